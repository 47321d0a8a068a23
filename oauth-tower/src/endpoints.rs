use std::convert::Infallible;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::{fmt, mem};

use http::request::Parts;
use http::{Method, Request, Response, StatusCode};
use http_body::Body;
use oauth_core::{Error, ErrorCode, User};
use tower_service::Service;

use crate::api;
use crate::body::EndpointBody;
use crate::pages::{self, Consent, Visit};
use crate::reply::{self, BoxFuture, Rejection, Reply};
use crate::request::{ReadError, read_body};
use crate::route::Route;
use crate::site::Site;

/// The server's endpoints and pages as a plain service, to mount by hand. Any other path is 404.
///
/// Get one from [`OAuthLayer::endpoints`](crate::OAuthLayer::endpoints). It takes a path with or
/// without the issuer's in front. If the issuer has a path, also route
/// `/.well-known/oauth-authorization-server` plus that path to it.
#[derive(Clone)]
pub struct Endpoints {
    pub(crate) site: Arc<Site>,
}

impl Endpoints {
    /// What the host's [own consent page](crate::OAuthLayer::consent_page) should ask. If there is
    /// nothing to ask, the error is the response to send in its place.
    pub async fn consent(
        &self,
        request: &mut Parts,
    ) -> Result<Consent, Box<Response<EndpointBody>>> {
        let consent = pages::own_consent(&mut Visit::new(&self.site, request)).await;
        consent.map_err(|reply| Box::new(reply.map(EndpointBody::new)))
    }

    /// For the host's own logout button, once it has ended its session: tells the apps that `user`
    /// signed in to, and returns a response that goes on to `next`, by way of a page that loads
    /// their front-channel URLs if they have any.
    pub async fn logout_page(
        &self,
        request: &mut Parts,
        user: &User,
        next: &str,
    ) -> Response<EndpointBody> {
        pages::after_own_logout(&Visit::new(&self.site, request), user, next)
            .await
            .map(EndpointBody::new)
    }

    pub(crate) fn answer<B>(&self, route: Route, request: Request<B>) -> BoxFuture<Reply>
    where
        B: Body + Send + 'static,
    {
        let site: Arc<Site> = self.site.clone();
        site.upkeep.start();
        let (mut request, body) = request.into_parts();
        Box::pin(async move {
            let body: Result<Vec<u8>, Rejection> = admit(&site, &route, &request, body).await;
            match route {
                Route::Api(route) => {
                    next_turn().await;
                    let reply: Reply = api::answer(&site, &route, &request, body).await;
                    next_turn().await;
                    reply
                }
                Route::Page(route) => {
                    Box::pin(pages::answer(Visit::new(&site, &mut request), route, body)).await
                }
            }
        })
    }
}

impl<B: Body + Send + 'static> Service<Request<B>> for Endpoints {
    type Response = Response<EndpointBody>;
    type Error = Infallible;
    type Future = BoxFuture<Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let path: &str = request.uri().path();
        let route = Route::find(&self.site, path).or_else(|| Route::under_issuer(&self.site, path));
        let answer: Option<BoxFuture<Reply>> = route.map(|route| self.answer(route, request));
        Box::pin(async move {
            let reply: Reply = match answer {
                Some(answer) => answer.await,
                None => reply::empty(StatusCode::NOT_FOUND),
            };
            Ok(reply.map(EndpointBody::new))
        })
    }
}

impl fmt::Debug for Endpoints {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Endpoints").field("server", &self.site.server).finish_non_exhaustive()
    }
}

async fn admit<B: Body>(
    site: &Site,
    route: &Route,
    request: &Parts,
    body: B,
) -> Result<Vec<u8>, Rejection> {
    let limit: usize = site.config().limits.body;
    let allow: &'static str = route.methods();
    let reject = |status: StatusCode, why: String| Rejection {
        status,
        allow,
        error: Error::new(ErrorCode::InvalidRequest, why),
    };
    if !allow.split(", ").any(|method| request.method == method) {
        return Err(reject(
            StatusCode::METHOD_NOT_ALLOWED,
            format!("the method must be one of {allow}"),
        ));
    }
    if request.uri.query().is_some_and(|query| query.len() > limit) {
        return Err(reject(
            StatusCode::URI_TOO_LONG,
            format!("the query is longer than {limit} bytes"),
        ));
    }
    if ![Method::POST, Method::PUT].contains(&request.method) {
        return Ok(Vec::new());
    }
    read_body(body, limit).await.map_err(|error| match error {
        ReadError::TooLarge => {
            reject(StatusCode::PAYLOAD_TOO_LARGE, format!("the body is longer than {limit} bytes"))
        }
        ReadError::Broken => {
            reject(StatusCode::BAD_REQUEST, "the body could not be read".to_owned())
        }
    })
}

/// Lets the tasks that are ready run first. Requests that arrive together are then all read, all
/// decided and all written in turn, each stage with warm CPU caches: about a fifth faster.
async fn next_turn() {
    // Not tokio's `yield_now`, which also polls for I/O.
    let mut has_yielded: bool = false;
    poll_fn(|context| match mem::replace(&mut has_yielded, true) {
        true => Poll::Ready(()),
        false => {
            context.waker().wake_by_ref();
            Poll::Pending
        }
    })
    .await
}
