//! What each field of client metadata does.

use oauth_core::User;
use oauth_tests::{App, CALLBACK, SECRET, jwt, merged, web_client};
use serde_json::{Value, json};

use crate::support::keys::{KEYS, verifies};
use crate::support::*;

#[tokio::test]
async fn redirect_uris_say_where_answers_go() {
    let app = app_with_rp(json!({"redirect_uris": ["https://c.test/a"]})).await;
    assert!(authorize(&app, &[]).await.is_error_page("invalid_request"));
    let answer = authorize(&app, &[("redirect_uri", "https://c.test/a")]).await;
    assert!(answer.header("location").starts_with("https://c.test/a?code="));
}

#[tokio::test]
async fn response_types_limit_what_may_be_asked() {
    let app = app_with_rp(json!({"response_types": ["code token"], "grant_types": null})).await;
    for kind in ["code", "token"] {
        assert_sent_back(
            &authorize(&app, &[("response_type", kind)]).await,
            "unauthorized_client",
            kind,
        );
    }
    assert!(
        authorize(&app, &[("response_type", "code token")]).await.params().contains_key("code")
    );
}

#[tokio::test]
async fn grant_types_limit_what_the_token_endpoint_gives() {
    let app = app_with_rp(json!({"grant_types": ["authorization_code"]})).await;
    assert_eq!(app.client_token("rp", &[]).await.error(), (400, "unauthorized_client"));
    assert_eq!(app.tokens("rp", &[]).await.json.get("refresh_token"), None);
    app.add(rp(json!({"grant_types": ["client_credentials"]}))).await;
    assert_eq!(app.client_token("rp", &[]).await.status, 200);
    assert_sent_back(&authorize(&app, &[]).await, "unauthorized_client", "code");
}

#[tokio::test]
async fn application_type_native_lets_tokens_go_to_an_app() {
    let app = App::start().await;
    let client =
        |kind: &str| rp(every_flow()).redirect_uri("app:/a").metadata("application_type", kind);
    assert_eq!(
        app.server.save_client(client("web")).await.unwrap_err().field(),
        Some("redirect_uris")
    );
    app.add(client("native")).await;
    let answer = authorize(&app, &[("response_type", "token"), ("redirect_uri", "app:/a")]).await;
    assert!(answer.header("location").starts_with("app:/a#access_token="));
}

#[tokio::test]
async fn scope_limits_requests_and_is_their_default() {
    let app = app_with_rp(json!({"scope": "openid read"})).await;
    assert_sent_back(&authorize(&app, &[("scope", "write")]).await, "invalid_scope", "write");
    assert_eq!(sign_in(&app, &[("scope", "")]).await.member("scope"), "read");
}

#[tokio::test]
async fn contacts_and_initiate_login_uri_reach_the_host_and_not_the_consent_page() {
    let (contacts, uri) = (json!(["ops@client.test"]), json!("https://client.test/start"));
    let app = app_with_rp(json!({"contacts": contacts, "initiate_login_uri": uri})).await;
    let metadata = app.server.client("rp").await.unwrap().unwrap().metadata();
    assert_eq!((&metadata["contacts"], &metadata["initiate_login_uri"]), (&contacts, &uri));
    let page = app.browser("alice").start(&openid(&[])).await;
    assert!(page.asks_for_decision() && !page.text.contains("ops@"));
}

#[tokio::test]
async fn the_name_and_four_uris_are_shown_by_ui_locales_and_then_accept_language() {
    let app = App::start().await;
    for (field, before) in [
        ("client_name", ""),
        ("logo_uri", "src=\""),
        ("client_uri", "href=\""),
        ("policy_uri", "href=\""),
        ("tos_uri", "href=\""),
    ] {
        let value = |tag: &str| format!("https://client.test/{field}/{tag}");
        app.add(rp(json!({
            field: value("plain"),
            format!("{field}#ja-Jpan-JP"): value("ja"),
            format!("{field}#fr"): value("fr"),
        })))
        .await;
        for (ui_locales, accepted, expected) in [
            ("", "de", "plain"),
            ("", "de, ja;q=0.5, fr;q=0.8", "fr"),
            ("JA", "fr", "ja"),
            ("de fr-CA", "ja", "fr"),
            ("de", "ja-JP", "ja"),
        ] {
            let mut browser = app.browser("alice");
            browser.headers.push(("accept-language".to_owned(), accepted.to_owned()));
            let page = browser.start(&openid(&[("ui_locales", ui_locales)])).await;
            for tag in ["plain", "ja", "fr"] {
                let is_shown = page.text.contains(&format!("{before}{}", value(tag)));
                assert_eq!(is_shown, tag == expected, "{field} {ui_locales} {accepted}");
            }
        }
    }
}

