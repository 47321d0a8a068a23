use std::time::Duration;

use oauth_core::Rate;
use oauth_tests::{Answer, App, SECRET, jwt};
use serde_json::json;

use crate::support::*;

const URL: &str = "https://client.test/request.jwt";

async fn send(app: &App, object: &str) -> Answer {
    authorize(app, &[("request", object), ("state", "outside")]).await
}

#[track_caller]
fn assert_invalid(answer: &Answer, cause: &str) {
    assert_sent_back(answer, "invalid_request_object", cause);
    assert_eq!(answer.param("state"), "outside");
}

#[tokio::test]
async fn only_the_values_in_the_object_count() {
    let app = app_with_rp(json!({})).await;
    let object = request_object(json!({"max_age": 600, "claims": {"id_token": {"name": null}}}));
    let answer = authorize(
        &app,
        &[
            ("request", &object),
            ("state", "outside"),
            ("nonce", "outside"),
            ("prompt", "none"),
            ("scope", "openid write"),
            ("response_type", "token"),
            ("redirect_uri", "https://other.test/"),
        ],
    )
    .await;
    assert_eq!(delivered(&answer).0, "query");
    assert_object_used(&answer);
    let tokens = app.redeem("rp", &answer.param("code"), &[]).await;
    let claims = jwt::claims(tokens.member("id_token"));
    assert_eq!(tokens.member("scope"), "openid");
    assert_eq!((&claims["name"], claims.get("nonce")), (&json!("alice Example"), None));
}

#[tokio::test]
async fn the_values_in_the_object_meet_the_usual_rules() {
    let app = app_with_rp(json!({})).await;
    assert_sent_back(
        &send(&app, &request_object(json!({"scope": "nope"}))).await,
        "invalid_scope",
        "nope",
    );
    let page = send(&app, &request_object(json!({"redirect_uri": "https://other.test/"}))).await;
    assert!(
        page.is_error_page("invalid_request")
            && page.text.contains("is not one that the client registered")
    );
}

#[tokio::test]
async fn an_object_with_a_wrong_claim_is_refused() {
    let app = app_with_rp(json!({})).await;
    for (change, cause) in [
        (json!({"iss": "web"}), "its iss"),
        (json!({"client_id": "web"}), "its client_id"),
        (json!({"aud": "https://other.test"}), "its aud"),
        (json!({"exp": app.now()}), "expired"),
        (json!({"nbf": app.now() + 61}), "its nbf"),
        (json!({"request_uri": URL}), "must not hold"),
        (json!({"request": "x"}), "must not hold"),
        (json!({"padding": "x".repeat(13_000)}), "longer than 16384"),
    ] {
        assert_invalid(&send(&app, &request_object(change)).await, cause);
    }
    for change in
        [json!({"exp": app.now() + 1, "nbf": app.now() + 60}), json!({"iss": null, "aud": null})]
    {
        assert_object_used(&send(&app, &request_object(change)).await);
    }
}

#[tokio::test]
async fn an_object_must_be_signed_by_the_client() {
    let (key, claims) = (jwt::Key::generate(), request_claims(json!({})));
    let app = app_with_rp(json!({"jwks": {"keys": [key.jwk()]}})).await;
    for (object, cause) in [
        (jwt::assemble(&json!({"alg": "none"}), &claims, |_| Vec::new()), "none, is not supported"),
        (jwt::Key::generate().sign(json!({}), &claims), "signature does not verify"),
        (jwt::hs256(&key.jwk().to_string(), &claims), "signature does not verify"),
        (jwt::hs256(&SECRET[1..], &claims), "signature does not verify"),
        (key.sign(json!({"typ": "at+jwt"}), &claims), "its typ"),
        (key.sign(json!({"crit": ["b64"], "b64": true}), &claims), "crit"),
    ] {
        assert_invalid(&send(&app, &object).await, cause);
    }
    for typ in [json!(null), json!("JWT"), json!("application/oauth-authz-req+jwt")] {
        assert_object_used(&send(&app, &key.sign(json!({"typ": typ}), &claims)).await);
    }
}

#[tokio::test]
async fn a_bad_object_gets_the_error_page_unless_a_trusted_uri_is_named_outside_it() {
    let app = open_app().await;
    app.add(rp(json!({}))).await;
    let stranger = register(&app, json!({})).await;
    for change in [
        ("redirect_uri", ""),
        ("redirect_uri", "https://other.test/"),
        ("client_id", stranger.member("client_id")),
    ] {
        let page = authorize(&app, &[("request", "nonsense"), ("scope", "read"), change]).await;
        assert!(page.is_error_page("invalid_request_object"), "{page:?}");
    }
    assert_invalid(&send(&app, "nonsense").await, "not a signed JWT");
}

