use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use bytes::{Buf, BufMut, Bytes};
use http::header::CONTENT_TYPE;
use http::request::Parts;
use http_body::{Body, Frame, SizeHint};
use http_body_util::BodyExt;
use oauth_core::{Error, ErrorCode, Params};
use pin_project_lite::pin_project;

pin_project! {
    /// The body of a response: the server's own, or the inner service's, untouched.
    pub struct ResponseBody<B> {
        own: Option<Bytes>,
        #[pin]
        inner: Option<B>,
    }
}

impl<B> ResponseBody<B> {
    pub(crate) fn own(bytes: Bytes) -> Self {
        Self { own: Some(bytes).filter(|bytes| !bytes.is_empty()), inner: None }
    }

    pub(crate) fn inner(body: B) -> Self {
        Self { own: None, inner: Some(body) }
    }
}

impl<B> Default for ResponseBody<B> {
    fn default() -> Self {
        Self { own: None, inner: None }
    }
}

impl<B: Body<Data: From<Bytes>>> Body for ResponseBody<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        let this = self.project();
        match this.inner.as_pin_mut() {
            Some(inner) => inner.poll_frame(context),
            None => Poll::Ready(this.own.take().map(|bytes| Ok(Frame::data(bytes.into())))),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.inner.as_ref().map_or(self.own.is_none(), Body::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        let own = || SizeHint::with_exact(self.own.as_ref().map_or(0, |bytes| bytes.len() as u64));
        self.inner.as_ref().map_or_else(own, Body::size_hint)
    }
}

impl<B> std::fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}

pub(crate) enum ReadError {
    TooLarge,
    Broken,
}

/// Stops as soon as the body is known to be too large.
pub(crate) async fn read<B: Body>(body: B, limit: usize) -> Result<Vec<u8>, ReadError> {
    if body.size_hint().lower() > limit as u64 {
        return Err(ReadError::TooLarge);
    }
    let mut body: Pin<&mut B> = pin!(body);
    let mut bytes: Vec<u8> = Vec::new();
    loop {
        match body.frame().await.map(|frame| frame.map(Frame::into_data)) {
            None => return Ok(bytes),
            Some(Ok(Ok(data))) if bytes.len() + data.remaining() > limit => {
                return Err(ReadError::TooLarge);
            }
            Some(Ok(Ok(data))) => bytes.put(data),
            Some(Ok(Err(_trailers))) => {}
            Some(Err(_)) => return Err(ReadError::Broken),
        }
    }
}

/// Reads the body as a form. A missing media type is forgiven; another one is not.
pub(crate) fn form(request: &Parts, body: &[u8]) -> Result<Params, Error> {
    const FORM: &str = "application/x-www-form-urlencoded";
    let media_type: &[u8] = (request.headers.get(CONTENT_TYPE))
        .and_then(|value| value.as_bytes().split(|&byte| byte == b';').next())
        .map_or(FORM.as_bytes(), <[u8]>::trim_ascii);
    match body.is_empty() || media_type.eq_ignore_ascii_case(FORM.as_bytes()) {
        true => Ok(Params::parse(body)),
        false => Err(Error::new(ErrorCode::InvalidRequest, format!("send the body as {FORM}"))),
    }
}
