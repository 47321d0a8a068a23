//! Reading the body of a request.

use std::pin::{Pin, pin};

use bytes::{Buf, BufMut};
use http::header::CONTENT_TYPE;
use http::request::Parts;
use http_body::{Body, Frame};
use http_body_util::BodyExt;
use oauth_core::{Error, ErrorCode, Params};

pub(crate) enum ReadError {
    TooLarge,
    Broken,
}

/// Stops as soon as the body is known to be too large.
pub(crate) async fn read_body<B: Body>(body: B, limit: usize) -> Result<Vec<u8>, ReadError> {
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
pub(crate) fn read_form(request: &Parts, body: &[u8]) -> Result<Params, Error> {
    const FORM: &str = "application/x-www-form-urlencoded";
    let media_type: &[u8] = (request.headers.get(CONTENT_TYPE))
        .and_then(|value| value.as_bytes().split(|&byte| byte == b';').next())
        .map_or(FORM.as_bytes(), <[u8]>::trim_ascii);
    match body.is_empty() || media_type.eq_ignore_ascii_case(FORM.as_bytes()) {
        true => Ok(Params::parse(body)),
        false => Err(Error::new(ErrorCode::InvalidRequest, format!("send the body as {FORM}"))),
    }
}
