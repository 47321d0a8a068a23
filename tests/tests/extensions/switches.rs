//! Each feature is absent until its builder call, which brings no other with it.

use oauth_core::{Exchange, ServerBuilder};
use oauth_tests::jwt::{self, Key};
use oauth_tests::{App, web_client};
use serde_json::json;

use crate::support::*;

const PATHS: [&str; 5] =
    ["/device_authorization", "/device", "/par", "/end_session", "/end_session/confirm"];

/// The discovery members, grant types and paths that `app` has.
async fn surface(app: &App) -> Vec<String> {
    let document = discovery(app).await;
    let mut names: Vec<String> = document.as_object().unwrap().keys().cloned().collect();
    let grant_types = document["grant_types_supported"].as_array().unwrap();
    for grant_type in [DEVICE, EXCHANGE, JWT_BEARER] {
        let answer = app.post("web", "/token", &[("grant_type", grant_type)]).await;
        let is_served = answer.error() != (400, "unsupported_grant_type");
        assert_eq!(grant_types.contains(&grant_type.into()), is_served, "{grant_type}");
        names.extend(is_served.then(|| grant_type.to_owned()));
    }
    for path in PATHS {
        names.extend((app.post("web", path, &[]).await.status != 404).then(|| path.to_owned()));
    }
    names
}

#[tokio::test]
async fn each_builder_call_adds_exactly_its_own_members_and_routes() {
    type Switch = fn(ServerBuilder) -> ServerBuilder;
    let logout = [
        "backchannel_logout_session_supported",
        "backchannel_logout_supported",
        "end_session_endpoint",
        "frontchannel_logout_session_supported",
        "frontchannel_logout_supported",
        "/end_session",
        "/end_session/confirm",
    ];
    let device = ["device_authorization_endpoint", DEVICE, "/device_authorization", "/device"];
    let switches: [(Switch, &[&str]); 8] = [
        (ServerBuilder::device_flow, &device),
        (ServerBuilder::pushed_requests, &["pushed_authorization_request_endpoint", "/par"]),
        (ServerBuilder::dpop, &["dpop_signing_alg_values_supported"]),
        (ServerBuilder::dpop_with_nonces, &["dpop_signing_alg_values_supported"]),
        (ServerBuilder::logout, &logout),
        (ServerBuilder::client_id_documents, &["client_id_metadata_document_supported"]),
        (|builder| builder.token_exchange(|_: &Exchange<'_>| true), &[EXCHANGE]),
        (|builder| builder.jwt_bearer(OwnAssertions), &[JWT_BEARER]),
    ];
    let plain = surface(&start_with(|builder| builder).await).await;
    for (switch, expected) in switches {
        let mut added = surface(&start_with(switch).await).await;
        added.retain(|name| !plain.contains(name));
        added.sort();
        let mut expected = expected.to_vec();
        expected.sort();
        assert_eq!(added, expected);
    }
}

#[tokio::test]
async fn discovery_gives_each_features_values() {
    let app = start().await;
    let document = discovery(&app).await;
    assert_eq!(document["device_authorization_endpoint"], app.url("/device_authorization"));
    assert_eq!(document["pushed_authorization_request_endpoint"], app.url("/par"));
    assert_eq!(document["end_session_endpoint"], app.url("/end_session"));
    assert_eq!(document["client_id_metadata_document_supported"], true);
    for channel in ["backchannel", "frontchannel"] {
        assert_eq!(document[format!("{channel}_logout_supported")], true);
        assert_eq!(document[format!("{channel}_logout_session_supported")], true);
    }
    let algorithms = document["dpop_signing_alg_values_supported"].to_string();
    assert!(algorithms.contains("ES256") && !algorithms.contains("HS"));
    assert!(!algorithms.contains("none"));
}

#[tokio::test]
async fn parameters_and_headers_of_a_feature_that_is_off_do_nothing() {
    let (app, key) = (App::start().await, Key::generate());
    let request = [("scope", "openid"), ("dpop_jkt", &key.thumbprint()), ("resource", BILLING)];
    let tokens = app.tokens("web", &request).await;
    assert_eq!(describe(&app, &tokens).await["aud"], app.origin());
    assert_eq!(jwt::claims(tokens.member("id_token")).get("sid"), None);
    let unbound = proved(&app, &key, app.client_token("web", &[])).await;
    assert_eq!((unbound.member("token_type"), unbound.header("dpop-nonce")), ("Bearer", ""));

    app.setup.web.serve(DOCUMENT, 200, document(json!({})));
    let page = app.browser("alice").start(&[("client_id", DOCUMENT)]).await;
    assert!(page.is_error_page("invalid_client"));
    assert!(app.setup.web.requests_to(DOCUMENT).is_empty());
}

#[tokio::test]
async fn client_cannot_rely_on_a_protection_that_is_off() {
    let app = App::start().await;
    for field in ["require_pushed_authorization_requests", "dpop_bound_access_tokens"] {
        let saved = app.server.save_client(web_client("web").metadata(field, true)).await;
        assert_eq!(saved.unwrap_err().field(), Some(field));
    }
}
