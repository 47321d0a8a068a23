//! A client's own page: editing, secrets, deleting, and the ready-made requests.

use std::time::{Duration, UNIX_EPOCH};

use oauth_core::{ClientSettings, Clock, Profile};
use oauth_tests::{CALLBACK, SECRET, web_client};
use serde_json::json;

use crate::support::{
    Developer, element, metadata, problem, service_token, start, start_with, value, whole_form,
};

#[tokio::test]
async fn an_emptied_field_is_removed_but_a_partial_post_keeps_the_rest() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    let extras = [("contacts", "me"), ("require_auth_time", "true"), ("translations", "de = A")];
    let (id, _) = alice.create(&extras).await;
    let mut expected = metadata(&app, &id).await;

    alice.post(&format!("/{id}"), &[("client_name", "Renamed")]).await;
    expected["client_name"] = json!("Renamed");
    assert_eq!(metadata(&app, &id).await, expected);

    alice.edit(&id, &extras.map(|(name, _)| (name, ""))).await;
    for name in ["contacts", "require_auth_time", "client_name#de"] {
        expected.as_object_mut().unwrap().remove(name).unwrap();
    }
    assert_eq!(metadata(&app, &id).await, expected);
}

#[tokio::test]
async fn a_refused_edit_changes_nothing_and_keeps_what_was_typed() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    let (id, _) = alice.create(&[]).await;
    let page = alice.edit(&id, &[("client_name", "Renamed"), ("redirect_uris", "")]).await;
    assert_eq!(problem(&page, "redirect_uris"), "at least one is required");
    assert_eq!(value(&whole_form(&page), "client_name"), "Renamed");
    assert_eq!(metadata(&app, &id).await["client_name"], "Mine");
}

#[tokio::test]
async fn the_owner_of_a_host_made_client_gains_nothing_and_loses_nothing() {
    let app = start().await;
    let partner = web_client("partner").name("Partner").metadata("client_name#de", "Kompagnon");
    app.add(partner.scope("read").metadata("default_max_age", 60).owner("alice")).await;
    let mut expected = metadata(&app, "partner").await;

    let page = Developer::new(&app, "alice")
        .edit(
            "partner",
            &[
                ("redirect_uris", "https://partner.test/new"),
                ("scope", "read admin"),
                ("grant_types", "authorization_code"),
                ("grant_types", "password"),
                ("client_name", "The host itself"),
                ("translations", "de = Der Betreiber"),
            ],
        )
        .await;
    assert_eq!(page.status, 200);
    expected["redirect_uris"] = json!(["https://partner.test/new"]);
    assert_eq!(metadata(&app, "partner").await, expected);
}

#[tokio::test]
async fn the_owner_of_a_host_made_client_gets_no_looser_redirects() {
    let app = start_with(|builder| builder.profile(Profile::Rfc6749).logout()).await;
    let old = "http://old.test/";
    app.add(web_client("partner").redirect_uri(old).owner("alice")).await;
    let mut alice = Developer::new(&app, "alice");

    for field in ["redirect_uris", "post_logout_redirect_uris"] {
        let page = alice.edit("partner", &[(field, "http://new.test/")]).await;
        assert_eq!(problem(&page, field), "A URI that you add to this client must use https.");
    }
    let page = alice.edit("partner", &[("redirect_uris", "")]).await;
    assert_eq!(problem(&page, "redirect_uris"), "Keep at least one.");
    alice.edit("partner", &[("redirect_uris", "http://old.test/\nhttps://new.test/")]).await;
    assert_eq!(metadata(&app, "partner").await["redirect_uris"], json!([old, "https://new.test/"]));
}

#[tokio::test]
async fn the_owner_cannot_redirect_a_first_party_client() {
    let app = start().await;
    app.add(web_client("own").first_party().owner("alice")).await;
    let change = [("redirect_uris", "https://new.test/")];
    assert_eq!(Developer::new(&app, "alice").post("/own", &change).await.status, 200);
    assert_eq!(metadata(&app, "own").await["redirect_uris"], json!([CALLBACK]));
}

