//! Client ID metadata documents.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use oauth_core::Rate;
use oauth_tests::jwt::Key;
use oauth_tests::{Answer, App, CHALLENGE, Fields, VERIFIER, merged};
use oauth_tower::HttpFetcher;
use serde_json::json;
use tokio::net::TcpListener;

use crate::support::*;

const PKCE: [(&str, &str); 2] = [("code_challenge", CHALLENGE), ("code_challenge_method", "S256")];

async fn open(app: &App, client_id: &str, changes: Fields<'_>) -> Answer {
    let defaults = [("client_id", client_id), PKCE[0], PKCE[1]];
    app.browser("alice").start(&merged(&defaults, changes)).await
}

fn fetches(app: &App, url: &str) -> usize {
    app.setup.web.requests_to(url).len()
}

#[tokio::test]
async fn client_is_public_and_unverified_and_its_host_is_shown() {
    let app = start().await;
    let privileges = json!({"first_party": true, "resource_server": true});
    app.setup.web.serve(DOCUMENT, 200, document(privileges));
    let page = open(&app, DOCUMENT, &[]).await;
    for text in ["Editor wants", "Unverified app", "Published by client.test"] {
        assert!(page.text.contains(text), "no {text:?} in {page:?}");
    }
    let client = app.server.client(DOCUMENT).await.unwrap().unwrap();
    assert!(!client.is_confidential() && !client.is_resource_server());
    let without_pkce = open(&app, DOCUMENT, &[("code_challenge", ""), (PKCE[1].0, "")]).await;
    assert_error_page(&without_pkce, "invalid_request", "PKCE");
}

#[tokio::test]
async fn url_that_cannot_be_a_client_id_is_never_fetched() {
    let app = start().await;
    for url in [
        "http://client.test/metadata.json",
        "https://client.test",
        "https://client.test/",
        "https://client.test/./metadata.json",
        "https://client.test/a/../metadata.json",
        "https://client.test/a/%2E%2e/metadata.json",
        "https://client.test/metadata.json#part",
        "https://user@client.test/metadata.json",
        "https://user:password@client.test/metadata.json",
    ] {
        app.setup.web.serve(url, 200, document(json!({"client_id": url})));
        assert_error_page(&open(&app, url, &[]).await, "invalid_client", "not a registered client");
        assert_eq!(fetches(&app, url), 0);
    }
    let with_port = "https://client.test:8443/metadata.json";
    app.setup.web.serve(with_port, 200, document(json!({"client_id": with_port})));
    assert!(open(&app, with_port, &[]).await.asks_for_decision());
}

#[tokio::test]
async fn failed_fetch_or_faulty_document_is_refused_and_not_cached() {
    let (app, good) = (start().await, document(json!({})));
    let method = |name: &str| document(json!({"token_endpoint_auth_method": name}));
    for (status, body, cause) in [
        (203, good.clone(), "could not be fetched"),
        (302, good.clone(), "could not be fetched"),
        (500, good.clone(), "could not be fetched"),
        (200, json!([good]), "is not valid"),
        (200, document(json!({"redirect_uris": null})), "redirect_uris"),
        (200, document(json!({"client_id": null})), "its own URL"),
        (200, document(json!({"client_id": "https://CLIENT.test/metadata.json"})), "its own URL"),
        (200, method("client_secret_basic"), "client secret"),
        (200, method("client_secret_post"), "client secret"),
        (200, method("client_secret_jwt"), "client secret"),
        (200, document(json!({"client_secret": "shared"})), "client secret"),
        (200, document(json!({"client_secret_expires_at": 0})), "client secret"),
    ] {
        app.setup.web.serve(DOCUMENT, status, body);
        assert_error_page(&open(&app, DOCUMENT, &[]).await, "invalid_client", cause);
        assert!(app.server.client(DOCUMENT).await.unwrap().is_none());
    }
    app.setup.web.serve(DOCUMENT, 200, good);
    assert!(open(&app, DOCUMENT, &[]).await.asks_for_decision());
}

#[tokio::test]
async fn redirect_uri_must_be_in_the_document_which_is_read_again_after_five_minutes() {
    let (app, moved) = (start().await, "https://client.test/moved");
    app.setup.web.serve(DOCUMENT, 200, document(json!({})));
    assert!(open(&app, DOCUMENT, &[]).await.asks_for_decision());
    app.setup.web.serve(DOCUMENT, 200, document(json!({"redirect_uris": [moved]})));
    app.advance(299);
    let early = open(&app, DOCUMENT, &[("redirect_uri", moved)]).await;
    assert_error_page(&early, "invalid_request", "redirect_uri");
    assert_eq!(fetches(&app, DOCUMENT), 1);

    app.advance(1);
    assert!(open(&app, DOCUMENT, &[("redirect_uri", moved)]).await.asks_for_decision());
    assert_error_page(&open(&app, DOCUMENT, &[]).await, "invalid_request", "redirect_uri");
    app.setup.web.serve(DOCUMENT, 404, "");
    app.advance(300);
    let withdrawn = open(&app, DOCUMENT, &[("redirect_uri", moved)]).await;
    assert_error_page(&withdrawn, "invalid_client", "could not be fetched");
}

