//! Building responses, for endpoints and pages alike.

use std::error::Error as _;

use bytes::Bytes;
use http::header::{
    ALLOW, CACHE_CONTROL, CONTENT_TYPE, PRAGMA, RETRY_AFTER, X_CONTENT_TYPE_OPTIONS,
};
use http::{HeaderName, HeaderValue, Response, StatusCode};
use oauth_core::{Error, ErrorCode};

pub(crate) type Reply = Response<Bytes>;

pub(crate) type BoxFuture<T> = std::pin::Pin<Box<dyn Future<Output = T> + Send>>;

pub(crate) trait ReplyExt: Sized {
    fn with_status(self, status: StatusCode) -> Self;

    fn with(self, name: HeaderName, value: &'static str) -> Self;

    /// Adds a header built from text that is known to be legal in one.
    fn and(self, name: HeaderName, value: &str) -> Self;
}

impl ReplyExt for Reply {
    fn with_status(mut self, status: StatusCode) -> Self {
        *self.status_mut() = status;
        self
    }

    // Inlined, so that a constant value is checked when it is compiled.
    #[inline(always)]
    fn with(mut self, name: HeaderName, value: &'static str) -> Self {
        self.headers_mut().insert(name, HeaderValue::from_static(value));
        self
    }

    fn and(mut self, name: HeaderName, value: &str) -> Self {
        match HeaderValue::from_str(value) {
            Ok(value) => {
                self.headers_mut().append(name, value);
            }
            Err(_) => tracing::error!(%name, "a header had an illegal value and was left out"),
        }
        self
    }
}

pub(crate) fn empty(status: StatusCode) -> Reply {
    Response::new(Bytes::new()).with_status(status).with(CACHE_CONTROL, "no-store")
}

/// An answer that no cache may keep (RFC 6749 5.1).
pub(crate) fn private(media_type: &'static str, body: impl Into<Bytes>) -> Reply {
    typed(media_type, body.into()).with(CACHE_CONTROL, "no-store").with(PRAGMA, "no-cache")
}

/// An answer that is the same for everyone.
pub(crate) fn public(media_type: &'static str, body: impl Into<Bytes>) -> Reply {
    typed(media_type, body.into()).with(CACHE_CONTROL, "public, max-age=300")
}

fn typed(media_type: &'static str, body: Bytes) -> Reply {
    Response::new(body).with(CONTENT_TYPE, media_type).with(X_CONTENT_TYPE_OPTIONS, "nosniff")
}

/// Gives `reply` the status that `error` calls for, and logs what the client is not told.
pub(crate) fn failing(reply: Reply, error: &Error) -> Reply {
    match error.source() {
        Some(cause) => tracing::warn!(%error, %cause, "a request failed"),
        None => tracing::debug!(%error, "a request was refused"),
    }
    match (error.code(), error.retry_after()) {
        (_, Some(wait)) => reply
            .with_status(StatusCode::TOO_MANY_REQUESTS)
            .and(RETRY_AFTER, &wait.as_secs().to_string()),
        (ErrorCode::TemporarilyUnavailable, _) => {
            reply.with_status(StatusCode::SERVICE_UNAVAILABLE).with(RETRY_AFTER, "1")
        }
        (ErrorCode::ServerError, _) => reply.with_status(StatusCode::INTERNAL_SERVER_ERROR),
        _ => reply.with_status(StatusCode::BAD_REQUEST),
    }
}

/// A request refused for its method or size, before its content was looked at.
pub(crate) struct Rejection {
    pub(crate) status: StatusCode,
    pub(crate) allow: &'static str,
    pub(crate) error: Error,
}

impl Rejection {
    pub(crate) fn reply(&self, describe: impl FnOnce(&Error) -> Reply) -> Reply {
        describe(&self.error).with_status(self.status).with(ALLOW, self.allow)
    }
}
