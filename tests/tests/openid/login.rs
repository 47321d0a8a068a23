//! `prompt`, `max_age`, `acr`, and the hints.

use oauth_core::User;
use oauth_tests::{Answer, App, Browser, Fields, ISSUER, jwt};
use serde_json::json;

use crate::support::*;

/// Alice signed in and allowed `rp` 100 seconds ago.
async fn returning_user() -> (App, Browser) {
    let app = App::with(|builder| builder.acr("otp").client(rp(json!({})))).await;
    let mut browser = app.browser("alice");
    browser.authorize(&openid(&[])).await;
    browser.logins.clear();
    app.advance(100);
    (app, browser)
}

/// As if the login page had sent the user straight back.
async fn skip_the_login(browser: &mut Browser, changes: Fields<'_>) -> Answer {
    browser.user = None;
    let to_login = browser.start(&openid(changes)).await;
    browser.get(&to_login.param("return_to")).await
}

#[tokio::test]
async fn prompt_none_answers_without_showing_anything() {
    let (app, mut browser) = returning_user().await;
    let answer = browser.start(&openid(&[("prompt", "none")])).await;
    assert_eq!(id_claims(&app, &answer).await["auth_time"], app.now() - 100);

    let answer = browser.start(&openid(&[("prompt", "none"), ("scope", "openid email")])).await;
    assert_sent_back(&answer, "consent_required", "");
    let answer = browser.start(&openid(&[("prompt", "none"), ("max_age", "99")])).await;
    assert_sent_back(&answer, "login_required", "recently");
    assert!(browser.logins.is_empty());
    assert_sent_back(
        &authorize(&app, &[("prompt", "none")]).await,
        "login_required",
        "not signed in",
    );
}

#[tokio::test]
async fn a_malformed_demand_is_an_invalid_request() {
    let (app, _) = returning_user().await;
    for prompt in ["none login", "consent none", "none select_account"] {
        assert_sent_back(
            &authorize(&app, &[("prompt", prompt)]).await,
            "invalid_request",
            "prompt=none",
        );
    }
    for age in ["-1", "1.5", "soon"] {
        assert_sent_back(&authorize(&app, &[("max_age", age)]).await, "invalid_request", "max_age");
    }
}

const FRESH: [(&str, &str); 3] = [("prompt", "login"), ("max_age", "99"), ("max_age", "0")];

#[tokio::test]
async fn a_fresh_login_is_asked_for_once() {
    for demand in FRESH {
        let (app, mut browser) = returning_user().await;
        let page = browser.start(&openid(&[demand, ("scope", "openid email")])).await;
        let signed_in_at = app.now();
        app.advance(200);
        let answer = browser.decide(&page, "allow").await;
        assert_eq!(id_claims(&app, &answer).await["auth_time"], signed_in_at);
        assert!(matches!(&browser.logins[..], [only] if only.contains("fresh=true")), "{demand:?}");
    }
}

#[tokio::test]
async fn a_user_who_comes_back_with_the_old_login_is_refused_and_not_sent_round_again() {
    for demand in FRESH {
        let (_, mut browser) = returning_user().await;
        assert_sent_back(
            &skip_the_login(&mut browser, &[demand]).await,
            "login_required",
            "recently",
        );
    }
}

#[tokio::test]
async fn a_login_within_max_age_is_enough() {
    let (app, mut browser) = returning_user().await;
    for age in ["100", "99999999999999999999999"] {
        let answer = browser.start(&openid(&[("max_age", age)])).await;
        assert_eq!(id_claims(&app, &answer).await["auth_time"], app.now() - 100);
    }
    assert!(browser.logins.is_empty());
}

