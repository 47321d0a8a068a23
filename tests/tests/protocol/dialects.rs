//! What we send is exactly standard, and what we receive is read as real clients send it.

use oauth_core::{Error, GrantDetails, Hooks, Scope, ServerBuilder, async_trait};
use oauth_tests::{Answer, App, CALLBACK, ISSUER, encode, web_client};
use serde_json::{Value, json};

use crate::support::{AnswerExt, FORM, OFFLINE, code};

async fn raw_token_request(app: &App, media_type: &str, body: &str) -> Answer {
    let call = app.call("POST", "/token").basic("web", oauth_tests::SECRET);
    call.body(media_type, body.to_owned()).await
}

fn has_null(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(has_null),
        Value::Object(members) => members.values().any(has_null),
        other => other.is_null(),
    }
}

#[tokio::test]
async fn a_token_response_is_exactly_standard() {
    let app = App::start().await;
    let answer = app.client_token("web", &[("scope", "write read")]).await;
    let expected = json!({
        "access_token": answer.access(), "token_type": "Bearer", "expires_in": 3600,
        "scope": "write read",
    });
    assert_eq!(answer.json, expected);
    for answer in [answer, app.refresh("web", "unknown").await] {
        let headers = ["content-type", "cache-control", "pragma"].map(|name| answer.header(name));
        assert_eq!(headers, ["application/json", "no-store", "no-cache"]);
    }
}

#[tokio::test]
async fn no_answer_has_a_null_member() {
    let app = App::start().await;
    let (tokens, own) = (app.tokens("web", OFFLINE).await, app.client_token("web", &[]).await);
    for answer in [
        app.introspect("web", tokens.access()).await,
        app.introspect("web", tokens.refresh()).await,
        app.introspect("web", own.access()).await,
        app.call("GET", "/userinfo").bearer(tokens.access()).await,
        app.call("GET", "/jwks").await,
        app.call("GET", "/.well-known/openid-configuration").await,
        tokens,
    ] {
        assert!(answer.status == 200 && !has_null(&answer.json), "{answer:?}");
    }
}

#[tokio::test]
async fn every_authorization_response_has_iss_and_state() {
    let app = App::start().await;
    let mut browser = app.browser("alice");
    let page = browser.start(&[("state", "s")]).await;
    for answer in [
        browser.decide(&page, "deny").await,
        browser.start(&[("state", "s"), ("scope", "unknown")]).await,
        browser.authorize(&[("state", "s")]).await,
    ] {
        assert!(answer.status == 303 && answer.header("location").starts_with(CALLBACK));
        assert_eq!([answer.param("iss"), answer.param("state")], [ISSUER, "s"]);
    }
}

#[tokio::test]
async fn a_description_keeps_to_its_legal_characters() {
    let app = App::start().await;
    let scope = [("scope", "a\"b\\c\u{e9}\u{7}")];
    let in_json = app.client_token("web", &scope).await.member("error_description").to_owned();
    for text in [in_json, app.stranger().start(&scope).await.param("error_description")] {
        assert!(text.starts_with("a'b/c?? is not a scope"), "{text}");
    }
}

#[tokio::test]
async fn the_media_type_may_be_in_any_case_and_have_a_charset() {
    let app = App::start().await;
    for media_type in [
        "Application/X-WWW-Form-URLEncoded",
        "application/x-www-form-urlencoded;charset=UTF-8",
        "application/x-www-form-urlencoded ; Charset=\"iso-8859-1\"",
    ] {
        let answer = raw_token_request(&app, media_type, "grant_type=client_credentials").await;
        assert_eq!(answer.status, 200, "{media_type}");
    }
}

#[tokio::test]
async fn empty_and_unknown_parameters_and_stray_characters_count_as_absent() {
    let app = App::start().await;
    for body in [
        "grant_type=client_credentials&scope=read&",
        "&&grant_type=client_credentials&scope=&scope=read&client_id=&client_secret=&resource",
        "grant_type=client_credentials&scope=read&unknown=1&unknown=%FF&=x",
        "grant_type=+client_credentials%20& scope=++read++\r\n",
    ] {
        assert_eq!(raw_token_request(&app, FORM, body).await.member("scope"), "read", "{body}");
    }
    let query = "client_id=web+&response_type=code&redirect_uri=&state=&code_challenge=&x=1&";
    let page = app.browser("alice").get(&app.url(&format!("/authorize?{query}"))).await;
    assert!(page.asks_for_decision(), "{page:?}");
}

#[tokio::test]
async fn null_empty_and_unknown_registration_members_count_as_absent() {
    let app = App::with(ServerBuilder::open_registration).await;
    let metadata =
        json!({"redirect_uris": [CALLBACK], "logo_uri": "", "jwks": null, "unknown": [1]});
    let answer = app.call("POST", "/registration").json(&metadata).await;
    assert_eq!(answer.status, 201);
    assert!(["logo_uri", "jwks", "unknown"].iter().all(|name| answer.json.get(name).is_none()));
}

