use oauth_axum::Console;
use oauth_core::{ScopeDefinition, ServerBuilder};
use oauth_tests::{Answer, App, Browser, CALLBACK, Fields, Form, merged};
use serde_json::Value;

/// With both pages on, and the reserved scope `admin`.
pub(crate) async fn start() -> App {
    start_with(|builder| builder).await
}

pub(crate) async fn start_with(configure: impl FnOnce(ServerBuilder) -> ServerBuilder) -> App {
    let admin = ScopeDefinition::new("admin", "Manage everything").reserved();
    let app = App::with(|builder| configure(builder.define_scope(admin))).await;
    app.mounted(|layer| layer.console(Console::new()).connected_apps())
}

/// Someone at the console.
#[derive(Clone)]
pub(crate) struct Developer {
    pub(crate) browser: Browser,
}

impl Developer {
    pub(crate) fn new(app: &App, name: &str) -> Self {
        Self { browser: app.browser(name) }
    }

    /// A path under `/console`.
    pub(crate) async fn open(&mut self, path: &str) -> Answer {
        self.browser.get(&format!("/oauth/console{path}")).await
    }

    /// Submits the first form of a page.
    pub(crate) async fn submit(&mut self, path: &str, changes: Fields<'_>) -> Answer {
        let form = whole_form(&self.open(path).await);
        self.browser.submit(&form, changes).await
    }

    pub(crate) async fn try_create(&mut self, changes: Fields<'_>) -> Answer {
        let defaults = [("client_name", "Mine"), ("redirect_uris", CALLBACK)];
        self.submit("/new", &merged(&defaults, changes)).await
    }

    /// The id, and the secret or else nothing.
    pub(crate) async fn create(&mut self, changes: Fields<'_>) -> (String, String) {
        let page = self.try_create(changes).await;
        let id = element(&page, "client_id").unwrap_or_else(|| panic!("{}", page.text));
        (id, element(&page, "client_secret").unwrap_or_default())
    }

    pub(crate) async fn edit(&mut self, id: &str, changes: Fields<'_>) -> Answer {
        self.submit(&format!("/{id}"), changes).await
    }

    pub(crate) async fn token(&mut self) -> String {
        value(&self.open("/new").await.form(), "csrf_token")
    }

    /// Posts only `fields` and a valid CSRF token.
    pub(crate) async fn post(&mut self, path: &str, fields: Fields<'_>) -> Answer {
        let token = self.token().await;
        let fields = merged(&[("csrf_token", &token)], fields).into_iter().map(own).collect();
        self.browser.submit(&Form { action: format!("/oauth/console{path}"), fields }, &[]).await
    }
}

fn own((name, value): (&str, &str)) -> (String, String) {
    (name.to_owned(), value.to_owned())
}

pub(crate) async fn metadata(app: &App, id: &str) -> Value {
    app.server.client(id).await.unwrap().unwrap().metadata().into()
}

pub(crate) fn service_token(app: &App, id: &str, secret: &str) -> oauth_tests::Call {
    app.call("POST", "/token").basic(id, secret).form(&[("grant_type", "client_credentials")])
}

/// The first form with its text areas and lists too, as a browser would send it.
pub(crate) fn whole_form(page: &Answer) -> Form {
    let mut form = page.form();
    let html = page.text.split("</form>").next().unwrap();
    for area in html.split("<textarea").skip(1) {
        let text = between(area, ">", "<").unwrap().replace('\n', "\r\n");
        form.fields.push((between(area, " name=\"", "\"").unwrap(), text));
    }
    for list in html.split("<select").skip(1) {
        let mut options = list.split("</select>").next().unwrap().split("<option").skip(1);
        let chosen = options.find(|option| option.contains(" selected"));
        let chosen = chosen.and_then(|option| between(option, "value=\"", "\""));
        form.fields.push((between(list, " name=\"", "\"").unwrap(), chosen.unwrap_or_default()));
    }
    form
}

pub(crate) fn value(form: &Form, name: &str) -> String {
    let values = form.fields.iter().filter(|(own, _)| own == name);
    values.map(|(_, value)| value.as_str()).collect::<Vec<_>>().join(" ")
}

/// The text of the element with this id.
pub(crate) fn element(page: &Answer, id: &str) -> Option<String> {
    between(&page.text, &format!(" id=\"{id}\">"), "<")
}

/// The message beside a field of a refused form.
#[track_caller]
pub(crate) fn problem(page: &Answer, field: &str) -> String {
    assert_eq!(page.status, 400, "{}", page.text);
    between(&page.text, &format!(" id=\"{field}-notes\"><p class=\"problem\">"), "<")
        .unwrap_or_else(|| panic!("no problem beside {field}: {}", page.text))
}

fn between(html: &str, start: &str, end: &str) -> Option<String> {
    let text = html.split_once(start)?.1.split_once(end)?.0;
    let entities =
        [("&#34;", "\""), ("&#39;", "'"), ("&#60;", "<"), ("&#62;", ">"), ("&#38;", "&")];
    Some(entities.iter().fold(text.to_owned(), |text, (entity, own)| text.replace(entity, own)))
}
