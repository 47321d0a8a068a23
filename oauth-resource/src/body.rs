use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::{Bytes, BytesMut};
use http_body::{Body, Frame, SizeHint};

/// A body whose start, or all of it, is in memory. It yields exactly what the original would.
pub struct BufferedBody<B: Body> {
    start: Bytes,
    /// The trailers or the error that ended the reading.
    ending: Option<Box<Result<Frame<Bytes>, B::Error>>>,
    rest: Option<B>,
}

impl<B: Body<Data = Bytes> + Unpin> BufferedBody<B> {
    pub(crate) fn unread(body: B) -> Self {
        Self { start: Bytes::new(), ending: None, rest: Some(body) }
    }

    pub(crate) fn of(bytes: Bytes) -> Self {
        Self { start: bytes, ending: None, rest: None }
    }

    /// Reads until the body ends or more than `limit` bytes have come.
    pub(crate) async fn read(mut body: B, limit: usize) -> Self {
        let mut start = BytesMut::new();
        while start.len() <= limit {
            let next = poll_fn(|context| Pin::new(&mut body).poll_frame(context)).await;
            match next.as_ref().and_then(|frame| frame.as_ref().ok()?.data_ref()) {
                Some(data) => start.extend_from_slice(data),
                None => return Self { ending: next.map(Box::new), ..Self::of(start.freeze()) },
            }
        }
        Self { start: start.freeze(), ..Self::unread(body) }
    }

    /// The data, if all of it was read.
    pub(crate) fn whole(&self) -> Option<&[u8]> {
        let failed: bool = self.ending.as_deref().is_some_and(Result::is_err);
        (self.rest.is_none() && !failed).then_some(&self.start)
    }
}

impl<B: Body<Data = Bytes> + Unpin> Body for BufferedBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        if !self.start.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.start)))));
        }
        match &mut self.rest {
            Some(rest) => Pin::new(rest).poll_frame(context),
            None => Poll::Ready(self.ending.take().map(|ending| *ending)),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.start.is_empty()
            && self.ending.is_none()
            && self.rest.as_ref().is_none_or(B::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        let rest: SizeHint = self.rest.as_ref().map_or(SizeHint::with_exact(0), B::size_hint);
        let with_start = |bytes: u64| bytes.saturating_add(self.start.len() as u64);
        let mut hint = SizeHint::new();
        hint.set_lower(with_start(rest.lower()));
        if let Some(upper) = rest.upper() {
            hint.set_upper(with_start(upper));
        }
        hint
    }
}

impl<B: Body> Default for BufferedBody<B> {
    fn default() -> Self {
        Self { start: Bytes::new(), ending: None, rest: None }
    }
}

/// The data may hold a token.
impl<B: Body> fmt::Debug for BufferedBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BufferedBody").finish_non_exhaustive()
    }
}
