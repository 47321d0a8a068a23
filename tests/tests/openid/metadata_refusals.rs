//! Metadata that cannot work is refused when it is saved, naming the field.

use oauth_core::ScopeDefinition;
use oauth_tests::{App, CALLBACK, SECRET, jwt};
use serde_json::{Value, json};

use crate::support::keys::KEYS;
use crate::support::*;

pub(crate) const SECTOR: &str = "https://client.test/sector";

/// Every field but `jwks_uri`, which cannot be given beside `jwks`.
pub(crate) fn every_field() -> Value {
    json!({
        "redirect_uris": [CALLBACK], "response_types": ["code id_token"],
        "grant_types": ["authorization_code", "implicit"], "application_type": "web",
        "contacts": ["ops@client.test"], "client_name": "Notes", "client_name#ja": "ノート",
        "logo_uri": "https://client.test/logo", "client_uri": "https://client.test/",
        "policy_uri": "https://client.test/policy", "tos_uri": "https://client.test/tos",
        "jwks": KEYS.jwks(), "sector_identifier_uri": SECTOR, "subject_type": "pairwise",
        "id_token_signed_response_alg": "ES256", "id_token_encrypted_response_alg": "ECDH-ES",
        "id_token_encrypted_response_enc": "A128GCM", "userinfo_signed_response_alg": "HS512",
        "userinfo_encrypted_response_alg": "RSA-OAEP", "userinfo_encrypted_response_enc": "A256GCM",
        "request_object_signing_alg": "EdDSA", "request_object_encryption_alg": "dir",
        "request_object_encryption_enc": "A256CBC-HS512", "scope": "openid read",
        "token_endpoint_auth_method": "private_key_jwt", "token_endpoint_auth_signing_alg": "PS256",
        "default_max_age": 0, "require_auth_time": true, "default_acr_values": ["otp"],
        "initiate_login_uri": "https://client.test/start", "request_uris": ["https://client.test/r#1"],
    })
}

async fn assert_names(app: &App, metadata: Value, field: &str, cause: &str) {
    let answer = register(app, metadata).await;
    let code =
        if field == "redirect_uris" { "invalid_redirect_uri" } else { "invalid_client_metadata" };
    assert_refused(&answer, (400, code), cause);
    assert!(
        answer.member("error_description").starts_with(&format!("{field}: ")),
        "{}",
        answer.text
    );
}

#[tokio::test]
async fn every_field_is_stored_and_returned() {
    let app = open_app().await;
    app.setup.web.serve(SECTOR, 200, json!([CALLBACK]));
    let by_url = json!({"jwks": null, "jwks_uri": "https://client.test/jwks"});
    for sent in [every_field(), jwt::changed(every_field(), by_url)] {
        let client = register(&app, sent.clone()).await;
        assert_eq!(jwt::changed(client.json.clone(), sent.clone()), client.json);
        let stored = app.server.client(client.member("client_id")).await.unwrap().unwrap();
        assert_eq!(Value::from(stored.metadata()), sent);
    }
}

#[tokio::test]
async fn a_value_of_the_wrong_type_is_refused_in_every_field() {
    let app = open_app().await;
    let fields = every_field().as_object().unwrap().clone();
    for field in fields.keys().map(String::as_str).chain(["jwks_uri"]) {
        assert_names(&app, json!({field: -1.5}), field, "").await;
    }
}

