//! The layer around other services, and the service mounted by hand.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::task::{Context, Poll, Waker};

use axum::Router;
use axum::http::{Request, Response};
use axum::routing::post;
use http_body_util::BodyExt;
use oauth_tests::{App, Call};
use oauth_tower::OAuthLayer;
use tower::{Layer, Service, ServiceExt, service_fn};

use crate::support::AnswerExt;

fn layer(app: &App) -> OAuthLayer {
    OAuthLayer::new(app.server.clone(), app.setup.host.clone())
}

#[tokio::test]
async fn every_other_request_and_its_response_pass_untouched() {
    let app = App::start().await;
    let describe =
        |request: &Request<String>| format!("{request:?} {}", request.extensions().len());
    let echo = service_fn(|request: Request<String>| async move {
        Response::builder().status(418).header("x-own", "1").body(describe(&request))
    });
    for path in [
        "/",
        "/token",
        "/oauth",
        "/oauthtoken",
        "/oauth/token/more",
        "/oauth/registration",
        "/.well-known/openid-configuration",
        "/.well-known/oauth-authorization-server/other",
    ] {
        let request = Request::post(format!("{path}?a=1&a=2")).header("origin", "https://x.test");
        let request = request.extension(7_u8).body("x".repeat(100_000)).unwrap();
        let sent = describe(&request);
        let (head, body) = layer(&app).layer(echo).oneshot(request).await.unwrap().into_parts();
        assert_eq!((head.status.as_u16(), head.headers.len()), (418, 1), "{path}");
        assert!(body.collect().await.unwrap().to_bytes() == sent, "{path}");
    }
}

/// Is pending, then fails, and then is ready for one call, which no clone can make.
#[derive(Default)]
struct Reluctant {
    polls: u32,
}

impl Service<Request<String>> for Reluctant {
    type Response = Response<String>;
    type Error = &'static str;
    type Future = Ready<Result<Self::Response, Self::Error>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.polls += 1;
        match self.polls {
            1 => Poll::Pending,
            2 => Poll::Ready(Err("overloaded")),
            _ => Poll::Ready(Ok(())),
        }
    }

    fn call(&mut self, _: Request<String>) -> Self::Future {
        ready(if self.polls == 3 { Ok(Response::default()) } else { Err("not ready") })
    }
}

#[tokio::test]
async fn readiness_is_forwarded_and_the_ready_service_is_called() {
    let mut service = layer(&App::start().await).layer(Reluctant::default());
    for expected in [Poll::Pending, Poll::Ready(Err("overloaded")), Poll::Ready(Ok(()))] {
        let context = &mut Context::from_waker(Waker::noop());
        assert_eq!(Service::<Request<String>>::poll_ready(&mut service, context), expected);
    }
    assert_eq!(service.call(Request::new(String::new())).await.unwrap().status(), 200);
}

#[tokio::test]
async fn the_service_works_nested_or_at_its_full_paths() {
    let app = App::start().await;
    let (service, host) = (layer(&app).endpoints(), app.router.clone());
    let log_in = async move |request: Request<axum::body::Body>| {
        Ok::<_, Infallible>(host.oneshot(request).await.unwrap())
    };
    let base = Router::new().route("/login", post(log_in));
    let metadata = "/.well-known/oauth-authorization-server/oauth";
    let nested = base.clone().nest_service("/oauth", service.clone());
    for router in [nested.route_service(metadata, service.clone()), base.fallback_service(service)]
    {
        let app = App { router, ..app.clone() };
        assert!(app.is_active(app.tokens("web", &[]).await.access()).await);
        assert_eq!(Call::new(&app.router, "GET", metadata).await.status, 200);
        assert_eq!(app.call("GET", "/unknown").await.status, 404);
    }
}
