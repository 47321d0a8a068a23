use aws_lc_rs::digest::{self, SHA256, SHA384, SHA512};
use oauth_core::Profile;
use oauth_tests::{App, CALLBACK, ISSUER, jwt};
use serde_json::{Value, json};

use crate::support::keys::verifies;
use crate::support::*;

fn half_hash(hash: &'static digest::Algorithm, value: &str) -> String {
    jwt::base64url(&digest::digest(hash, value.as_bytes()).as_ref()[..hash.output_len() / 2])
}

fn has(response_type: &str, word: &str) -> bool {
    response_type.split(' ').any(|own| own == word)
}

#[tokio::test]
async fn each_response_type_gives_exactly_its_own_parameters_in_each_mode() {
    let app = app_with_rp(every_flow()).await;
    for kind in RESPONSE_TYPES {
        for mode in ["", "query", "fragment", "form_post"] {
            let state = "a \"<b>&+=%#é";
            let fields = [
                ("response_type", kind),
                ("response_mode", mode),
                ("nonce", "n"),
                ("state", state),
            ];
            let answer = authorize(&app, &fields).await;
            let (used, params) = delivered(&answer);
            let has_tokens = kind.contains("token");
            let expected_mode = match mode {
                "" | "query" if has_tokens => "fragment",
                "" => "query",
                mode => mode,
            };
            assert_eq!(used, expected_mode, "{kind} {mode}");
            assert_eq!((&*params["state"], &*params["iss"]), (state, ISSUER));
            assert!(answer.header("cache-control").contains("no-store"));

            let mut names = vec!["iss", "state"];
            if mode == "query" && has_tokens {
                assert_sent_back(&answer, "invalid_request", "cannot carry tokens");
                names.extend(["error", "error_description"]);
            } else {
                names.extend(["code", "id_token"].into_iter().filter(|word| has(kind, word)));
                if has(kind, "token") {
                    names.extend(["access_token", "token_type", "expires_in", "scope"]);
                    assert!(app.is_active(&params["access_token"]).await);
                }
                if has(kind, "code") {
                    let tokens = app.redeem("rp", &params["code"], &[]).await;
                    assert_eq!(jwt::claims(tokens.member("id_token"))["nonce"], "n");
                }
            }
            names.sort_unstable();
            assert_eq!(params.keys().collect::<Vec<_>>(), names, "{kind} {mode}");
        }
    }
}

#[tokio::test]
async fn errors_use_the_mode_of_the_answer() {
    let app = app_with_rp(every_flow()).await;
    for kind in RESPONSE_TYPES {
        let default = if kind.contains("token") { "fragment" } else { "query" };
        for (mode, expected) in
            [("", default), ("fragment", "fragment"), ("form_post", "form_post")]
        {
            for (fault, error) in
                [(("scope", "nope"), "invalid_scope"), (("prompt", "none"), "login_required")]
            {
                let fields = [
                    ("response_type", kind),
                    ("response_mode", mode),
                    ("nonce", "n"),
                    ("state", "s"),
                    fault,
                ];
                let (used, params) = delivered(&authorize(&app, &fields).await);
                assert_eq!((used, &*params["error"], &*params["state"]), (expected, error, "s"));
            }
        }
    }
}

#[tokio::test]
async fn the_words_may_come_in_any_order() {
    let app =
        app_with_rp(jwt::changed(every_flow(), json!({"response_types": ["token id_token code"]})))
            .await;
    for kind in ["code id_token token", "token code id_token", "id_token  token code"] {
        let params = authorize(&app, &[("response_type", kind), ("nonce", "n")]).await.params();
        assert!(["code", "id_token", "access_token"].iter().all(|name| params.contains_key(*name)));
    }
}

#[tokio::test]
async fn a_malformed_request_is_told_its_fault() {
    let app = app_with_rp(every_flow()).await;
    for (change, error, cause) in [
        (("response_type", ""), "invalid_request", "response_type"),
        (("response_type", "code none"), "unsupported_response_type", "code none"),
        (("response_type", "CODE"), "unsupported_response_type", "CODE"),
        (("response_mode", "jwt"), "invalid_request", "response_mode must be"),
        (("registration", "{}"), "registration_not_supported", "register"),
    ] {
        assert_sent_back(&authorize(&app, &[change]).await, error, cause);
    }
    let fields = [("response_type", "id_token"), ("nonce", "n"), ("scope", "read")];
    assert_sent_back(&authorize(&app, &fields).await, "invalid_request", "needs the openid scope");
}

#[tokio::test]
async fn implicit_and_hybrid_flows_are_opt_in_under_both_profiles() {
    for profile in [Profile::Rfc9700, Profile::Rfc6749] {
        let app = App::with(|builder| builder.profile(profile).client(rp(json!({})))).await;
        for kind in &RESPONSE_TYPES[1..] {
            let answer = authorize(&app, &[("response_type", kind), ("nonce", "n")]).await;
            assert_sent_back(&answer, "unauthorized_client", kind);
        }
    }
}

