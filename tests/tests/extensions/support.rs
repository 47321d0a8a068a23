//! A server with every extension on, and the requests that several modules make.

use std::sync::atomic::{AtomicU64, Ordering};

use oauth_core::store::Query;
use oauth_core::{
    Approval, AssertionKeys, AssertionPolicy, ClientSettings, Error, Exchange, GrantRequest,
    ServerBuilder, User, async_trait,
};
use oauth_tests::jwt::{self, Key};
use oauth_tests::stores::TestStore;
use oauth_tests::{
    Answer, App, Browser, CALLBACK, Call, Fields, ISSUER, SECRET, Setup, encode, merged, web_client,
};
use serde_json::{Map, Value, json};

pub(crate) const DEVICE: &str = "urn:ietf:params:oauth:grant-type:device_code";
pub(crate) const EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
pub(crate) const JWT_BEARER: &str = "urn:ietf:params:oauth:grant-type:jwt-bearer";
pub(crate) const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";
pub(crate) const CLIENT_ASSERTION: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
pub(crate) const BILLING: &str = "https://billing.test/api";
pub(crate) const FILES: &str = "https://files.test/api";
pub(crate) const GOODBYE: &str = "https://client.test/goodbye";
pub(crate) const BACK_CHANNEL: &str = "https://client.test/back";
pub(crate) const FRONT_CHANNEL: &str = "https://client.test/front";
pub(crate) const DOCUMENT: &str = "https://client.test/metadata.json";

/// A confidential client that has registered every grant type.
pub(crate) fn client(id: &str) -> ClientSettings {
    let basic = ["authorization_code", "refresh_token", "client_credentials"];
    web_client(id)
        .grant_types(basic.into_iter().chain([DEVICE, EXCHANGE, JWT_BEARER]))
        .metadata("post_logout_redirect_uris", json!([GOODBYE]))
}