#[tokio::test]
async fn a_request_that_needs_the_time_of_login_fails_if_the_host_gives_none() {
    let (app, mut browser) = returning_user().await;
    app.setup
        .host
        .sessions
        .lock()
        .unwrap()
        .values_mut()
        .for_each(|user| *user = User::new("alice"));
    let essential = ("claims", r#"{"id_token":{"auth_time":{"essential":true}}}"#);
    for demand in [("max_age", "1000"), ("prompt", "login"), essential] {
        assert_sent_back(
            &browser.start(&openid(&[demand])).await,
            "login_required",
            "does not know when",
        );
    }
    assert_eq!(id_claims(&app, &browser.start(&openid(&[])).await).await.get("auth_time"), None);
}

#[tokio::test]
async fn prompt_consent_always_shows_the_page() {
    let (app, mut browser) = returning_user().await;
    for client in [rp(json!({})), rp(json!({})).first_party()] {
        app.add(client).await;
        assert!(!browser.start(&openid(&[])).await.asks_for_decision());
        assert!(browser.start(&openid(&[("prompt", "consent")])).await.asks_for_decision());
    }
}

#[tokio::test]
async fn the_hints_reach_the_host() {
    let (app, mut browser) = returning_user().await;
    browser.user = None;
    let hints = [
        ("acr_values", "a b"),
        ("login_hint", "a+b&c@example.com"),
        ("ui_locales", "fr-CA en"),
        ("display", "popup"),
    ];
    let fields = [&hints[..], &[("prompt", "select_account")]].concat();
    let login = browser.start(&openid(&fields)).await.params();
    for (name, value) in hints.into_iter().chain([("select_account", "true"), ("client_id", "rp")])
    {
        assert_eq!(login[name], value);
    }
    assert!(login["return_to"].starts_with(ISSUER) && !login.contains_key("fresh"));
    assert_eq!(id_claims(&app, &browser.get(&login["return_to"]).await).await["sub"], "alice");
}

#[tokio::test]
async fn a_declared_acr_sends_the_user_to_step_up() {
    let (app, mut browser) = returning_user().await;
    browser.acr = "otp".to_owned();
    for _ in 0..2 {
        let answer = browser.start(&openid(&[("acr_values", "otp")])).await;
        assert_eq!(id_claims(&app, &answer).await["acr"], "otp");
    }
    assert!(matches!(&browser.logins[..], [only] if only.contains("fresh=true&acr_values=otp")));
}

#[tokio::test]
async fn a_voluntary_acr_that_is_not_met_gives_the_true_one() {
    let (app, mut browser) = returning_user().await;
    for (acr, logins) in [("undeclared", 0), ("otp", 1)] {
        let answer = browser.start(&openid(&[("acr_values", acr)])).await;
        assert_eq!(id_claims(&app, &answer).await["acr"], "password");
        assert_eq!(browser.logins.len(), logins);
    }
}

#[tokio::test]
async fn an_essential_acr_must_be_met() {
    let (app, mut browser) = returning_user().await;
    let fields =
        openid(&[("claims", r#"{"id_token":{"acr":{"essential":true,"values":["otp"]}}}"#)]);
    assert_sent_back(&browser.start(&fields).await, "unmet_authentication_requirements", "acr");
    browser.acr = "otp".to_owned();
    assert_eq!(id_claims(&app, &browser.start(&fields).await).await["acr"], "otp");
}

#[tokio::test]
async fn a_request_that_names_a_user_works_only_for_that_user() {
    let (app, mut alice) = returning_user().await;
    let hint = sign_in(&app, &[]).await.member("id_token").to_owned();
    let encrypted =
        jwe::seal(json!({"alg": "RSA-OAEP", "enc": "A128GCM"}), &jwks(&app).await, &hint);
    app.advance(7200);
    let by_claim = ("claims", r#"{"id_token":{"sub":{"value":"alice"}}}"#);
    for naming in [("id_token_hint", hint.as_str()), ("id_token_hint", &encrypted), by_claim] {
        let answer = alice.start(&openid(&[naming, ("prompt", "none")])).await;
        assert_eq!(id_claims(&app, &answer).await["sub"], "alice");
        let answer = app.browser("bob").authorize(&openid(&[naming])).await;
        assert_sent_back(&answer, "login_required", "another user");
    }
}

#[tokio::test]
async fn a_hint_must_be_an_id_token_that_this_server_gave_this_client() {
    let client = rp(json!({"userinfo_signed_response_alg": "RS256"}));
    let app = App::with(|b| {
        b.client(client.access_token_format(oauth_core::AccessTokenFormat::Jwt)).audience("rp")
    })
    .await;
    let tokens = sign_in(&app, &[]).await;
    let claims = jwt::claims(tokens.member("id_token"));
    let anothers = app.tokens("web", &[("scope", "openid")]).await;
    for (hint, cause) in [
        (anothers.member("id_token"), "another client"),
        (tokens.member("access_token"), "not an ID token of a known client"),
        (&userinfo(&app, &tokens).await.text, "it is not an ID token"),
        (&jwt::Key::generate().sign(json!({"typ": "JWT"}), &claims), "no known ES256 key"),
        (
            &jwt::assemble(&jwt::header(tokens.member("id_token")), &claims, |_| vec![1; 256]),
            "signature does not verify",
        ),
        (&jwt::assemble(&json!({"alg": "none", "typ": "JWT"}), &claims, |_| Vec::new()), "none"),
        (
            &keys::KEYS.sign_with(&json!({"alg": "HS256", "typ": "JWT"}), &claims),
            "not signed by this server",
        ),
    ] {
        assert_sent_back(
            &authorize(&app, &[("id_token_hint", hint)]).await,
            "invalid_request",
            cause,
        );
    }
    let answer = authorize(&app, &[("id_token_hint", tokens.member("id_token"))]).await;
    assert!(answer.params().contains_key("code"));
}

#[tokio::test]
async fn every_way_of_naming_a_subject_binds_the_answer() {
    let (_app, mut browser) = returning_user().await;
    for (claims, is_alice) in [
        (json!({"id_token": {"sub": {"values": ["bob", "alice"]}}}), true),
        (json!({"id_token": {"sub": {"value": null, "essential": true}}}), true),
        (json!({"id_token": {"sub": {"values": ["bob"]}}}), false),
        (json!({"id_token": {"sub": {"value": "alice", "values": ["bob"]}}}), false),
        (json!({"id_token": {"sub": {"value": 7}}}), false),
        (json!({"userinfo": {"sub": {"value": "bob"}}}), false),
    ] {
        let answer = browser.start(&openid(&[("claims", &claims.to_string())])).await;
        match is_alice {
            true => assert!(answer.params().contains_key("code"), "{claims}"),
            false => assert_sent_back(&answer, "login_required", "another user"),
        }
    }
}

#[tokio::test]
async fn a_strangers_client_cannot_silently_test_who_is_signed_in() {
    let app = open_app().await;
    let metadata =
        json!({"redirect_uris": [oauth_tests::CALLBACK], "id_token_signed_response_alg": "HS256"});
    let stranger = register(&app, metadata).await;
    let (id, secret) = (stranger.member("client_id"), stranger.member("client_secret"));
    let guesses = |sub: &str| {
        let acr = json!({"essential": true, "values": ["unmet"]});
        let hint = json!({"iss": ISSUER, "aud": id, "sub": sub, "exp": 1});
        [
            ("claims", json!({"id_token": {"sub": {"value": sub}}}).to_string()),
            ("claims", json!({"id_token": {"sub": {"value": sub}, "acr": acr}}).to_string()),
            ("id_token_hint", jwt::hs256(secret, &hint)),
        ]
    };
    let silently = async |browser: &mut Browser, (name, value): &(&str, String)| {
        browser.start(&openid(&[("client_id", id), ("prompt", "none"), (name, value)])).await
    };
    let mut browser = app.browser("alice");
    browser.sign_in("alice").await;
    for (right, wrong) in guesses("alice").iter().zip(&guesses("bob")) {
        let answer = silently(&mut browser, right).await;
        assert_sent_back(&answer, "login_required", "");
        assert_eq!(answer.params(), silently(&mut browser, wrong).await.params());
    }

    browser.authorize(&openid(&[("client_id", id)])).await;
    assert!(silently(&mut browser, &guesses("alice")[0]).await.params().contains_key("code"));
}

#[tokio::test]
async fn choosing_an_account_under_max_age_asks_for_a_fresh_login() {
    let (_app, mut browser) = returning_user().await;
    browser.start(&openid(&[("prompt", "select_account"), ("max_age", "101")])).await;
    assert!(browser.logins[0].contains("fresh=true"));
}
