//! The bodies of requests and responses, charged to their connections.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use http_body_util::BodyExt;
use hyper::StatusCode;
use hyper::body::{Body, Bytes, Frame, Incoming, SizeHint};
use tokio::time::{sleep, timeout};

use crate::config::Limits;
use crate::connections::Held;
use crate::reply::HttpReply;

/// Room for the largest polygon that a call may have.
pub(crate) const LARGE: usize = 128 << 10;
/// Parsing leaves a copy of the text, and of the values in it.
const COPIES: usize = 3;
/// hyper copies what it is given to a buffer that never shrinks, so it is given this much at a time.
const CHUNK: usize = 16 << 10;
/// Refused at once, a client that tries again would keep the connections' threads busy reading.
const REFUSAL_DELAY: Duration = Duration::from_secs(1);

pub(crate) async fn read(
    body: Incoming,
    limits: &Limits,
    held: &mut Held,
) -> Result<Vec<u8>, HttpReply> {
    let whole = collect(body, limits.body_bytes.get(), held);
    let Ok(collected) = timeout(limits.body_seconds.0, whole).await else {
        return Err(HttpReply::text(
            StatusCode::REQUEST_TIMEOUT,
            "the body came too slowly",
            "slowBody",
        ));
    };
    collected
}

async fn collect(mut body: Incoming, limit: usize, held: &mut Held) -> Result<Vec<u8>, HttpReply> {
    let too_large = || {
        let why = format!("the body is over {limit} bytes");
        HttpReply::text(StatusCode::PAYLOAD_TOO_LARGE, why, "tooLarge")
    };
    let declared = body.size_hint().exact().map_or(Ok(limit), usize::try_from);
    let most = declared.ok().filter(|len| *len <= limit).ok_or_else(too_large)?;
    let (mut bytes, head_bytes) = (Vec::new(), held.bytes());
    while let Some(frame) = body.frame().await {
        let incomplete =
            |_| HttpReply::text(StatusCode::BAD_REQUEST, "the body is incomplete", "badBody");
        let Ok(data) = frame.map_err(incomplete)?.into_data() else { continue };
        let len = bytes.len() + data.len();
        if len > most {
            return Err(too_large());
        }
        // Memory is taken as bytes arrive, since declaring a length costs a client nothing.
        if len > bytes.capacity() {
            let capacity = len.next_power_of_two().min(most);
            let growth = (capacity - bytes.capacity()) * COPIES;
            if capacity <= LARGE {
                held.add(growth);
            } else if !held.try_add_large(growth) {
                drop((body, bytes));
                held.replace(head_bytes);
                sleep(REFUSAL_DELAY).await;
                return Err(HttpReply::shed());
            }
            bytes.reserve_exact(capacity - bytes.len());
        }
        bytes.extend_from_slice(&data);
    }
    Ok(bytes)
}

/// A response's body. It is charged until the last of it has left, however slowly the client reads.
pub(crate) struct Outgoing(Bytes);

struct Charged {
    bytes: Bytes,
    _held: Held,
}

impl AsRef<[u8]> for Charged {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Outgoing {
    /// `held` is what the request had.
    pub(crate) fn new(bytes: Bytes, mut held: Held) -> Self {
        // It was written to a buffer that doubled as it grew.
        held.replace(2 * bytes.len());
        Self(Bytes::from_owner(Charged { bytes, _held: held }))
    }
}

impl Body for Outgoing {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let len = self.0.len().min(CHUNK);
        Poll::Ready((len > 0).then(|| Ok(Frame::data(self.0.split_to(len)))))
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.0.len() as u64)
    }
}