#[tokio::test]
async fn a_secret_is_shown_once() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    let (id, _) = alice.create(&[("preset", "spa")]).await;
    let confidential = [("token_endpoint_auth_method", "client_secret_basic")];
    let first = element(&alice.edit(&id, &confidential).await, "client_secret").unwrap();
    let second =
        element(&alice.post(&format!("/{id}/secret"), &[]).await, "client_secret").unwrap();
    assert_ne!(first, second);

    let mut pages = vec![alice.edit(&id, &[]).await, alice.open("").await];
    for route in ["", "/secret", "/delete"] {
        pages.push(alice.open(&format!("/{id}{route}")).await);
    }
    for page in pages {
        assert_eq!(page.status, 200);
        assert!(!page.text.contains(&first) && !page.text.contains(&second));
    }
}

#[tokio::test]
async fn the_old_secret_works_for_the_chosen_time() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    let (id, first) = alice.create(&[("preset", "service")]).await;
    let path = format!("/{id}/secret");
    let status = async |secret: &str| service_token(&app, &id, secret).await.status;
    for overlap in ["2592001", "-1", "soon"] {
        assert!(alice.post(&path, &[("overlap", overlap)]).await.is_error_page("invalid_request"));
    }

    let second =
        element(&alice.post(&path, &[("overlap", "3600")]).await, "client_secret").unwrap();
    app.advance(3599);
    assert_eq!([status(&first).await, status(&second).await], [200, 200]);
    app.advance(1);
    assert_eq!([status(&first).await, status(&second).await], [401, 200]);

    let third = element(&alice.post(&path, &[("overlap", "0")]).await, "client_secret").unwrap();
    assert_eq!([status(&second).await, status(&third).await], [401, 200]);
}

#[tokio::test]
async fn deleting_asks_first_and_ends_the_tokens() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    let (id, secret) = alice.create(&[("preset", "service")]).await;
    let token = service_token(&app, &id, &secret).await;

    alice.submit(&format!("/{id}/delete"), &[("decision", "deny")]).await;
    assert!(app.is_active(token.member("access_token")).await);
    let list = alice.submit(&format!("/{id}/delete"), &[("decision", "allow")]).await;
    assert!(list.text.contains("You have no clients yet."));
    assert!(!app.is_active(token.member("access_token")).await);
    assert_eq!(service_token(&app, &id, &secret).await.error(), (401, "invalid_client"));
}

#[tokio::test]
async fn the_page_says_when_the_client_was_last_used() {
    let app = start().await;
    app.add(web_client("mine").owner("alice")).await;
    let mut alice = Developer::new(&app, "alice");
    assert!(alice.open("/mine").await.text.contains("Not used yet"));
    for (seconds, shown) in [
        (3_981_398_340, "2096-02-29 23:59 UTC"),
        (4_107_542_400, "2100-03-01 00:00 UTC"),
        (13_601_034_300, "2400-12-31 09:05 UTC"),
    ] {
        let time = UNIX_EPOCH + Duration::from_secs(seconds);
        app.setup.clock.advance(time.duration_since(app.setup.clock.now()).unwrap());
        assert_eq!(service_token(&app, "mine", SECRET).await.status, 200);
        assert!(alice.open("/mine").await.text.contains(&format!("Last used {shown}")), "{shown}");
    }
}

#[tokio::test]
async fn the_ready_url_and_its_verifier_complete_a_flow() {
    let app = start().await;
    let mut alice = Developer::new(&app, "alice");
    let (id, _) = alice.create(&[("preset", "spa")]).await;
    let url = element(&alice.open(&format!("/{id}")).await, "authorization_url").unwrap();
    let consent = alice.browser.get(&url).await;
    let code = alice.browser.decide(&consent, "allow").await.param("code");

    let command = element(&alice.open(&format!("/{id}")).await, "redeem_code").unwrap();
    let command = command.replace("\"$CODE\"", &code);
    assert!(command.starts_with(&format!("curl {} ", app.url("/token"))));
    let fields: Vec<_> = command.split_whitespace().filter_map(|w| w.split_once('=')).collect();
    assert_eq!(app.call("POST", "/token").form(&fields).await.status, 200);
}

#[tokio::test]
async fn values_in_a_curl_line_stay_text_in_a_shell() {
    let app = start().await;
    app.add(ClientSettings::new("it's $(id)").public().redirect_uri(CALLBACK).owner("alice")).await;
    let page = Developer::new(&app, "alice").open("/it's%20$(id)").await;
    let command = element(&page, "redeem_code").unwrap();
    assert!(command.contains(r"--data-urlencode client_id='it'\''s $(id)' "), "{command}");
}
