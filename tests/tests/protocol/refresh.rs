//! Refresh tokens: rotation, the grace, and reuse.

use oauth_tests::{Answer, App, web_client};

use crate::support::{AnswerExt, DAY, HOUR, OFFLINE};

async fn refresh_with(app: &App, tokens: &Answer, scope: &str) -> Answer {
    let form = [("grant_type", "refresh_token"), ("refresh_token", tokens.refresh())];
    app.post("web", "/token", &[&form[..], &[("scope", scope)]].concat()).await
}

async fn assert_reuse_ends_the_family(app: &App, reused: &Answer, latest: &Answer) {
    app.refresh("web", reused.refresh()).await.assert_error(400, "invalid_grant", "replaced");
    assert!(!app.is_active(latest.access()).await);
    assert_eq!(app.refresh("web", latest.refresh()).await.error(), (400, "invalid_grant"));
}

#[tokio::test]
async fn they_go_to_clients_with_the_grant_and_with_openid_only_for_offline_access() {
    let app = App::start().await;
    app.add(web_client("once").grant_types(["authorization_code"])).await;
    for (client, scope, expected) in [
        ("web", "read", true),
        ("spa", "read", true),
        ("web", "openid read", false),
        ("web", "openid offline_access", true),
        ("once", "read", false),
        ("once", "openid offline_access", false),
    ] {
        let tokens = app.tokens(client, &[("scope", scope)]).await;
        assert_eq!(tokens.json.get("refresh_token").is_some(), expected, "{client}: {scope}");
    }
}

#[tokio::test]
async fn a_refresh_rotates_and_leaves_earlier_access_tokens_alive() {
    let app = App::start().await;
    let first = app.tokens("spa", &[]).await;
    let second = app.refresh("spa", first.refresh()).await;
    assert_ne!(first.refresh(), second.refresh());
    app.advance(HOUR - 1);
    assert!(app.is_active(first.access()).await && app.is_active(second.access()).await);
}

#[tokio::test]
async fn within_the_grace_both_answers_work() {
    let app = App::start().await;
    for kept in 0..2 {
        let first = app.tokens("web", &[]).await;
        let one = app.refresh("web", first.refresh()).await;
        app.advance(30);
        let both = [one, app.refresh("web", first.refresh()).await];
        app.advance(600);
        assert!(app.is_active(both[0].access()).await && app.is_active(both[1].access()).await);
        assert_eq!(app.refresh("web", both[kept].refresh()).await.status, 200);
    }
}

#[tokio::test]
async fn the_previous_token_ends_the_family_after_a_grace_that_use_does_not_extend() {
    let app = App::start().await;
    let (first, unrelated) = (app.tokens("web", &[]).await, app.tokens("web", &[]).await);
    app.refresh("web", first.refresh()).await;
    app.advance(30);
    let sibling = app.refresh("web", first.refresh()).await;
    app.advance(1);
    assert_reuse_ends_the_family(&app, &first, &sibling).await;
    assert!(app.is_active(unrelated.access()).await);
}

#[tokio::test]
async fn the_previous_token_is_introspected_as_ending_with_its_grace() {
    let app = App::start().await;
    let first = app.tokens("web", &[]).await;
    app.advance(100);
    let second = app.refresh("web", first.refresh()).await;
    for (tokens, expected) in [(&first, 131), (&second, 30 * DAY)] {
        let answer = app.introspect("web", tokens.refresh()).await.json;
        assert_eq!(answer["exp"].as_u64().unwrap() - answer["iat"].as_u64().unwrap(), expected);
    }
    app.advance(31);
    assert_eq!(app.introspect("web", first.refresh()).await.json["active"], false);
}

#[tokio::test]
async fn an_older_token_ends_the_family_at_once() {
    let app = App::start().await;
    let first = app.tokens("web", &[]).await;
    let second = app.refresh("web", first.refresh()).await;
    let third = app.refresh("web", second.refresh()).await;
    assert_reuse_ends_the_family(&app, &first, &third).await;
}

#[tokio::test]
async fn use_by_another_client_is_refused_and_changes_nothing() {
    let app = App::start().await;
    let first = app.tokens("web", &[]).await;
    let second = app.refresh("web", first.refresh()).await;
    for token in [first.refresh(), second.refresh()] {
        app.advance(31);
        app.refresh("other", token).await.assert_error(400, "invalid_grant", "another client's");
    }
    app.advance(31);
    assert_eq!(app.refresh("web", second.refresh()).await.status, 200);
}

#[tokio::test]
async fn a_narrower_scope_narrows_that_access_token_only() {
    let app = App::start().await;
    let wide = app.tokens("web", &[("scope", "read write")]).await;
    let narrow = refresh_with(&app, &wide, "write").await;
    assert_eq!(narrow.member("scope"), "write");
    assert_eq!(app.api().bearer(narrow.access()).await.status, 403);
    assert_eq!(app.refresh("web", narrow.refresh()).await.member("scope"), "read write");
}

#[tokio::test]
async fn a_wider_scope_is_refused_and_spends_nothing() {
    let app = App::start().await;
    let tokens = app.tokens("web", &[]).await;
    refresh_with(&app, &tokens, "read write").await.assert_error(400, "invalid_scope", "write");
    refresh_with(&app, &tokens, "read,write").await.assert_error(400, "invalid_scope", "spaces");
    app.advance(31);
    assert_eq!(refresh_with(&app, &tokens, "read").await.status, 200);
}

#[tokio::test]
async fn a_scope_taken_from_the_client_is_not_renewed() {
    let app = App::start().await;
    let tokens = app.tokens("web", &[("scope", "read write")]).await;
    app.add(web_client("web").scope("read")).await;
    assert_eq!(app.refresh("web", tokens.refresh()).await.member("scope"), "read");
}

#[tokio::test]
async fn each_token_lives_thirty_days() {
    let app = App::start().await;
    let mut tokens = app.tokens("web", &[]).await;
    for _ in 0..2 {
        app.advance(30 * DAY - 1);
        app.server.purge().await.unwrap();
        tokens = app.refresh("web", tokens.refresh()).await;
    }
    app.advance(30 * DAY);
    app.refresh("web", tokens.refresh()).await.assert_error(400, "invalid_grant", "expired");
}

#[tokio::test]
async fn an_account_that_is_gone_ends_refreshes_and_userinfo() {
    let app = App::start().await;
    let tokens = app.tokens("web", OFFLINE).await;
    app.setup.host.accounts.lock().unwrap().remove("alice");
    app.refresh("web", tokens.refresh()).await.assert_error(400, "invalid_grant", "account");
    let userinfo = app.call("GET", "/userinfo").bearer(tokens.access()).await;
    userinfo.assert_error(401, "invalid_token", "account");
    assert_eq!(app.introspect("web", tokens.refresh()).await.json["active"], false);
}
