use oauth_resource::BearerLayer;
use serde_json::json;
use tokio::time::sleep;

use crate::cache::assert_lifetime;
use crate::support::*;

fn verifier() -> MockVerifier {
    MockVerifier::new()
        .with("good", json!({"jti": "t1", "grant_id": "client.grant"}))
        .with("other", json!({"jti": "t2", "grant_id": "elsewhere"}))
        .with_feed()
}

#[tokio::test(start_paused = true)]
async fn revoking_a_token_grant_or_client_reaches_the_cache() {
    for id in ["t1", "grant", "client"] {
        let verifier = verifier();
        let app = app(verifier.layer());
        call(&app, "good").await.assert_ok();
        verifier.publish(id);
        settle().await;
        call(&app, "good").await.assert_invalid("revoked");
        assert_eq!(verifier.calls(), 1);
        call(&app, "other").await.assert_ok();
    }
}

#[tokio::test(start_paused = true)]
async fn revocation_in_this_process_counts_at_once() {
    let verifier = verifier();
    let app = app(verifier.layer());
    call(&app, "good").await.assert_ok();
    verifier.state().revoked_here = true;
    call(&app, "good").await.assert_invalid("revoked");
}

#[tokio::test(start_paused = true)]
async fn revocation_that_races_a_fill_wins() {
    let verifier = verifier();
    let app = app(verifier.layer());
    verifier.state().delay = seconds(1);
    let revoke = async {
        settle().await;
        verifier.publish("t1");
    };
    tokio::join!(call(&app, "good"), revoke).0.assert_invalid("revoked");
    call(&app, "good").await.assert_invalid("revoked");
}

#[tokio::test(start_paused = true)]
async fn api_that_starts_later_reads_every_page_before_its_first_answer() {
    let verifier = verifier();
    ["a", "b", "c", "t1"].into_iter().for_each(|id| verifier.publish(id));
    verifier.state().feed_delay = seconds(1) / 2;
    call(&app(verifier.layer()), "good").await.assert_invalid("revoked");
}

#[tokio::test(start_paused = true)]
async fn api_that_started_in_an_outage_catches_up_before_its_first_answer() {
    let verifier = verifier();
    let app = app(verifier.layer());
    verifier.publish("t1");
    verifier.break_feed(true);
    verifier.state().down = true;
    assert_eq!(call(&app, "good").await.status, 503);
    sleep(seconds(7)).await;
    verifier.break_feed(false);
    verifier.state().down = false;
    call(&app, "good").await.assert_invalid("revoked");
}

#[tokio::test(start_paused = true)]
async fn feed_that_hangs_delays_only_the_first_answer_and_only_briefly() {
    let verifier = verifier();
    verifier.state().feed_delay = seconds(1000);
    let app = app(verifier.layer());
    let start = tokio::time::Instant::now();
    call(&app, "good").await.assert_ok();
    call(&app, "other").await.assert_ok();
    assert_eq!(start.elapsed().as_secs(), 3);
}

#[tokio::test(start_paused = true)]
async fn broken_feed_shortens_entries_and_is_logged_once() {
    let log = Log::capture();
    let verifier = verifier();
    let app = app(verifier.layer());
    call(&app, "good").await.assert_ok();
    verifier.break_feed(true);
    sleep(seconds(60)).await;
    assert_lifetime(&verifier, &app, 30).await;
    assert_eq!(log.count("feed is broken"), 1);
    assert!(verifier.state().polls < 25, "retries must back off");

    verifier.publish("t2");
    verifier.break_feed(false);
    sleep(seconds(6)).await;
    assert_lifetime(&verifier, &app, 300).await;
    call(&app, "other").await.assert_invalid("revoked");
}

#[tokio::test(start_paused = true)]
async fn feed_whose_long_polls_fail_is_reread_slowly_and_logged_once() {
    let log = Log::capture();
    let verifier = verifier();
    verifier.state().refuses_cursors = true;
    let app = app(verifier.layer());
    call(&app, "good").await.assert_ok();
    sleep(seconds(60)).await;
    assert!(verifier.state().polls < 50, "retries must back off");
    assert_eq!(log.count("revocation feed"), 1);
    verifier.publish("t1");
    sleep(seconds(6)).await;
    call(&app, "good").await.assert_invalid("revoked");
}

