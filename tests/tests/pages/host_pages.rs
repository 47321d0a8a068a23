//! oauth-axum's side: the host's own consent page, and sessions made from an extractor.

use axum::Router;
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Html;
use axum::routing::get;
use oauth_axum::{Consent, ExtractorSessions, OAuthLayer};
use oauth_core::User;
use oauth_tests::{App, Browser};

async fn ask(consent: Consent) -> Html<String> {
    let input = |(name, value)| format!(r#"<input name="{name}" value="{value}">"#);
    let inputs: String = consent.hidden_fields().map(input).collect();
    let scopes: Vec<&str> = consent.scopes().iter().map(|scope| scope.name()).collect();
    Html(format!(
        r#"{} asks {} for {scopes:?}<form action="{}">{inputs}<button name="decision"></form>"#,
        consent.client().id(),
        consent.user().name(),
        consent.action(),
    ))
}

/// The app's own extractor. It believes the `who` cookie.
struct Who(String);

impl<S: Sync> FromRequestParts<S> for Who {
    type Rejection = StatusCode;

    async fn from_request_parts(request: &mut Parts, _: &S) -> Result<Self, StatusCode> {
        let mut cookies = request.headers["cookie"].to_str().unwrap().split("; ");
        match cookies.find_map(|pair| pair.strip_prefix("who=")) {
            Some("broken") => Err(StatusCode::INTERNAL_SERVER_ERROR),
            Some(name) => Ok(Self(name.to_owned())),
            None => Err(StatusCode::UNAUTHORIZED),
        }
    }
}

fn sessions() -> ExtractorSessions {
    ExtractorSessions::new("/login", |Who(name)| (name != "guest").then(|| User::new(name)))
}

async fn start(sessions: ExtractorSessions) -> App {
    let app = App::with(|builder| builder.logout()).await;
    let layer = OAuthLayer::new(app.server.clone(), sessions).consent_page("/consent");
    let routes = Router::new().route("/consent", get(ask)).route("/elsewhere", get(ask));
    App { router: routes.layer(layer), ..app }
}

fn signed_in(app: &App, name: &str) -> Browser {
    let mut browser = app.stranger();
    browser.cookies.insert("who".to_owned(), name.to_owned());
    browser
}

#[tokio::test]
async fn the_hosts_own_page_asks_and_the_server_concludes() {
    let app = start(sessions()).await;
    let mut alice = signed_in(&app, "alice");
    let page = alice.start(&[("scope", "read write")]).await;
    assert!(page.text.starts_with(r#"web asks alice for ["read", "write"]"#));
    assert_eq!(page.header("x-frame-options"), "DENY");
    assert_eq!(alice.decide(&page, "deny").await.param("error"), "access_denied");

    let form = alice.start(&[("scope", "read write")]).await.form();
    let forged = alice.submit(&form, &[("decision", "allow"), ("csrf_token", "")]).await;
    assert!(forged.is_error_page("access_denied"));
    let code = alice.submit(&form, &[("decision", "allow")]).await.param("code");
    assert_eq!(app.redeem("web", &code, &[]).await.member("scope"), "read write");
}

#[tokio::test]
async fn the_hosts_page_opens_only_in_the_browser_that_began_and_after_login() {
    let app = start(sessions()).await;
    let mut alice = signed_in(&app, "alice");
    let form = alice.start(&[]).await.form();
    let url = format!("/consent?request={}", crate::support::value(&form, "request"));

    let other = signed_in(&app, "alice").get(&url).await;
    assert!(
        other.is_error_page("invalid_request") && other.text.contains("began in another browser")
    );
    assert!(alice.get(&url).await.asks_for_decision());
    alice.cookies.remove("who");
    assert!(alice.get(&url).await.header("location").starts_with("/login?"));
}

#[tokio::test]
async fn the_extractor_on_another_route_explains_the_mistake() {
    let page = start(sessions()).await.stranger().get("/elsewhere").await;
    assert_eq!(page.status, 500);
    assert!(page.text.contains("was this path given to its consent_page?"));
}

#[tokio::test]
async fn a_rejection_means_signed_out_unless_it_is_a_failure() {
    let app = start(sessions()).await;
    for mut nobody in [app.stranger(), signed_in(&app, "guest")] {
        assert!(nobody.start(&[]).await.header("location").starts_with("/login?return_to="));
    }
    assert_eq!(signed_in(&app, "broken").start(&[]).await.status, 503);
}

#[tokio::test]
async fn the_host_can_shape_the_login_url() {
    let app =
        start(sessions().login_url(|login| format!("https://id.test/?n={}", login.fresh))).await;
    assert_eq!(app.stranger().start(&[]).await.header("location"), "https://id.test/?n=false");
}

#[tokio::test]
async fn logout_runs_the_hosts_handler_and_fails_without_one() {
    let working = sessions().sign_out(async |_: Who| [("set-cookie", "who=")]);
    let refusing = sessions().sign_out(async |_: Who| StatusCode::FORBIDDEN);
    for (sessions, status) in [(working, 200), (refusing, 503), (sessions(), 503)] {
        let mut alice = signed_in(&start(sessions).await, "alice");
        let page = alice.get("/oauth/end_session").await;
        assert_eq!(alice.decide(&page, "allow").await.status, status);
        assert_eq!(alice.cookies.contains_key("who"), status != 200);
    }
}
