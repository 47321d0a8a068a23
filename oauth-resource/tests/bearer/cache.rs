use futures_util::future::join_all;
use oauth_resource::BearerLayer;
use serde_json::{Value, json};

use crate::support::*;

/// Shows that an answer is used for exactly `lifetime` seconds.
pub(crate) async fn assert_lifetime(verifier: &MockVerifier, app: &App, lifetime: u64) {
    call(app, "good").await.assert_ok();
    let calls = verifier.calls();
    verifier.clock.advance(seconds(lifetime - 1));
    call(app, "good").await.assert_ok();
    assert_eq!(verifier.calls(), calls, "asked again too soon");
    verifier.clock.advance(seconds(1));
    call(app, "good").await;
    assert_eq!(verifier.calls(), calls + 1, "did not ask again");
}

fn verifier(claims: Value) -> MockVerifier {
    MockVerifier::new().with("good", claims)
}

#[tokio::test(start_paused = true)]
async fn hundred_concurrent_requests_make_one_introspection_call() {
    let server = MockServer::new();
    let app = app(BearerLayer::new(server.remote().introspection().unwrap()));
    join_all((0..100).map(|_| call(&app, "new"))).await.iter().for_each(Reply::assert_ok);
    assert_eq!(server.requests("/introspect").len(), 1);
    assert_eq!(server.request_count(), 2);
}

#[tokio::test(start_paused = true)]
async fn concurrent_requests_share_an_outage_which_is_never_cached() {
    let verifier = verifier(json!({}));
    let app = app(verifier.layer());
    verifier.state().delay = seconds(1);
    verifier.state().down = true;
    let replies = join_all((0..100).map(|_| call(&app, "good"))).await;
    assert!(replies.iter().all(|reply| reply.status == 503));
    assert_eq!(verifier.calls(), 1);
    verifier.state().down = false;
    call(&app, "good").await.assert_ok();
}

#[tokio::test(start_paused = true)]
async fn request_that_is_dropped_does_not_strand_those_waiting_on_it() {
    let verifier = verifier(json!({}));
    let app = app(verifier.layer());
    verifier.state().delay = seconds(2);
    let impatient = tokio::time::timeout(seconds(1), call(&app, "good"));
    let (first, second) = tokio::join!(impatient, call(&app, "good"));
    assert!(first.is_err());
    second.assert_ok();
}

#[tokio::test]
async fn clones_share_the_cache_but_scope_and_audience_are_checked_on_every_hit() {
    let verifier = verifier(json!({"aud": API, "scope": "write"}));
    let layer = verifier.layer();
    call(&app(layer.clone().audience(API)), "good").await.assert_ok();
    call(&app(layer.clone().audience("other")), "good").await.assert_invalid("audience");
    assert_eq!(send(&app(layer), bearer("/read", "good")).await.status, 403);
    assert_eq!(verifier.calls(), 1);
}

#[tokio::test]
async fn entry_never_outlives_exp() {
    let verifier = verifier(json!({"exp": NOW + 10})).with_feed();
    let app = app(verifier.layer());
    assert_lifetime(&verifier, &app, 10).await;
    call(&app, "good").await.assert_invalid("expired");
}

#[tokio::test]
async fn entry_lives_30_seconds_without_a_feed_and_5_minutes_with_one() {
    for (verifier, lifetime) in [(verifier(json!({})), 30), (verifier(json!({})).with_feed(), 300)]
    {
        assert_lifetime(&verifier, &app(verifier.layer()), lifetime).await;
    }
}

#[tokio::test]
async fn lifetimes_can_be_set() {
    for (verifier, lifetime) in [(verifier(json!({})), 7), (verifier(json!({})).with_feed(), 900)] {
        let layer = verifier.layer().cache_lifetimes(seconds(900), seconds(7));
        assert_lifetime(&verifier, &app(layer), lifetime).await;
    }
}

#[tokio::test]
async fn cache_checks_back_within_half_the_idle_timeout() {
    let verifier = verifier(json!({"idle_timeout": 20})).with_feed();
    assert_lifetime(&verifier, &app(verifier.layer()), 10).await;
}

