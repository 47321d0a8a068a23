use oauth_tests::{CALLBACK, web_client};

use crate::support::{Developer, start, value};

#[tokio::test]
async fn the_page_says_who_asks_whom_for_what_and_where_it_leads() {
    let app = start().await;
    let links = ["logo_uri", "client_uri", "policy_uri", "tos_uri"];
    let link = |field: &str| format!("https://about.test/{field}");
    let client = web_client("web").name("Planner");
    app.add(links.iter().fold(client, |client, &field| client.metadata(field, link(field)))).await;

    let page = app.browser("alice").start(&[]).await.text;
    let words = ["Planner wants", "Signed in as alice", "Read your notes", "sent to client.test"];
    for shown in words.map(str::to_owned).into_iter().chain(links.map(link)) {
        assert!(page.contains(&shown), "{shown}");
    }
}

#[tokio::test]
async fn only_a_self_registered_client_is_marked_as_unverified() {
    let app = start().await;
    let (id, _) = Developer::new(&app, "bob").create(&[]).await;
    let mut alice = app.browser("alice");
    assert!(alice.start(&[("client_id", &id)]).await.text.contains("Unverified app."));
    assert!(!alice.start(&[]).await.text.contains("Unverified app."));
}

#[tokio::test]
async fn the_name_follows_ui_locales_then_the_browser() {
    let app = start().await;
    let translations = [("translations", "de = Meine\nja-JP = 私の")];
    let (id, _) = Developer::new(&app, "bob").create(&translations).await;
    for (ui_locales, accepted, name) in
        [("", "fr", "Mine"), ("", "fr, ja;q=0.2, de-AT;q=0.8", "Meine"), ("ja", "de", "私の")]
    {
        let mut alice = app.browser("alice");
        alice.headers.push(("accept-language".into(), accepted.into()));
        let page = alice.start(&[("client_id", &id), ("ui_locales", ui_locales)]).await;
        assert!(page.text.contains(&format!("<h1>{name} wants")), "{name}");
    }
}

#[tokio::test]
async fn optional_scopes_start_ticked_and_can_be_unticked_but_not_added() {
    let app = start().await;
    for (ticked, granted) in [("read", "openid read"), ("", "openid"), ("email", "openid")] {
        let mut alice = app.browser("alice");
        let page = alice.start(&[("scope", "openid read write"), ("prompt", "consent")]).await;
        assert_eq!(value(&page.form(), "scope"), "read write");
        let answer = alice.submit(&page.form(), &[("decision", "allow"), ("scope", ticked)]).await;
        assert_eq!(app.redeem("web", &answer.param("code"), &[]).await.member("scope"), granted);
    }
}

#[tokio::test]
async fn the_error_page_speaks_to_the_user_and_the_developer() {
    let app = start().await;
    let page = app.browser("alice").start(&[("redirect_uri", &format!("{CALLBACK}/other"))]).await;
    assert!(page.is_error_page("invalid_request"));
    assert!(page.text.contains("Nothing was shared."));
    assert!(page.text.contains("redirect_uri is not one that the client registered"));
}