#[tokio::test]
async fn a_repeated_parameter_is_refused() {
    let app = App::start().await;
    let (code, pair) = (code(&app, &[]).await, |name, value| [(name, value), (name, value)]);
    for twice in [
        pair("grant_type", "authorization_code"),
        pair("code", &code),
        pair("redirect_uri", CALLBACK),
        pair("client_id", "web"),
    ] {
        let words = format!("{} parameter is repeated", twice[0].0);
        app.redeem("web", &code, &twice).await.assert_error(400, "invalid_request", &words);
    }
    for path in ["/introspect", "/revoke"] {
        let answer = app.post("web", path, &pair("token", "t")).await;
        answer.assert_error(400, "invalid_request", "repeated");
    }
    for twice in [pair("scope", "read"), pair("state", "s"), pair("response_type", "code")] {
        assert_eq!(app.stranger().start(&twice).await.param("error"), "invalid_request");
    }
    for twice in [pair("client_id", "web"), pair("redirect_uri", CALLBACK)] {
        assert!(app.stranger().start(&twice).await.is_error_page("invalid_request"));
    }
    assert_eq!(app.redeem("web", &code, &[]).await.status, 200);
}

#[tokio::test]
async fn resource_may_repeat() {
    let apis = ["https://one.test/", "https://two.test/"];
    let app = App::with(|server| server.resource(apis[0]).resource(apis[1])).await;
    let token = app.client_token("web", &apis.map(|api| ("resource", api))).await;
    assert_eq!(app.introspect("api", token.access()).await.json["aud"], json!(apis));
}

#[tokio::test]
async fn a_malformed_token_request_gets_its_standard_error() {
    let app = App::start().await;
    let json = r#"{"grant_type":"client_credentials"}"#;
    for (media_type, body, error, words) in [
        ("application/json", json, "invalid_request", FORM),
        (FORM, "scope=read", "invalid_request", "grant_type"),
        (FORM, "grant_type=authorization_code", "invalid_request", "code parameter"),
        (FORM, "grant_type=refresh_token", "invalid_request", "refresh_token parameter"),
        (FORM, "grant_type=%FF", "invalid_request", "UTF-8"),
        (FORM, "grant_type=implicit", "unsupported_grant_type", "implicit"),
        (FORM, "grant_type=password&username=a&password=b", "unsupported_grant_type", "password"),
    ] {
        raw_token_request(&app, media_type, body).await.assert_error(400, error, words);
    }
    let by_get = app.call("GET", "/token?grant_type=client_credentials").await;
    assert_eq!((by_get.status, by_get.header("allow")), (405, "POST, OPTIONS"));
}

#[tokio::test]
async fn no_scope_means_the_registered_ones_less_openid_connects() {
    let app = App::start().await;
    app.add(web_client("narrow").scope("openid email offline_access write")).await;
    for (client, scope) in [("web", "read write"), ("narrow", "write")] {
        assert_eq!(app.client_token(client, &[]).await.member("scope"), scope);
        let code = code(&app, &[("client_id", client), ("scope", "")]).await;
        assert_eq!(app.redeem(client, &code, &[]).await.member("scope"), scope);
    }
}

#[tokio::test]
async fn a_bad_scope_is_named() {
    let app = App::start().await;
    app.add(web_client("web").scope("read")).await;
    for (scope, words) in [
        ("read admin", "admin is not a scope"),
        ("READ", "READ is not a scope"),
        ("read write", "not registered the scope write"),
        ("read,write", "separated by spaces"),
    ] {
        let scope = [("scope", scope)];
        app.client_token("web", &scope).await.assert_error(400, "invalid_scope", words);
        let answer = app.stranger().start(&scope).await;
        assert_eq!(answer.param("error"), "invalid_scope");
        assert!(answer.param("error_description").contains(words));
    }
}

#[tokio::test]
async fn any_state_comes_back_byte_for_byte() {
    let app = App::start().await;
    for state in [" a+b &=#%41\"<\r\n\0 ", " ", "状態", &"é/".repeat(700)] {
        let answer = app.browser("alice").authorize(&[("state", state)]).await;
        assert_eq!(answer.param("state"), state);
    }
    let query = encode(&[("client_id", "web"), ("response_type", "code"), ("scope", "read")]);
    let url = app.url(&format!("/authorize?{query}&state=%FF%00%C3"));
    let answer = app.browser("alice").get(&url).await;
    assert!(answer.header("location").contains("&state=%FF%00%C3&"), "{answer:?}");
}

struct NobodyWrites;

#[async_trait]
impl Hooks for NobodyWrites {
    async fn review(&self, grant: &GrantDetails<'_>) -> Result<Scope, Error> {
        Ok(grant.scope.filter(|name| name != "write"))
    }
}

/// An answer with no `scope` would mean that everything was granted (RFC 6749 5.1).
#[tokio::test]
async fn a_scope_narrowed_to_nothing_is_refused() {
    let (write, both) = ([("scope", "write")], [("scope", "read write")]);
    let lenient = App::start().await;
    let tokens = lenient.tokens("web", &write).await;
    let app = lenient.setup.start(|server| server.hooks(NobodyWrites)).await.unwrap();
    assert_eq!(app.client_token("web", &both).await.member("scope"), "read");
    assert_eq!(app.tokens("web", &both).await.member("scope"), "read");

    app.client_token("web", &write).await.assert_error(400, "invalid_scope", "none of");
    app.refresh("web", tokens.refresh()).await.assert_error(400, "invalid_scope", "none of");
    assert_eq!(app.browser("alice").start(&write).await.param("error"), "access_denied");
    lenient.add(web_client("web").scope("read")).await;
    lenient.refresh("web", tokens.refresh()).await.assert_error(400, "invalid_scope", "none of");
}
