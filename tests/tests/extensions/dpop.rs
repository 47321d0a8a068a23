//! RFC 9449: proofs, and the tokens that they bind.

use std::collections::BTreeSet;

use aws_lc_rs::hmac;
use oauth_core::AccessTokenFormat;
use oauth_tests::jwt::{self, Key};
use oauth_tests::{Answer, App, Call, SECRET};
use serde_json::{Value, json};

use crate::support::*;

async fn token_with(app: &App, proof: &str) -> Answer {
    app.client_token("web", &[]).header("dpop", proof).await
}

/// A token of alice's that is bound to `key`.
async fn bound_token(app: &App, key: &Key) -> String {
    let code = app.browser("alice").authorize(&[("scope", "openid read")]).await.param("code");
    proved(app, key, app.redeem("web", &code, &[])).await.member("access_token").to_owned()
}

fn resources(app: &App) -> [String; 2] {
    [app.url("/userinfo"), format!("{}/api/claims", app.origin())]
}

fn proof_for(app: &App, key: &Key, url: &str, token: &str, changes: Value) -> String {
    let claims = json!({"htm": "GET", "htu": url, "ath": jwt::sha256(token)});
    proof(app, key, "", jwt::changed(claims, changes))
}

fn get(app: &App, url: &str, token: &str) -> Call {
    Call::new(&app.router, "GET", url).header("authorization", &format!("DPoP {token}"))
}

