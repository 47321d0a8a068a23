use oauth_tests::{CALLBACK, jwt};
use serde_json::json;

use crate::support::{Developer, element, metadata, problem, start, start_with, value, whole_form};

#[tokio::test]
async fn the_defaults_make_a_confidential_client_that_signs_users_in() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    let least = alice.post("/new", &[("client_name", "A"), ("redirect_uris", CALLBACK)]).await;

    for page in [least, alice.try_create(&[]).await] {
        let [id, secret] = ["client_id", "client_secret"].map(|id| element(&page, id).unwrap());
        let request = [("client_id", id.as_str()), ("scope", "openid offline_access read")];
        let code = app.browser("bob").authorize(&request).await.param("code");
        let form =
            [("grant_type", "authorization_code"), ("code", &code), ("redirect_uri", CALLBACK)];
        let tokens = app.call("POST", "/token").basic(&id, &secret).form(&form).await;
        assert_eq!(jwt::claims(tokens.member("id_token"))["sub"], "bob");
        assert!(tokens.json["refresh_token"].is_string());
    }
}

#[tokio::test]
async fn each_preset_makes_its_kind_of_client() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    let code = json!(["authorization_code", "refresh_token"]);
    for (preset, redirect, method, kind, grants) in [
        ("web", CALLBACK, "client_secret_basic", json!("web"), &code),
        ("spa", CALLBACK, "none", json!("web"), &code),
        ("native", "com.example.app:/done", "none", json!("native"), &code),
        ("service", " ", "client_secret_basic", json!(null), &json!(["client_credentials"])),
    ] {
        let (id, secret) = alice.create(&[("preset", preset), ("redirect_uris", redirect)]).await;
        let saved = metadata(&app, &id).await;
        assert_eq!(saved["token_endpoint_auth_method"], method);
        assert_eq!((&saved["application_type"], &saved["grant_types"]), (&kind, grants));
        assert_eq!(secret.is_empty(), method == "none");
    }
    assert!(alice.try_create(&[("preset", "other")]).await.is_error_page("invalid_request"));
}

#[tokio::test]
async fn advanced_fields_outrank_the_preset_and_survive_an_edit() {
    let app = start_with(|builder| builder.logout().dpop()).await;
    let mut alice = Developer::new(&app, "alice");
    let (id, _) = alice
        .create(&[
            ("token_endpoint_auth_method", "client_secret_post"),
            ("grant_types", "authorization_code"),
            ("grant_types", "implicit"),
            ("response_types", "code id_token"),
            ("scope", "openid"),
            ("scope", "read"),
            ("default_max_age", "600"),
            ("dpop_bound_access_tokens", "true"),
            ("post_logout_redirect_uris", "https://client.test/bye"),
            ("jwks", r#"{"keys": []}"#),
            ("translations", "ja = 私の = アプリ\ntos_uri#de=https://client.test/agb?a=b"),
        ])
        .await;
    let expected = json!({
        "client_name": "Mine",
        "client_name#ja": "私の = アプリ",
        "tos_uri#de": "https://client.test/agb?a=b",
        "application_type": "web",
        "redirect_uris": [CALLBACK],
        "token_endpoint_auth_method": "client_secret_post",
        "grant_types": ["authorization_code", "implicit"],
        "response_types": ["code id_token"],
        "scope": "openid read",
        "default_max_age": 600,
        "dpop_bound_access_tokens": true,
        "post_logout_redirect_uris": ["https://client.test/bye"],
        "jwks": {"keys": []},
        "subject_type": "public",
        "id_token_signed_response_alg": "RS256",
    });
    assert_eq!(metadata(&app, &id).await, expected);
    assert!(alice.edit(&id, &[]).await.text.contains("Your changes are saved."));
    assert_eq!(metadata(&app, &id).await, expected);
}

#[tokio::test]
async fn pasted_values_are_tidied() {
    let app = start().await;
    let pasted = "\r\n  https://a.test/x \r\n\r\n\thttps://a.test/y\u{a0}\rhttps://a.test/x\n";
    let (id, _) = Developer::new(&app, "alice")
        .create(&[
            ("client_name", "  My app\r\n"),
            ("redirect_uris", pasted),
            ("default_max_age", " 60 "),
            ("logo_uri", "  "),
        ])
        .await;
    let saved = metadata(&app, &id).await;
    assert_eq!(saved["redirect_uris"], json!(["https://a.test/x", "https://a.test/y"]));
    assert_eq!((&saved["client_name"], &saved["default_max_age"]), (&json!("My app"), &json!(60)));
    assert!(saved.get("logo_uri").is_none());
}

#[tokio::test]
async fn a_mistake_is_named_beside_its_field_and_what_was_typed_stays() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    for (field, typed, message, is_advanced) in [
        ("redirect_uris", "http://remote.test/", "http://remote.test/ must use https", false),
        ("client_name", &"x".repeat(201), "at most 200 characters", false),
        ("scope", "admin", "admin is reserved", false),
        ("grant_types", "password", "password is not offered", true),
        ("policy_uri", "com.example.app:/policy", "must be an http or https URL", true),
        ("default_max_age", "soon", "whole number", true),
        ("jwks", "{", "not JSON", true),
        ("translations", "Meine App", "needs a language", true),
        ("translations", "scope#de = admin", "needs a language", true),
        ("translations", "d e = Meine App", "must be a language tag", true),
        ("subject_type", "secret", "pairwise", true),
    ] {
        let page = alice.try_create(&[(field, typed), ("preset", "spa"), ("contacts", "me")]).await;
        assert!(problem(&page, field).contains(message), "{}", problem(&page, field));
        assert_eq!(page.text.contains("<details open>"), is_advanced, "{field}");
        let kept = [field, "preset", "contacts"].map(|name| value(&whole_form(&page), name));
        assert_eq!(kept, [typed, "spa", "me"]);
    }
    assert!(app.server.clients_of("alice").await.unwrap().is_empty());
}

#[tokio::test]
async fn unticking_every_scope_does_not_grant_them_all() {
    let app = start().await;
    let page = Developer::new(&app, "alice")
        .submit("/new", &[("redirect_uris", CALLBACK), ("scope", "")])
        .await;
    assert_eq!(problem(&page, "scope"), "Choose at least one.");
}

#[tokio::test]
async fn a_developer_cannot_take_what_only_the_host_gives() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    assert!(!alice.open("/new").await.text.contains("admin"));
    let grab = [("first_party", "true"), ("resource_server", "true"), ("client_secret", "chosen")];
    let (id, secret) = alice.create(&grab).await;
    assert_eq!(alice.edit(&id, &grab).await.status, 200);
    assert_eq!(
        problem(&alice.edit(&id, &[("scope", "admin")]).await, "scope"),
        "admin is reserved"
    );

    let client = app.server.client(&id).await.unwrap().unwrap();
    assert!(client.is_self_registered() && !client.is_first_party());
    assert!(!client.is_resource_server() && !client.allowed_scope().contains("admin"));
    assert_ne!(secret, "chosen");
}
