//! The page on which a user sees and disconnects their apps.

use askama::Template;
use oauth_core::{Client, ConnectedApp, Error};
use serde::Serialize;
use url::Url;

use super::consent::ClientCard;
use super::frame::{Frame, Page};
use super::visit::{CSRF_FIELD, see_other};
use super::{Visit, date};
use crate::reply::Reply;

pub(crate) const APPS_PATH: &str = "/apps";

#[derive(Template, Serialize)]
#[template(path = "apps.html")]
struct AppsPage<'a> {
    frame: Frame,
    user: &'a str,
    apps: Vec<AppRow<'a>>,
    action: String,
    hidden_fields: [(&'static str, String); 1],
}

#[derive(Serialize)]
struct AppRow<'a> {
    client: ClientCard<'a>,
    /// In the host's words.
    scopes: Vec<String>,
    last_used: Option<String>,
    /// Starts a sign-in at the app.
    open: Option<String>,
    contacts: Vec<String>,
}

impl Page for AppsPage<'_> {
    const NAME: &'static str = "apps";
}

pub(super) async fn answer(visit: &mut Visit<'_>) -> Result<Reply, Error> {
    let Some(user) = visit.user().await? else { return visit.ask_to_sign_in(APPS_PATH).await };
    let (site, action) = (visit.site, visit.site.path(APPS_PATH));
    if visit.is_post() {
        visit.check_csrf(&user).await?;
        site.server.disconnect(user.subject(), visit.params.require("client_id")?).await?;
        return see_other(&action);
    }
    let connected: Vec<ConnectedApp> = site.server.connected_apps(user.subject()).await?;
    let (frame, languages) = (visit.frame(), visit.languages());
    let rows = connected.iter().map(|app| AppRow {
        client: ClientCard::new(&app.client, &languages),
        scopes: (site.config().scopes().iter())
            .filter(|scope| app.scope.contains(scope.name()))
            .map(|scope| frame.text.scope(scope).to_owned())
            .collect(),
        last_used: app.last_used.map(date::to_the_minute),
        open: initiate_login_url(&app.client, site.server.issuer()),
        contacts: serde_json::from_value(
            app.client.metadata().remove("contacts").unwrap_or_default(),
        )
        .unwrap_or_default(),
    });
    let mut apps: Vec<AppRow<'_>> = rows.collect();
    apps.sort_by_cached_key(|app| app.client.name.to_lowercase());
    let hidden_fields = [(CSRF_FIELD, visit.csrf_token(&user).await?)];
    Ok(visit.render(&AppsPage { frame, user: user.name(), apps, action, hidden_fields }))
}

/// OpenID Connect Core 4.
fn initiate_login_url(client: &Client, issuer: &str) -> Option<String> {
    let mut url = Url::parse(client.metadata().get("initiate_login_uri")?.as_str()?).ok()?;
    url.query_pairs_mut().append_pair("iss", issuer);
    Some(url.into())
}
