//! Bad builder settings.

use std::time::Duration;

use oauth_core::store::MemoryStore;
use oauth_core::{MasterKey, Rate, Server, ServerBuilder, SigningAlgorithm};
use oauth_tests::{ISSUER, Setup, web_client};

use crate::support::Spy;

type Change = fn(ServerBuilder) -> ServerBuilder;

#[tokio::test]
async fn a_bad_setting_is_named_and_leaves_the_store_untouched() {
    let mut setup = Setup::blank().await;
    let spy = Spy::on(&mut setup);
    let cases: &[(&str, Change)] = &[
        ("scope", |s| s.scope("two words", "")),
        ("scope", |s| s.scope("a,b", "")),
        ("scope", |s| s.scope("read", "again")),
        ("lifetimes.code", |s| s.lifetimes(|l| l.code = Duration::from_millis(999))),
        ("lifetimes.refresh_grace", |s| s.lifetimes(|l| l.refresh_grace = Duration::MAX)),
        ("limits.body", |s| s.limits(|l| l.body = 0)),
        ("limits.token", |s| s.limits(|l| l.token = usize::MAX)),
        ("limits.registrations", |s| s.limits(|l| l.registrations = Rate::new(0, Duration::MAX))),
        ("idle_timeout", |s| s.idle_timeout(Duration::ZERO)),
        ("purge_every", |s| s.purge_every(Duration::ZERO)),
        ("access_token_algorithm", |s| s.access_token_algorithm(SigningAlgorithm::Hs256)),
        ("audience", |s| s.audience(" ")),
        ("resource", |s| s.resource("not a URL")),
        ("acr", |s| s.acr("two words")),
        ("registration_token", |s| s.registration_token("short")),
        ("client \"web\"", |s| s.client(web_client("web"))),
        ("client \"new\"", |s| s.client(web_client("new").scope("unknown"))),
        ("client \"new\"", |s| s.client(web_client("new").redirect_uri("http://client.test/"))),
        ("client \"new\"", |s| s.client(web_client("new").secret(" "))),
    ];
    for (setting, change) in cases {
        assert_eq!(change(setup.builder()).build().await.expect_err(setting).setting(), *setting);
    }
    assert_eq!(spy.take_writes(), [""; 0]);
}

#[tokio::test]
async fn a_bad_issuer_is_refused() {
    let setup = Setup::new().await;
    let build =
        |issuer: &str| Setup { issuer: issuer.to_owned(), ..setup.clone() }.builder().build();
    for issuer in [
        "",
        "app.test",
        "http://app.test",
        "ftp://localhost",
        "https://app.test?query",
        "https://app.test#fragment",
        "https://user@app.test",
        "https://app.test/a/../b",
        "https://app.test/a//b",
        "https://app.test/a\"b",
        " https://app.test",
    ] {
        assert_eq!(build(issuer).await.expect_err(issuer).setting(), "issuer");
    }
    for issuer in ["http://localhost:3000", "http://[::1]/oauth"] {
        assert_eq!(build(issuer).await.unwrap().issuer(), issuer);
    }
}

#[tokio::test]
async fn a_store_and_a_master_key_are_required() {
    let no_store = Server::builder(ISSUER).master_key(MasterKey::generate()).build().await;
    assert_eq!(no_store.unwrap_err().to_string(), "store: it is required");
    let no_key = Server::builder(ISSUER).store(MemoryStore::new()).build().await;
    assert_eq!(no_key.unwrap_err().to_string(), "master_key: it is required");
}
