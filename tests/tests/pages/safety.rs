//! What must hold on every page: text stays text, headers are strict, and forms cannot be forged.

use std::collections::BTreeSet;

use oauth_axum::{Console, Pages};
use oauth_core::ScopeDefinition;
use oauth_tests::{Answer, App, Browser, CALLBACK, Form, encode, web_client};
use serde_json::json;

use crate::support::{Developer, element, start_with, value, whole_form};

const MARKUP: &str = r#""'></textarea></title><x-bad a=b>"#;
const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";

#[track_caller]
fn assert_stays_text(page: &Answer, place: &str) {
    assert!(page.text.contains("&#60;x-bad"), "{place} does not show the value: {}", page.text);
    assert!(!page.text.contains("<x-bad") && !page.text.contains("\"'>"), "{place}");
}

/// Each kind of page, with markup in the app's name, the user, a scope and the client.
async fn every_page() -> Vec<(&'static str, Answer)> {
    let scope = ScopeDefinition::new("<x-bad>", MARKUP);
    let app = start_with(|builder| builder.device_flow().logout().define_scope(scope)).await;
    let pages = Pages::new().logo(MARKUP).stylesheet(MARKUP).name(MARKUP);
    let app = app.mounted(|layer| layer.console(Console::new()).connected_apps().pages(pages));
    let mut developer = Developer::new(&app, MARKUP);
    let fields = [
        ("client_name", MARKUP),
        ("contacts", MARKUP),
        ("software_id", MARKUP),
        ("translations", &format!("en = {MARKUP}")),
        ("grant_types", "authorization_code"),
        ("grant_types", DEVICE_GRANT),
    ];
    let created = developer.try_create(&fields).await;
    let [id, secret] = ["client_id", "client_secret"].map(|id| element(&created, id).unwrap());
    let device = app.call("POST", "/device_authorization").basic(&id, &secret).form(&[]).await;
    let mut pages = vec![("credentials", created)];
    pages.push(("list", developer.open("").await));
    pages.push(("new", developer.open("/new").await));
    pages.push(("client", developer.open(&format!("/{id}")).await));
    pages.push(("delete", developer.open(&format!("/{id}/delete")).await));
    pages.push(("not found", developer.open("/missing").await));

    let browser = &mut developer.browser;
    let request = [("client_id", id.as_str()), ("scope", "<x-bad>"), ("state", MARKUP)];
    pages.push(("consent", browser.start(&request).await));
    let posted = [&request[..], &[("response_mode", "form_post")]].concat();
    pages.push(("form_post", browser.authorize(&posted).await));
    let wrong = [("client_id", id.as_str()), ("scope", "<x-bad>>")];
    pages.push(("error", browser.start(&wrong).await));
    pages.push(("apps", browser.get("/oauth/apps").await));
    let typed = encode(&[("user_code", MARKUP)]);
    pages.push(("device", browser.get(&format!("/oauth/device?{typed}")).await));
    let asked = browser.get(device.member("verification_uri_complete")).await;
    pages.push(("message", browser.decide(&asked, "allow").await));
    let logout = browser.get(&format!("/oauth/end_session?client_id={id}")).await;
    pages.push(("signed out", browser.decide(&logout, "allow").await));
    pages.push(("logout", logout));
    pages
}

#[tokio::test]
async fn markup_stays_text_on_every_page() {
    for (name, page) in every_page().await {
        assert_stays_text(&page, name);
    }
}

#[tokio::test]
async fn markup_stays_text_in_every_field_whether_it_is_saved_or_refused() {
    let app = start_with(|builder| builder.logout().dpop().pushed_requests()).await;
    let app = app.mounted(|layer| layer.console(Console::new().max_clients(100)));
    let mut alice = Developer::new(&app, "alice");
    let page = alice.open("/new").await;
    let mut names: BTreeSet<String> = whole_form(&page).fields.into_iter().map(|f| f.0).collect();
    names.extend(["grant_types", "response_types"].map(str::to_owned));
    names.retain(|name| !["csrf_token", "all_fields", "preset"].contains(&name.as_str()));
    assert!(names.len() > 30);

    for name in &names {
        for typed in [MARKUP.to_owned(), format!("https://client.test/?{MARKUP}")] {
            let mut page = alice.try_create(&[(name, &typed)]).await;
            if let Some(id) = element(&page, "client_id") {
                page = alice.open(&format!("/{id}")).await;
            }
            assert_stays_text(&page, name);
        }
    }
}

