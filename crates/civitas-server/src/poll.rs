//! One request of the poll interface: admission, the responder, and caching.

use civitas_lost::Resource;
use hyper::body::Incoming;
use hyper::header::{self, HeaderValue};
use hyper::{Request, StatusCode};

use crate::handled::{Handled, JSON, over_limit};
use crate::routes::Peer;
use crate::shared::Shared;

pub(crate) fn answer(
    shared: &Shared,
    resource: Resource,
    request: &Request<Incoming>,
    peer: &Peer,
) -> Handled {
    if shared.load.is_overloaded() {
        return Handled::shed();
    }
    if let Some(refusal) = over_limit(shared.poll_limit.as_ref(), peer) {
        return refusal;
    }
    let (query, snapshot) = (request.uri().query().unwrap_or(""), shared.snapshot.load());
    let reply = match shared.responder.get(resource, query, &snapshot, chrono::Utc::now()) {
        Ok(reply) => reply,
        Err(error) => {
            tracing::error!(%error, "cannot read the ChangeSets");
            let body = r#"{"error":"the database cannot be read"}"#;
            return Handled::new(StatusCode::INTERNAL_SERVER_ERROR, JSON, body, "internalError");
        }
    };
    match StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR) {
        StatusCode::OK => {
            let etag = reply.etag();
            let mut handled = match is_cached(request, &etag) {
                true => Handled::new(StatusCode::NOT_MODIFIED, JSON, "", "notModified"),
                false => Handled::new(StatusCode::OK, JSON, reply.body, "ok"),
            };
            if let Ok(etag) = HeaderValue::try_from(etag) {
                handled = handled.with(header::ETAG, etag);
            }
            handled.with(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"))
        }
        status @ StatusCode::SERVICE_UNAVAILABLE => {
            Handled::new(status, JSON, reply.body, "behind").with(header::RETRY_AFTER, 2.into())
        }
        status => Handled::new(status, JSON, reply.body, "notFound"),
    }
}

fn is_cached(request: &Request<Incoming>, etag: &str) -> bool {
    let lists = request.headers().get_all(header::IF_NONE_MATCH).iter();
    let mut tags = lists.filter_map(|list| list.to_str().ok()).flat_map(|list| list.split(','));
    tags.any(|tag| ["*", etag].contains(&tag.trim().trim_start_matches("W/")))
}
