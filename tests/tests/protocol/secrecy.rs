//! No token, code or secret can be read in the store or in `Debug`.

use oauth_core::store::Record;
use oauth_core::{AccessTokenFormat, ClientSettings, MasterKey, Params, Verifier};
use oauth_tests::{App, MASTER_KEY, SECRET, Setup, VERIFIER, jwt, web_client};
use oauth_tower::OAuthLayer;

use crate::support::{AnswerExt, OFFLINE, PKCE, Spy, instance, revoke};

/// Enough of the end to be unmistakable: the start of a token is no secret.
fn tail(secret: &str) -> &str {
    &secret[secret.len() - 20..]
}

#[tokio::test]
async fn nothing_secret_is_ever_written_to_the_store() {
    let mut setup = Setup::blank().await;
    let spy = Spy::on(&mut setup);
    let app = instance(&setup).await;
    app.add(web_client("other").access_token_format(AccessTokenFormat::Jwt)).await;
    let mut browser = app.browser("alice");
    let page = browser.start(&[OFFLINE, PKCE].concat()).await;
    let cookie = browser.cookies.iter().find(|(name, _)| name.contains("request"));
    let cookie = cookie.unwrap().1.clone();
    let code = browser.decide(&page, "allow").await.param("code");
    let first = app.redeem("web", &code, &[("code_verifier", VERIFIER)]).await;
    let second = app.refresh("web", first.refresh()).await;
    let signed = app.client_token("other", &[]).await;
    revoke(&app, "web", second.access()).await;
    let rotated = app.server.rotate_client_secret("web", std::time::Duration::from_secs(60)).await;
    let (rotated, master_key) = (rotated.unwrap(), jwt::base64url(MASTER_KEY));

    let show = |record: &Record| format!("{record:?}{}", String::from_utf8_lossy(&record.payload));
    let written: String = spy.state().given.iter().map(show).collect();
    assert!(written.contains("client.test"), "payloads must be searchable for this to prove much");
    let mut secrets = vec![SECRET, VERIFIER, &cookie, &code, signed.access(), rotated.expose()];
    for tokens in [&first, &second] {
        secrets.extend([tokens.access(), tokens.refresh(), tokens.member("id_token")]);
    }
    for secret in secrets {
        assert!(!written.contains(tail(secret)), "{secret}");
        assert!(!written.contains(&jwt::base64url(secret)[..20]), "{secret}");
    }
    // The second is how an RSA key's PKCS #8 begins, after its length.
    assert!(!written.contains(&master_key) && !written.contains("IBADANBgkqhkiG9w0"));
}

#[tokio::test]
async fn debug_shows_no_secret() {
    let app = App::start().await;
    let machine = ClientSettings::new("new").grant_types(["client_credentials"]);
    let saved = app.server.save_client(machine).await.unwrap();
    let tokens = app.tokens("web", &[]).await;
    let shown = format!(
        "{:?}",
        (
            (&app.server, app.setup.builder().registration_token(SECRET), web_client("web")),
            (&saved, app.server.client("web").await, app.server.verify(tokens.access()).await),
            OAuthLayer::new(app.server.clone(), app.setup.host.clone()),
            Params::parse(format!("client_secret={SECRET}").as_bytes()),
        )
    );
    for secret in [SECRET, tokens.access(), saved.new_secret.as_ref().unwrap().expose()] {
        assert!(!shown.contains(tail(secret)), "{shown}");
        assert!(!shown.contains(format!("{:?}", tail(secret).as_bytes()).trim_matches(['[', ']'])));
    }
    assert_eq!(format!("{:?}", MasterKey::from(MASTER_KEY)), "MasterKey([redacted])");
}
