//! OpenID Connect discovery and RFC 8414.

use oauth_tests::{App, Call, ISSUER, Setup, jwt};
use serde_json::json;

use crate::support::{OFFLINE, instance};

const OPENID: &str = "/.well-known/openid-configuration";
const RFC_8414: &str = "/.well-known/oauth-authorization-server";

#[tokio::test]
async fn both_documents_are_found_for_any_form_of_issuer() {
    let setup = Setup::new().await;
    for (written, path) in [("", ""), ("/", ""), ("/a/b", "/a/b"), ("/oauth/", "/oauth")] {
        let issuer = format!("https://app.test{written}");
        let app = instance(&Setup { issuer: issuer.clone(), ..setup.clone() }).await;
        let document = Call::new(&app.router, "GET", &format!("{path}{OPENID}")).await;
        let metadata = Call::new(&app.router, "GET", &format!("{RFC_8414}{path}")).await;
        assert_eq!((document.member("issuer"), &document.json), (&*issuer, &metadata.json));
        assert_eq!(document.member("token_endpoint"), format!("https://app.test{path}/token"));

        assert_eq!(app.browser("alice").authorize(&[]).await.param("iss"), issuer);
        assert_eq!(jwt::claims(app.tokens("web", OFFLINE).await.member("id_token"))["iss"], issuer);
    }
}

#[tokio::test]
async fn no_url_comes_from_a_request_header() {
    let app = App::start().await;
    let mut browser = app.stranger();
    let headers = ["host", "x-forwarded-host", "origin", "referer"];
    browser.headers = headers.map(|name| (name.to_owned(), "elsewhere.test".to_owned())).into();
    let document = browser.get(&format!("/oauth{OPENID}")).await;
    assert!(document.member("issuer") == ISSUER && !document.text.contains("elsewhere"));
    let to_login = browser.get("/oauth/authorize?client_id=web&response_type=code").await;
    assert!(to_login.param("return_to").starts_with(ISSUER));
}

#[tokio::test]
async fn it_lists_what_is_switched_on_and_nothing_else() {
    let plain = App::start().await;
    let all = plain.setup.start(|s| s.open_registration().device_flow().pushed_requests().logout());
    let all = all.await.unwrap();
    let (short, long) = (plain.call("GET", OPENID).await, all.call("GET", OPENID).await);
    assert_eq!(short.json["code_challenge_methods_supported"], json!(["S256"]));
    assert_eq!(short.json["authorization_response_iss_parameter_supported"], true);
    let grants = json!(["authorization_code", "implicit", "refresh_token", "client_credentials"]);
    assert_eq!(short.json["grant_types_supported"], grants);
    let scopes = "openid profile email address phone offline_access read write";
    assert_eq!(short.json["scopes_supported"], json!(scopes.split(' ').collect::<Vec<_>>()));
    assert!(!short.text.contains("dpop") && !short.text.contains("logout"));

    let mut switched_off = 0;
    for (name, url) in long.json.as_object().unwrap() {
        if name.ends_with("_endpoint") || name == "jwks_uri" {
            let is_served = async |app: &App| {
                Call::new(&app.router, "POST", url.as_str().unwrap()).await.status != 404
            };
            assert!(is_served(&all).await, "{name}");
            assert_eq!(is_served(&plain).await, short.json.get(name).is_some(), "{name}");
            switched_off += usize::from(short.json.get(name).is_none());
        }
    }
    assert_eq!(switched_off, 4);
}