#[tokio::test(start_paused = true)]
async fn feed_that_falls_silent_counts_as_broken() {
    let verifier = verifier();
    let app = app(verifier.layer());
    call(&app, "good").await.assert_ok();
    verifier.state().feed_delay = seconds(1000);
    sleep(seconds(50)).await;
    assert_lifetime(&verifier, &app, 30).await;
}

#[tokio::test(start_paused = true)]
async fn absent_feed_is_logged_once() {
    let log = Log::capture();
    let app = app(MockVerifier::new().layer());
    for token in ["a", "b", "c"] {
        call(&app, token).await;
        sleep(seconds(60)).await;
    }
    assert_eq!(log.count("no revocation feed"), 1);
}

#[tokio::test(start_paused = true)]
async fn following_ends_with_the_last_clone() {
    let verifier = verifier();
    let layer = verifier.layer();
    call(&app(layer.clone()), "good").await.assert_ok();
    verifier.publish("t1");
    settle().await;
    call(&app(layer), "good").await.assert_invalid("revoked");
    settle().await;
    assert_eq!(verifier.handles(), 1);
}

#[test]
fn following_resumes_when_its_runtime_has_stopped() {
    let runtime = || {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        builder.enable_time().start_paused(true).build().unwrap()
    };
    let verifier = verifier();
    let app = app(verifier.layer());
    runtime().block_on(call(&app, "good")).assert_ok();
    verifier.publish("t2");
    runtime().block_on(async {
        assert_lifetime(&verifier, &app, 30).await;
        settle().await;
        call(&app, "other").await.assert_invalid("revoked");
    });
}

#[tokio::test(start_paused = true)]
async fn jwt_verifier_follows_the_advertised_feed_as_its_client() {
    let server = MockServer::new();
    server.advertise(json!({"revocation_feed_endpoint": format!("{ISSUER}/feed")}));
    let page =
        json!({"revoked": [{"id": "t1", "exp": NOW + 3600}], "cursor": "7 &", "more": false});
    server.answer("/feed", 200, page);
    let app = app(BearerLayer::new(server.remote().jwt(API).unwrap()));
    call(&app, &server.jwt(json!({}), json!({"jti": "t1"}))).await.assert_invalid("revoked");
    call(&app, &server.jwt(json!({}), json!({"jti": "t2"}))).await.assert_ok();

    sleep(seconds(1)).await;
    let polls = server.requests("/feed");
    assert_eq!((&polls[0].body()[..], &polls[1].body()[..]), (&b""[..], &b"cursor=7+%26"[..]));
    assert_eq!(polls[0].headers()["content-length"], "0");
    assert_eq!(polls[1].headers()["authorization"], "Basic YXBpOmh1bnRlcjI=");
    assert!(polls.len() < 30, "a server that never waits must not be polled in a tight loop");
}

#[tokio::test(start_paused = true)]
async fn api_that_the_feed_refuses_still_works() {
    let log = Log::capture();
    let server = MockServer::new();
    server.answer("/feed", 403, json!({"error": "unauthorized_client"}));
    let remote = server.remote().revocation_feed_endpoint(format!("{ISSUER}/feed"));
    call(&app(BearerLayer::new(remote.introspection().unwrap())), "any").await.assert_ok();
    assert_eq!(log.count("403 Forbidden"), 1);
}

#[tokio::test(start_paused = true)]
async fn token_refused_while_the_feed_was_broken_stays_refused() {
    let verifier = verifier();
    let app = app(verifier.layer());
    call(&app, "good").await.assert_ok();
    verifier.break_feed(true);
    verifier.state().tokens.clear();
    verifier.clock.advance(seconds(30));
    settle().await;
    call(&app, "good").await.assert_invalid("unknown");
    verifier.break_feed(false);
    sleep(seconds(6)).await;
    call(&app, "good").await.assert_invalid("unknown");
}
