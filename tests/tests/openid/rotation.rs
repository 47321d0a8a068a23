//! Rotating and importing the server's keys.

use std::collections::BTreeSet;

use oauth_core::SigningKey;
use oauth_tests::{App, Setup, jwt};
use serde_json::{Value, json};

use crate::support::keys::{KEY_ALGORITHMS, KEYS, pem, verifies};
use crate::support::*;

async fn id_token(app: &App, alg: &str) -> String {
    app.add(rp(json!({"id_token_signed_response_alg": alg}))).await;
    sign_in(app, &[]).await.member("id_token").to_owned()
}

async fn kid(app: &App, alg: &str) -> Value {
    jwt::header(&id_token(app, alg).await)["kid"].clone()
}

fn own_key(alg: &str) -> SigningKey {
    SigningKey::parse(pem("PRIVATE KEY", &KEYS.pkcs8(alg))).unwrap()
}

#[tokio::test]
async fn a_key_is_published_before_it_signs_and_until_its_last_token_expires() {
    let app = App::start().await;
    let other = app.setup.start(|builder| builder).await.unwrap();
    let old = kid(&app, "RS256").await;
    app.server.rotate_keys().await.unwrap();
    app.advance(2);
    let early = jwks(&other).await;

    app.advance(3597);
    let last = id_token(&other, "RS256").await;
    assert_eq!(jwt::header(&last)["kid"], old);
    app.advance(1);
    for instance in [&app, &other] {
        let first = id_token(instance, "RS256").await;
        assert!(jwt::header(&first)["kid"] != old && verifies(&first, "RS256", &early));
    }

    app.advance(3599);
    app.server.purge().await.unwrap();
    assert!(verifies(&last, "RS256", &jwks(&app).await));
    app.advance(61);
    assert!(!verifies(&last, "RS256", &jwks(&app).await));
    assert_eq!(jwks(&app).await["keys"].as_array().unwrap().len(), 6);
}

#[tokio::test]
async fn a_replaced_encryption_key_is_withdrawn_but_still_opens_requests() {
    let app = app_with_rp(json!({})).await;
    let old = jwks(&app).await;
    app.server.rotate_keys().await.unwrap();
    app.advance(3600);
    let new = jwks(&app).await;
    assert_eq!(new["keys"].as_array().unwrap().iter().filter(|key| key["use"] == "enc").count(), 2);
    for keys in [old, new] {
        let object = jwe::seal(
            json!({"alg": "RSA-OAEP", "enc": "A128GCM"}),
            &keys,
            &request_object(json!({})),
        );
        assert_object_used(&authorize(&app, &[("request", &object)]).await);
    }
}

#[tokio::test]
async fn after_a_leak_every_key_goes_at_once_and_a_restart_revives_none() {
    let setup = Setup::blank().await;
    let start = || setup.start(|builder| builder.signing_key(own_key("RS256")));
    let app = start().await.unwrap();
    let old = jwks(&app).await;
    app.server.replace_keys_now().await.unwrap();
    for app in [app, start().await.unwrap()] {
        let new = jwks(&app).await;
        assert!(
            new["keys"]
                .as_array()
                .unwrap()
                .iter()
                .all(|key| !old["keys"].as_array().unwrap().contains(key))
        );
        assert!(verifies(&id_token(&app, "RS256").await, "RS256", &new));
    }
}

#[tokio::test]
async fn the_hosts_keys_sign_at_once_on_the_first_start() {
    let keys = KEY_ALGORITHMS.map(own_key);
    let setup = Setup::blank().await;
    let app = setup
        .start(|builder| keys.into_iter().fold(builder, |b, key| b.signing_key(key)))
        .await
        .unwrap();
    for alg in KEY_ALGORITHMS {
        let thumbprint = jwt::sha256(&KEYS.public_jwk(alg).to_string());
        let known = jwt::changed(KEYS.public_jwk(alg), json!({"kid": thumbprint, "use": "sig"}));
        assert!(verifies(&id_token(&app, alg).await, alg, &json!({"keys": [known]})), "{alg}");
    }
}

#[tokio::test]
async fn a_later_import_is_published_first_and_replaces_only_its_own_type() {
    let app = App::start().await;
    let (rsa, key) = (kid(&app, "RS256").await, own_key("ES256"));
    app.server.import_key(&key).await.unwrap();
    assert!(jwks(&app).await.to_string().contains(key.id()));
    assert_ne!(kid(&app, "ES256").await, key.id());
    app.advance(3600);
    app.server.import_key(&key).await.unwrap();
    assert_eq!((kid(&app, "ES256").await, kid(&app, "RS256").await), (json!(key.id()), rsa));
}

#[tokio::test]
async fn two_keys_cannot_share_an_id() {
    let app = App::start().await;
    let named = |alg| {
        SigningKey::parse(jwt::changed(KEYS.private_jwk(alg), json!({"kid": "mine"})).to_string())
            .unwrap()
    };
    app.server.import_key(&named("ES256")).await.unwrap();
    let error = app.server.import_key(&named("EdDSA")).await.unwrap_err();
    assert!(error.description().contains("already has the id mine"));
    let restart = app.setup.start(|builder| builder.signing_key(named("EdDSA"))).await;
    assert_eq!(restart.err().unwrap().setting(), "signing_key");
}

#[tokio::test]
async fn no_private_member_reaches_the_key_set() {
    let app = App::start().await;
    let files =
        KEY_ALGORITHMS.map(|alg| jwt::changed(KEYS.private_jwk(alg), json!({"note": "private"})));
    for file in &files {
        app.server.import_key(&SigningKey::parse(file.to_string()).unwrap()).await.unwrap();
    }
    app.server.rotate_keys().await.unwrap();
    let set = jwks(&app).await;
    let keys = set["keys"].as_array().unwrap();
    let ids: BTreeSet<&str> = keys.iter().map(|key| key["kid"].as_str().unwrap()).collect();
    assert_eq!(ids.len(), 6 + 4 + 6);
    let names: BTreeSet<&str> =
        keys.iter().flat_map(|key| key.as_object().unwrap().keys()).map(String::as_str).collect();
    assert_eq!(names, ["alg", "crv", "e", "kid", "kty", "n", "use", "x", "y"].into());
    assert!(files.iter().all(|file| !set.to_string().contains(file["d"].as_str().unwrap())));
}
