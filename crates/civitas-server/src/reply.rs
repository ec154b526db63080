//! An HTTP response of the LoST listener, with its labels for the metrics and the log.

use std::time::{Duration, Instant};

use civitas_lost::CallIds;
use hyper::body::Bytes;
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::{Response, StatusCode};

use crate::admission::RateLimit;
use crate::peer::Peer;

pub(crate) const JSON: &str = "application/json";
const TEXT: &str = "text/plain; charset=utf-8";

pub(crate) struct HttpReply {
    pub response: Response<Bytes>,
    /// The kind of request, such as `findService`.
    pub request: &'static str,
    /// How it went, such as `ok` or `rateLimited`.
    pub result: &'static str,
    /// The call that it is for, if the request says and the log will.
    pub call_ids: Option<Box<CallIds>>,
}

impl HttpReply {
    pub(crate) fn new(
        status: StatusCode,
        media_type: &'static str,
        body: impl Into<Bytes>,
        result: &'static str,
    ) -> Self {
        let mut response = Response::new(body.into());
        *response.status_mut() = status;
        Self { response, request: "other", result, call_ids: None }
            .with(header::CONTENT_TYPE, HeaderValue::from_static(media_type))
    }

    pub(crate) fn text(status: StatusCode, text: impl Into<String>, result: &'static str) -> Self {
        Self::new(status, TEXT, text.into() + "\n", result)
    }

    /// Refuses a request under overload. The connection is closed to make room for emergency calls.
    pub(crate) fn shed() -> Self {
        Self::retry_after(
            StatusCode::SERVICE_UNAVAILABLE,
            "the server is overloaded",
            Duration::from_secs(5),
            "shed",
        )
        .closing()
    }

    fn retry_after(status: StatusCode, why: &str, wait: Duration, result: &'static str) -> Self {
        let body = serde_json::json!({ "error": why }).to_string();
        Self::new(status, JSON, body, result).with(header::RETRY_AFTER, (wait.as_secs() + 1).into())
    }

    pub(crate) fn with(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.response.headers_mut().insert(name, value);
        self
    }

    pub(crate) fn closing(self) -> Self {
        self.with(header::CONNECTION, HeaderValue::from_static("close"))
    }

    pub(crate) fn for_request(self, request: &'static str) -> Self {
        Self { request, ..self }
    }
}

/// `Some` refusal if the client is over a limit.
pub(crate) fn over_limit(limit: Option<&RateLimit>, peer: &Peer) -> Option<HttpReply> {
    let wait = limit?.admit(peer.address, Instant::now()).err()?;
    Some(HttpReply::retry_after(
        StatusCode::TOO_MANY_REQUESTS,
        "this client is over its rate",
        wait,
        "rateLimited",
    ))
}
