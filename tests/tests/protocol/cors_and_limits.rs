//! CORS and limits.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use axum::body::Body;
use futures_util::stream;
use oauth_core::{AccessTokenFormat, Rate, ServerBuilder};
use oauth_tests::{App, CALLBACK, SECRET};
use serde_json::json;

use crate::support::{AnswerExt, FORM, Spy};

const ORIGIN: &str = "https://client.test";

#[tokio::test]
async fn browser_apps_get_cors_without_credentials() {
    let app = App::with(ServerBuilder::open_registration).await;
    for (method, path) in [
        ("POST", "/token"),
        ("GET", "/userinfo"),
        ("POST", "/revoke"),
        ("POST", "/registration"),
        ("GET", "/jwks"),
        ("GET", "/.well-known/openid-configuration"),
        ("GET", "/.well-known/oauth-authorization-server"),
    ] {
        let preflight = (app.call("OPTIONS", path).header("origin", ORIGIN))
            .header("access-control-request-method", method)
            .header("access-control-request-headers", "authorization,x-trace")
            .await;
        assert_eq!(preflight.status, 204, "{path}");
        assert!(preflight.header("access-control-allow-methods").contains(method));
        assert_eq!(preflight.header("access-control-allow-headers"), "authorization,x-trace");
        for answer in [preflight, app.call(method, path).header("origin", ORIGIN).await] {
            assert_eq!(answer.header("access-control-allow-origin"), "*", "{path}");
            assert_eq!(answer.header("access-control-allow-credentials"), "");
            assert!(answer.header("access-control-expose-headers").contains("WWW-Authenticate"));
        }
    }
}

#[tokio::test]
async fn an_answer_that_caches_may_keep_has_cors_whoever_asked() {
    let app = App::start().await;
    for path in ["/jwks", "/.well-known/openid-configuration"] {
        assert_eq!(app.call("GET", path).await.header("access-control-allow-origin"), "*");
    }
}

#[tokio::test]
async fn pages_introspection_and_the_feed_get_no_cors() {
    let app = App::start().await;
    for path in ["/authorize", "/authorize/resume", "/introspect", "/revocations"] {
        for method in ["OPTIONS", "POST"] {
            let answer = app.call(method, path).header("origin", ORIGIN).await;
            assert_eq!(answer.header("access-control-allow-origin"), "", "{path}");
        }
    }
}

#[tokio::test]
async fn the_body_limit_is_64_kib_unless_it_is_changed() {
    let small = App::with(|server| server.limits(|limits| limits.body = 100)).await;
    for (app, limit) in [(App::start().await, 64 * 1024), (small, 100)] {
        let send = |path, size| {
            let body = ["grant_type=client_credentials&x=", &"x".repeat(size)].concat();
            app.call("POST", path).basic("web", SECRET).body(FORM, body[..size].to_owned())
        };
        assert_eq!(send("/token", limit).await.status, 200);
        send("/token", limit + 1).await.assert_error(413, "invalid_request", &limit.to_string());
        assert_eq!(send("/authorize", limit + 1).await.status, 413);
    }
}

#[tokio::test]
async fn a_body_of_unknown_length_is_read_only_up_to_the_limit() {
    let app = App::start().await;
    let read = Arc::new(AtomicUsize::new(0));
    let counter = read.clone();
    let chunks = (0..10_000).map(move |_| {
        counter.fetch_add(1, Ordering::SeqCst);
        Ok::<_, Infallible>(vec![b'x'; 1024])
    });
    let answer = app.call("POST", "/token").body(FORM, Body::from_stream(stream::iter(chunks)));
    assert_eq!((answer.await.status, read.load(Ordering::SeqCst)), (413, 65));
}

#[tokio::test]
async fn a_long_query_or_state_is_refused() {
    let app = App::with(|server| server.limits(|l| (l.body, l.text) = (1000, 100))).await;
    let start = async |length| app.stranger().start(&[("state", &"s".repeat(length))]).await;
    assert!(start(100).await.header("location").starts_with("/login"));
    assert_eq!(start(101).await.param("error_description"), "state is longer than 100 bytes");
    assert_eq!(start(1000).await.status, 414);
}

#[tokio::test]
async fn a_token_past_the_length_limit_is_not_looked_up() {
    let app = App::with(|server| server.access_token_format(AccessTokenFormat::Jwt)).await;
    let token = app.client_token("web", &[]).await.access().to_owned();
    for (limit, is_active) in [(token.len(), true), (token.len() - 1, false)] {
        let strict = app.setup.start(|server| server.limits(|l| l.token = limit)).await.unwrap();
        assert_eq!(strict.is_active(&token).await, is_active);
    }
}

#[tokio::test]
async fn json_depth_and_list_lengths_are_limited() {
    let limits = |server: ServerBuilder| server.limits(|l| (l.list, l.json_depth) = (20, 4));
    let app = App::with(|server| limits(server.open_registration())).await;
    let register = |count| {
        let uris: Vec<String> = (0..count).map(|number| format!("{CALLBACK}/{number}")).collect();
        app.call("POST", "/registration").json(&json!({"redirect_uris": uris}))
    };
    assert_eq!(register(20).await.status, 201);
    register(21).await.assert_error(400, "invalid_redirect_uri", "more than 20 items");

    let claims = json!({"userinfo": {"name": {"value": [[[[1]]]]}}}).to_string();
    let answer = app.stranger().start(&[("scope", "openid"), ("claims", &claims)]).await;
    assert!(answer.param("error_description").contains("nested more than 4 deep"));
}

#[tokio::test]
async fn strangers_cannot_grow_the_store_without_bound() {
    let mut setup = oauth_tests::Setup::new().await;
    let spy = Spy::on(&mut setup);
    let rate = Rate::new(3, Duration::from_secs(60));
    let app = setup.start(|server| server.limits(|l| l.anonymous_storage = rate)).await.unwrap();
    spy.take_writes();
    for status in [303, 303, 303, 429, 429] {
        assert_eq!(app.stranger().start(&[]).await.status, status);
    }
    assert_eq!(spy.take_writes(), ["insert pending_request"; 3]);
    let wait = app.stranger().start(&[]).await.header("retry-after").parse().unwrap();
    app.advance(wait);
    assert_eq!(app.stranger().start(&[]).await.status, 303);
}
