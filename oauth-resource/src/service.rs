use std::mem;
use std::sync::Arc;
use std::task::{Context, Poll};

use http::header::CACHE_CONTROL;
use http::{HeaderMap, HeaderValue, Request, Response};
use tower_service::Service;

use crate::future::ResponseFuture;
use crate::guard::{Decision, Guard, Lookup, Pass};
use crate::refusal::header;

/// The service of a [`BearerLayer`](crate::BearerLayer).
#[derive(Clone, Debug)]
pub struct BearerService<S> {
    pub(crate) inner: S,
    pub(crate) guard: Arc<Guard>,
}

impl<S, In, Out> Service<Request<In>> for BearerService<S>
where
    S: Service<Request<In>, Response = Response<Out>> + Clone + Send + 'static,
    S::Future: Send,
    In: Send + 'static,
    Out: Default,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let (mut head, body) = request.into_parts();
        let guard: Arc<Guard> = self.guard.clone();
        let lookup: Lookup = match guard.decide_now(&head) {
            Ok(Decision::Pass(mut pass)) => {
                guard.admit(&mut head, &mut pass);
                return ResponseFuture::passed(self.inner.call(Request::from_parts(head, body)));
            }
            Err(refusal) => return ResponseFuture::refused(guard.refuse(&head, refusal)),
            Ok(Decision::Later(lookup)) => lookup,
        };

        let mut inner: S = take_ready(&mut self.inner);
        ResponseFuture::waiting(async move {
            let mut pass: Pass = match guard.decide(&head, lookup).await {
                Ok(pass) => pass,
                Err(refusal) => return Ok(guard.refuse(&head, refusal).into_response()),
            };
            guard.admit(&mut head, &mut pass);
            let mut response: Response<Out> = inner.call(Request::from_parts(head, body)).await?;
            add_headers(&pass, response.headers_mut());
            Ok(response)
        })
    }
}

/// Takes the service that `poll_ready` made ready, and leaves a clone in its place.
pub(crate) fn take_ready<S: Clone>(service: &mut S) -> S {
    let clone: S = service.clone();
    mem::replace(service, clone)
}

fn add_headers(pass: &Pass, headers: &mut HeaderMap) {
    if let Some(nonce) = &pass.next_nonce {
        // RFC 9449 8.2: a cached response would hand out a stale nonce.
        headers.extend(header("dpop-nonce", nonce));
        headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    } else if pass.in_query {
        // RFC 6750 2.3
        headers.append(CACHE_CONTROL, HeaderValue::from_static("private"));
    }
}
