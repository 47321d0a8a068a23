//! Who gets into the console, and to which clients.

use futures_util::future::join_all;
use oauth_axum::Console;
use oauth_core::User;
use oauth_tests::{App, CALLBACK, Setup, web_client};

use crate::support::{Developer, element, metadata, service_token, start, whole_form};

#[tokio::test]
async fn each_page_is_off_until_it_is_switched_on() {
    let app = App::start().await;
    let statuses = async |app: App| {
        let mut alice = app.browser("alice");
        [alice.get("/oauth/console").await.status, alice.get("/oauth/apps").await.status]
    };
    assert_eq!(statuses(app.clone()).await, [404, 404]);
    assert_eq!(statuses(app.clone().mounted(|on| on.console(Console::new()))).await, [200, 404]);
    assert_eq!(statuses(app.mounted(|on| on.connected_apps())).await, [404, 200]);
}

#[tokio::test]
async fn a_stranger_is_sent_to_sign_in_and_back() {
    let app = start().await;
    for path in ["/console", "/console/new", "/console/web", "/console/a%20b/delete", "/apps"] {
        assert_eq!(app.stranger().get(&app.url(path)).await.param("return_to"), app.url(path));
    }
}

#[tokio::test]
async fn no_route_reads_or_changes_anothers_client() {
    let app = start().await;
    let (mut alice, mut bob) = (Developer::new(&app, "alice"), Developer::new(&app, "bob"));
    let (id, secret) = alice.create(&[("preset", "service"), ("client_name", "Private")]).await;
    let before = metadata(&app, &id).await;
    let missing = bob.open("/missing").await;
    assert_eq!(missing.status, 404);

    let attempt = [("client_name", "Taken"), ("decision", "allow"), ("owner", "alice")];
    let routes = ["", "/secret", "/delete"];
    // `web` is the host's, and has no owner.
    for path in routes.iter().flat_map(|route| [format!("/{id}{route}"), format!("/web{route}")]) {
        for page in [bob.open(&path).await, bob.post(&path, &attempt).await] {
            assert_eq!((page.status, &page.text), (404, &missing.text), "{path}");
        }
    }
    let (own, _) = bob.create(&[("client_id", &id), ("owner", "alice")]).await;
    assert_eq!(bob.edit(&own, &[("client_id", &id), ("client_name", "Bob's")]).await.status, 200);
    let list = bob.open("").await.text;
    assert!(list.contains(&own) && !list.contains(&id) && !list.contains("Private"));
    assert!(!alice.open("").await.text.contains(&own));
    assert_eq!(metadata(&app, &id).await, before);
    assert_eq!(service_token(&app, &id, &secret).await.status, 200);

    for route in routes {
        assert_eq!(alice.post(&format!("/{id}{route}"), &attempt).await.status, 200, "{route}");
    }
}

#[tokio::test]
async fn the_host_names_the_developer_or_refuses() {
    let console = Console::new().developer(async |user: User| match user.subject() {
        "alice" | "bob" => Ok(Some("team".to_owned())),
        "carol" => Ok(None),
        _ => Err("the directory is down".into()),
    });
    let app = start().await.mounted(|layer| layer.console(console));
    let (id, _) = Developer::new(&app, "alice").create(&[]).await;
    assert_eq!(app.server.client(&id).await.unwrap().unwrap().owner(), Some("team"));

    for path in [String::new(), "/new".to_owned(), format!("/{id}"), format!("/{id}/delete")] {
        for (name, status) in [("bob", 200), ("carol", 403), ("dave", 503)] {
            let page = Developer::new(&app, name).open(&path).await;
            assert_eq!(page.status, status, "{name} at {path}");
            assert!(!page.text.contains("directory"));
        }
    }
}

#[tokio::test]
async fn the_limit_is_for_each_developer_and_deleting_makes_room() {
    let app = start().await.mounted(|layer| layer.console(Console::new().max_clients(1)));
    let mut alice = Developer::new(&app, "alice");
    let (id, _) = alice.create(&[]).await;
    let refused = alice.try_create(&[]).await;
    assert_eq!(refused.status, 400);
    assert!(refused.text.contains("reached your limit of clients (1)"));

    Developer::new(&app, "bob").create(&[]).await;
    alice.submit(&format!("/{id}/delete"), &[("decision", "allow")]).await;
    alice.create(&[]).await;
}

/// Creates a client at each instance at once, and returns how many were made and are stored.
async fn race(instances: &[App]) -> (usize, usize) {
    let mut alice = Developer::new(&instances[0], "alice");
    let form = whole_form(&alice.open("/new").await);
    let racers = instances.iter().map(async |app| {
        let mut browser = alice.browser.clone();
        browser.router = app.router.clone();
        browser.submit(&form, &[("redirect_uris", CALLBACK)]).await
    });
    let pages = join_all(racers).await;
    let made = pages.iter().filter_map(|page| element(page, "client_id")).count();
    assert_eq!(pages.iter().filter(|page| page.status == 400).count(), pages.len() - made);
    (made, instances[0].server.clients_of("alice").await.unwrap().len())
}

/// On SQLite every call yields, so the racers really interleave.
async fn on_sqlite() -> App {
    let store = oauth_tests::stores::TestStore::on("sqlite").await;
    Setup { store, ..Setup::blank().await }.start(|builder| builder).await.unwrap()
}

#[tokio::test]
async fn racers_on_one_instance_fill_the_limit_exactly() {
    let app = on_sqlite().await.mounted(|layer| layer.console(Console::new().max_clients(3)));
    assert_eq!(race(&vec![app; 12]).await, (3, 3));
}

#[tokio::test]
async fn racers_on_several_instances_never_pass_the_limit() {
    let app = on_sqlite().await;
    let instance = |_| app.clone().mounted(|layer| layer.console(Console::new().max_clients(3)));
    let (made, stored) = race(&(0..12).map(instance).collect::<Vec<App>>()).await;
    assert!(made <= 3 && made == stored, "{made} made, {stored} stored");
}

#[tokio::test]
async fn any_client_id_works_in_a_path() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    for (id, segment) in
        [("a b:c/é+&=%?#", "a%20b%3Ac%2F%C3%A9%2B%26%3D%25%3F%23"), ("new", "%6Eew")]
    {
        app.add(web_client(id).owner("alice")).await;
        assert!(alice.open("").await.text.contains(&format!("\"/oauth/console/{segment}\"")));
        assert_eq!(element(&alice.edit(segment, &[]).await, "client_id").unwrap(), id);
    }
    app.add(web_client("a+b&c").owner("alice")).await;
    assert_eq!(alice.open("/a+b&c").await.status, 200);
    for odd in ["/%FF", "/%00", "/%", "/new/x"] {
        assert_eq!(alice.open(odd).await.status, 404, "{odd}");
    }
}
