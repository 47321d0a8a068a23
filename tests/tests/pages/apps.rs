use oauth_tests::web_client;

use crate::support::{Developer, start, value};

#[tokio::test]
async fn a_user_sees_only_their_own_apps_with_scopes_and_last_use() {
    let app = start().await;
    app.add(web_client("web").name("Planner").metadata("client_name#de", "Planer")).await;
    app.tokens("web", &[]).await;

    let mut alice = app.browser("alice");
    let page = alice.get("/oauth/apps").await.text;
    for shown in ["Planner", "Read your notes", "Last used "] {
        assert!(page.contains(shown), "{shown}");
    }
    assert!(!page.contains("Change your notes") && !page.contains("Unverified"));
    alice.headers.push(("accept-language".into(), "de".into()));
    assert!(alice.get("/oauth/apps").await.text.contains(">Planer<"));
    assert!(app.browser("bob").get("/oauth/apps").await.text.contains("No app is connected"));
}

#[tokio::test]
async fn a_developers_app_is_marked_as_unverified() {
    let app = start().await;
    let (id, _) = Developer::new(&app, "bob").create(&[]).await;
    let mut alice = app.browser("alice");
    alice.authorize(&[("client_id", &id)]).await;
    assert!(alice.get("/oauth/apps").await.text.contains("Unverified"));
}

#[tokio::test]
async fn disconnecting_ends_one_apps_tokens_and_consent_for_one_user() {
    let app = start().await;
    let (web, other) = (app.tokens("web", &[]).await, app.tokens("other", &[]).await);
    let (mut alice, mut bob) = (app.browser("alice"), app.browser("bob"));
    let bobs = app.redeem("web", &bob.authorize(&[]).await.param("code"), &[]).await;
    assert!(!alice.start(&[]).await.asks_for_decision());

    let forms = alice.get("/oauth/apps").await.forms();
    assert_eq!(
        forms.iter().map(|form| value(form, "client_id")).collect::<Vec<_>>(),
        ["other", "web"]
    );
    assert_eq!(alice.submit(&forms[1], &[]).await.forms().len(), 1);

    assert!(!app.is_active(web.member("access_token")).await);
    assert_eq!(app.refresh("web", web.member("refresh_token")).await.error().1, "invalid_grant");
    assert!(alice.start(&[]).await.asks_for_decision());
    assert!(app.is_active(other.member("access_token")).await);
    assert!(app.is_active(bobs.member("access_token")).await);
}
