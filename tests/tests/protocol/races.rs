//! Requests that arrive together.

use std::sync::Arc;

use oauth_tests::{Answer, Call, Setup};
use tokio::sync::Barrier;
use tokio::task::JoinSet;

use crate::support::{AnswerExt, Spy, When, code, instance, revoke, setup_on};

const RACERS: usize = 20;

async fn race(call: impl Fn(usize) -> Call) -> Vec<Answer> {
    let (start, mut racers) = (Arc::new(Barrier::new(RACERS)), JoinSet::new());
    for number in 0..RACERS {
        let (start, request) = (start.clone(), call(number).into_future());
        racers.spawn(async move {
            start.wait().await;
            request.await
        });
    }
    racers.join_all().await
}

async fn setups() -> [Setup; 3] {
    [setup_on("memory").await, setup_on("sqlite").await, Setup::new().await]
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn twenty_redemptions_of_one_code_give_one_success() {
    for setup in setups().await {
        let apps = [instance(&setup).await, instance(&setup).await];
        for _ in 0..5 {
            // Signing an ID token keeps each racer between its read and its swap for longer.
            let code = code(&apps[0], &[("scope", "openid")]).await;
            let answers = race(|number| apps[number % 2].redeem("web", &code, &[])).await;
            let count = |wanted| answers.iter().filter(|answer| answer.error() == wanted).count();
            assert_eq!((count((200, "")), count((400, "invalid_grant"))), (1, RACERS - 1));
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn racing_refreshes_all_get_tokens_that_work() {
    for setup in setups().await {
        let apps = [instance(&setup).await, instance(&setup).await];
        let tokens = apps[0].tokens("web", &[]).await;
        for answer in race(|number| apps[number % 2].refresh("web", tokens.refresh())).await {
            assert!(apps[0].is_active(answer.access()).await);
            assert_eq!(apps[1].refresh("web", answer.refresh()).await.status, 200);
        }
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 4)]
async fn without_a_grace_one_racing_refresh_wins_and_the_family_ends() {
    for setup in setups().await {
        let app = setup.start(|server| server.lifetimes(|l| l.refresh_grace = Default::default()));
        let app = app.await.unwrap();
        let tokens = app.tokens("web", &[]).await;
        let answers = race(|_| app.refresh("web", tokens.refresh())).await;
        let count = |wanted| answers.iter().filter(|answer| answer.error() == wanted).count();
        assert_eq!((count((200, "")), count((400, "invalid_grant"))), (1, RACERS - 1));
        assert!(!app.is_active(tokens.access()).await);
    }
}

#[tokio::test]
async fn the_loser_of_a_codes_swap_gets_nothing_and_harms_nothing() {
    let (spy, app) = Spy::with_app().await;
    let code = code(&app, &[]).await;
    let request = app.redeem("web", &code, &[]).into_future();
    let loser = spy.hold("replace grant", When::Before, request).await;
    let winner = app.redeem("web", &code, &[]).await;
    loser.await.assert_error(400, "invalid_grant", "already used");
    assert!(app.is_active(winner.access()).await);
}

#[tokio::test]
async fn a_refresh_that_races_a_revocation_does_not_revive_the_grant() {
    let (spy, app) = Spy::with_app().await;
    let tokens = app.tokens("web", &[]).await;
    let request = app.refresh("web", tokens.refresh()).into_future();
    let refresh = spy.hold("replace grant", When::Before, request).await;
    revoke(&app, "web", tokens.refresh()).await;
    assert_eq!(refresh.await.error(), (400, "invalid_grant"));
    assert!(!app.is_active(tokens.access()).await);
}

#[tokio::test]
async fn recording_a_use_does_not_revive_a_revoked_token() {
    let (spy, app) = Spy::with_app().await;
    let token = app.client_token("web", &[]).await;
    let request = app.introspect("api", token.access()).into_future();
    let check = spy.hold("replace access_token", When::Before, request).await;
    revoke(&app, "web", token.access()).await;
    check.await;
    assert!(!app.is_active(token.access()).await);
}

#[tokio::test]
async fn a_consent_form_sent_twice_at_once_gives_one_code() {
    let (spy, app) = Spy::with_app().await;
    let mut browser = app.browser("alice");
    let page = browser.start(&[]).await;
    let (mut twin, same_page) = (browser.clone(), page.clone());
    let request = async move { twin.decide(&same_page, "allow").await };
    let second = spy.hold("delete pending_request", When::Before, request).await;
    assert!(browser.decide(&page, "allow").await.params().contains_key("code"));
    assert!(second.await.is_error_page("invalid_request"));
}
