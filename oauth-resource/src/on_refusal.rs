use std::pin::Pin;
use std::task::{Context, Poll, ready};

use http::{Request, Response};
use pin_project_lite::pin_project;
use tower_layer::Layer;
use tower_service::Service;

use crate::refusal::Refusal;

/// Replaces the response to a refused request. Put it outside the
/// [`BearerLayer`](crate::BearerLayer), where it also sees the refusals of requirements and
/// extractors.
///
/// ```
/// use oauth_resource::{OnRefusal, Refusal};
///
/// let explain = OnRefusal::new(|refusal: &Refusal, standard: http::Response<String>| {
///     standard.map(|_| refusal.description().to_owned())
/// });
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct OnRefusal<F>(F);

/// The service of [`OnRefusal`].
#[derive(Clone, Debug)]
pub struct OnRefusalService<S, F> {
    inner: S,
    replace: F,
}

pin_project! {
    /// The response of an [`OnRefusalService`].
    #[derive(Debug)]
    pub struct OnRefusalFuture<T, F> {
        #[pin]
        inner: T,
        replace: F,
    }
}

impl<F> OnRefusal<F> {
    /// `replace` is given the refusal and the standard response, and returns the one to send.
    pub fn new<B>(replace: F) -> Self
    where
        F: Fn(&Refusal, Response<B>) -> Response<B>,
    {
        Self(replace)
    }
}

impl<S, F: Clone> Layer<S> for OnRefusal<F> {
    type Service = OnRefusalService<S, F>;

    fn layer(&self, inner: S) -> Self::Service {
        OnRefusalService { inner, replace: self.0.clone() }
    }
}

impl<S, F, In, Out> Service<Request<In>> for OnRefusalService<S, F>
where
    S: Service<Request<In>, Response = Response<Out>>,
    F: Fn(&Refusal, Response<Out>) -> Response<Out> + Clone,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = OnRefusalFuture<S::Future, F>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        OnRefusalFuture { inner: self.inner.call(request), replace: self.replace.clone() }
    }
}

impl<T, F, B, E> Future for OnRefusalFuture<T, F>
where
    T: Future<Output = Result<Response<B>, E>>,
    F: Fn(&Refusal, Response<B>) -> Response<B>,
{
    type Output = T::Output;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<T::Output> {
        let this = self.project();
        let mut response: Response<B> = ready!(this.inner.poll(context))?;
        Poll::Ready(Ok(match response.extensions_mut().remove::<Refusal>() {
            Some(refusal) => (this.replace)(&refusal, response),
            None => response,
        }))
    }
}
