//! The store reaches its server through a relay that can hold answers back or go down.

use futures_util::future::join_all;
use oauth_core::store::Store;
use oauth_store_seaorm::SeaOrmStore;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::yield_now;

use crate::database::{Database, record};

on_servers!(
    a_dead_database_gives_errors_and_then_the_store_recovers,
    a_silent_database_gives_errors_and_then_the_store_recovers,
    callers_who_leave_a_silent_database_do_not_use_up_the_pool,
    a_commit_whose_answer_is_lost_is_an_error_and_not_a_taken_key,
    a_load_is_not_answered_by_an_earlier_query,
);

#[derive(Clone, Copy, PartialEq)]
enum Link {
    Up,
    Down,
    /// Holds back the answer to each request that names [`MARK`].
    Holding,
    /// Has held one back.
    Held,
}

const MARK: &str = "marked";

async fn relayed_store(db: &Database) -> (SeaOrmStore, watch::Sender<Link>) {
    let mut url = url::Url::parse(&db.url).unwrap();
    let default_port = if url.scheme() == "mysql" { 3306 } else { 5432 };
    let server = url.socket_addrs(|| Some(default_port)).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    url.set_host(Some("127.0.0.1")).unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    url.set_query(
        Some("sslmode=disable").filter(|_| default_port == 5432).or(Some("ssl-mode=disabled")),
    );

    let link = watch::Sender::new(Link::Up);
    let shared = link.clone();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let server = TcpStream::connect(&*server).await.unwrap();
            let (link, mut state) = (shared.clone(), shared.subscribe());
            tokio::spawn(async move {
                tokio::select! {
                    biased;
                    _ = async { state.wait_for(|&now| now == Link::Down).await.is_ok() } => {}
                    _ = relay(client, server, link) => {}
                }
            });
        }
    });
    (SeaOrmStore::connect(url.as_str()).await.unwrap(), link)
}

async fn relay(
    mut client: TcpStream,
    mut server: TcpStream,
    link: watch::Sender<Link>,
) -> Option<()> {
    let (mut request, mut answer, mut marked) = ([0; 8192], [0; 8192], false);
    loop {
        tokio::select! {
            read = client.read(&mut request) => {
                let bytes = &request[..read.ok().filter(|&n| n > 0)?];
                marked = String::from_utf8_lossy(bytes).contains(MARK);
                server.write_all(bytes).await.ok()?;
            }
            read = server.read(&mut answer) => {
                let bytes = &answer[..read.ok().filter(|&n| n > 0)?];
                if marked && *link.borrow() == Link::Holding {
                    link.send_replace(Link::Held);
                    reach(&link, Link::Up).await;
                }
                client.write_all(bytes).await.ok()?;
            }
        }
    }
}

async fn reach(link: &watch::Sender<Link>, state: Link) {
    link.subscribe().wait_for(|&now| now == state).await.unwrap();
}

async fn a_dead_database_gives_errors_and_then_the_store_recovers(db: &Database) {
    let (store, link) = relayed_store(db).await;
    store.insert(record("a")).await.unwrap();

    link.send_replace(Link::Down);
    yield_now().await;
    assert!(store.load("token", "a").await.is_err());
    assert!(store.insert(record("b")).await.is_err());
    assert!(store.delete("token", "a").await.is_err());

    link.send_replace(Link::Up);
    assert!(store.insert(record("b")).await.unwrap());
    assert_eq!(store.load("token", "a").await.unwrap(), Some(record("a")));
}

async fn a_silent_database_gives_errors_and_then_the_store_recovers(db: &Database) {
    let (store, link) = relayed_store(db).await;
    // More often than the store has connections or lanes: a silent one must not keep its place.
    for _ in 0..12 {
        link.send_replace(Link::Holding);
        let skip_ahead = async {
            reach(&link, Link::Held).await;
            tokio::time::pause();
            tokio::time::advance(std::time::Duration::from_secs(11)).await;
            tokio::time::resume();
        };
        let (loaded, ()) = tokio::join!(store.load("token", MARK), skip_ahead);
        assert!(loaded.unwrap_err().to_string().contains("did not answer"));
        assert_eq!(store.load("token", "a").await.unwrap(), None);
    }
}

async fn callers_who_leave_a_silent_database_do_not_use_up_the_pool(db: &Database) {
    let (store, link) = relayed_store(db).await;
    for _ in 0..12 {
        link.send_replace(Link::Holding);
        tokio::select! {
            deleted = store.delete("token", MARK) => panic!("it was not held: {deleted:?}"),
            () = reach(&link, Link::Held) => {}
        }
        assert_eq!(store.load("token", "a").await.unwrap(), None);
    }
}

async fn a_commit_whose_answer_is_lost_is_an_error_and_not_a_taken_key(db: &Database) {
    let (store, link) = relayed_store(db).await;
    link.send_replace(Link::Holding);
    let cut = async {
        reach(&link, Link::Held).await;
        link.send_replace(Link::Down);
        yield_now().await;
        link.send_replace(Link::Up);
    };
    let inserts = join_all([MARK, "other"].map(|key| store.insert(record(key))));
    assert!(tokio::join!(inserts, cut).0.iter().all(Result::is_err));
}

async fn a_load_is_not_answered_by_an_earlier_query(db: &Database) {
    let ((store, link), other_instance) = (relayed_store(db).await, db.store().await);
    other_instance.insert(record(MARK)).await.unwrap();
    link.send_replace(Link::Holding);

    let later = async {
        reach(&link, Link::Held).await;
        other_instance.delete("token", MARK).await.unwrap();
        tokio::join!(store.load("token", MARK), async { link.send_replace(Link::Up) }).0
    };
    let (earlier, later) = tokio::join!(store.load("token", MARK), later);
    assert_eq!((earlier.unwrap(), later.unwrap()), (Some(record(MARK)), None));
}
