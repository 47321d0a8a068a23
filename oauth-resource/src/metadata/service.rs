use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::{Method, Request, Response, StatusCode};
use http_body::Body;
use pin_project_lite::pin_project;
use tower_layer::Layer;
use tower_service::Service;

use crate::body::BufferedBody;
use crate::guard::Guard;
use crate::refusal::header;

/// Answers at the path of a [`ProtectedResource`](crate::ProtectedResource)'s metadata, and passes
/// all else on. It comes from [`BearerLayer::metadata_layer`](crate::BearerLayer::metadata_layer).
#[derive(Clone, Debug)]
#[must_use]
pub struct MetadataLayer(Option<Arc<Document>>);

/// The service of a [`MetadataLayer`].
#[derive(Clone, Debug)]
pub struct MetadataService<S> {
    inner: S,
    document: Option<Arc<Document>>,
}

pin_project! {
    /// The response of a [`MetadataService`].
    #[derive(Debug)]
    pub struct MetadataFuture<F> {
        #[pin]
        inner: Option<F>,
        own: Option<Box<Response<Bytes>>>,
    }
}

#[derive(Debug)]
struct Document {
    path: String,
    json: Bytes,
}

impl MetadataLayer {
    pub(crate) fn new(guard: &Guard) -> Self {
        let Some(resource) = &guard.resource else {
            tracing::error!("there is no metadata to serve: call BearerLayer::resource first");
            return Self(None);
        };
        let path: String = resource.metadata_url.path().to_owned();
        Self(Some(Arc::new(Document { path, json: resource.document(guard).to_string().into() })))
    }
}

impl<S> Layer<S> for MetadataLayer {
    type Service = MetadataService<S>;

    fn layer(&self, inner: S) -> MetadataService<S> {
        MetadataService { inner, document: self.0.clone() }
    }
}

impl<S, In, Out> Service<Request<In>> for MetadataService<S>
where
    S: Service<Request<In>, Response = Response<Out>>,
    Out: Body<Data = Bytes> + Unpin,
{
    type Response = Response<BufferedBody<Out>>;
    type Error = S::Error;
    type Future = MetadataFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        match &self.document {
            Some(document) if document.path == request.uri().path() => {
                let own: Response<Bytes> = document.answer(request.method());
                MetadataFuture { inner: None, own: Some(Box::new(own)) }
            }
            _ => MetadataFuture { inner: Some(self.inner.call(request)), own: None },
        }
    }
}

impl<F, B, E> Future for MetadataFuture<F>
where
    F: Future<Output = Result<Response<B>, E>>,
    B: Body<Data = Bytes> + Unpin,
{
    type Output = Result<Response<BufferedBody<B>>, E>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        match (this.inner.as_pin_mut(), this.own.take()) {
            (Some(inner), _) => inner.poll(context).map_ok(|reply| reply.map(BufferedBody::unread)),
            (None, Some(own)) => Poll::Ready(Ok(own.map(BufferedBody::of))),
            (None, None) => Poll::Pending,
        }
    }
}

impl Document {
    fn answer(&self, method: &Method) -> Response<Bytes> {
        const METHODS: &str = "GET, HEAD, OPTIONS";
        let (status, body, headers): (StatusCode, Bytes, &[(&str, &str)]) = match *method {
            // The HTTP server leaves out the body of an answer to HEAD, and keeps its length.
            Method::GET | Method::HEAD => (
                StatusCode::OK,
                self.json.clone(),
                &[("content-type", "application/json"), ("cache-control", "max-age=300")],
            ),
            Method::OPTIONS => (
                StatusCode::NO_CONTENT,
                Bytes::new(),
                &[("access-control-allow-methods", METHODS), ("access-control-allow-headers", "*")],
            ),
            _ => (StatusCode::METHOD_NOT_ALLOWED, Bytes::new(), &[("allow", METHODS)]),
        };
        let mut response: Response<Bytes> = Response::new(body);
        *response.status_mut() = status;
        let headers = headers.iter().chain(&[("access-control-allow-origin", "*")]);
        response.headers_mut().extend(headers.filter_map(|(name, value)| header(name, value)));
        response
    }
}