#[tokio::test]
async fn markup_in_a_client_id_stays_text() {
    let app = start_with(|builder| builder).await;
    app.add(web_client(MARKUP).owner("alice")).await;
    let mut alice = app.browser("alice");
    assert_stays_text(&alice.start(&[("client_id", MARKUP)]).await, "consent");
    alice.authorize(&[("client_id", MARKUP)]).await;
    let segment = encode(&[("", MARKUP)])[1..].replace('+', "%20");
    for path in ["/apps".to_owned(), "/console".to_owned(), format!("/console/{segment}")] {
        assert_stays_text(&alice.get(&app.url(&path)).await, &path);
    }
}

#[tokio::test]
async fn every_page_has_strict_headers() {
    for (name, page) in every_page().await {
        let policy = page.header("content-security-policy");
        for directive in ["default-src 'none'", "frame-ancestors 'none'", "base-uri 'none'"] {
            assert!(policy.contains(directive), "{name}: {policy}");
        }
        assert!(!policy.contains("unsafe") && !policy.contains('*'), "{name}: {policy}");
        assert_eq!(policy.contains("script-src"), name == "form_post", "{name}");
        let leaves_the_site = ["consent", "form_post", "device", "logout"].contains(&name);
        assert_eq!(policy.contains("form-action"), !leaves_the_site, "{name}");
        let others = ["x-frame-options", "cache-control", "x-content-type-options"];
        assert_eq!(others.map(|header| page.header(header)), ["DENY", "no-store", "nosniff"]);
        assert!(["same-origin", "strict-origin"].contains(&page.header("referrer-policy")));
    }
}

/// Refused without its own token, cookie and user, and then accepted as it is.
async fn assert_guarded(app: &App, browser: &mut Browser, form: Form, fields: &[(&str, &str)]) {
    let elsewhere = Developer::new(app, "alice").token().await;
    let mut bob = browser.clone();
    bob.sign_in("bob").await;
    let mut without_cookie = browser.clone();
    without_cookie.cookies.remove("__Host-oauth_csrf").unwrap();
    let mut refusals = vec![bob.submit(&form, fields).await];
    // Consent is tied to the request's own cookie instead.
    if value(&form, "request").is_empty() || form.action.contains("end_session") {
        refusals.push(without_cookie.submit(&form, fields).await);
    }
    for token in ["", "wrong", &elsewhere] {
        refusals.push(browser.submit(&form, &[fields, &[("csrf_token", token)]].concat()).await);
    }
    for page in refusals {
        assert!(page.status == 403 && page.text.contains("came from another site"), "{form:?}");
    }
    assert!(browser.submit(&form, fields).await.status < 400, "{form:?}");
}

#[tokio::test]
async fn every_post_is_guarded_against_forgery() {
    let app = start_with(|builder| builder.device_flow().logout()).await;
    app.add(web_client("tv").grant_types([DEVICE_GRANT])).await;
    let device = app.post("tv", "/device_authorization", &[]).await;
    let mut alice = Developer::new(&app, "alice");
    let (id, _) = alice.create(&[]).await;
    let allow = [("decision", "allow")];
    let consent = alice.browser.start(&[]).await.form();
    assert_guarded(&app, &mut alice.browser, consent, &allow).await;

    let redirect = [("redirect_uris", CALLBACK)];
    let code = [("user_code", device.member("user_code"))];
    for (path, index, fields) in [
        ("/console/new".to_owned(), 0, &redirect),
        (format!("/console/{id}"), 0, &redirect),
        (format!("/console/{id}"), 1, &[("overlap", "0")]),
        (format!("/console/{id}/delete"), 0, &allow),
        ("/apps".to_owned(), 0, &[("client_id", "web")]),
        ("/device".to_owned(), 0, &code),
        ("/end_session".to_owned(), 0, &allow),
    ] {
        let form = alice.browser.get(&app.url(&path)).await.forms().remove(index);
        assert_guarded(&app, &mut alice.browser, form, fields).await;
    }
    assert_eq!(app.server.clients_of("alice").await.unwrap().len(), 1);
}

#[tokio::test]
async fn a_get_changes_nothing() {
    let app = start_with(|builder| builder).await;
    let mut alice = Developer::new(&app, "alice");
    let (id, secret) = alice.create(&[("preset", "service")]).await;
    alice.browser.authorize(&[]).await;
    let token = alice.token().await;
    let query = format!("csrf_token={token}&decision=allow&client_name=x&client_id=web");
    for path in ["new".to_owned(), id.clone(), format!("{id}/secret"), format!("{id}/delete")] {
        alice.open(&format!("/{path}?{query}&preset=service")).await;
    }
    assert_eq!(alice.browser.get(&format!("/oauth/apps?{query}")).await.forms().len(), 1);
    let clients = app.server.clients_of("alice").await.unwrap();
    assert_eq!(json!(clients.iter().map(|own| own.name()).collect::<Vec<_>>()), json!(["Mine"]));
    assert_eq!(crate::support::service_token(&app, &id, &secret).await.status, 200);
}
