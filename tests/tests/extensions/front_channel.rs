//! OpenID Connect Front-Channel Logout.

use axum::http::Request;
use oauth_axum::OAuthLayer;
use oauth_core::ClientSettings;
use oauth_tests::{App, Browser, CALLBACK, ISSUER, encode, jwt};
use serde_json::json;

use crate::support::*;

/// Alice is signed in to `web`. Also returns the URL that its frame should load.
async fn signed_in() -> (App, Browser, String) {
    let (app, uri) = (start().await, format!("{FRONT_CHANNEL}?tenant=7"));
    app.add(client("web").metadata("frontchannel_logout_uri", uri.as_str())).await;
    app.add(client("unused").metadata("frontchannel_logout_uri", FRONT_CHANNEL)).await;
    let mut browser = app.browser("alice");
    let claims = jwt::claims(&sign_in_to(&app, &mut browser, "web").await);
    let added = encode(&[("iss", ISSUER), ("sid", claims["sid"].as_str().unwrap())]);
    (app, browser, format!("{uri}&{added}"))
}

fn frames(html: &str) -> Vec<String> {
    let tags = html.split(r#"<iframe src=""#).skip(1);
    tags.map(|tag| tag.split('"').next().unwrap().replace("&#38;", "&")).collect()
}

#[tokio::test]
async fn page_loads_each_clients_uri_with_its_query_iss_and_sid_and_then_goes_on() {
    let (app, mut browser, frame) = signed_in().await;
    let fields = [("client_id", "web"), ("post_logout_redirect_uri", GOODBYE), ("state", "s")];
    let page = log_out(&app, &mut browser, &fields).await;
    assert_eq!(frames(&page.text), [frame]);
    assert!(page.header("content-security-policy").contains("frame-src https:"));
    assert_eq!(page.header("cache-control"), "no-store");
    assert!(page.text.contains(&format!(r#"content="0; url={GOODBYE}?state=s""#)));
    assert!(session_user(&app, &browser).is_none());
}

#[tokio::test]
async fn hosts_own_button_gets_the_same_page() {
    let (app, browser, frame) = signed_in().await;
    let user = session_user(&app, &browser).unwrap();
    let service = OAuthLayer::new(app.server.clone(), app.setup.host.clone()).endpoints();
    let (mut request, ()) = Request::new(()).into_parts();
    let page = service.logout_page(&mut request, &user, "/home").await;
    let page = http_body_util::BodyExt::collect(page.into_body()).await.unwrap().to_bytes();
    assert_eq!(frames(str::from_utf8(&page).unwrap()), [frame]);

    let with_nobody_to_tell = service.logout_page(&mut request, &user, "/home").await;
    assert_eq!(with_nobody_to_tell.headers()["location"], "/home");
}

#[tokio::test]
async fn sid_is_the_same_within_a_session_and_differs_between_sessions() {
    let app = start().await;
    let sid = async |browser: &mut Browser| {
        jwt::claims(&sign_in_to(&app, browser, "web").await)["sid"].as_str().unwrap().to_owned()
    };
    let mut laptop = app.browser("alice");
    let first = sid(&mut laptop).await;
    assert_eq!(sid(&mut laptop).await, first);
    assert_ne!(sid(&mut app.browser("alice")).await, first);
}

#[tokio::test]
async fn self_registered_uri_must_have_a_redirect_uris_origin_and_no_fragment() {
    let app = start().await;
    let save = async |uri: &str| {
        let metadata = json!({"redirect_uris": [CALLBACK], "frontchannel_logout_uri": uri});
        let settings = ClientSettings::for_developer("bob", metadata.as_object().unwrap().clone());
        app.server.save_client(settings).await
    };
    for uri in [
        "/front",
        "https://client.test/front#part",
        "http://client.test/front",
        "https://client.test:8443/front",
        "https://elsewhere.test/front",
    ] {
        assert_eq!(save(uri).await.unwrap_err().field(), Some("frontchannel_logout_uri"), "{uri}");
    }
    save(FRONT_CHANNEL).await.unwrap();
}