#[tokio::test]
async fn encryption_is_no_substitute_for_a_signature() {
    let app = app_with_rp(json!({})).await;
    let (keys, header) = (jwks(&app).await, json!({"alg": "ECDH-ES", "enc": "A128GCM"}));
    assert_object_used(
        &send(&app, &jwe::seal(header.clone(), &keys, &request_object(json!({})))).await,
    );
    let unsigned =
        jwt::assemble(&json!({"alg": "none"}), &request_claims(json!({})), |_| Vec::new());
    assert_invalid(
        &send(&app, &jwe::seal(header.clone(), &keys, &unsigned)).await,
        "none, is not supported",
    );
    let bare = json!({"response_type": "code"}).to_string();
    assert_invalid(&send(&app, &jwe::seal(header, &keys, &bare)).await, "not a signed JWT");
}

#[tokio::test]
async fn compression_rsa1_5_and_broken_ciphertext_are_refused() {
    let app = app_with_rp(json!({})).await;
    let keys = jwks(&app).await;
    for (change, cause) in [
        (json!({"zip": "DEF"}), "compression"),
        (json!({"alg": "RSA1_5"}), "its alg is not supported"),
        (json!({"kid": "unknown"}), "could not be decrypted"),
    ] {
        let header = jwt::changed(json!({"alg": "RSA-OAEP", "enc": "A128GCM"}), change);
        assert_invalid(
            &send(&app, &jwe::seal(header, &keys, &request_object(json!({})))).await,
            cause,
        );
    }
    for (iv, body) in [(16, 0), (16, 5), (16, 17), (0, 16), (15, 16), (17, 16)] {
        let object = jwe::authentic_nonsense(&vec![0; iv], &vec![0; body]);
        assert_invalid(&send(&app, &object).await, "could not be decrypted");
    }
}

#[tokio::test]
async fn an_object_by_reference_is_fetched_for_each_request() {
    let app = app_with_rp(json!({"request_uris": [format!("{URL}#old")]})).await;
    app.setup.web.serve(URL, 200, request_object(json!({})) + "\r\n");
    assert_object_used(&authorize(&app, &[("request_uri", &format!("{URL}#new"))]).await);

    app.setup.web.serve(URL, 200, jwt::hs256(&SECRET[1..], &request_claims(json!({}))));
    assert_sent_back(
        &authorize(&app, &[("request_uri", URL)]).await,
        "invalid_request_object",
        "signature",
    );
    for status in [302, 404] {
        app.setup.web.serve(URL, status, request_object(json!({})));
        let answer = authorize(&app, &[("request_uri", URL)]).await;
        assert_sent_back(&answer, "invalid_request_uri", "could not be fetched");
    }
    let both =
        authorize(&app, &[("request_uri", URL), ("request", &request_object(json!({})))]).await;
    assert_sent_back(&both, "invalid_request", "not both");
}

#[tokio::test]
async fn strangers_cause_only_so_many_fetches() {
    let rate = Rate::new(8, Duration::from_secs(60));
    let client = rp(json!({"request_uris": [URL]}));
    let app =
        App::with(|b| b.client(client).limits(|limits| limits.anonymous_storage = rate)).await;
    for status in [303, 303, 429] {
        assert_eq!(authorize(&app, &[("request_uri", URL)]).await.status, status);
    }
    assert_eq!(app.setup.web.requests_to(URL).len(), 2);
}

#[tokio::test]
async fn a_client_can_insist_on_signed_requests() {
    let app = app_with_rp(json!({"require_signed_request_object": true})).await;
    assert_sent_back(&authorize(&app, &[]).await, "invalid_request", "only signed request objects");
    assert_object_used(&send(&app, &request_object(json!({}))).await);
}

#[tokio::test]
async fn a_request_uri_that_holds_no_jwt_is_an_invalid_request_uri() {
    let url = "https://client.test/request";
    let app = app_with_rp(json!({"request_uris": [url]})).await;
    for body in ["<p>Not here.</p>", ""] {
        app.setup.web.serve(url, 200, body);
        let answer = authorize(&app, &[("request_uri", url)]).await;
        assert_sent_back(&answer, "invalid_request_uri", "not a JWT");
    }
}
