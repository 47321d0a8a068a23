//! JWT access tokens (RFC 9068).

use oauth_core::AccessTokenFormat::{Jwt, Opaque};
use oauth_core::SigningAlgorithm;
use oauth_tests::{App, ISSUER, Setup, jwt};
use serde_json::json;

use crate::support::keys::verifies;
use crate::support::{jwks, rp};

#[tokio::test]
async fn a_jwt_has_the_type_and_claims_of_rfc_9068() {
    let app = App::with(|builder| builder.access_token_format(Jwt)).await;
    let tokens = app.tokens("web", &[("scope", "openid email read")]).await;
    let token = tokens.member("access_token");
    assert!(verifies(token, "RS256", &jwks(&app).await));
    assert_eq!(jwt::header(token)["typ"], "at+jwt");
    let claims = jwt::claims(token);
    assert!(claims["jti"].is_string());
    assert_eq!(
        jwt::changed(claims, json!({"jti": null, "grant_id": null})),
        json!({
            "iss": ISSUER, "aud": app.origin(), "sub": "alice", "client_id": "web",
            "scope": "openid email read", "iat": app.now(), "exp": app.now() + 3600,
            "auth_time": app.now(), "acr": "password", "amr": ["pwd"],
        })
    );
    assert_eq!(
        jwt::claims(app.client_token("web", &[]).await.member("access_token"))["sub"],
        "web"
    );
}

#[tokio::test]
async fn the_format_is_chosen_by_the_server_or_for_one_client() {
    for (servers, clients) in [(Jwt, Opaque), (Opaque, Jwt)] {
        let app = App::with(|b| {
            b.access_token_format(servers).client(rp(json!({})).access_token_format(clients))
        })
        .await;
        for (id, format) in [("web", servers), ("rp", clients)] {
            let tokens = app.client_token(id, &[]).await;
            assert_eq!(tokens.member("access_token").starts_with("eyJ"), format == Jwt);
        }
    }
}

#[tokio::test]
async fn the_host_chooses_any_algorithm_that_apis_can_verify() {
    let setup = Setup::new().await;
    let start = |alg| setup.start(move |b| b.access_token_format(Jwt).access_token_algorithm(alg));
    let app = start(SigningAlgorithm::Es256).await.unwrap();
    assert!(verifies(
        app.client_token("web", &[]).await.member("access_token"),
        "ES256",
        &jwks(&app).await
    ));
    assert_eq!(
        start(SigningAlgorithm::Hs256).await.err().unwrap().setting(),
        "access_token_algorithm"
    );
}

#[tokio::test]
async fn a_jwt_can_be_introspected_and_revoked() {
    let app = App::with(|builder| builder.access_token_format(Jwt)).await;
    let tokens = app.tokens("web", &[]).await;
    let token = tokens.member("access_token");
    let expected =
        jwt::changed(jwt::claims(token), json!({"active": true, "token_type": "Bearer"}));
    assert_eq!(app.introspect("api", token).await.json, expected);
    assert_eq!(app.api().bearer(token).await.status, 200);
    assert_eq!(app.post("web", "/revoke", &[("token", token)]).await.status, 200);
    assert_eq!(app.introspect("api", token).await.json, json!({"active": false}));
    assert_eq!(app.api().bearer(token).await.status, 401);
}

#[tokio::test]
async fn knowing_a_jti_does_not_give_its_token() {
    let app = App::with(|builder| builder.access_token_format(Jwt)).await;
    let tokens = app.tokens("web", &[("scope", "openid read")]).await;
    let token = tokens.member("access_token");
    let claims = jwt::claims(token);
    let forged = jwt::Key::generate().sign(json!({"typ": "at+jwt"}), &claims);
    for other in [&forged, claims["jti"].as_str().unwrap(), tokens.member("id_token")] {
        assert!(!app.is_active(other).await);
    }
    assert!(app.is_active(token).await);
}
