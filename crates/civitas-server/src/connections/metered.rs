//! Charges a connection for the buffers that hyper or rustls keeps on top of a stream.
//!
//! Neither says how large those are. They grow with the most bytes that pass for one request, up to
//! a limit, and then stay so. That is what is counted here.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Sleep, sleep};

use super::memory::Held;
use super::slot::Slot;

/// For a connection's task, or its TLS session.
const OPENED: usize = 5 << 10;
/// For what hyper allocates on the first bytes of each protocol.
const HTTP_1: usize = 16 << 10;
const HTTP_2: usize = 56 << 10;
/// Buffers grow no further with more bytes than this.
const MAX_BURST: usize = 64 << 10;
const PAUSE: Duration = Duration::from_millis(2);

pub(crate) struct Metered<S> {
    stream: S,
    held: Held,
    /// The bytes still to be read before it is known which HTTP this is.
    unidentified: usize,
    /// The bytes since the connection's latest request began, which is numbered `request`.
    burst: usize,
    request: u64,
    largest_burst: usize,
    pause: Option<Pin<Box<Sleep>>>,
}

impl<S> Metered<S> {
    pub(crate) fn under_tls(stream: S, slot: &Arc<Slot>) -> Self {
        let held = Held::new(slot, OPENED);
        Self { stream, held, unidentified: 0, burst: 0, request: 0, largest_burst: 0, pause: None }
    }

    pub(crate) fn under_http(stream: S, slot: &Arc<Slot>) -> Self {
        Self { unidentified: 2, ..Self::under_tls(stream, slot) }
    }

    /// HTTP/2 starts with `PRI`, and no request that we answer has `R` second.
    fn identify(&mut self, read: &[u8]) {
        if let Some(second) = self.unidentified.checked_sub(1).and_then(|at| read.get(at)) {
            self.held.add(if *second == b'R' { HTTP_2 } else { HTTP_1 });
        }
        self.unidentified = self.unidentified.saturating_sub(read.len());
    }

    /// A client that does not read fills every buffer.
    fn count_write(&mut self, written: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        self.count(if let Poll::Ready(Ok(bytes)) = written { bytes } else { MAX_BURST });
        written
    }

    fn count(&mut self, bytes: usize) {
        let request = self.held.slot.requests_begun();
        if std::mem::replace(&mut self.request, request) != request {
            self.burst = 0;
        }
        self.burst = MAX_BURST.min(self.burst + bytes);
        if self.burst > self.largest_burst {
            // A buffer doubles as it grows.
            self.held.add(2 * (self.burst - self.largest_burst));
            self.largest_burst = self.burst;
        }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Metered<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.held.slot.memory.is_full() {
            ready!(self.pause.get_or_insert_with(|| Box::pin(sleep(PAUSE))).as_mut().poll(context));
            self.pause = None;
        }
        let start = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        self.identify(&buffer.filled()[start..]);
        self.count(buffer.filled().len() - start);
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Metered<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.count_write(written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.count_write(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