#[tokio::test]
async fn client_name_stays_text() {
    let app = app_with_rp(json!({"client_name": "<i>Notes</i>"})).await;
    let page = app.browser("alice").start(&openid(&[])).await;
    assert!(page.text.contains("&#60;i&#62;Notes") && !page.text.contains("<i>Notes"));
}

#[tokio::test]
async fn jwks_and_jwks_uri_give_the_keys_that_verify_and_encrypt() {
    let (app, url) = (App::start().await, "https://client.test/jwks");
    app.setup.web.serve(url, 200, KEYS.jwks());
    for keys in [json!({"jwks": KEYS.jwks()}), json!({"jwks_uri": url})] {
        app.add(rp(keys).metadata("userinfo_encrypted_response_alg", "ECDH-ES")).await;
        let object = KEYS.sign("PS256", &request_claims(json!({})));
        let code = authorize(&app, &[("request", &object)]).await.param("code");
        let answer = userinfo(&app, &app.redeem("rp", &code, &[]).await).await;
        assert_eq!(jwe::open(&answer.text, "ECDH-ES", "A128CBC-HS256"), r#"{"sub":"alice"}"#);
    }
}

#[tokio::test]
async fn an_answer_that_cannot_be_encrypted_is_withheld_and_can_be_retried() {
    let url = "https://client.test/jwks";
    let app =
        app_with_rp(json!({"jwks_uri": url, "id_token_encrypted_response_alg": "RSA-OAEP"})).await;
    let code = authorize(&app, &[]).await.param("code");
    assert_refused(
        &app.redeem("rp", &code, &[]).await,
        (503, "temporarily_unavailable"),
        "no key for RSA-OAEP",
    );
    app.setup.web.serve(url, 200, KEYS.jwks());
    app.advance(5);
    assert_eq!(app.redeem("rp", &code, &[]).await.status, 200);
}

#[tokio::test]
async fn subject_type_and_sector_identifier_uri_decide_the_subject() {
    let (app, sector) = (App::start().await, "https://sector.test/uris");
    app.setup.web.serve(sector, 200, json!([CALLBACK, "https://b.test/a"]));
    let subject = async |kind: &str, sector: Option<&str>, uri: &str| {
        app.add(rp(
            json!({"subject_type": kind, "sector_identifier_uri": sector, "redirect_uris": [uri]}),
        ))
        .await;
        let code = authorize(&app, &[("redirect_uri", uri)]).await.param("code");
        userinfo(&app, &app.redeem("rp", &code, &[("redirect_uri", uri)]).await)
            .await
            .member("sub")
            .to_owned()
    };
    assert_eq!(subject("public", Some(sector), CALLBACK).await, "alice");
    let in_sector = subject("pairwise", Some(sector), CALLBACK).await;
    assert_ne!(in_sector, "alice");
    assert_eq!(subject("pairwise", Some(sector), "https://b.test/a").await, in_sector);
    assert_ne!(subject("pairwise", None, CALLBACK).await, in_sector);
}

#[tokio::test]
async fn id_token_signed_response_alg_signs_the_id_token() {
    let app = app_with_rp(json!({"id_token_signed_response_alg": "HS256"})).await;
    let tokens = sign_in(&app, &[]).await;
    assert!(verifies(tokens.member("id_token"), "HS256", &Value::Null));
    assert_eq!(jwt::header(tokens.member("id_token")).get("kid"), None);
}

#[tokio::test]
async fn id_token_encrypted_response_alg_and_enc_wrap_the_signed_token_on_both_channels() {
    let app = App::start().await;
    let signing = jwt::changed(KEYS.public_jwk("ES384"), json!({"kid": "unmarked"}));
    let marked = jwt::changed(KEYS.public_jwk("ES256"), json!({"kid": "marked", "use": "enc"}));
    for (enc, used) in [(None, "A128CBC-HS256"), (Some("A256GCM"), "A256GCM")] {
        app.add(described(
            rp(every_flow()),
            json!({
                "jwks": {"keys": [signing, marked]},
                "id_token_encrypted_response_alg": "ECDH-ES+A128KW",
                "id_token_encrypted_response_enc": enc,
            }),
        ))
        .await;
        let front =
            authorize(&app, &[("response_type", "code id_token"), ("nonce", "n")]).await.params();
        for token in
            [&front["id_token"], app.redeem("rp", &front["code"], &[]).await.member("id_token")]
        {
            assert_eq!(
                (&jwt::header(token)["cty"], &jwt::header(token)["kid"]),
                (&json!("JWT"), &json!("marked"))
            );
            assert!(verifies(
                &jwe::open(token, "ECDH-ES+A128KW", used),
                "RS256",
                &jwks(&app).await
            ));
        }
    }
}

#[tokio::test]
async fn userinfo_signed_response_alg_gives_a_jwt_with_issuer_and_audience() {
    let app = app_with_rp(json!({"userinfo_signed_response_alg": "ES256"})).await;
    let answer = userinfo(&app, &sign_in(&app, &[]).await).await;
    assert_eq!(answer.header("content-type"), "application/jwt");
    assert!(verifies(&answer.text, "ES256", &jwks(&app).await));
    assert_eq!(
        jwt::claims(&answer.text),
        json!({"iss": oauth_tests::ISSUER, "aud": "rp", "sub": "alice"})
    );
}

#[tokio::test]
async fn userinfo_encrypted_response_alg_and_enc_wrap_json_or_the_signed_answer() {
    let encrypted = json!({"userinfo_encrypted_response_alg": "A256KW", "userinfo_encrypted_response_enc": "A128GCM"});
    let app = app_with_rp(encrypted.clone()).await;
    let tokens = sign_in(&app, &[]).await;
    let answer = userinfo(&app, &tokens).await;
    assert_eq!(answer.header("content-type"), "application/jwt");
    assert_eq!(jwe::open(&answer.text, "A256KW", "A128GCM"), r#"{"sub":"alice"}"#);
    assert_eq!(jwt::header(&answer.text).get("cty"), None);

    app.add(rp(encrypted).metadata("userinfo_signed_response_alg", "EdDSA")).await;
    let inner = jwe::open(&userinfo(&app, &tokens).await.text, "A256KW", "A128GCM");
    assert!(verifies(&inner, "EdDSA", &jwks(&app).await));
}

#[tokio::test]
async fn request_object_signing_alg_is_the_only_one_accepted() {
    let app =
        app_with_rp(json!({"jwks": KEYS.jwks(), "request_object_signing_alg": "PS256"})).await;
    let send = async |alg: &str| {
        authorize(&app, &[("request", &KEYS.sign(alg, &request_claims(json!({}))))]).await
    };
    assert_object_used(&send("PS256").await);
    for alg in ["RS256", "HS256"] {
        assert_sent_back(&send(alg).await, "invalid_request_object", "must be PS256");
    }
}

/// OpenID Connect Registration 2 lets the client use other algorithms all the same.
#[tokio::test]
async fn request_object_encryption_alg_and_enc_get_a_client_the_secret_that_it_needs() {
    let app = open_app().await;
    let keyed = json!({"token_endpoint_auth_method": "private_key_jwt", "jwks": KEYS.jwks()});
    assert_eq!(register(&app, keyed.clone()).await.json.get("client_secret"), None);
    for (enc, used) in [(None, "A128CBC-HS256"), (Some("A256GCM"), "A256GCM")] {
        let declared = json!({"request_object_encryption_alg": "A128KW", "request_object_encryption_enc": enc});
        let metadata = jwt::changed(keyed.clone(), declared);
        let client = register(&app, metadata.clone()).await;
        assert_eq!(
            (client.member("client_secret").len(), client.member("request_object_encryption_enc")),
            (86, used)
        );

        app.add(rp(metadata)).await;
        let signed = KEYS.sign("ES256", &request_claims(json!({})));
        let sealed = jwe::seal(json!({"alg": "A128KW", "enc": used}), &Value::Null, &signed);
        assert_object_used(&authorize(&app, &[("request", &sealed)]).await);
    }
}

#[tokio::test]
async fn token_endpoint_auth_method_is_the_only_one_accepted() {
    let app = App::start().await;
    let methods = [
        "client_secret_basic",
        "client_secret_post",
        "client_secret_jwt",
        "private_key_jwt",
        "none",
    ];
    for registered in methods {
        app.add(rp(json!({"token_endpoint_auth_method": registered, "jwks": KEYS.jwks(), "grant_types": null}))).await;
        let call = |fields| app.call("POST", "/revoke").form(&merged(&ANY_ENDPOINT, fields));
        let answers = [
            call(&[]).basic("rp", SECRET).await,
            call(&[("client_id", "rp"), ("client_secret", SECRET)]).await,
            present_at(&app, "/revoke", &KEYS.sign("HS256", &assertion(&app, json!({})))).await,
            present_at(&app, "/revoke", &KEYS.sign("ES256", &assertion(&app, json!({})))).await,
            call(&[("client_id", "rp")]).await,
        ];
        for (used, answer) in methods.into_iter().zip(answers) {
            let expected = if used == registered { (200, "") } else { (401, "invalid_client") };
            assert_eq!(answer.error(), expected, "{registered} {used}");
        }
    }
}

#[tokio::test]
async fn token_endpoint_auth_signing_alg_is_the_only_one_accepted() {
    for (method, own, other) in
        [("private_key_jwt", "PS256", "RS256"), ("client_secret_jwt", "HS512", "HS256")]
    {
        let app = app_with_rp(json!({
            "token_endpoint_auth_method": method, "token_endpoint_auth_signing_alg": own, "jwks": KEYS.jwks(),
        })).await;
        assert_eq!(present(&app, &KEYS.sign(own, &assertion(&app, json!({})))).await.status, 200);
        let answer = present(&app, &KEYS.sign(other, &assertion(&app, json!({})))).await;
        assert_refused(&answer, (401, "invalid_client"), &format!("must be {own}"));
    }
}

#[tokio::test]
async fn default_max_age_applies_unless_the_request_has_its_own() {
    let app = app_with_rp(json!({"default_max_age": 60})).await;
    let mut browser = app.browser("alice");
    browser.sign_in("alice").await;
    for (wait, max_age, logins) in [(60, "", 0), (1, "600", 0), (0, "", 1)] {
        app.advance(wait);
        assert!(
            browser.authorize(&openid(&[("max_age", max_age)])).await.params().contains_key("code")
        );
        assert_eq!(browser.logins.len(), logins);
    }
}

#[tokio::test]
async fn require_auth_time_allows_no_id_token_without_it() {
    let app = app_with_rp(json!({"require_auth_time": true})).await;
    let mut browser = app.browser("alice");
    assert_eq!(
        id_claims(&app, &browser.authorize(&openid(&[])).await).await["auth_time"],
        app.now()
    );
    app.setup
        .host
        .sessions
        .lock()
        .unwrap()
        .values_mut()
        .for_each(|user| *user = User::new("alice"));
    assert_sent_back(
        &browser.authorize(&openid(&[])).await,
        "login_required",
        "does not know when",
    );
}

#[tokio::test]
async fn default_acr_values_apply_unless_the_request_has_its_own() {
    let app = app_with_rp(json!({"default_acr_values": ["otp", "key"]})).await;
    for (requested, expected) in [("", "otp key"), ("pin", "pin")] {
        let login = app.stranger().start(&openid(&[("acr_values", requested)])).await;
        assert_eq!(login.param("acr_values"), expected);
    }
}

#[tokio::test]
async fn request_uris_are_the_only_ones_fetched() {
    let (own, other) = ("https://client.test/a", "https://client.test/a?b");
    let app = app_with_rp(json!({"request_uris": [own]})).await;
    for url in [own, other] {
        app.setup.web.serve(url, 200, request_object(json!({})));
    }
    assert_object_used(&authorize(&app, &[("request_uri", own)]).await);
    assert_sent_back(
        &authorize(&app, &[("request_uri", other)]).await,
        "invalid_request_uri",
        "request_uris",
    );
    assert!(app.setup.web.requests_to(other).is_empty());
}

#[tokio::test]
async fn a_client_has_a_type_and_an_owner() {
    let app = App::with(|builder| builder.client(web_client("rp").owner("bob"))).await;
    let owned = app.server.clients_of("bob").await.unwrap();
    assert!(
        matches!(&owned[..], [only] if only.id() == "rp" && only.owner() == Some("bob") && only.is_confidential())
    );
    let public = app.server.client("spa").await.unwrap().unwrap();
    assert!(!public.is_confidential() && !public.has_secret() && public.owner().is_none());
}

#[tokio::test]
async fn connected_apps_shows_the_contacts_and_starts_a_login_at_the_client() {
    let app = app_with_rp(json!({"contacts": ["<ops>@client.test"], "initiate_login_uri": "https://client.test/start?a=1"})).await.mounted(|layer| layer.connected_apps());
    let mut browser = app.browser("alice");
    browser.authorize(&[("client_id", "rp")]).await;
    let page = browser.get(&app.url("/apps")).await.text;
    assert!(page.contains("Contact: &#60;ops&#62;@client.test"));
    assert!(page.contains(
        r#"href="https://client.test/start?a=1&#38;iss=https%3A%2F%2Fapp.test%2Foauth""#
    ));
}
