//! The server's side of the revocation feed.

use std::time::Duration;

use oauth_core::AccessTokenFormat;
use oauth_tests::{Answer, App, Setup, web_client};
use serde_json::json;
use tokio::time::{Instant, sleep, timeout};

use crate::support::{AnswerExt, HOUR, Spy, When, code, instance, revoke, setup_on, tokens_of};

const CAUSES: [&str; 8] = [
    "revoked access token",
    "revoked refresh token",
    "reused code",
    "reused refresh token",
    "disconnected app",
    "deleted client",
    "revoked user",
    "forgotten user",
];

/// Makes `web` anew, and gets alice's code and tokens.
async fn sign_in(app: &App) -> (String, Answer) {
    app.add(web_client("web")).await;
    let code = code(app, &[]).await;
    let tokens = app.redeem("web", &code, &[]).await;
    (code, tokens)
}

async fn end_by(cause: &str, app: &App, code: &str, tokens: &Answer) {
    match cause {
        "revoked access token" => revoke(app, "web", tokens.access()).await,
        "revoked refresh token" => revoke(app, "web", tokens.refresh()).await,
        "reused code" => assert_eq!(app.redeem("web", code, &[]).await.status, 400),
        "reused refresh token" => {
            let next = app.refresh("web", tokens.refresh()).await;
            app.refresh("web", next.refresh()).await;
            assert_eq!(app.refresh("web", tokens.refresh()).await.status, 400);
        }
        "disconnected app" => app.server.disconnect("alice", "web").await.unwrap(),
        "deleted client" => assert!(app.server.delete_client("web").await.unwrap()),
        "revoked user" => app.server.revoke_user("alice").await.unwrap(),
        _ => app.server.forget_user("alice").await.unwrap(),
    }
}

async fn read(app: &App, cursor: &str) -> Answer {
    app.post("api", "/revocations", &[("cursor", cursor)]).await
}

fn ids(page: &Answer) -> Vec<&str> {
    let entries = page.json["revoked"].as_array().unwrap();
    entries.iter().map(|entry| entry["id"].as_str().unwrap()).collect()
}

fn ends(page: &Answer, claims: &Answer) -> bool {
    let mut own = claims.member("grant_id").split('.').chain([claims.member("jti")]);
    own.any(|id| ids(page).contains(&id))
}

/// A new access token of `web`'s, and its `jti`.
async fn token_and_id(app: &App) -> (String, String) {
    let token = app.client_token("web", &[]).await.access().to_owned();
    let id = app.introspect("api", &token).await.member("jti").to_owned();
    (token, id)
}

#[tokio::test]
async fn every_cause_appears_and_no_token_is_revealed() {
    for format in [AccessTokenFormat::Opaque, AccessTokenFormat::Jwt] {
        let app = App::with(|builder| builder.access_token_format(format)).await;
        let bystander = app.introspect("api", app.client_token("other", &[]).await.access()).await;
        for cause in CAUSES {
            let (code, tokens) = sign_in(&app).await;
            let claims = app.introspect("api", tokens.access()).await;
            assert!(!ends(&read(&app, "").await, &claims), "{cause}");
            end_by(cause, &app, &code, &tokens).await;

            let page = read(&app, "").await;
            assert!(ends(&page, &claims) && !ends(&page, &bystander), "{cause}");
            for secret in [tokens.access(), tokens.refresh(), &code] {
                assert!(!page.text.contains(&secret[secret.len() - 16..]), "{cause}");
            }
        }
    }
}

#[tokio::test]
async fn an_id_from_the_feed_or_from_introspection_is_no_token() {
    let app = App::start().await;
    let (token, id) = token_and_id(&app).await;
    assert!(app.is_active(&token).await);
    assert!(!app.is_active(&id).await && !app.is_active(&format!("oauth_at_{id}")).await);
}

#[tokio::test]
async fn only_resource_servers_may_read_it() {
    let app = App::start().await;
    let ask = |client| app.post(client, "/revocations", &[]);
    assert_eq!(ask("api").await.status, 200);
    ask("web").await.assert_error(400, "unauthorized_client", "resource_server");
    ask("spa").await.assert_error(401, "invalid_client", "a client that authenticates");
    assert_eq!(app.call("POST", "/revocations").await.error(), (401, "invalid_client"));
    let guess = app.call("POST", "/revocations").basic("api", "wrong").await;
    assert_eq!(guess.error(), (401, "invalid_client"));
}

#[tokio::test]
async fn pages_follow_each_other_without_gap_or_repeat() {
    let app = App::start().await;
    let mut revoked = Vec::new();
    for _ in 0..60 {
        let (token, id) = token_and_id(&app).await;
        revoke(&app, "web", &token).await;
        revoked.push(id);
    }
    let first = read(&app, "").await;
    let second = read(&app, first.member("cursor")).await;
    assert_eq!((&first.json["more"], &second.json["more"]), (&json!(true), &json!(false)));
    assert_eq!([ids(&first), ids(&second)].concat(), revoked);
}

