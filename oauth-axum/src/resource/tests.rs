use axum::Router;
use axum::body::{Body, to_bytes};
use axum::handler::Handler;
use axum::routing::{get, post};
use http::{Request, request};
use serde_json::json;
use tower::ServiceExt;

use crate::testing::{self, TestIssuer};
use crate::{AccessToken, Claims, RequireScope};

#[derive(serde::Deserialize)]
struct Member {
    tenant: String,
}

async fn subject(token: AccessToken) -> String {
    token.subject().unwrap().to_owned()
}

fn routes() -> Router {
    Router::new()
        .route("/read", get(subject.layer(RequireScope::new("read"))))
        .route("/subject", get(subject))
        .route("/maybe", get(async |token: Option<AccessToken>| token.is_some().to_string()))
        .route("/tenant", get(async |Claims(member): Claims<Member>| member.tenant))
        .route("/member", get(async |member: Option<Claims<Member>>| member.is_some().to_string()))
}

fn with(path: &str, authorization: &str) -> request::Builder {
    Request::get(path).header("authorization", authorization)
}

/// The status, and the challenge if there is one or else the body.
async fn send(app: &Router, request: request::Builder) -> (u16, String) {
    let response = app.clone().oneshot(request.body(Body::empty()).unwrap()).await.unwrap();
    let (head, body) = response.into_parts();
    let body = to_bytes(body, usize::MAX).await.unwrap();
    let text = head.headers.get("www-authenticate").map_or(&body[..], |value| value.as_bytes());
    (head.status.as_u16(), String::from_utf8_lossy(text).into_owned())
}

#[tokio::test]
async fn handler_with_a_requirement_works_under_route_layer() {
    let issuer = TestIssuer::new();
    let app = routes().route_layer(issuer.layer());
    let reply = send(&app, with("/read", &issuer.bearer("alice", "read"))).await;
    assert_eq!(reply, (200, "alice".into()));
    assert_eq!(send(&app, with("/read", &issuer.bearer("alice", "write"))).await.0, 403);
    assert_eq!(send(&app, Request::get("/missing")).await.0, 404);
}

#[tokio::test]
async fn optional_extractor_is_none_only_when_no_token_was_sent() {
    let issuer = TestIssuer::new();
    let app = routes().route_layer(issuer.layer().optional());
    assert_eq!(send(&app, Request::get("/maybe")).await.1, "false");
    assert_eq!(send(&app, Request::get("/member")).await.1, "false");
    assert_eq!(send(&app, with("/maybe", &issuer.bearer("alice", ""))).await.1, "true");
    assert_eq!(send(&app, with("/maybe", "Bearer bad")).await.0, 401);
    assert_eq!(send(&app, Request::get("/subject")).await, (401, r#"Bearer realm="api""#.into()));
}

#[tokio::test]
async fn extractor_with_no_bearer_layer_tells_the_programmer() {
    for path in ["/subject", "/maybe", "/tenant", "/member"] {
        let (status, body) = send(&routes(), Request::get(path)).await;
        assert!(status == 500 && body.contains("no BearerLayer"), "{path}: {status} {body}");
    }
}

#[tokio::test]
async fn claims_that_do_not_fit_are_refused_without_being_quoted() {
    let issuer = TestIssuer::new();
    let app = routes().route_layer(issuer.layer());
    let fitting = issuer.bearer_with(json!({"tenant": "acme"}));
    assert_eq!(send(&app, with("/tenant", &fitting)).await.1, "acme");
    for path in ["/tenant", "/member"] {
        let misfit = issuer.bearer_with(json!({"tenant": 4711}));
        let (status, challenge) = send(&app, with(path, &misfit)).await;
        assert!(
            status == 401 && challenge.contains("invalid_token") && !challenge.contains("4711")
        );
    }
}

#[tokio::test]
async fn handler_can_be_called_directly() {
    assert_eq!(subject(testing::token(json!({"sub": "alice"})).into()).await, "alice");
}

#[tokio::test]
async fn form_with_a_token_reaches_an_axum_handler() {
    let issuer = TestIssuer::new();
    let echo = post(async |_: AccessToken, form: String| form);
    let app: Router = Router::new().route("/", echo).route_layer(issuer.layer().allow_form_token());
    let form = issuer.bearer("alice", "").replace("Bearer ", "access_token=");
    let request = Request::post("/").header("content-type", "application/x-www-form-urlencoded");
    let response = app.oneshot(request.body(form.clone()).unwrap()).await.unwrap();
    assert_eq!(to_bytes(response.into_body(), usize::MAX).await.unwrap(), form);
}