#[tokio::test]
async fn a_value_that_cannot_work_alone_is_refused() {
    let app = App::with(|b| {
        b.open_registration()
            .open_grant_type("client_credentials")
            .define_scope(ScopeDefinition::new("admin", "Rule").reserved())
    })
    .await;
    for (field, value, cause) in [
        ("response_types", json!(["code none"]), "code none"),
        ("grant_types", json!(["magic"]), "not offered"),
        ("application_type", json!("desktop"), "desktop"),
        ("subject_type", json!("secret"), "secret"),
        ("scope", json!("nope"), "not a scope"),
        ("scope", json!("admin"), "reserved"),
        ("contacts", json!(["a\nb"]), "control character"),
        ("contacts", json!(vec!["a"; 101]), "more than 100"),
        ("client_name", json!("a\u{202E}b"), "control characters"),
        ("client_name", json!("a".repeat(201)), "200 characters"),
        ("client_name#not a tag", json!("a"), "language tag"),
        ("client_uri", json!(format!("https://c.test/{}", "a".repeat(4096))), "longer than"),
        ("logo_uri", json!("app:/logo"), "http or https"),
        ("jwks", json!({}), "no keys array"),
        ("jwks", json!({"keys": [KEYS.private_jwk("ES256")]}), "only public keys"),
        ("jwks", json!({"keys": [{"kty": "oct", "k": "AA"}]}), "only public keys"),
        ("jwks_uri", json!("http://client.test/jwks"), "https"),
        ("sector_identifier_uri", json!("http://client.test/sector"), "https"),
        ("sector_identifier_uri", json!(SECTOR), "could not be fetched"),
        ("request_uris", json!(["http://client.test/r"]), "https"),
        ("initiate_login_uri", json!("http://client.test/start"), "https"),
        ("id_token_signed_response_alg", json!("none"), "none"),
        ("userinfo_signed_response_alg", json!("none"), "none"),
        ("request_object_signing_alg", json!("none"), "none"),
        ("token_endpoint_auth_signing_alg", json!("none"), "none"),
        ("id_token_encrypted_response_alg", json!("RSA1_5"), "RSA1_5"),
        ("userinfo_encrypted_response_enc", json!("A192GCM"), "A192GCM"),
        ("token_endpoint_auth_method", json!("tls_client_auth"), "tls_client_auth"),
        ("default_max_age", json!(-1), "-1"),
        ("default_acr_values", json!(["a b"]), "spaces"),
        ("require_pushed_authorization_requests", json!(true), "no PAR"),
        ("dpop_bound_access_tokens", json!(true), "DPoP"),
    ] {
        assert_names(&app, json!({field: value}), field, cause).await;
    }
}

#[tokio::test]
async fn no_uri_may_be_a_script() {
    let app = App::with(|builder| {
        builder.open_registration().open_grant_type("client_credentials").logout()
    })
    .await;
    let single = "logo_uri client_uri policy_uri tos_uri tos_uri#fr jwks_uri sector_identifier_uri \
        initiate_login_uri backchannel_logout_uri frontchannel_logout_uri";
    for field in
        single.split(' ').chain(["redirect_uris", "request_uris", "post_logout_redirect_uris"])
    {
        for uri in
            ["javascript:alert(1)", " JAVASCRIPT://client.test/%0aalert(1)", "data:text/html,x"]
        {
            let value = if field.ends_with("uris") { json!([uri]) } else { json!(uri) };
            assert_names(&app, json!({field: value}), field, "scheme that is not allowed").await;
        }
        let value = if field.ends_with("uris") {
            json!(["java\tscript:x"])
        } else {
            json!("java\tscript:x")
        };
        assert_names(&app, json!({field: value}), field, "percent-encoded").await;
    }
}