#[tokio::test]
async fn extreme_times_in_an_answer_do_no_harm() {
    let verifier = verifier(json!({"exp": 1e300, "idle_timeout": 1e300, "auth_time": -1}));
    assert_lifetime(&verifier, &app(verifier.layer()), 30).await;
}

#[tokio::test]
async fn inactive_answer_is_cached_briefly() {
    let verifier = MockVerifier::new();
    let app = app(verifier.layer());
    call(&app, "late").await.assert_invalid("unknown");
    let verifier = verifier.with("late", json!({}));
    call(&app, "late").await.assert_invalid("unknown");
    assert_eq!(verifier.calls(), 1);
    verifier.clock.advance(seconds(5));
    call(&app, "late").await.assert_ok();
}

#[tokio::test]
async fn stale_entry_is_not_used_in_an_outage() {
    let verifier = verifier(json!({}));
    let app = app(verifier.layer());
    call(&app, "good").await.assert_ok();
    verifier.state().down = true;
    call(&app, "good").await.assert_ok();
    verifier.clock.advance(seconds(30));
    assert_eq!(call(&app, "good").await.status, 503);
}

fn numbered_tokens() -> MockVerifier {
    (0..1000).fold(MockVerifier::new(), |v, n| v.with(&n.to_string(), json!({})))
}

async fn use_each(layer: &BearerLayer, tokens: impl IntoIterator<Item = usize>) {
    let app = app(layer.clone());
    for token in tokens {
        call(&app, &token.to_string()).await.assert_ok();
    }
}

#[tokio::test]
async fn good_tokens_are_bounded_too() {
    for (capacity, calls) in [(0, 2000..=2000), (10, 1990..=2000), (usize::MAX, 1000..=1000)] {
        let verifier = numbered_tokens();
        use_each(&verifier.layer().cache_capacity(capacity), (0..1000).chain(0..1000)).await;
        assert!(calls.contains(&verifier.calls()), "{} calls at {capacity}", verifier.calls());
    }
}

#[tokio::test]
async fn once_busy_tokens_leave_room_for_new_ones() {
    let verifier = numbered_tokens();
    let layer = verifier.layer().cache_capacity(50);
    use_each(&layer, (0..200).flat_map(|token| [token; 5])).await;
    use_each(&layer, (200..220).chain(200..220)).await;
    assert_eq!(verifier.calls(), 220);
}

#[tokio::test]
async fn one_off_tokens_do_not_evict_a_busy_one() {
    let verifier = numbered_tokens();
    let layer = verifier.layer().cache_capacity(50);
    use_each(&layer, (0..100).chain([999; 5]).chain(100..900).chain([999])).await;
    assert_eq!(verifier.calls(), 901);
}

async fn flood(bad_tokens: usize) {
    let verifier = verifier(json!({}));
    let app = app(verifier.layer().cache_capacity(10));
    call(&app, "good").await.assert_ok();
    for n in 0..bad_tokens {
        assert_eq!(call(&app, &format!("bad-{n}")).await.status, 401);
    }
    call(&app, "good").await.assert_ok();
    assert_eq!(verifier.calls(), 1 + bad_tokens, "the good token was evicted");
    // The clock stands still, so only the bound can have made the cache forget this one.
    call(&app, &format!("bad-{}", bad_tokens - 2000)).await;
    assert_eq!(verifier.calls(), 2 + bad_tokens, "old bad tokens are still held");
}

#[tokio::test]
async fn bad_tokens_are_bounded_and_evict_no_good_one() {
    flood(5_000).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
#[ignore = "takes minutes unoptimised"]
async fn million_bad_tokens_leave_memory_bounded() {
    let resident_kib = || -> u64 {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    };
    let before = resident_kib();
    flood(1_000_000).await;
    // A million hashes alone would be 31 MiB.
    let growth = resident_kib() - before;
    assert!(growth < 24 * 1024, "the peak grew by {growth} KiB");
}
