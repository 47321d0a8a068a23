use std::task::{Context, Poll};

use http::request::Parts;
use http::{Request, Response};
use tower_service::Service;

use super::rule::check_all;
use super::{Require, RequireByMethod};
use crate::future::ResponseFuture;
use crate::guard::{Admission, no_token};
use crate::refusal::{Refusal, RefusalKind};

/// The service of [`RequireScope`](crate::RequireScope), [`Require`] and [`RequireByMethod`].
#[derive(Clone, Debug)]
pub struct RequireService<S> {
    pub(super) inner: S,
    pub(super) policy: Policy,
}

#[derive(Clone, Debug)]
pub(super) enum Policy {
    Always(Require),
    ByMethod(RequireByMethod),
}

impl<S, In, Out> Service<Request<In>> for RequireService<S>
where
    S: Service<Request<In>, Response = Response<Out>>,
    Out: Default,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = ResponseFuture<S::Future>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let (head, body) = request.into_parts();
        match self.policy.check(&head) {
            Ok(()) => ResponseFuture::passed(self.inner.call(Request::from_parts(head, body))),
            Err(refusal) => ResponseFuture::refused(refusal),
        }
    }
}

impl Policy {
    fn check(&self, request: &Parts) -> Result<(), Refusal> {
        let admission: &Admission = Admission::of(request)?;
        let listed: Option<Option<&Require>> = match self {
            Self::Always(requirement) => Some(Some(requirement)),
            Self::ByMethod(methods) => methods.find(request.uri.path()),
        };
        let outcome: Result<(), Refusal> = match listed {
            Some(Some(Require(rules))) => check_all(rules, admission),
            Some(None) => Ok(()),
            None if admission.token().is_none() => Err(no_token()),
            None => Err(RefusalKind::InsufficientScope.because("no scope allows this method")),
        };
        outcome.map_err(|refusal| admission.guard.refuse(request, refusal))
    }
}