#[track_caller]
fn assert_challenged(answer: &Answer, code: &str, cause: &str) {
    let challenges = answer.headers.get_all("www-authenticate").iter();
    let challenges: String = challenges.map(|value| value.to_str().unwrap()).collect();
    assert_eq!(answer.status, 401, "{answer:?}");
    assert!(challenges.contains(&format!(r#"error="{code}""#)), "{challenges}");
    assert!(challenges.contains(cause), "no {cause:?} in {challenges}");
}

#[tokio::test]
async fn token_is_bound_to_the_proofs_key() {
    let (app, key) = (start().await, Key::generate());
    app.add(client("web").access_token_format(AccessTokenFormat::Jwt)).await;
    let confirmation = json!({"jkt": key.thumbprint()});
    for client in ["other", "web"] {
        let tokens = proved(&app, &key, app.client_token(client, &[])).await;
        let described = describe(&app, &tokens).await;
        assert_eq!(tokens.member("token_type"), "DPoP");
        assert_eq!((&described["token_type"], &described["cnf"]), (&"DPoP".into(), &confirmation));
    }
    assert_eq!(jwt::claims(&bound_token(&app, &key).await)["cnf"], confirmation);
    assert_eq!(app.client_token("web", &[]).await.member("token_type"), "Bearer");
}

#[tokio::test]
async fn every_grant_type_binds_its_token() {
    let (app, key) = (start().await, Key::generate());
    let (device, tokens) = (ask_for_device(&app, "web", &[]).await, app.tokens("web", &[]).await);
    answer_device(&app, &device, "allow").await;
    for call in [
        poll(&app, "web", &device),
        app.refresh("web", tokens.member("refresh_token")),
        exchange(&app, "web", tokens.member("access_token"), &[]),
        present(&app, &assertion(&app, json!({})), &[]),
    ] {
        let tokens = proved(&app, &key, call).await;
        assert_eq!(describe(&app, &tokens).await["cnf"]["jkt"], key.thumbprint());
    }
}

#[tokio::test]
async fn each_claim_of_a_proof_is_checked() {
    let (app, key) = (start().await, Key::generate());
    for (changes, cause) in [
        (json!({"jti": null}), "no jti"),
        (json!({"htm": null}), "htm"),
        (json!({"htm": "GET"}), "htm"),
        (json!({"htm": "post"}), "htm"),
        (json!({"htu": null}), "htu"),
        (json!({"htu": app.url("/par")}), "htu"),
        (json!({"htu": "http://app.test/oauth/token"}), "htu"),
        (json!({"iat": null}), "no iat"),
        (json!({"iat": "now"}), "its iat"),
        (json!({"iat": app.now() - 61}), "its iat"),
        (json!({"iat": app.now() + 61}), "its iat"),
        (json!({"iat": u64::MAX}), "its iat"),
        (json!({"padding": "x".repeat(16 * 1024)}), "longer"),
    ] {
        let answer = token_with(&app, &proof(&app, &key, "/token", changes)).await;
        assert_refused(&answer, 400, "invalid_dpop_proof", cause);
    }
    for changes in [
        json!({"iat": app.now() - 60}),
        json!({"iat": app.now() + 60}),
        json!({"htu": "HTTPS://APP.test:443/oauth/token?query#fragment"}),
    ] {
        assert_eq!(token_with(&app, &proof(&app, &key, "/token", changes)).await.status, 200);
    }
}

#[tokio::test]
async fn proof_must_be_typed_and_signed_by_its_own_public_key() {
    let (app, key) = (start().await, Key::generate());
    let claims = proof_claims(&app, "/token", json!({}));
    let header = |changes| jwt::changed(json!({"typ": "dpop+jwt", "jwk": key.jwk()}), changes);
    let private = jwt::changed(key.jwk(), json!({"d": jwt::base64url([1; 32])}));
    let secret = hmac::Key::new(hmac::HMAC_SHA256, SECRET.as_bytes());
    let mac = |data: &[u8]| hmac::sign(&secret, data).as_ref().to_vec();
    let symmetric = json!({"alg": "HS256", "jwk": {"kty": "oct", "k": jwt::base64url(SECRET)}});
    let good = key.sign(header(json!({})), &claims);
    for (proof, cause) in [
        ("text".to_owned(), "not a signed JWT"),
        (format!("{good},{good}"), "not base64url"),
        (key.sign(header(json!({"typ": null})), &claims), "typ"),
        (key.sign(header(json!({"typ": "JWT"})), &claims), "typ"),
        (key.sign(header(json!({"jwk": null})), &claims), "no jwk"),
        (key.sign(header(json!({"jwk": private})), &claims), "private"),
        (Key::generate().sign(header(json!({})), &claims), "signature"),
        (jwt::assemble(&header(json!({"alg": "none"})), &claims, |_| vec![]), "none"),
        (jwt::assemble(&header(json!({"alg": "HS256"})), &claims, mac), "signature"),
        (jwt::assemble(&header(symmetric), &claims, mac), "private"),
    ] {
        assert_refused(&token_with(&app, &proof).await, 400, "invalid_dpop_proof", cause);
    }
    let twice = app.client_token("web", &[]).header("dpop", &good).header("dpop", &good).await;
    assert_refused(&twice, 400, "invalid_dpop_proof", "one dpop header");
    assert_eq!(token_with(&app, &good).await.status, 200);
}

#[tokio::test]
async fn htu_is_the_configured_url_whatever_the_request_says() {
    let (app, key) = (start().await, Key::generate());
    let internal = "https://internal.test/oauth/token";
    let send = |changes: Value| {
        Call::new(&app.router, "POST", internal)
            .header("host", "internal.test")
            .header("x-forwarded-host", "internal.test")
            .header("dpop", &proof(&app, &key, "/token", changes))
            .basic("web", SECRET)
            .form(&[("grant_type", "client_credentials")])
    };
    assert_refused(&send(json!({"htu": internal})).await, 400, "invalid_dpop_proof", "htu");
    assert_eq!(send(json!({})).await.status, 200);
}

#[tokio::test]
async fn proof_works_once_on_any_instance_for_as_long_as_it_is_fresh() {
    let (app, key) = (start().await, Key::generate());
    let second = start_on(app.setup.clone(), everything).await;
    for path in ["/token", "/par", "/device_authorization"] {
        let proof = proof(&app, &key, path, json!({"iat": app.now() + 60}));
        let fields = [("grant_type", "client_credentials"), ("response_type", "code")];
        assert!(app.post("web", path, &fields).header("dpop", &proof).await.status < 300);
        app.advance(120);
        app.server.purge().await.unwrap();
        let replayed = second.post("web", path, &fields).header("dpop", &proof).await;
        assert_refused(&replayed, 400, "invalid_dpop_proof", "used before");
    }
}

#[tokio::test]
async fn client_that_registered_for_dpop_must_send_a_proof() {
    let app = start().await;
    app.add(client("web").metadata("dpop_bound_access_tokens", true)).await;
    assert_refused(&app.client_token("web", &[]).await, 400, "invalid_dpop_proof", "must send");
    assert_eq!(proved(&app, &Key::generate(), app.client_token("web", &[])).await.status, 200);
}

#[tokio::test]
async fn bound_token_never_passes_as_a_bearer_token() {
    let (app, key) = (start().await, Key::generate());
    let token = bound_token(&app, &key).await;
    for url in resources(&app) {
        let proof = proof_for(&app, &key, &url, &token, json!({}));
        let bearer = || Call::new(&app.router, "GET", &url).bearer(&token);
        assert_challenged(&bearer().await, "invalid_token", "bound");
        assert_challenged(&bearer().header("dpop", &proof).await, "invalid_token", "bound");
        assert_eq!(get(&app, &url, &token).header("dpop", &proof).await.member("sub"), "alice");
    }
    let in_form = app.call("POST", "/userinfo").form(&[("access_token", &token)]).await;
    assert_challenged(&in_form, "invalid_token", "bound");
}

#[tokio::test]
async fn challenges_list_the_algorithms_of_discovery() {
    let app = start().await;
    let discovery = app.call("GET", "/.well-known/openid-configuration").await.json;
    let supported = discovery["dpop_signing_alg_values_supported"].as_array().unwrap();
    // RFC 9864's name for EdDSA is accepted too.
    let supported: BTreeSet<&str> =
        supported.iter().filter_map(Value::as_str).chain(["Ed25519"]).collect();
    for url in resources(&app) {
        for answer in [Call::new(&app.router, "GET", &url).await, get(&app, &url, "junk").await] {
            let mut challenges = answer.headers.get_all("www-authenticate").iter();
            let (_, algs) =
                challenges.find_map(|value| value.to_str().unwrap().split_once("algs=\"")).unwrap();
            let algs: BTreeSet<&str> = algs.split('"').next().unwrap().split(' ').collect();
            assert_eq!(algs, supported, "{url}");
        }
    }
}

#[tokio::test]
async fn resource_needs_a_new_proof_by_the_bound_key_for_this_token() {
    let (app, key) = (start().await, Key::generate());
    let (token, plain) = (bound_token(&app, &key).await, user_token(&app, "openid read").await);
    for url in resources(&app) {
        let send = |proof: &str| get(&app, &url, &token).header("dpop", proof);
        assert_challenged(&get(&app, &url, &token).await, "invalid_dpop_proof", "DPoP header");
        for (changes, cause) in [
            (json!({"ath": null}), "its ath"),
            (json!({"ath": jwt::sha256(&plain)}), "its ath"),
            (json!({"htm": "POST"}), "htm"),
            (json!({"htu": app.url("/token")}), "htu"),
        ] {
            let answer = send(&proof_for(&app, &key, &url, &token, changes)).await;
            assert_challenged(&answer, "invalid_dpop_proof", cause);
        }
        let by_another = proof_for(&app, &Key::generate(), &url, &token, json!({}));
        assert_challenged(&send(&by_another).await, "invalid_token", "key");
        let for_plain = proof_for(&app, &key, &url, &plain, json!({}));
        let unbound = get(&app, &url, &plain).header("dpop", &for_plain).await;
        assert_challenged(&unbound, "invalid_token", "bound");

        let good = proof_for(&app, &key, &url, &token, json!({}));
        assert_eq!(send(&good).await.status, 200);
        let replayed = if url.ends_with("/userinfo") { "used before" } else { "is spent" };
        assert_challenged(&send(&good).await, "invalid_dpop_proof", replayed);
    }
}

#[tokio::test]
async fn nonce_is_demanded_wherever_a_proof_is_taken() {
    let (app, key) = (start_with(|b| everything(b).dpop_with_nonces()).await, Key::generate());
    let fields = [("grant_type", "client_credentials"), ("response_type", "code")];
    for path in ["/token", "/par", "/device_authorization"] {
        let send = |nonce: Value| {
            let proof = proof(&app, &key, path, json!({"nonce": nonce}));
            app.post("web", path, &fields)
                .header("dpop", &proof)
                .header("origin", "https://client.test")
        };
        let challenge = send(Value::Null).await;
        assert_eq!(challenge.error(), (400, "use_dpop_nonce"));
        assert_eq!(challenge.headers.get_all("dpop-nonce").iter().count(), 1);
        assert!(challenge.header("access-control-expose-headers").contains("DPoP-Nonce"));
        assert_eq!(send("guessed".into()).await.error(), (400, "use_dpop_nonce"));
        assert!(send(challenge.header("dpop-nonce").into()).await.status < 300);
    }
}

#[tokio::test]
async fn userinfo_asks_for_its_nonce_with_a_401() {
    let (app, key) = (start().await, Key::generate());
    let (token, url) = (bound_token(&app, &key).await, app.url("/userinfo"));
    let app = start_on(app.setup.clone(), |b| everything(b).dpop_with_nonces()).await;
    let send = |changes: Value| {
        get(&app, &url, &token).header("dpop", &proof_for(&app, &key, &url, &token, changes))
    };
    let challenge = send(json!({})).await;
    assert_challenged(&challenge, "use_dpop_nonce", "DPoP realm");
    assert_eq!(send(json!({"nonce": challenge.header("dpop-nonce")})).await.status, 200);
}

#[tokio::test]
async fn nonce_is_this_servers_own_and_is_renewed_before_it_expires() {
    let (key, configure) = (Key::generate(), |builder| everything(builder).dpop_with_nonces());
    let send = async |app: &App, nonce: &str| {
        token_with(app, &proof(app, &key, "/token", json!({"nonce": nonce}))).await
    };
    let app = start_with(configure).await;
    let nonce = send(&app, "").await.header("dpop-nonce").to_owned();
    let other_keys = oauth_tests::Setup::blank().await;
    let setup = oauth_tests::Setup { clock: app.setup.clock.clone(), ..other_keys };
    assert_eq!(send(&start_on(setup, configure).await, &nonce).await.error().1, "use_dpop_nonce");

    app.advance(120);
    let renewed = send(&start_on(app.setup.clone(), configure).await, &nonce).await;
    assert_eq!(renewed.status, 200);
    app.advance(120);
    assert_eq!(send(&app, &nonce).await.error(), (400, "use_dpop_nonce"));
    assert_eq!(send(&app, renewed.header("dpop-nonce")).await.status, 200);
}
