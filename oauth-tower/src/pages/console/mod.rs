//! The console, in which developers register and manage their own clients.

mod client;
mod create;
mod draft;
mod fields;
mod form;
mod recipes;
mod route;
mod secret;

use askama::Template;
use http::StatusCode;
use oauth_core::{Client, Error, User};
use route::ClientRoute;
pub(crate) use route::ConsoleRoute;
use serde::Serialize;

use super::frame::{Frame, Message, Page};
use super::visit::CSRF_FIELD;
use super::{Visit, date};
use crate::reply::{Reply, ReplyExt};
use crate::settings::Console;

/// A visit by someone whom the host has accepted as a developer.
struct Desk<'a, 'v> {
    visit: &'a mut Visit<'v>,
    console: &'a Console,
    user: User,
    developer: String,
}

/// Every route passes these checks, in this one place: login, the host's word, CSRF, ownership.
pub(super) async fn answer(
    visit: &mut Visit<'_>,
    console: &Console,
    route: ConsoleRoute,
) -> Result<Reply, Error> {
    let Some(user) = visit.user().await? else { return visit.ask_to_sign_in(&route.path()).await };
    let Some(developer) = console.identify(&user).await? else {
        let page: Reply = visit.message("console.refused", user.name());
        return Ok(page.with_status(StatusCode::FORBIDDEN));
    };
    if visit.is_post() {
        visit.check_csrf(&user).await?;
    }
    let mut desk = Desk { visit, console, user, developer };
    let (id, route) = match route {
        ConsoleRoute::List => return desk.list().await,
        ConsoleRoute::New => return desk.create().await,
        ConsoleRoute::Client(id, route) => (id, route),
    };
    let client: Option<Client> = desk.visit.site.server.client(&id).await?;
    let Some(client) = client.filter(|client| client.owner() == Some(&desk.developer)) else {
        return Ok(desk.not_found());
    };
    match route {
        ClientRoute::Settings => desk.settings(&client).await,
        ClientRoute::Secret => desk.rotate(&client).await,
        ClientRoute::Delete => desk.delete(&client).await,
    }
}

impl Desk<'_, '_> {
    async fn list(&mut self) -> Result<Reply, Error> {
        let clients: Vec<Client> = self.visit.site.server.clients_of(&self.developer).await?;
        let mut clients: Vec<Summary> = clients.iter().map(|own| self.summary(own)).collect();
        clients.sort_by_cached_key(|client| client.name.to_lowercase());
        let limit: usize = self.console.limit;
        Ok(self.visit.render(&ListPage {
            frame: self.visit.frame(),
            user: self.user.name(),
            new_url: (clients.len() < limit).then(|| self.url(ConsoleRoute::New)),
            clients,
            limit,
        }))
    }

    fn not_found(&self) -> Reply {
        let mut page = Message::new(self.visit.frame(), "console.not_found", self.user.name());
        let label: String = page.frame.text.get("console.back").to_owned();
        page.link = Some((label, self.url(ConsoleRoute::List)));
        self.visit.render(&page).with_status(StatusCode::NOT_FOUND)
    }

    fn summary(&self, client: &Client) -> Summary {
        Summary {
            id: client.id().to_owned(),
            name: client.name().to_owned(),
            url: self.client_url(client, ClientRoute::Settings),
            confidential: client.is_confidential(),
            created: date::to_the_minute(client.created_at()),
            last_used: client.last_used().map(date::to_the_minute),
        }
    }

    fn url(&self, route: ConsoleRoute) -> String {
        self.visit.site.path(&route.path())
    }

    fn client_url(&self, client: &Client, route: ClientRoute) -> String {
        self.url(ConsoleRoute::Client(client.id().to_owned(), route))
    }

    async fn hidden_fields(&mut self) -> Result<HiddenFields, Error> {
        Ok([(CSRF_FIELD, self.visit.csrf_token(&self.user).await?)])
    }
}

type HiddenFields = [(&'static str, String); 1];

#[derive(Serialize)]
struct Summary {
    id: String,
    name: String,
    url: String,
    confidential: bool,
    created: String,
    last_used: Option<String>,
}

#[derive(Template, Serialize)]
#[template(path = "console/list.html")]
struct ListPage<'a> {
    frame: Frame,
    user: &'a str,
    clients: Vec<Summary>,
    limit: usize,
    /// `None` at the limit.
    new_url: Option<String>,
}

impl Page for ListPage<'_> {
    const NAME: &'static str = "console";
}
