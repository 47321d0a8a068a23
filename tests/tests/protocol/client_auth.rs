//! Client authentication by Basic, by form, or none.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use oauth_core::ClientSettings;
use oauth_tests::{App, Call, Fields, SECRET, merged, web_client};
use url::form_urlencoded::byte_serialize;

use crate::support::AnswerExt;

fn ask(app: &App, fields: Fields) -> Call {
    app.call("POST", "/token").form(&merged(&[("grant_type", "client_credentials")], fields))
}

#[tokio::test]
async fn the_basic_scheme_may_be_in_any_case() {
    let app = App::start().await;
    let credentials = STANDARD.encode(format!("web:{SECRET}"));
    for scheme in ["basic ", "BASIC ", "Basic   "] {
        let answer = ask(&app, &[]).header("authorization", &format!("{scheme}{credentials}"));
        assert_eq!(answer.await.status, 200, "{scheme}");
    }
}

#[tokio::test]
async fn basic_credentials_work_form_encoded_or_not() {
    let app = App::start().await;
    let encoded = |text: &str| byte_serialize(text.as_bytes()).collect::<String>();
    for (id, secret) in [("a b", "p+q%41:r é&"), ("urn:a+b", "100%"), ("spaced", " secret ")] {
        app.add(web_client(id).secret(secret)).await;
        assert_eq!(ask(&app, &[]).basic(id, secret).await.status, 200, "{id}");
        assert_eq!(ask(&app, &[]).basic(&encoded(id), &encoded(secret)).await.status, 200, "{id}");
        assert_eq!(ask(&app, &[("client_id", id), ("client_secret", secret)]).await.status, 200);
    }
    assert_eq!(ask(&app, &[]).basic("spaced", "secret").await.status, 401);
}

#[tokio::test]
async fn a_stray_line_end_after_a_secret_is_forgiven() {
    let app = App::start().await;
    let secret = format!("{SECRET}\r\n");
    assert_eq!(ask(&app, &[]).basic("web", &secret).await.status, 200);
    assert_eq!(ask(&app, &[("client_id", "web"), ("client_secret", &secret)]).await.status, 200);
}

#[tokio::test]
async fn basic_may_come_with_the_same_client_id_but_no_other_and_no_second_secret() {
    let app = App::start().await;
    let with = |fields| ask(&app, fields).basic("web", SECRET);
    assert_eq!(with(&[("client_id", "web")]).await.status, 200);
    with(&[("client_id", "other")]).await.assert_error(401, "invalid_client", "client_id is not");
    with(&[("client_secret", SECRET)]).await.assert_error(400, "invalid_request", "only one");
    with(&[]).basic("web", SECRET).await.assert_error(400, "invalid_request", "send one");
}

#[tokio::test]
async fn wrong_or_missing_credentials_get_401_and_a_challenge() {
    let app = App::start().await;
    for call in [
        ask(&app, &[]),
        ask(&app, &[("client_id", "web")]),
        ask(&app, &[("client_id", "web"), ("client_secret", &SECRET[1..])]),
        ask(&app, &[]).basic("web", ""),
        ask(&app, &[]).basic("web", " "),
        ask(&app, &[]).basic("web", &format!("{SECRET}x")),
        ask(&app, &[]).basic("unknown\0", SECRET),
        ask(&app, &[]).basic("spa", SECRET),
        ask(&app, &[]).header("authorization", "Basic !"),
    ] {
        let answer = call.await;
        assert_eq!(answer.error(), (401, "invalid_client"));
        assert!(answer.header("www-authenticate").starts_with("Basic realm="));
    }
}

#[tokio::test]
async fn a_public_client_may_send_an_empty_secret() {
    let app = App::start().await;
    let tokens = app.tokens("spa", &[]).await;
    let grant = [("grant_type", "refresh_token"), ("refresh_token", tokens.refresh())];
    let in_form = [&grant[..], &[("client_id", "spa"), ("client_secret", "")]].concat();
    assert_eq!(app.call("POST", "/token").form(&in_form).await.status, 200);
    assert_eq!(app.call("POST", "/token").basic("spa", "").form(&grant).await.status, 200);
}

#[tokio::test]
async fn client_ids_that_differ_by_case_or_accent_are_different_clients() {
    let app = App::start().await;
    for id in ["WEB", "wéb"] {
        assert_eq!(ask(&app, &[]).basic(id, SECRET).await.status, 401);
        app.add(web_client(id).secret("its own")).await;
        assert_eq!(ask(&app, &[]).basic(id, SECRET).await.status, 401);
        let token = ask(&app, &[]).basic(id, "its own").await;
        assert_eq!(app.introspect("api", token.access()).await.member("client_id"), id);
        assert_eq!(app.introspect("web", token.access()).await.json["active"], false);
    }
}

#[tokio::test]
async fn a_client_uses_only_the_grant_and_response_types_that_it_registered() {
    let app = App::start().await;
    app.client_token("spa", &[]).await.assert_error(400, "unauthorized_client", "grant_types");
    for (response_type, error) in
        [("token", "unauthorized_client"), ("x", "unsupported_response_type")]
    {
        let answer = app.stranger().start(&[("response_type", response_type)]).await;
        assert_eq!(answer.param("error"), error);
    }
}

#[tokio::test]
async fn a_generated_secret_has_512_bits() {
    let app = App::start().await;
    let settings = ClientSettings::new("new").grant_types(["client_credentials"]);
    let secret = app.server.save_client(settings).await.unwrap().new_secret.unwrap();
    assert_eq!(secret.expose().len(), 86);
    assert_eq!(ask(&app, &[]).basic("new", secret.expose()).await.status, 200);
}
