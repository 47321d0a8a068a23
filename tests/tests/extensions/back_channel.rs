//! OpenID Connect Back-Channel Logout.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use aws_lc_rs::signature::{RSA_PKCS1_2048_8192_SHA256, RsaPublicKeyComponents};
use axum::http::{Request, Response};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use oauth_core::{BoxError, ClientSettings, Fetch, ServerBuilder, async_trait};
use oauth_tests::{App, Browser, ISSUER, SECRET, jwt};
use serde_json::json;

use crate::support::*;

fn listener(id: &str) -> ClientSettings {
    client(id).metadata("backchannel_logout_uri", BACK_CHANNEL)
}

/// Alice is signed in to `web`, whose endpoint answers with `status`. Returns her ID token too.
async fn signed_in(
    status: u16,
    configure: impl FnOnce(ServerBuilder) -> ServerBuilder,
) -> (App, Browser, String) {
    let app = start_on(paused_setup().await, configure).await;
    app.add(listener("web")).await;
    app.setup.web.serve(BACK_CHANNEL, status, "");
    let mut browser = app.browser("alice");
    let id_token = sign_in_to(&app, &mut browser, "web").await;
    (app, browser, id_token)
}

/// Every logout token sent so far, once the background work has had its turn on the paused timers.
async fn notices(app: &App) -> Vec<String> {
    tokio::time::sleep(Duration::from_secs(5)).await;
    let bodies = app.setup.web.requests_to(BACK_CHANNEL);
    bodies.iter().map(|body| body.strip_prefix("logout_token=").unwrap().to_owned()).collect()
}

#[tokio::test]
async fn logout_token_is_as_section_2_4_says() {
    let (app, mut browser, id_token) = signed_in(200, everything).await;
    log_out(&app, &mut browser, &[]).await;
    let [token] = notices(&app).await.try_into().unwrap();
    let (header, claims) = (jwt::header(&token), jwt::claims(&token));
    let expected = json!({
        "iss": ISSUER,
        "aud": "web",
        "sub": "alice",
        "sid": jwt::claims(&id_token)["sid"].as_str().unwrap(),
        "iat": app.now(),
        "exp": app.now() + 120,
        "jti": claims["jti"].as_str().unwrap(),
        "events": {"http://schemas.openid.net/event/backchannel-logout": {}},
    });
    assert_eq!(claims, expected);
    assert_eq!((&header["typ"], &header["alg"]), (&"logout+jwt".into(), &"RS256".into()));

    let keys = app.call("GET", "/jwks").await.json;
    let key = keys["keys"].as_array().unwrap().iter().find(|key| key["kid"] == header["kid"]);
    let decode = |text: &str| URL_SAFE_NO_PAD.decode(text).unwrap();
    let [n, e] = ["n", "e"].map(|name| decode(key.unwrap()[name].as_str().unwrap()));
    let (signed, signature) = token.rsplit_once('.').unwrap();
    RsaPublicKeyComponents { n, e }
        .verify(&RSA_PKCS1_2048_8192_SHA256, signed.as_bytes(), &decode(signature))
        .unwrap();

    let as_hint = browser.get(&logout_url(&app, &[("id_token_hint", &token)])).await;
    assert_error_page(&as_hint, "invalid_request", "not an ID token");
}

