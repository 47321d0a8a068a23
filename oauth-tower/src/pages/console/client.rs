//! One client's page, and editing and deleting the client.

use askama::Template;
use http::StatusCode;
use oauth_core::{Client, Error, SavedClient};
use serde::Serialize;
use serde_json::Value;

use super::draft::{Draft, Metadata, Problem};
use super::form::Form;
use super::recipes::{self, Recipes};
use super::{ClientRoute, ConsoleRoute, Desk, HiddenFields, Summary, fields};
use crate::pages::frame::{Frame, Page};
use crate::pages::text::Text;
use crate::pages::visit::see_other;
use crate::reply::{Reply, ReplyExt};

impl Desk<'_, '_> {
    pub(super) async fn settings(&mut self, client: &Client) -> Result<Reply, Error> {
        let (site, frame) = (self.visit.site, self.visit.frame());
        let mut draft =
            Draft::of_client(fields::editable(site.config().features, Some(client)), client);
        if !self.visit.is_post() {
            return self.client_page(frame, client, &draft, None).await;
        }
        draft.fill(&self.visit.params)?;
        let edited = draft.apply(client.metadata(), &frame.text);
        let problem: Problem = match edited.and_then(|new| vet(client, new, &frame.text)) {
            Ok(metadata) => {
                match site.server.replace_client_metadata(client.id(), metadata).await {
                    // A public client that became confidential.
                    Ok(SavedClient { client, new_secret: Some(secret), .. }) => {
                        return Ok(self.credentials("console.new_secret", &client, Some(&secret)));
                    }
                    Ok(_) => {
                        let url: String = self.client_url(client, ClientRoute::Settings);
                        return see_other(&format!("{url}?saved=true"));
                    }
                    Err(error) => Problem::from_refusal(error, &draft)?,
                }
            }
            Err(problem) => problem,
        };
        let page: Reply = self.client_page(frame, client, &draft, Some(&problem)).await?;
        Ok(page.with_status(StatusCode::BAD_REQUEST))
    }

    pub(super) async fn delete(&mut self, client: &Client) -> Result<Reply, Error> {
        if !self.visit.is_post() {
            let hidden_fields: HiddenFields = self.hidden_fields().await?;
            return Ok(self.visit.render(&DeletePage {
                frame: self.visit.frame(),
                client: self.summary(client),
                action: self.client_url(client, ClientRoute::Delete),
                hidden_fields,
            }));
        }
        if !self.visit.is_allowed()? {
            return see_other(&self.client_url(client, ClientRoute::Settings));
        }
        self.visit.site.server.delete_client(client.id()).await?;
        see_other(&self.url(ConsoleRoute::List))
    }

    async fn client_page(
        &mut self,
        frame: Frame,
        client: &Client,
        draft: &Draft,
        problem: Option<&Problem>,
    ) -> Result<Reply, Error> {
        let site = self.visit.site;
        let hidden_fields: HiddenFields = self.hidden_fields().await?;
        let recipes: Recipes = recipes::for_client(site, client).await?;
        Ok(self.visit.render(&ClientPage {
            client: self.summary(client),
            saved: problem.is_none() && self.visit.params.get("saved")?.is_some(),
            made_by_host: !client.is_self_registered(),
            endpoints: recipes::endpoints(site, &frame.text),
            recipes,
            form: Form::new(site, &frame.text, draft, problem),
            console_url: self.url(ConsoleRoute::List),
            action: self.client_url(client, ClientRoute::Settings),
            secret_action: (client.has_secret())
                .then(|| self.client_url(client, ClientRoute::Secret)),
            delete_url: self.client_url(client, ClientRoute::Delete),
            hidden_fields,
            frame,
        }))
    }
}

/// The validator trusts a client that the host made with http redirect URIs, and with having none,
/// which can mean any. Its owner must not gain either.
fn vet(client: &Client, edited: Metadata, text: &Text) -> Result<Metadata, Problem> {
    if client.is_self_registered() {
        return Ok(edited);
    }
    let current: Metadata = client.metadata();
    for field in ["redirect_uris", "post_logout_redirect_uris"] {
        let [before, after]: [&[Value]; 2] = [&current, &edited]
            .map(|all| all.get(field).and_then(Value::as_array).map_or(&[][..], Vec::as_slice));
        let is_https = |uri: &Value| uri.as_str().is_some_and(|uri| uri.starts_with("https://"));
        if after.iter().any(|uri| !before.contains(uri) && !is_https(uri)) {
            return Err(Problem::new(field, text.get("console.problem.https")));
        }
        if field == "redirect_uris" && after.is_empty() && !before.is_empty() {
            return Err(Problem::new(field, text.get("console.problem.no_redirect")));
        }
    }
    Ok(edited)
}

#[derive(Template, Serialize)]
#[template(path = "console/client.html")]
struct ClientPage {
    frame: Frame,
    client: Summary,
    saved: bool,
    made_by_host: bool,
    endpoints: Vec<(String, String)>,
    recipes: Recipes,
    form: Form,
    console_url: String,
    action: String,
    /// `None` if it has no secret.
    secret_action: Option<String>,
    delete_url: String,
    hidden_fields: HiddenFields,
}

impl Page for ClientPage {
    const NAME: &'static str = "console_client";
}

#[derive(Template, Serialize)]
#[template(path = "console/delete.html")]
struct DeletePage {
    frame: Frame,
    client: Summary,
    action: String,
    hidden_fields: HiddenFields,
}

impl Page for DeletePage {
    const NAME: &'static str = "console_delete";
}