#[tokio::test]
async fn a_cursor_that_is_not_of_this_log_starts_again() {
    let app = App::start().await;
    let (token, id) = token_and_id(&app).await;
    revoke(&app, "web", &token).await;
    let start = read(&app, "").await;
    let (log, _) = start.member("cursor").split_once('.').unwrap();
    for cursor in ["nonsense", "another.1", &format!("{log}.2"), &format!("{log}.-1")] {
        assert_eq!(ids(&read(&app, cursor).await), [&id], "{cursor}");
    }
}

#[tokio::test]
async fn a_poll_waits_for_news_and_gives_up_after_twenty_seconds() {
    let app = instance(&setup_on("memory").await).await;
    tokio::time::pause();
    let (token, id) = token_and_id(&app).await;
    let (start, began) = (read(&app, "").await, Instant::now());
    let quiet = read(&app, start.member("cursor")).await;
    assert_eq!((ids(&quiet).len(), began.elapsed().as_secs()), (0, 20));

    let later = async {
        sleep(Duration::from_secs(5)).await;
        revoke(&app, "web", &token).await;
    };
    let (news, ()) = tokio::join!(read(&app, quiet.member("cursor")), later);
    assert_eq!((ids(&news), began.elapsed().as_secs()), (vec![id.as_str()], 25));
}

#[tokio::test]
async fn an_entry_stays_until_its_tokens_have_expired() {
    let app = App::start().await;
    let tokens = tokens_of(&app, "bob").await;
    let claims = app.introspect("api", tokens.access()).await;
    revoke(&app, "web", tokens.refresh()).await;
    app.advance(HOUR);
    app.server.purge().await.unwrap();
    assert!(ends(&read(&app, "").await, &claims));
    app.advance(120);
    assert!(ids(&read(&app, "").await).is_empty());
}

#[tokio::test]
async fn a_commit_that_lands_late_is_not_missed() {
    let (spy, slow) = Spy::with_app().await;
    let quick = instance(&slow.setup).await;
    let mut cursor = String::new();
    for when in [When::Before, When::After] {
        let ((late, late_id), (early, early_id)) =
            (token_and_id(&slow).await, token_and_id(&quick).await);
        let request = slow.post("web", "/revoke", &[("token", &late)]).into_future();
        let held = spy.hold("insert feed_entry", when, request).await;
        revoke(&quick, "web", &early).await;
        let before = read(&quick, &cursor).await;
        assert_eq!(held.await.status, 200);

        let (last, last_id) = token_and_id(&quick).await;
        revoke(&quick, "web", &last).await;
        let after = read(&quick, before.member("cursor")).await;
        let seen = [ids(&before), ids(&after)].concat();
        assert_eq!(seen.len(), 3, "{when:?}");
        assert!([late_id, early_id, last_id].iter().all(|id| seen.contains(&id.as_str())));
        cursor = after.member("cursor").to_owned();
    }
}

#[tokio::test]
async fn a_revocation_that_failed_is_not_published_with_a_later_one() {
    let (spy, app) = Spy::with_app().await;
    let kept = app.client_token("other", &[]).await;
    // The client is loaded, and the feed's first call fails.
    spy.state().fault = Some((1, When::Before));
    app.server.delete_client("other").await.unwrap_err();
    assert_eq!(spy.state().failed_call.as_deref(), Some("load feed_head"));

    let (token, id) = token_and_id(&app).await;
    revoke(&app, "web", &token).await;
    assert_eq!(ids(&read(&app, "").await), [&id]);
    assert_eq!(app.api().bearer(kept.access()).await.status, 200);
}

#[tokio::test]
async fn a_layer_on_the_revoking_instance_refuses_at_once() {
    let app = App::start().await;
    for cause in CAUSES {
        let (code, tokens) = sign_in(&app).await;
        assert_eq!(app.api().bearer(tokens.access()).await.status, 200, "{cause}");
        end_by(cause, &app, &code, &tokens).await;
        assert_eq!(app.api().bearer(tokens.access()).await.status, 401, "{cause}");
    }
}

/// The server's clock stands still, so the cached answer never expires.
#[tokio::test]
async fn a_layer_follows_another_instance() {
    let setup = Setup::new().await;
    let (here, there) = (instance(&setup).await, instance(&setup).await);
    for cause in CAUSES {
        let (code, tokens) = sign_in(&there).await;
        assert_eq!(here.api().bearer(tokens.access()).await.status, 200, "{cause}");
        end_by(cause, &there, &code, &tokens).await;
        let refused = async {
            while here.api().bearer(tokens.access()).await.status != 401 {
                sleep(Duration::from_millis(20)).await;
            }
        };
        timeout(Duration::from_secs(30), refused).await.expect(cause);
    }
}
