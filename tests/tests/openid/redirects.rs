//! Every branch of the redirect rules. Each row gives the default profile's verdict, then rfc6749's.

use oauth_core::{ClientSettings, ErrorCode, Profile, ServerBuilder};
use oauth_tests::{App, CALLBACK, CHALLENGE, SECRET, web_client};
use serde_json::{Value, json};

use crate::support::{assert_sent_back, described, open_app, register};

const OK: &str = "";
const UNKNOWN: &str = "is not one that the client registered";
const REQUIRED: &str = "the redirect_uri parameter is required";
const HTTPS: &str = "must use https, or http on a loopback address";
const WEB: &str = "for a web client that receives tokens there";
const NATIVE_HTTP: &str = "may use http only on a loopback address for a native client";
const NATIVE_HTTPS: &str = "must use a private scheme";

/// `traits` are words that say what sort of client it is.
fn client(traits: &str, uris: &str) -> ClientSettings {
    let has = |word: &str| traits.split(' ').any(|own| own == word);
    let metadata = json!({
        "redirect_uris": Value::from_iter(uris.split_whitespace()),
        "response_types": [response_type(traits)],
        "application_type": (["web", "native"].into_iter().find(|word| has(word))),
        "token_endpoint_auth_method": has("public").then_some("none"),
    });
    match has("self") {
        true => ClientSettings::for_developer("bob", metadata.as_object().unwrap().clone()),
        false => described(ClientSettings::new("rp").secret(SECRET), metadata),
    }
}

fn response_type(traits: &str) -> &str {
    traits.split(' ').find(|word| word.ends_with("token")).unwrap_or("code")
}

async fn both_profiles() -> [App; 2] {
    [App::start().await, App::with(|builder| builder.profile(Profile::Rfc6749)).await]
}

