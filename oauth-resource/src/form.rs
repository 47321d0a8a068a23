//! Tokens in a form body (RFC 6750 2.2).

use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{Method, Request, Response};
use http_body::Body;
use tower_layer::Layer;
use tower_service::Service;

use crate::body::BufferedBody;
use crate::credentials::{FormToken, token_parameter};
use crate::future::ResponseFuture;
use crate::layer::BearerLayer;
use crate::metadata::MetadataLayer;
use crate::service::{BearerService, take_ready};

/// A [`BearerLayer`] that also looks for the token in a form, from
/// [`allow_form_token`](BearerLayer::allow_form_token). The handler still gets the whole body.
#[derive(Clone, Debug)]
#[must_use]
pub struct FormBearerLayer {
    bearer: BearerLayer,
    limit: usize,
}

/// The service of a [`FormBearerLayer`].
#[derive(Clone, Debug)]
pub struct FormBearerService<S> {
    inner: BearerService<S>,
    limit: usize,
}

impl BearerLayer {
    /// Also takes the token from the `access_token` field of a form. Call this last: it gives
    /// another kind of layer, since the request's body changes type.
    pub fn allow_form_token(self) -> FormBearerLayer {
        FormBearerLayer { bearer: self.with(|guard| guard.places.form = true), limit: 64 * 1024 }
    }
}

impl FormBearerLayer {
    /// The longest form that is searched. The default is 64 KiB. A longer one needs its token in
    /// the header.
    pub fn max_form_length(self, bytes: usize) -> Self {
        Self { limit: bytes, ..self }
    }

    /// See [`BearerLayer::metadata_layer`].
    pub fn metadata_layer(&self) -> MetadataLayer {
        self.bearer.metadata_layer()
    }
}

impl<S> Layer<S> for FormBearerLayer {
    type Service = FormBearerService<S>;

    fn layer(&self, inner: S) -> FormBearerService<S> {
        FormBearerService { inner: self.bearer.layer(inner), limit: self.limit }
    }
}

impl<S, In, Out> Service<Request<In>> for FormBearerService<S>
where
    S: Service<Request<BufferedBody<In>>, Response = Response<Out>> + Clone + Send + 'static,
    S::Future: Send,
    In: Body<Data = Bytes, Error: Send> + Unpin + Send + 'static,
    Out: Default,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        if !has_form(&request) {
            return self.inner.call(request.map(BufferedBody::unread));
        }
        let (mut inner, limit) = (take_ready(&mut self.inner), self.limit);
        ResponseFuture::waiting(async move {
            let (mut head, body) = request.into_parts();
            let body: BufferedBody<In> = BufferedBody::read(body, limit).await;
            head.extensions.insert(FormToken(body.whole().map_or(Ok(None), token_parameter)));
            inner.call(Request::from_parts(head, body)).await
        })
    }
}

fn has_form<B>(request: &Request<B>) -> bool {
    let content_type = request.headers().get(CONTENT_TYPE).and_then(|value| value.to_str().ok());
    let media_type: &str = content_type.and_then(|text| text.split(';').next()).unwrap_or("");
    [Method::POST, Method::PUT, Method::PATCH].contains(request.method())
        && media_type.trim_ascii().eq_ignore_ascii_case("application/x-www-form-urlencoded")
}