#[tokio::test]
async fn notice_is_a_form_post_that_keeps_the_query_and_does_not_hold_up_the_user() {
    #[derive(Default)]
    struct NeverAnswers(Mutex<Vec<Request<Vec<u8>>>>);
    #[async_trait]
    impl Fetch for NeverAnswers {
        async fn fetch(&self, request: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError> {
            self.0.lock().unwrap().push(request);
            std::future::pending().await
        }
    }
    let fetcher = Arc::new(NeverAnswers::default());
    let (app, mut browser, _) = signed_in(200, |b| everything(b).fetcher(fetcher.clone())).await;
    let uri = format!("{BACK_CHANNEL}?tenant=7");
    app.add(client("web").metadata("backchannel_logout_uri", uri.as_str())).await;
    let logout = tokio::time::timeout(Duration::from_secs(1), log_out(&app, &mut browser, &[]));
    assert_eq!(logout.await.unwrap().status, 200);

    notices(&app).await;
    let request = fetcher.0.lock().unwrap().pop().unwrap();
    assert_eq!((request.method().as_str(), request.uri().to_string()), ("POST", uri));
    assert_eq!(request.headers()["content-type"], "application/x-www-form-urlencoded");
}

#[tokio::test]
async fn token_is_protected_and_names_the_user_as_the_clients_id_tokens_do() {
    let (app, mut browser, public) = signed_in(200, everything).await;
    app.add(client("web")).await;
    let private = || listener("private").metadata("subject_type", "pairwise");
    app.add(private().metadata("id_token_signed_response_alg", "HS256")).await;
    let id_token = jwt::claims(&sign_in_to(&app, &mut browser, "private").await);
    assert_ne!(id_token["sid"], jwt::claims(&public)["sid"]);
    log_out(&app, &mut browser, &[]).await;
    let [token] = notices(&app).await.try_into().unwrap();
    assert_eq!(jwt::claims(&token)["sub"], id_token["sub"]);
    let key = aws_lc_rs::hmac::Key::new(aws_lc_rs::hmac::HMAC_SHA256, SECRET.as_bytes());
    let (signed, signature) = token.rsplit_once('.').unwrap();
    assert_eq!(jwt::base64url(aws_lc_rs::hmac::sign(&key, signed.as_bytes())), signature);

    app.add(private().metadata("id_token_encrypted_response_alg", "A128KW")).await;
    sign_in_to(&app, &mut browser, "private").await;
    log_out(&app, &mut browser, &[]).await;
    assert_eq!(jwt::header(&notices(&app).await[1])["enc"], "A128CBC-HS256");
}

#[tokio::test]
async fn only_the_clients_of_the_session_that_ended_are_told() {
    let (app, mut laptop, _) = signed_in(200, everything).await;
    let mut phone = app.browser("alice");
    app.add(listener("mail")).await;
    app.add(listener("unused")).await;
    let sid = |token: &String| jwt::claims(token)["sid"].as_str().unwrap().to_owned();
    let mut on_phone =
        [sign_in_to(&app, &mut phone, "web").await, sign_in_to(&app, &mut phone, "mail").await]
            .map(|id_token| sid(&id_token));
    let page = laptop.get(&logout_url(&app, &[])).await;
    laptop.decide(&page, "deny").await;

    log_out(&app, &mut phone, &[]).await;
    let mut told: Vec<String> = notices(&app).await.iter().map(sid).collect();
    told.sort();
    on_phone.sort();
    assert_eq!(told, on_phone);
}

#[tokio::test]
async fn passing_failure_is_retried_with_a_new_token_even_after_a_restart() {
    let (app, mut browser, _) = signed_in(503, everything).await;
    log_out(&app, &mut browser, &[]).await;
    assert_eq!(notices(&app).await.len(), 1);
    let setup = app.setup.clone();
    drop((app, browser));

    let app = setup.start(everything).await.unwrap();
    app.add(listener("web")).await;
    app.setup.web.serve(BACK_CHANNEL, 204, "");
    app.advance(200);
    let [first, second] = notices(&app).await.try_into().unwrap();
    assert_ne!(jwt::claims(&first)["jti"], jwt::claims(&second)["jti"]);
    assert_eq!(jwt::claims(&second)["iat"], app.now());
    app.advance(200);
    assert_eq!(notices(&app).await.len(), 2);
}

#[tokio::test]
async fn retries_back_off_and_stop_and_two_instances_make_each_once() {
    let (app, mut browser, _) = signed_in(429, everything).await;
    let second = app.setup.start(everything).await.unwrap();
    second.add(listener("web")).await;
    log_out(&app, &mut browser, &[]).await;
    assert_eq!(notices(&app).await.len(), 1);
    for (sent, wait) in (1..).zip([5, 15, 60, 300, 900, 1800]) {
        app.advance(wait - 1);
        assert_eq!(notices(&app).await.len(), sent);
        app.advance(1);
        assert_eq!(notices(&app).await.len(), sent + 1);
    }
    app.advance(24 * 3600);
    assert_eq!(notices(&app).await.len(), 7);
}

#[tokio::test]
async fn refusal_is_not_retried() {
    let (app, mut browser, _) = signed_in(400, everything).await;
    log_out(&app, &mut browser, &[]).await;
    assert_eq!(notices(&app).await.len(), 1);
    app.advance(60);
    assert_eq!(notices(&app).await.len(), 1);
}

#[tokio::test]
async fn host_starts_the_same_notices_from_its_own_button() {
    let (app, browser, _) = signed_in(200, everything).await;
    let user = session_user(&app, &browser).unwrap();
    for _ in 0..2 {
        app.server.end_session(&user).await.unwrap();
        assert_eq!(notices(&app).await.len(), 1);
    }
}

#[tokio::test]
async fn sign_in_is_remembered_for_longer_than_short_refresh_tokens() {
    let hour = Duration::from_secs(3600);
    let (app, mut browser, _) =
        signed_in(200, |b| everything(b).lifetimes(|l| l.refresh_token = hour)).await;
    app.advance(29 * 24 * 3600);
    log_out(&app, &mut browser, &[]).await;
    assert_eq!(notices(&app).await.len(), 1);
}

#[tokio::test]
async fn uri_must_be_absolute_https_with_no_fragment() {
    let app = start().await;
    for uri in ["/back", "http://client.test/back", "https://client.test/back#part"] {
        let saved = app.server.save_client(client("web").metadata("backchannel_logout_uri", uri));
        assert_eq!(saved.await.unwrap_err().field(), Some("backchannel_logout_uri"), "{uri}");
    }
}