#[tokio::test]
async fn fields_that_cannot_work_together_are_refused_until_one_is_changed() {
    let app = open_app().await;
    let keys = json!({"jwks": KEYS.jwks()});
    let one_key = |alg, members| json!({"keys": [jwt::changed(KEYS.public_jwk(alg), members)]});
    let off_curve = one_key("ES256", json!({"y": jwt::base64url([1; 32])}));
    let method = "token_endpoint_auth_method";
    for (metadata, field, cause, remedy) in [
        (
            json!({"response_types": ["token"], "grant_types": ["authorization_code"]}),
            "grant_types",
            "must have implicit",
            json!({"grant_types": null}),
        ),
        (
            json!({"response_types": ["code"], "grant_types": ["implicit"]}),
            "grant_types",
            "must have authorization_code",
            json!({"grant_types": null}),
        ),
        (
            json!({"grant_types": ["implicit"]}),
            "response_types",
            "required",
            json!({"response_types": ["token"]}),
        ),
        (
            json!({"grant_types": ["client_credentials"], method: "none"}),
            "grant_types",
            "authenticates",
            json!({method: null}),
        ),
        (
            json!({"response_types": ["id_token"], "scope": "read"}),
            "scope",
            "must have openid",
            json!({"scope": "openid"}),
        ),
        (
            json!({"jwks": KEYS.jwks(), "jwks_uri": "https://client.test/jwks"}),
            "jwks",
            "not both",
            json!({"jwks": null}),
        ),
        (json!({method: "private_key_jwt"}), "jwks", method, keys.clone()),
        (json!({method: "private_key_jwt", "jwks": off_curve}), "jwks", method, keys.clone()),
        (
            json!({method: "private_key_jwt", "jwks": one_key("RS256", json!({"n": jwt::base64url([255; 128])}))}),
            "jwks",
            method,
            keys.clone(),
        ),
        (
            json!({"request_object_signing_alg": "ES384", "jwks": one_key("ES256", json!({}))}),
            "jwks",
            "request_object_signing_alg",
            keys.clone(),
        ),
        (
            json!({"userinfo_encrypted_response_alg": "RSA-OAEP", "jwks": one_key("RS256", json!({"use": "sig"}))}),
            "jwks",
            "userinfo_encrypted_response_alg",
            keys.clone(),
        ),
        (
            json!({"id_token_encrypted_response_alg": "ECDH-ES", "jwks": off_curve}),
            "jwks",
            "id_token_encrypted_response_alg",
            keys.clone(),
        ),
        (
            json!({"require_signed_request_object": true, method: "none"}),
            "jwks",
            "require_signed_request_object",
            keys.clone(),
        ),
        (
            json!({"id_token_encrypted_response_enc": "A128GCM"}),
            "id_token_encrypted_response_alg",
            "required",
            json!({"id_token_encrypted_response_alg": "dir"}),
        ),
        (
            json!({"userinfo_encrypted_response_enc": "A128GCM"}),
            "userinfo_encrypted_response_alg",
            "required",
            json!({"userinfo_encrypted_response_alg": "dir"}),
        ),
        (
            json!({"request_object_encryption_enc": "A128GCM"}),
            "request_object_encryption_alg",
            "required",
            json!({"request_object_encryption_alg": "dir"}),
        ),
        (
            json!({"id_token_signed_response_alg": "HS256", method: "none"}),
            "id_token_signed_response_alg",
            "needs a secret",
            json!({method: null}),
        ),
        (
            json!({"userinfo_encrypted_response_alg": "dir", method: "none"}),
            "userinfo_encrypted_response_alg",
            "needs a secret",
            json!({method: null}),
        ),
        (
            json!({"token_endpoint_auth_signing_alg": "RS256", method: "client_secret_jwt"}),
            "token_endpoint_auth_signing_alg",
            "does not suit",
            json!({"token_endpoint_auth_signing_alg": "HS256"}),
        ),
        (
            json!({"subject_type": "pairwise", "redirect_uris": [CALLBACK, "https://b.test/a"]}),
            "sector_identifier_uri",
            "several hosts",
            json!({"subject_type": "public"}),
        ),
    ] {
        assert_names(&app, metadata.clone(), field, cause).await;
        assert_eq!(
            register(&app, jwt::changed(metadata, remedy)).await.status,
            201,
            "{field} {cause}"
        );
    }
}

#[tokio::test]
async fn a_sector_document_must_be_a_list_with_every_redirect_uri() {
    let app = open_app().await;
    for (body, cause) in [
        (json!({"uris": [CALLBACK]}), "JSON array"),
        (json!(["https://b.test/a"]), "does not list"),
    ] {
        app.setup.web.serve(SECTOR, 200, body);
        assert_names(
            &app,
            json!({"sector_identifier_uri": SECTOR}),
            "sector_identifier_uri",
            cause,
        )
        .await;
    }
}

#[tokio::test]
async fn an_hmac_needs_a_secret_as_long_as_its_hash() {
    let app = App::start().await;
    for (field, value, length, named) in [
        ("id_token_signed_response_alg", "HS256", 32, "id_token_signed_response_alg"),
        ("userinfo_signed_response_alg", "HS384", 48, "userinfo_signed_response_alg"),
        ("request_object_signing_alg", "HS512", 64, "request_object_signing_alg"),
        ("token_endpoint_auth_method", "client_secret_jwt", 32, "client_secret"),
    ] {
        let save = |length: usize| {
            app.server.save_client(rp(json!({field: value})).secret(&SECRET[..length]))
        };
        assert_eq!(save(length - 1).await.unwrap_err().field(), Some(named));
        assert!(save(length).await.is_ok());
    }
}

#[tokio::test]
async fn the_hosts_own_client_is_refused_for_what_cannot_work() {
    let app = oauth_tests::App::with(oauth_core::ServerBuilder::dpop).await;
    let client = oauth_tests::web_client;
    let translated = (0..101)
        .fold(client("a"), |client, n| client.metadata(format!("client_name#en-x-{n}"), "A"));
    let implicit = client("a").grant_types(["implicit"]).metadata("response_types", ["token"]);
    for (settings, field) in [
        (client(""), "client_id"),
        (client("a\nb"), "client_id"),
        (client(" a"), "client_id"),
        (client(&"a".repeat(256)), "client_id"),
        (client("a").owner(""), "owner"),
        (client("a").public().grant_types([]).resource_server(), "token_endpoint_auth_method"),
        (implicit.metadata("dpop_bound_access_tokens", true), "dpop_bound_access_tokens"),
        (translated, "client_name"),
    ] {
        assert_eq!(app.server.save_client(settings).await.unwrap_err().field(), Some(field));
    }
}