#[tokio::test]
async fn document_with_keys_makes_a_client_that_must_authenticate() {
    let (app, key) = (start().await, Key::generate());
    let keys =
        json!({"token_endpoint_auth_method": "private_key_jwt", "jwks": {"keys": [key.jwk()]}});
    app.setup.web.serve(DOCUMENT, 200, document(keys));
    let request = [("client_id", DOCUMENT), PKCE[0], PKCE[1]];
    let code = app.browser("alice").authorize(&request).await.param("code");
    let redeem = |assertion: &str| {
        app.call("POST", "/token").form(&[
            ("grant_type", "authorization_code"),
            ("client_id", DOCUMENT),
            ("code", &code),
            ("code_verifier", VERIFIER),
            ("redirect_uri", oauth_tests::CALLBACK),
            ("client_assertion_type", CLIENT_ASSERTION),
            ("client_assertion", assertion),
        ])
    };
    let claims = assertion_claims(&app, json!({"iss": DOCUMENT, "sub": DOCUMENT}));
    assert_eq!(redeem("").await.error(), (401, "invalid_client"));
    let by_another = redeem(&Key::generate().sign(json!({}), &claims)).await;
    assert_refused(&by_another, 401, "invalid_client", "signature");
    assert_eq!(redeem(&key.sign(json!({}), &claims)).await.status, 200);
}

#[tokio::test]
async fn grants_and_scopes_that_are_not_open_here_are_dropped() {
    let admin = oauth_core::ScopeDefinition::new("admin", "Manage everything").reserved();
    let app = start_with(|builder| everything(builder).define_scope(admin)).await;
    let wide = json!({"grant_types": ["authorization_code", "urn:x"], "scope": "read admin fly"});
    app.setup.web.serve(DOCUMENT, 200, document(wide));
    assert!(open(&app, DOCUMENT, &[]).await.asks_for_decision());
    assert_error_page(&open(&app, DOCUMENT, &[("scope", "admin")]).await, "invalid_scope", "admin");
}

#[tokio::test]
async fn document_never_replaces_a_client_of_the_hosts() {
    let app = start().await;
    app.add(client(DOCUMENT).name("Registered")).await;
    app.setup.web.serve(DOCUMENT, 200, document(json!({})));
    assert!(open(&app, DOCUMENT, &[]).await.text.contains("Registered wants"));
    assert_eq!(fetches(&app, DOCUMENT), 0);
}

#[tokio::test]
async fn strangers_cannot_cause_fetches_or_clients_without_limit() {
    let per_minute = |count: u32| Rate::new(count, Duration::from_secs(60));
    let app = start_with(|builder| {
        everything(builder).limits(|limits| {
            (limits.registrations, limits.anonymous_storage) = (per_minute(1), per_minute(40));
        })
    })
    .await;
    for (name, status, fetched) in [("a", 200, 1), ("b", 429, 1), ("c", 429, 0)] {
        let url = format!("https://client.test/{name}");
        app.setup.web.serve(&url, 200, document(json!({"client_id": url})));
        assert_eq!((open(&app, &url, &[]).await.status, fetches(&app, &url)), (status, fetched));
    }
}

#[tokio::test]
async fn loopback_is_connected_to_only_if_the_host_allows_it() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("https://{}/metadata.json", listener.local_addr().unwrap());
    let connections = Arc::new(AtomicUsize::new(0));
    let counter = connections.clone();
    tokio::spawn(async move {
        while let Ok(_connection) = listener.accept().await {
            counter.fetch_add(1, Ordering::SeqCst);
        }
    });
    for (fetcher, expected) in [(HttpFetcher::new(), 0), (HttpFetcher::new().allow_loopback(), 1)] {
        let app = start_with(|builder| everything(builder).fetcher(fetcher)).await;
        assert!(open(&app, &url, &[]).await.is_error_page("invalid_client"));
        assert_eq!(connections.load(Ordering::SeqCst), expected);
    }
}

#[tokio::test]
async fn a_scope_of_unknown_names_alone_does_not_allow_every_scope() {
    let app = start().await;
    app.setup.web.serve(DOCUMENT, 200, document(json!({"scope": "fly"})));
    let page = app.browser("alice").start(&[("client_id", DOCUMENT)]).await;
    assert_error_page(&page, "invalid_client", "names no scope of this server");
}
