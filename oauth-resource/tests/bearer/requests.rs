//! What each kind of request is answered with.

use std::convert::Infallible;

use http::{HeaderValue, Request, Response};
use oauth_resource::testing::TestIssuer;
use oauth_resource::{OnRefusal, Refusal};
use serde_json::json;
use tower::limit::ConcurrencyLimit;
use tower::{Layer, Service, ServiceExt, service_fn};

use crate::support::*;

fn verifier() -> MockVerifier {
    MockVerifier::new().with("good", json!({"sub": "alice", "scope": "read", "aud": API}))
}

#[tokio::test]
async fn valid_token_reaches_the_handler_with_its_claims() {
    let app = app(verifier().layer());
    for _miss_then_hit in 0..2 {
        assert_eq!(send(&app, bearer("/read", "good")).await.json()["sub"], "alice");
    }
}

#[tokio::test]
async fn no_token_gets_a_challenge_without_an_error() {
    let app = app(verifier().layer());
    for request in [Request::get("/"), Request::get("/").header("authorization", "Basic YTpi")] {
        let reply = send(&app, request).await;
        assert_eq!((reply.status, reply.challenge()), (401, r#"Bearer realm="api""#));
    }
}

#[tokio::test]
async fn unknown_or_expired_token_is_invalid() {
    let app = app(verifier().with("old", json!({"exp": NOW})).layer());
    call(&app, "bad").await.assert_invalid("unknown");
    call(&app, "old").await.assert_invalid("expired");
}

#[tokio::test]
async fn scheme_is_read_in_any_case_and_with_stray_spaces() {
    let app = app(verifier().layer());
    for header in ["bearer good", "BEARER   good ", " Bearer\tgood"] {
        send(&app, Request::get("/").header("authorization", header)).await.assert_ok();
    }
}

#[tokio::test]
async fn malformed_header_is_an_invalid_request_and_asks_no_one() {
    let verifier = verifier();
    let app = app(verifier.layer());
    for rest in [&b""[..], b" ", b" a b", b" a,b", b" a\"b", b" a\\b", b" \xc3\xa9", b" \xff\xfe"] {
        let header = HeaderValue::from_bytes(&[b"Bearer", rest].concat()).unwrap();
        let reply = send(&app, Request::get("/").header("authorization", header)).await;
        reply.assert_refused(400, "invalid_request", "token");
    }
    let twice = bearer("/", "good").header("authorization", "Bearer good");
    send(&app, twice).await.assert_refused(400, "invalid_request", "only one");
    assert_eq!(verifier.calls(), 0);
}

#[tokio::test]
async fn overlong_token_is_refused_without_asking() {
    let verifier = verifier();
    call(&app(verifier.layer()), &"a".repeat(16 * 1024 + 1)).await.assert_invalid("longer");
    call(&app(verifier.layer().max_token_length(3)), "good").await.assert_invalid("longer");
    assert_eq!(verifier.calls(), 0);
}

#[tokio::test]
async fn outage_is_503_with_retry_after_and_no_details() {
    let verifier = verifier();
    verifier.state().down = true;
    let reply = call(&app(verifier.layer()), "good").await;
    assert_eq!((reply.status, reply.header("retry-after"), reply.challenge()), (503, "5", ""));
    // Only gRPC is sent the description.
    let rpc = bearer("/", "good").method("POST").header("content-type", "application/grpc");
    assert!(!send(&app(verifier.layer()), rpc).await.header("grpc-message").contains("store"));
}

#[tokio::test]
async fn audience_defaults_to_the_verifiers() {
    let mut verifier = verifier().with("none", json!({})).with("list", json!({"aud": ["x", API]}));
    verifier.audience = Some(API);
    let usual = app(verifier.layer());
    call(&usual, "good").await.assert_ok();
    call(&usual, "list").await.assert_ok();
    call(&usual, "none").await.assert_invalid("audience");

    let other = app(verifier.layer().audience("y").audience("x"));
    call(&other, "good").await.assert_invalid("audience");
    call(&other, "list").await.assert_ok();
    call(&app(verifier.layer().any_audience()), "none").await.assert_ok();
}

#[tokio::test]
async fn optional_layer_is_anonymous_only_when_no_token_was_sent() {
    let verifier = verifier();
    let app = app(verifier.layer().optional());
    assert_eq!(send(&app, Request::get("/")).await.body, "null");
    assert_eq!(call(&app, "good").await.json()["sub"], "alice");
    call(&app, "bad").await.assert_invalid("unknown");
    assert_eq!(call(&app, "").await.status, 400);
    send(&app, Request::get("/").header("authorization", "DPoP x")).await.assert_invalid("DPoP");
    assert_eq!(send(&app, Request::get("/read")).await.challenge(), r#"Bearer realm="api""#);
    verifier.state().down = true;
    assert_eq!(call(&app, "new").await.status, 503);
}

#[tokio::test]
async fn text_cannot_break_out_of_the_challenge() {
    let reply = send(&app(verifier().layer().realm("a\", x=\"\r\né")), Request::get("/")).await;
    assert_eq!(reply.challenge(), r#"Bearer realm="a?, x=????""#);
}

#[tokio::test]
async fn error_response_can_be_replaced_for_the_layer_and_requirements() {
    let replace = OnRefusal::new(|refusal: &Refusal, standard: Response<String>| {
        standard.map(|_| format!("{:?}", refusal.kind()))
    });
    let app = App::new(replace.layer(app(verifier().with("weak", json!({})).layer())));
    assert_eq!(call(&app, "bad").await.body, "InvalidToken");
    let reply = send(&app, bearer("/read", "weak")).await;
    assert_eq!((reply.status, reply.body.as_str()), (403, "InsufficientScope"));
    assert_eq!(call(&app, "weak").await.body, "{}");
}

#[tokio::test]
async fn log_says_why_and_never_the_token() {
    let log = Log::capture();
    let verifier = verifier();
    let app = app(verifier.layer().allow_query_token());
    call(&app, "sesame-1").await;
    send(&app, Request::get("/?access_token=sesame-2")).await;
    verifier.state().down = true;
    call(&app, "sesame-3").await;
    assert_eq!(log.count("the token is unknown"), 2);
    assert_eq!(log.count("the store is down"), 1);
    assert_eq!(log.count("sesame"), 0);
}

/// `ConcurrencyLimit` panics when a clone that was not polled is called.
#[tokio::test]
async fn the_service_that_was_made_ready_is_the_one_called() {
    let inner =
        service_fn(async |_: Request<()>| Ok::<_, Infallible>(Response::new(String::new())));
    let mut service = verifier().layer().layer(ConcurrencyLimit::new(inner, 1));
    for _miss_then_hit in 0..2 {
        let request = bearer("/", "good").body(()).unwrap();
        assert_eq!(service.ready().await.unwrap().call(request).await.unwrap().status(), 200);
    }
}

#[test]
fn layer_is_built_outside_a_runtime_and_used_in_one() {
    let app = app(verifier().with_feed().layer());
    let runtime = tokio::runtime::Runtime::new().unwrap();
    runtime.block_on(call(&app, "good")).assert_ok();
}

#[tokio::test]
async fn test_issuer_accepts_only_its_own_live_tokens() {
    let issuer = TestIssuer::new();
    let app = app(issuer.layer());
    let read = |header: &str| Request::get("/read").header("authorization", header);
    let (header, twin) = (issuer.bearer("alice", "read"), issuer.bearer("alice", "read"));
    assert_eq!(send(&app, read(&header)).await.json()["sub"], "alice");
    assert_eq!(send(&app, read(&issuer.bearer("bob", "write"))).await.status, 403);
    assert_eq!(send(&app, read(&TestIssuer::new().bearer("alice", "read"))).await.status, 401);
    issuer.revoke(&header);
    send(&app, read(&header)).await.assert_invalid("revoked");
    send(&app, read(&twin)).await.assert_ok();
}
