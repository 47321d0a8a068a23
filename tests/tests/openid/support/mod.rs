//! The client `rp`, which each test describes with its own metadata, and what it does.

pub(crate) mod jwe;
pub(crate) mod keys;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};

use oauth_core::ClientSettings;
use oauth_tests::{Answer, App, CALLBACK, Fields, ISSUER, SECRET, jwt, merged, web_client};
use serde_json::{Value, json};

pub(crate) const RESPONSE_TYPES: [&str; 8] = [
    "code",
    "token",
    "id_token",
    "code token",
    "code id_token",
    "id_token token",
    "code id_token token",
    "none",
];

pub(crate) fn rp(metadata: Value) -> ClientSettings {
    described(web_client("rp"), metadata)
}

pub(crate) fn described(client: ClientSettings, metadata: Value) -> ClientSettings {
    let fields = metadata.as_object().unwrap().clone();
    fields.into_iter().fold(client, |client, (name, value)| client.metadata(name, value))
}

pub(crate) async fn app_with_rp(metadata: Value) -> App {
    App::with(|builder| builder.client(rp(metadata))).await
}

pub(crate) fn every_flow() -> Value {
    let grant_types = ["authorization_code", "implicit", "refresh_token", "client_credentials"];
    json!({"response_types": RESPONSE_TYPES, "grant_types": grant_types})
}

/// An OpenID Connect request by `rp`, with `changes`.
pub(crate) fn openid<'a>(changes: Fields<'a>) -> Vec<(&'a str, &'a str)> {
    let mut fields = merged(&[("client_id", "rp"), ("scope", "openid")], changes);
    fields.extend(changes.iter().filter(|(_, value)| value.is_empty()));
    fields
}

/// Alice's answer to an OpenID Connect request by `rp`, in a new browser.
pub(crate) async fn authorize(app: &App, changes: Fields<'_>) -> Answer {
    app.browser("alice").authorize(&openid(changes)).await
}

pub(crate) async fn sign_in(app: &App, changes: Fields<'_>) -> Answer {
    app.tokens("rp", &openid(changes)).await
}

/// The claims of the ID token that `rp` gets for an authorization response.
pub(crate) async fn id_claims(app: &App, response: &Answer) -> Value {
    jwt::claims(app.redeem("rp", &response.param("code"), &[]).await.member("id_token"))
}

pub(crate) async fn userinfo(app: &App, tokens: &Answer) -> Answer {
    app.call("GET", "/userinfo").bearer(tokens.member("access_token")).await
}

pub(crate) async fn jwks(app: &App) -> Value {
    app.call("GET", "/jwks").await.json
}

pub(crate) async fn open_app() -> App {
    App::with(|builder| builder.open_registration().open_grant_type("client_credentials")).await
}

pub(crate) async fn register(app: &App, changes: Value) -> Answer {
    let metadata = jwt::changed(json!({"redirect_uris": [CALLBACK]}), changes);
    app.call("POST", "/registration").json(&metadata).await
}

/// The mode in which an authorization response came, and its parameters.
#[track_caller]
pub(crate) fn delivered(answer: &Answer) -> (&'static str, BTreeMap<String, String>) {
    match answer.header("location").strip_prefix(CALLBACK).and_then(|rest| rest.chars().next()) {
        Some('#') => ("fragment", answer.params()),
        Some('?') if !answer.header("location").contains('#') => ("query", answer.params()),
        _ => {
            assert_eq!((answer.status, answer.form().action.as_str()), (200, CALLBACK));
            ("form_post", answer.form().fields.into_iter().collect())
        }
    }
}

/// The client is sent the error `code`, and its description has `cause`.
#[track_caller]
pub(crate) fn assert_sent_back(answer: &Answer, code: &str, cause: &str) {
    let (_, params) = delivered(answer);
    assert_eq!(params.get("error").map(String::as_str), Some(code), "{cause}: {params:?}");
    assert!(params["error_description"].contains(cause), "{cause}: {params:?}");
}

#[track_caller]
pub(crate) fn assert_refused(answer: &Answer, error: (u16, &str), cause: &str) {
    assert_eq!(answer.error(), error, "{cause}: {}", answer.text);
    assert!(answer.member("error_description").contains(cause), "{cause}: {}", answer.text);
}

/// The claims of a good client assertion by `rp`, with `changes`.
pub(crate) fn assertion(app: &App, changes: Value) -> Value {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    let jti = COUNT.fetch_add(1, Ordering::Relaxed).to_string();
    let claims =
        json!({"iss": "rp", "sub": "rp", "aud": ISSUER, "exp": app.now() + 60, "jti": jti});
    jwt::changed(claims, changes)
}

/// A request that a client credentials grant, introspection and revocation would all take.
pub(crate) const ANY_ENDPOINT: [(&str, &str); 2] =
    [("grant_type", "client_credentials"), ("token", "unknown")];

pub(crate) async fn present_at(app: &App, path: &str, assertion: &str) -> Answer {
    let kind = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
    let fields = [("client_assertion_type", kind), ("client_assertion", assertion)];
    app.call("POST", path).form(&merged(&ANY_ENDPOINT, &fields)).await
}

pub(crate) async fn present(app: &App, assertion: &str) -> Answer {
    present_at(app, "/token", assertion).await
}

/// The claims of a good request object by `rp`, with `changes`.
pub(crate) fn request_claims(changes: Value) -> Value {
    let claims = json!({
        "iss": "rp", "aud": ISSUER, "client_id": "rp", "response_type": "code",
        "redirect_uri": CALLBACK, "scope": "openid", "state": "inside",
    });
    jwt::changed(claims, changes)
}

pub(crate) fn request_object(changes: Value) -> String {
    jwt::hs256(SECRET, &request_claims(changes))
}

/// The request object was used, and a code came back.
#[track_caller]
pub(crate) fn assert_object_used(answer: &Answer) {
    assert!(answer.params().contains_key("code"), "{answer:?}");
    assert_eq!(answer.param("state"), "inside");
}
