use std::sync::Arc;

use async_trait::async_trait;
use http::{Request, Response};

use crate::error::BoxError;

/// An HTTP client. oauth-tower and oauth-resource each supply one; implement this to use your own.
///
/// The server fetches URLs that strangers supply. A client given to it must follow no redirects,
/// limit time and size, and connect only to public addresses.
#[async_trait]
pub trait Fetch: Send + Sync + 'static {
    /// Sends the request, and returns the answer whatever its status.
    async fn fetch(&self, request: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError>;

    /// Says, without any traffic, why `url` would never be fetched, so that a client which
    /// registers it is told at once.
    fn check(&self, url: &str) -> Result<(), BoxError> {
        match url::Url::parse(url)?.scheme() {
            "https" => Ok(()),
            _ => Err("only https URLs are fetched".into()),
        }
    }
}

#[async_trait]
impl<F: Fetch + ?Sized> Fetch for Arc<F> {
    async fn fetch(&self, request: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError> {
        (**self).fetch(request).await
    }

    fn check(&self, url: &str) -> Result<(), BoxError> {
        (**self).check(url)
    }
}