pub(crate) fn everything(builder: ServerBuilder) -> ServerBuilder {
    builder
        .device_flow()
        .pushed_requests()
        .dpop()
        .resource(BILLING)
        .resource(FILES)
        .logout()
        .client_id_documents()
        .token_exchange(|_: &Exchange<'_>| true)
        .jwt_bearer(OwnAssertions)
}

pub(crate) async fn start() -> App {
    start_with(everything).await
}

/// `web`, `api` and the public `spa` may use every grant type, and `other` only the basic ones.
pub(crate) async fn start_with(configure: impl FnOnce(ServerBuilder) -> ServerBuilder) -> App {
    start_on(Setup::new().await, configure).await
}

pub(crate) async fn start_on(
    setup: Setup,
    configure: impl FnOnce(ServerBuilder) -> ServerBuilder,
) -> App {
    let app = setup.start(configure).await.unwrap();
    app.add(client("web")).await;
    app.add(client("api").resource_server()).await;
    let public_grants = ["authorization_code", "refresh_token", DEVICE, EXCHANGE];
    app.add(client("spa").public().grant_types(public_grants)).await;
    app
}

/// Pauses tokio's timers, so that background work runs without a real wait. The store is in
/// memory, since a database's timeouts would fire at once.
pub(crate) async fn paused_setup() -> Setup {
    let (setup, memory) = (Setup::new().await, TestStore::on("memory").await);
    for record in setup.store.store.list(Query::new("keyring", 1)).await.unwrap() {
        memory.store.insert(record).await.unwrap();
    }
    tokio::time::pause();
    Setup { store: memory, ..setup }
}

/// Trusts a client's assertions about itself and about anyone but bob, as far as `read`.
pub(crate) struct OwnAssertions;

#[async_trait]
impl AssertionPolicy for OwnAssertions {
    async fn keys(
        &self,
        request: &GrantRequest<'_>,
        issuer: &str,
    ) -> Result<Option<AssertionKeys>, Error> {
        Ok((issuer == request.client().id()).then_some(AssertionKeys::Client))
    }

    async fn approve(
        &self,
        request: &GrantRequest<'_>,
        claims: &Map<String, Value>,
    ) -> Result<Option<Approval>, Error> {
        let approval = match claims["sub"].as_str().unwrap() {
            "bob" => return Ok(None),
            own if own == request.client().id() => Approval::for_client(),
            user => Approval::for_user(User::new(user)),
        };
        Ok(Some(approval.within("read")))
    }
}

/// Asserts a JSON error, and that its description names the check that failed.
#[track_caller]
pub(crate) fn assert_refused(answer: &Answer, status: u16, code: &str, cause: &str) {
    assert_eq!(answer.error(), (status, code), "expected {cause:?} in {answer:?}");
    assert!(answer.member("error_description").contains(cause), "no {cause:?} in {answer:?}");
}

#[track_caller]
pub(crate) fn assert_error_page(answer: &Answer, code: &str, cause: &str) {
    assert!(answer.is_error_page(code) && answer.text.contains(cause), "{cause:?}: {answer:?}");
}

pub(crate) fn unique_id() -> String {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    format!("id-{}", NEXT.fetch_add(1, Ordering::Relaxed))
}

pub(crate) async fn discovery(app: &App) -> Value {
    app.call("GET", "/.well-known/openid-configuration").await.json
}

/// What a resource server is told of the access token in a token response.
pub(crate) async fn describe(app: &App, tokens: &Answer) -> Value {
    app.introspect("api", tokens.member("access_token")).await.json
}

pub(crate) async fn user_token(app: &App, scope: &str) -> String {
    app.tokens("other", &[("scope", scope)]).await.member("access_token").to_owned()
}

/// The claims of a proof for a POST to `path` under the issuer.
pub(crate) fn proof_claims(app: &App, path: &str, changes: Value) -> Value {
    let claims = json!({"jti": unique_id(), "htm": "POST", "htu": app.url(path), "iat": app.now()});
    jwt::changed(claims, changes)
}

pub(crate) fn proof(app: &App, key: &Key, path: &str, changes: Value) -> String {
    key.sign(json!({"typ": "dpop+jwt", "jwk": key.jwk()}), &proof_claims(app, path, changes))
}

/// Adds a proof to a request for the token endpoint.
pub(crate) fn proved(app: &App, key: &Key, call: Call) -> Call {
    call.header("dpop", &proof(app, key, "/token", json!({})))
}

pub(crate) fn ask_for_device(app: &App, client: &str, fields: Fields) -> Call {
    app.post(client, "/device_authorization", &merged(&[("scope", "read")], fields))
}

pub(crate) fn poll(app: &App, client: &str, device: &Answer) -> Call {
    let fields = [("grant_type", DEVICE), ("device_code", device.member("device_code"))];
    app.post(client, "/token", &fields)
}

/// Alice follows the device's link and decides.
pub(crate) async fn answer_device(app: &App, device: &Answer, decision: &str) -> Answer {
    let mut browser = app.browser("alice");
    let page = browser.get(device.member("verification_uri_complete")).await;
    browser.decide(&page, decision).await
}

pub(crate) fn push(app: &App, client: &str, changes: Fields) -> Call {
    let defaults = [("response_type", "code"), ("redirect_uri", CALLBACK), ("scope", "read")];
    app.post(client, "/par", &merged(&defaults, changes))
}

pub(crate) fn pushed_url(app: &App, client: &str, pushed: &Answer) -> String {
    let query = encode(&[("client_id", client), ("request_uri", pushed.member("request_uri"))]);
    app.url(&format!("/authorize?{query}"))
}

/// Alice opens a request that `web` pushed, and allows it if she is asked.
pub(crate) async fn finish_pushed(app: &App, pushed: &Answer) -> Answer {
    let mut browser = app.browser("alice");
    let page = browser.get(&pushed_url(app, "web", pushed)).await;
    if page.asks_for_decision() { browser.decide(&page, "allow").await } else { page }
}

pub(crate) fn exchange(app: &App, client: &str, token: &str, changes: Fields) -> Call {
    let defaults =
        [("grant_type", EXCHANGE), ("subject_token", token), ("subject_token_type", ACCESS_TOKEN)];
    app.post(client, "/token", &merged(&defaults, changes))
}

/// What `web` asserts about alice.
pub(crate) fn assertion_claims(app: &App, changes: Value) -> Value {
    let expires_at = app.now() + 300;
    let claims =
        json!({"iss": "web", "sub": "alice", "aud": ISSUER, "exp": expires_at, "jti": unique_id()});
    jwt::changed(claims, changes)
}

pub(crate) fn assertion(app: &App, changes: Value) -> String {
    jwt::hs256(SECRET, &assertion_claims(app, changes))
}

pub(crate) fn present(app: &App, assertion: &str, changes: Fields) -> Call {
    let defaults = [("grant_type", JWT_BEARER), ("assertion", assertion)];
    app.post("web", "/token", &merged(&defaults, changes))
}

/// Signs the browser's user in to a client, and returns the ID token.
pub(crate) async fn sign_in_to(app: &App, browser: &mut Browser, client: &str) -> String {
    let code = browser.authorize(&[("client_id", client), ("scope", "openid")]).await.param("code");
    app.redeem(client, &code, &[]).await.member("id_token").to_owned()
}

pub(crate) fn logout_url(app: &App, fields: Fields) -> String {
    app.url(&format!("/end_session?{}", encode(fields)))
}

pub(crate) async fn log_out(app: &App, browser: &mut Browser, fields: Fields<'_>) -> Answer {
    let page = browser.get(&logout_url(app, fields)).await;
    browser.decide(&page, "allow").await
}

/// The host's user in a browser's session, unless that has ended.
pub(crate) fn session_user(app: &App, browser: &Browser) -> Option<User> {
    app.setup.host.sessions.lock().unwrap().get(browser.cookies.get("session")?).cloned()
}

pub(crate) fn document(changes: Value) -> Value {
    let document = json!({
        "client_id": DOCUMENT,
        "client_name": "Editor",
        "redirect_uris": [CALLBACK],
        "grant_types": ["authorization_code", "refresh_token"],
    });
    jwt::changed(document, changes)
}
