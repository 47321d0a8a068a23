use std::collections::BTreeSet;
use std::path::Path;

use oauth_axum::{Console, Pages};
use oauth_tests::{App, web_client};
use serde_json::{Value, json};

use crate::support::{Developer, start};

async fn with_pages(pages: Pages) -> App {
    start().await.mounted(|layer| layer.console(Console::new()).connected_apps().pages(pages))
}

#[tokio::test]
async fn the_host_sets_the_name_logo_and_stylesheet() {
    assert!(start().await.browser("alice").start(&[]).await.text.contains("<span>app.test</span>"));
    let pages =
        Pages::new().name("Notes").logo("/logo.svg").stylesheet("https://static.test/a.css");
    let app = with_pages(pages).await;
    let page = app.browser("alice").start(&[]).await;

    assert!(page.text.contains(r#"<img src="/logo.svg" alt=""><span>Notes</span>"#));
    let [own, hosts] = ["/oauth/oauth.css", "static.test/a.css"].map(|url| page.text.find(url));
    assert!(own.unwrap() < hosts.unwrap());
    let policy = page.header("content-security-policy");
    assert!(policy.contains("style-src 'self' https://static.test;"), "{policy}");
    let stylesheet = app.call("GET", "/oauth.css").await;
    assert_eq!(stylesheet.header("content-type"), "text/css; charset=utf-8");
}

#[tokio::test]
async fn a_translation_is_text_and_falls_back_to_english() {
    let german = [("consent.title", "<b>{name}</b> fragt"), ("scope.read", "Notizen lesen")];
    let pages = Pages::new().translate("de", german).translate("en", [("consent.deny", "No")]);
    let mut alice = with_pages(pages).await.browser("alice");

    let page = alice.start(&[("ui_locales", "de-CH")]).await.text;
    for shown in [r#"lang="de""#, "&#60;b&#62;web&#60;/b&#62; fragt", "Notizen lesen", ">Allow<"] {
        assert!(page.contains(shown), "{shown}");
    }
    let page = alice.start(&[("ui_locales", "fr")]).await.text;
    assert!(page.contains(r#"lang="en""#) && page.contains(">No<"));
}

#[tokio::test]
async fn a_replaced_page_gets_its_data_and_keeps_its_headers() {
    let pages = Pages::new().replace("consent", |data| {
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let input = |pair: &Value| format!("<input name={} value={}>", pair[0], pair[1]);
        let inputs: String = data["hidden_fields"].as_array().unwrap().iter().map(input).collect();
        format!("{}<form action={}>{inputs}</form>", text(&data["user"]), data["action"])
    });
    let app = with_pages(pages).await;
    let mut alice = app.browser("alice");
    let page = alice.start(&[]).await;
    assert!(page.text.starts_with("alice<form"));
    assert_eq!(page.header("x-frame-options"), "DENY");
    let code = alice.submit(&page.form(), &[("decision", "allow")]).await.param("code");
    assert_eq!(app.redeem("web", &code, &[]).await.member("scope"), "read");
}

#[tokio::test]
async fn the_console_and_connected_apps_can_be_replaced_by_name() {
    for (name, path, member, expected) in [
        ("apps", "/apps", "/apps/0/scopes", json!(["Read your notes"])),
        ("console", "/console", "/clients/0/url", json!("/oauth/console/web")),
        ("console_new", "/console/new", "/presets/0/chosen", json!(true)),
        ("console_client", "/console/web", "/form/basics/0/name", json!("redirect_uris")),
        ("console_delete", "/console/web/delete", "/client/id", json!("web")),
    ] {
        let app = with_pages(Pages::new().replace(name, Value::to_string)).await;
        app.add(web_client("web").owner("alice")).await;
        app.tokens("web", &[]).await;
        let page = app.browser("alice").get(&app.url(path)).await;
        assert_eq!(page.json.pointer(member), Some(&expected), "{name}");
    }
    let app = with_pages(Pages::new().replace("console_credentials", Value::to_string)).await;
    assert_eq!(Developer::new(&app, "alice").try_create(&[]).await.member("secret").len(), 86);
}

/// Every quoted `word.word` in the files under `folder` that is not a file's name.
fn quoted_keys(folder: &Path, found: &mut BTreeSet<String>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            quoted_keys(&path, found);
            continue;
        }
        let is_word = |word: &str| {
            !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_')
        };
        let is_key = |text: &&str| {
            text.contains('.') && text.split('.').all(is_word) && !text.ends_with(".html")
        };
        let source = std::fs::read_to_string(path).unwrap();
        let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
        found.extend(code.flat_map(|line| line.split('"')).filter(is_key).map(str::to_owned));
    }
}

#[test]
fn every_english_text_is_used_and_every_used_key_exists() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../oauth-tower");
    let mut quoted = BTreeSet::new();
    quoted_keys(&root.join("src/pages"), &mut quoted);
    quoted_keys(&root.join("templates"), &mut quoted);
    let known: BTreeSet<String> = Pages::english().map(|(key, _)| key.to_owned()).collect();
    assert_eq!(known.len(), Pages::english().count(), "a key is defined twice");

    // A message or an error is named by the stem of its two texts.
    let expand = |key: String| match known.contains(&key) {
        true => vec![key],
        false => vec![format!("{key}.title"), format!("{key}.message")],
    };
    let used: BTreeSet<String> = quoted.into_iter().flat_map(expand).collect();
    assert_eq!(used.symmetric_difference(&known).collect::<Vec<_>>(), Vec::<&String>::new());
}
