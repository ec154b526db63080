//! One request of the poll interface: admission, the responder, and caching.

use std::sync::Arc;

use civitas_lost::Resource;
use hyper::body::Incoming;
use hyper::header::{self, HeaderValue};
use hyper::{Request, StatusCode};

use crate::lanes::Undone;
use crate::reply::{HttpReply, JSON, over_limit};
use crate::state::Asking;

pub(crate) async fn answer(
    asking: Asking<'_>,
    resource: Resource,
    request: &Request<Incoming>,
) -> HttpReply {
    if asking.is_overloaded() {
        return HttpReply::shed();
    }
    if let Some(refusal) = over_limit(asking.setup.poll_limit.as_deref(), &asking.peer) {
        return refusal;
    }
    let (setup, snapshot) = (Arc::clone(asking.setup), asking.state.snapshot.load().clone());
    let query = request.uri().query().unwrap_or("").to_owned();
    // It reads the journal, and so may wait for the disk.
    let get = move || setup.responder.get(resource, &query, &snapshot, chrono::Utc::now());
    let reply = match asking.run(&asking.state.lanes.others.short, get).await {
        Ok(reply) => reply.map_err(|error| error.to_string()),
        Err(Undone::Late) => return HttpReply::shed(),
        Err(Undone::Panicked) => Err("it panicked".into()),
    };
    let reply = match reply {
        Ok(reply) => reply,
        Err(error) => {
            tracing::error!(%error, "cannot read the ChangeSets");
            let body = r#"{"error":"the database cannot be read"}"#;
            return HttpReply::new(StatusCode::INTERNAL_SERVER_ERROR, JSON, body, "internalError");
        }
    };
    match StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR) {
        StatusCode::OK => {
            let etag = reply.etag();
            let mut answer = match is_cached(request, &etag) {
                true => HttpReply::new(StatusCode::NOT_MODIFIED, JSON, "", "notModified"),
                false => HttpReply::new(StatusCode::OK, JSON, reply.body, "ok"),
            };
            if let Ok(etag) = HeaderValue::try_from(etag) {
                answer = answer.with(header::ETAG, etag);
            }
            answer.with(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"))
        }
        status @ StatusCode::SERVICE_UNAVAILABLE => {
            HttpReply::new(status, JSON, reply.body, "behind").with(header::RETRY_AFTER, 2.into())
        }
        status => HttpReply::new(status, JSON, reply.body, "notFound"),
    }
}

fn is_cached(request: &Request<Incoming>, etag: &str) -> bool {
    let lists = request.headers().get_all(header::IF_NONE_MATCH).iter();
    let mut tags = lists.filter_map(|list| list.to_str().ok()).flat_map(|list| list.split(','));
    tags.any(|tag| ["*", etag].contains(&tag.trim().trim_start_matches("W/")))
}