#[tokio::test]
async fn a_nonce_is_required_exactly_when_an_id_token_comes_through_the_browser() {
    let app = app_with_rp(every_flow()).await;
    for kind in RESPONSE_TYPES {
        let answer = authorize(&app, &[("response_type", kind)]).await;
        match has(kind, "id_token") {
            true => assert_sent_back(&answer, "invalid_request", "needs a nonce"),
            false => assert_eq!(answer.params().get("error"), None),
        }
    }
    assert_eq!(id_claims(&app, &authorize(&app, &[]).await).await.get("nonce"), None);
}

#[tokio::test]
async fn an_id_token_holds_the_hash_of_what_comes_with_it() {
    let app = App::start().await;
    for (alg, hash) in
        [("RS256", &SHA256), ("ES384", &SHA384), ("HS512", &SHA512), ("EdDSA", &SHA512)]
    {
        app.add(rp(every_flow()).metadata("id_token_signed_response_alg", alg)).await;
        for kind in RESPONSE_TYPES.into_iter().filter(|kind| has(kind, "id_token")) {
            let params =
                authorize(&app, &[("response_type", kind), ("nonce", " n ")]).await.params();
            let claims = jwt::claims(&params["id_token"]);
            let expected =
                |name: &str| Value::from(params.get(name).map(|value| half_hash(hash, value)));
            assert_eq!(claims["at_hash"], expected("access_token"), "{alg} {kind}");
            assert_eq!(claims["c_hash"], expected("code"), "{alg} {kind}");
            assert_eq!(claims["nonce"], " n ");
        }
    }
}

#[tokio::test]
async fn an_id_token_is_rs256_with_a_kid_and_says_only_who_signed_in_and_how() {
    let app = app_with_rp(json!({})).await;
    let tokens = sign_in(&app, &[("scope", "openid profile email"), ("nonce", "n")]).await;
    assert!(verifies(tokens.member("id_token"), "RS256", &jwks(&app).await));
    let expected = json!({
        "iss": ISSUER, "sub": "alice", "aud": "rp", "iat": app.now(), "exp": app.now() + 3600,
        "auth_time": app.now(), "acr": "password", "amr": ["pwd"], "nonce": "n",
        "at_hash": half_hash(&SHA256, tokens.member("access_token")),
    });
    assert_eq!(jwt::claims(tokens.member("id_token")), expected);
    assert_eq!(sign_in(&app, &[("scope", "read")]).await.json.get("id_token"), None);
}

#[tokio::test]
async fn a_refreshed_id_token_keeps_its_subject_and_time_of_login() {
    let app = app_with_rp(json!({})).await;
    let tokens = sign_in(&app, &[("scope", "openid offline_access"), ("nonce", "n")]).await;
    let first = jwt::claims(tokens.member("id_token"));
    app.advance(500);
    let second =
        jwt::claims(app.refresh("rp", tokens.member("refresh_token")).await.member("id_token"));
    for name in ["iss", "sub", "aud", "auth_time"] {
        assert_eq!(second[name], first[name]);
    }
    assert_eq!((&second["iat"], second.get("nonce")), (&json!(app.now()), None));
}

#[tokio::test]
async fn offline_access_is_ignored_without_a_code() {
    let app = app_with_rp(every_flow()).await;
    let answer =
        authorize(&app, &[("response_type", "token"), ("scope", "openid offline_access")]).await;
    assert_eq!(answer.param("scope"), "openid");
}

#[tokio::test]
async fn a_replayed_hybrid_code_also_ends_the_token_that_came_with_it() {
    let app = app_with_rp(every_flow()).await;
    let params = authorize(&app, &[("response_type", "code token")]).await.params();
    assert_eq!(app.redeem("rp", &params["code"], &[]).await.status, 200);
    assert!(app.is_active(&params["access_token"]).await);
    assert_eq!(app.redeem("rp", &params["code"], &[]).await.error(), (400, "invalid_grant"));
    assert!(!app.is_active(&params["access_token"]).await);
}

#[tokio::test]
async fn a_request_may_be_posted() {
    let app = app_with_rp(json!({})).await;
    let fields = openid(&[
        ("response_type", "code"),
        ("redirect_uri", CALLBACK),
        ("nonce", "n"),
        ("extra", "x"),
    ]);
    let mut browser = app.browser("alice");
    let page = browser.post(&app.url("/authorize"), &fields).await;
    assert_eq!(id_claims(&app, &browser.decide(&page, "allow").await).await["nonce"], "n");
}

#[tokio::test]
async fn a_code_expires_although_the_token_that_came_with_it_lives_on() {
    let app = app_with_rp(every_flow()).await;
    let params = authorize(&app, &[("response_type", "code token")]).await.params();
    app.advance(60);
    let late = app.redeem("rp", &params["code"], &[]).await;
    assert_refused(&late, (400, "invalid_grant"), "the code has expired");
    assert!(app.is_active(&params["access_token"]).await);
}