#[rustfmt::skip]
const REQUESTS: &[(&str, &str, &str, [&str; 2])] = &[
    // The client's traits, what it registered, and what it requests.
    ("openid", "https://c.test/a", "https://c.test/a", [OK, OK]),
    ("openid", "https://c.test/a", "", [REQUIRED, REQUIRED]),
    ("openid", "https://c.test/a", "https://c.test/a?x=1", [UNKNOWN, UNKNOWN]),
    ("openid", "https://c.test/a", "https://C.test/a", [UNKNOWN, UNKNOWN]),
    ("openid", "https://c.test/a", "https://c.test:443/a", [UNKNOWN, UNKNOWN]),
    ("openid", "", "https://c.test/a", [UNKNOWN, UNKNOWN]),
    ("openid", "http://127.0.0.1/a", "http://127.0.0.1:5000/a", [OK, OK]),
    // Omitted, or not a redirect URI at all.
    ("", "https://c.test/a", "", [OK, OK]),
    ("", "https://c.test/a https://c.test/b", "", [REQUIRED, REQUIRED]),
    ("", "", "", [REQUIRED, REQUIRED]),
    ("", "https://c.test/a https://c.test/b", "https://c.test/b", [OK, OK]),
    ("", "https://c.test/a", "/a", ["not an absolute URI"; 2]),
    ("", "https://c.test/a", "https:c.test/a", ["not an absolute URI"; 2]),
    ("", "https://c.test/a", "https://c.test/a#x", ["must not have a fragment"; 2]),
    ("", "https://c.test/a", "https://c.test/a#", ["must not have a fragment"; 2]),
    ("", "https://c.test/a", "https://c.test\\a", ["must be percent-encoded"; 2]),
    // None registered.
    ("", "", "https://c.test/a", [UNKNOWN, OK]),
    ("", "", "http://c.test/a", [UNKNOWN, OK]),
    ("public", "", "https://c.test/a", [UNKNOWN, UNKNOWN]),
    ("token", "", "https://c.test/a", [UNKNOWN, UNKNOWN]),
    ("id_token", "", "https://c.test/a", [UNKNOWN, UNKNOWN]),
    ("native", "", "app:/a", [UNKNOWN, OK]),
    ("native", "", "http://c.test/a", [UNKNOWN, NATIVE_HTTP]),
    ("native", "", "https://c.test/a", [UNKNOWN, NATIVE_HTTPS]),
    ("", "", "javascript:alert(1)", ["scheme that is not allowed"; 2]),
    // Registered with a query.
    ("", "https://c.test/a?x=1", "https://c.test/a?x=1", [OK, OK]),
    ("", "https://c.test/a?x=1", "https://c.test/a", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a?x=1", "https://c.test/a?x=1&y=2", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a?x=1", "https://C.test/a?x=1", [UNKNOWN, UNKNOWN]),
    // Registered without one.
    ("", "https://c.test/a", "https://c.test/a?x=1", [UNKNOWN, OK]),
    ("", "https://c.test/a", "https://C.TEST/a", [UNKNOWN, OK]),
    ("", "https://c.test/a", "https://c.test:443/a", [UNKNOWN, OK]),
    ("", "https://c.test:443/a", "https://c.test/a", [UNKNOWN, OK]),
    ("", "https://u@c.test/a", "https://u@c.test/a?x=1", [UNKNOWN, OK]),
    ("", "https://c.test/a", "https://c.test:8443/a", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a", "http://c.test:443/a", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a", "https://u@c.test/a", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a", "https://c.test.d.test/a", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a", "https://c.test@d.test/a", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a", "https://c.test/A", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a", "https://c.test/a/", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a", "https://c.test/b/../a", [UNKNOWN, UNKNOWN]),
    ("", "https://c.test/a", "https://c.test/%61", [UNKNOWN, UNKNOWN]),
    // Loopback and private schemes.
    ("public", "http://127.0.0.1:1/a", "http://127.0.0.1:2/a", [OK, OK]),
    ("public", "http://127.9.9.9/a", "http://127.9.9.9:2/a", [OK, OK]),
    ("public", "http://[::1]/a", "http://[::1]:2/a", [OK, OK]),
    ("public", "http://localhost:1/a", "http://localhost/a", [OK, OK]),
    ("public", "http://localhost/a?x=1", "http://localhost:2/a?x=1", [OK, OK]),
    ("public", "http://localhost/a", "http://localhost:2/a?x=1", [UNKNOWN, OK]),
    ("public", "http://localhost/a", "http://localhost:2/b", [UNKNOWN, UNKNOWN]),
    ("public", "http://localhost/a", "http://127.0.0.1/a", [UNKNOWN, UNKNOWN]),
    ("public", "http://localhost/a", "http://localhost:2@d.test/a", [UNKNOWN, UNKNOWN]),
    ("public", "https://localhost.test/a", "https://localhost.test:2/a", [UNKNOWN, UNKNOWN]),
    ("public", "app:/a", "app:/a", [OK, OK]),
    ("public", "app:/a", "app:///a", [UNKNOWN, UNKNOWN]),
    ("public", "app://localhost/a", "app://localhost:2/a", [UNKNOWN, UNKNOWN]),
];

#[tokio::test]
async fn a_request_may_use_only_the_uris_that_its_profile_allows() {
    let apps = both_profiles().await;
    for (traits, registered, requested, verdicts) in REQUESTS {
        for (app, verdict) in apps.iter().zip(verdicts) {
            app.add(client(traits, registered)).await;
            let fields = [
                ("client_id", "rp"),
                ("response_type", response_type(traits)),
                ("scope", if *traits == "openid" { "openid" } else { "read" }),
                ("redirect_uri", *requested),
                ("code_challenge", CHALLENGE),
                ("code_challenge_method", "S256"),
            ];
            let answer = app.browser("alice").authorize(&fields).await;
            let row = format!("{traits} {registered} {requested} {verdict}: {answer:?}");
            if *verdict == OK {
                let uri = if requested.is_empty() { registered } else { requested };
                let joint = if uri.contains('?') { '&' } else { '?' };
                assert!(
                    answer.header("location").starts_with(&format!("{uri}{joint}code=")),
                    "{row}"
                );
            } else {
                assert!(
                    answer.is_error_page("invalid_request") && answer.text.contains(verdict),
                    "{row}"
                );
                assert!(!answer.text.contains("error=invalid_request"), "a link back: {row}");
            }
        }
    }
}

#[rustfmt::skip]
const REGISTRATIONS: &[(&str, &str, [&str; 2])] = &[
    ("web", "https://c.test/a", [OK, OK]),
    ("web", "http://localhost/a", [OK, OK]),
    ("web", "http://c.test/a", [HTTPS, OK]),
    ("web token", "https://c.test/a", [OK, OK]),
    ("web token", "http://c.test/a", [WEB, WEB]),
    ("web token", "https://localhost/a", [WEB, WEB]),
    ("web id_token", "https://LOCALHOST/a", [WEB, WEB]),
    ("web id_token", "http://127.0.0.1/a", [WEB, WEB]),
    ("web id_token", "app:/a", [WEB, WEB]),
    ("native", "app:/a", [OK, OK]),
    ("native token", "com.example.app:/a", [OK, OK]),
    ("native token", "http://localhost/a", [OK, OK]),
    ("native", "http://127.0.0.2/a", [OK, OK]),
    ("native", "http://[::1]/a", [OK, OK]),
    ("native", "http://c.test/a", [NATIVE_HTTP, NATIVE_HTTP]),
    ("native", "https://c.test/a", [OK, NATIVE_HTTPS]),
    ("", "http://c.test/a", [HTTPS, OK]),
    ("token", "https://c.test/a", [OK, OK]),
    ("token", "http://c.test/a", [WEB, OK]),
    ("token", "https://localhost/a", [WEB, OK]),
    ("id_token", "app:/a", [WEB, OK]),
    ("self", "https://c.test/a", [OK, OK]),
    ("self", "http://127.0.0.1/a", [OK, OK]),
    ("self", "http://c.test/a", [HTTPS, HTTPS]),
    ("self web", "http://c.test/a", [HTTPS, HTTPS]),
    ("self", "", ["at least one is required"; 2]),
    ("", "/a", ["not an absolute URI"; 2]),
    ("", "https://c.test/a#x", ["must not have a fragment"; 2]),
    ("native", "JavaScript:alert(1)", ["scheme that is not allowed"; 2]),
    ("native", "data:text/html,x", ["scheme that is not allowed"; 2]),
    ("native", "vbscript:x", ["scheme that is not allowed"; 2]),
    ("native", "file:///a", ["scheme that is not allowed"; 2]),
];

#[tokio::test]
async fn a_client_may_register_only_the_uris_that_suit_its_type() {
    let apps = both_profiles().await;
    for (traits, uri, verdicts) in REGISTRATIONS {
        for (app, verdict) in apps.iter().zip(verdicts) {
            match app.server.save_client(client(traits, uri)).await {
                Ok(_) => assert_eq!(*verdict, OK, "{traits} {uri}"),
                Err(error) => {
                    assert_eq!(error.code(), ErrorCode::InvalidRedirectUri, "{error}");
                    assert!(
                        *verdict != OK && error.description().contains(verdict),
                        "{traits} {error}"
                    );
                }
            }
        }
    }
}

#[tokio::test]
async fn an_unspecified_type_is_stored_so_and_each_request_meets_the_current_profile() {
    let lenient = App::with(|builder| builder.profile(Profile::Rfc6749)).await;
    let saved = lenient.server.save_client(client("token", "http://c.test/a")).await.unwrap();
    assert!(!saved.client.metadata().contains_key("application_type"));
    let fields = [("client_id", "rp"), ("response_type", "token"), ("redirect_uri", "")];
    assert!(
        lenient.browser("alice").authorize(&fields).await.params().contains_key("access_token")
    );

    let strict = lenient.setup.start(|builder| builder).await.unwrap();
    let page = strict.browser("alice").authorize(&fields).await;
    assert!(page.is_error_page("invalid_request") && page.text.contains(WEB), "{page:?}");
}

#[tokio::test]
async fn the_host_can_allow_http_for_its_own_clients_only() {
    let app = App::with(ServerBuilder::allow_http_redirects).await;
    app.add(client("", "http://c.test/a")).await;
    let answer = app.browser("alice").authorize(&[("client_id", "rp"), ("redirect_uri", "")]).await;
    assert!(answer.header("location").starts_with("http://c.test/a?code="));
    for (traits, cause) in [("self", HTTPS), ("token", WEB), ("native", NATIVE_HTTP)] {
        let error = app.server.save_client(client(traits, "http://c.test/a")).await.unwrap_err();
        assert!(error.description().contains(cause), "{error}");
    }
}

#[tokio::test]
async fn a_self_registered_client_can_never_use_an_unregistered_uri() {
    let app = App::with(|builder| {
        builder.profile(Profile::Rfc6749).open_registration().open_grant_type("client_credentials")
    })
    .await;
    let metadata = json!({"redirect_uris": null, "grant_types": ["client_credentials"]});
    let client = register(&app, metadata).await;
    let page = app.browser("alice").start(&[("client_id", client.member("client_id"))]).await;
    assert!(page.is_error_page("invalid_request") && page.text.contains(UNKNOWN), "{page:?}");
}

#[tokio::test]
async fn an_invalid_request_is_redirected_only_to_a_uri_that_the_host_vouches_for() {
    let app = App::with(|builder| {
        builder.profile(Profile::Rfc6749).open_registration().open_grant_type("client_credentials")
    })
    .await;
    app.add(client("", "")).await;
    let stranger = register(&app, json!({})).await;
    let start =
        async |id: &str| app.stranger().start(&[("client_id", id), ("scope", "nope")]).await;

    assert_sent_back(&start("web").await, "invalid_scope", "nope");
    for id in ["rp", stranger.member("client_id")] {
        let page = start(id).await;
        assert!(page.status == 400 && page.is_error_page("invalid_scope"), "{page:?}");
        assert!(page.text.contains(&format!("href=\"{CALLBACK}?error=invalid_scope")));
    }
    let unknown = start("nobody").await;
    assert!(unknown.is_error_page("invalid_client") && !unknown.text.contains(CALLBACK));
}

#[tokio::test]
async fn a_uri_is_kept_as_it_was_written() {
    let (app, uri) = (open_app().await, "https://Client.test:443/%7ea/../b?x=%2f&y");
    let client = register(&app, json!({"redirect_uris": [uri]})).await;
    assert_eq!(client.json["redirect_uris"], json!([uri]));
    let fields = [("client_id", client.member("client_id")), ("redirect_uri", uri)];
    let answer = app.browser("alice").authorize(&fields).await;
    assert!(answer.header("location").starts_with(&format!("{uri}&code=")));
}

#[tokio::test]
async fn the_token_request_repeats_a_uri_that_was_named_exactly() {
    for app in both_profiles().await {
        let redeem = async |named: &str, repeated: &str| {
            let code =
                app.browser("alice").authorize(&[("redirect_uri", named)]).await.param("code");
            app.redeem("web", &code, &[("redirect_uri", repeated)]).await
        };
        for (named, repeated) in [(CALLBACK, CALLBACK), ("", ""), ("", CALLBACK)] {
            assert_eq!(redeem(named, repeated).await.status, 200);
        }
        for repeated in ["", "https://CLIENT.test/callback", "https://client.test/callback?x=1"] {
            let answer = redeem(CALLBACK, repeated).await;
            assert!(
                answer.status == 400 && answer.member("error_description").contains("redirect_uri"),
                "{answer:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_uri_that_is_removed_while_the_user_decides_gets_nothing() {
    let app = App::start().await;
    let mut browser = app.browser("alice");
    let page = browser.start(&[]).await;
    app.add(web_client("web").metadata("redirect_uris", ["https://c.test/a"])).await;
    let answer = browser.decide(&page, "allow").await;
    assert!(answer.is_error_page("invalid_request") && answer.text.contains("has been changed"));
}
