//! Creating a client from a preset, within the developer's limit.

use askama::Template;
use http::StatusCode;
use oauth_core::{ClientSettings, Error, ErrorCode, SavedClient, Scope, Server};
use serde::Serialize;
use serde_json::json;

use super::draft::{Draft, Metadata, Problem};
use super::form::Form;
use super::{ConsoleRoute, Desk, HiddenFields, fields};
use crate::pages::frame::{Frame, Page};
use crate::reply::{Reply, ReplyExt};

struct Preset {
    name: &'static str,
    /// The text keys of its label and hint.
    wording: [&'static str; 2],
    application_type: Option<&'static str>,
    auth_method: &'static str,
    grant_types: &'static [&'static str],
}

const CODE_FLOW: &[&str] = &["authorization_code", "refresh_token"];

/// The first is the default.
static PRESETS: [Preset; 4] = [
    Preset {
        name: "web",
        wording: ["console.preset.web", "console.preset.web_hint"],
        application_type: Some("web"),
        auth_method: "client_secret_basic",
        grant_types: CODE_FLOW,
    },
    Preset {
        name: "spa",
        wording: ["console.preset.spa", "console.preset.spa_hint"],
        application_type: Some("web"),
        auth_method: "none",
        grant_types: CODE_FLOW,
    },
    Preset {
        name: "native",
        wording: ["console.preset.native", "console.preset.native_hint"],
        application_type: Some("native"),
        auth_method: "none",
        grant_types: CODE_FLOW,
    },
    Preset {
        name: "service",
        wording: ["console.preset.service", "console.preset.service_hint"],
        application_type: None,
        auth_method: "client_secret_basic",
        grant_types: &["client_credentials"],
    },
];

impl Preset {
    fn named(name: Option<&str>) -> Result<&'static Self, Error> {
        let found = PRESETS.iter().find(|preset| name.is_none_or(|name| name == preset.name));
        found.ok_or_else(|| {
            Error::new(ErrorCode::InvalidRequest, "preset must be web, spa, native or service")
        })
    }

    /// Supplies what was left empty under "advanced".
    fn complete(&self, mut metadata: Metadata) -> Metadata {
        metadata.entry("application_type").or_insert(json!(self.application_type));
        metadata.entry("token_endpoint_auth_method").or_insert(json!(self.auth_method));
        metadata.entry("grant_types").or_insert(json!(self.grant_types));
        metadata
    }
}

impl Desk<'_, '_> {
    pub(super) async fn create(&mut self) -> Result<Reply, Error> {
        let (config, frame) = (self.visit.site.config(), self.visit.frame());
        let open = config.scopes().iter().filter(|scope| !scope.is_reserved());
        let scope: Scope = open.map(|scope| scope.name()).collect();
        let blank = Metadata::from_iter([("scope".to_owned(), scope.as_str().into())]);
        let mut draft = Draft::of(fields::editable(config.features, None), &blank);
        let preset: &Preset = Preset::named(self.visit.params.get("preset")?)?;
        if !self.visit.is_post() {
            return self.new_page(frame, preset, &draft, None).await;
        }
        draft.fill(&self.visit.params)?;
        let problem: Problem = match draft.apply(Metadata::new(), &frame.text) {
            Ok(metadata) => match self.save_new(preset.complete(metadata)).await {
                Ok(Some(SavedClient { client, new_secret, .. })) => {
                    return Ok(self.credentials("console.created", &client, new_secret.as_ref()));
                }
                Ok(None) => Problem::new("", frame.text.with("console.full", self.console.limit)),
                Err(error) => Problem::from_refusal(error, &draft)?,
            },
            Err(problem) => problem,
        };
        let page: Reply = self.new_page(frame, preset, &draft, Some(&problem)).await?;
        Ok(page.with_status(StatusCode::BAD_REQUEST))
    }

    /// `None` if the developer has no room for another client.
    async fn save_new(&self, metadata: Metadata) -> Result<Option<SavedClient>, Error> {
        let (server, limit) = (self.visit.site.server.clone(), self.console.limit);
        let developer: String = self.developer.clone();
        let turn = self.console.wait_for_turn(&developer).await;
        // A task of its own, so that hanging up cannot skip the second count.
        let task = tokio::spawn(async move {
            let _turn = turn;
            save_within(&server, &developer, limit, metadata).await
        });
        task.await.map_err(Error::unavailable)?
    }

    async fn new_page(
        &mut self,
        frame: Frame,
        chosen: &Preset,
        draft: &Draft,
        problem: Option<&Problem>,
    ) -> Result<Reply, Error> {
        let row = |preset: &Preset| {
            let [label, hint] = preset.wording.map(|key| frame.text.get(key).to_owned());
            PresetRow { value: preset.name, label, hint, chosen: preset.name == chosen.name }
        };
        let hidden_fields: HiddenFields = self.hidden_fields().await?;
        Ok(self.visit.render(&NewPage {
            presets: PRESETS.iter().map(row).collect(),
            form: Form::new(self.visit.site, &frame.text, draft, problem),
            console_url: self.url(ConsoleRoute::List),
            action: self.url(ConsoleRoute::New),
            hidden_fields,
            frame,
        }))
    }
}

/// The store has no transactions, so another instance may take the last place meanwhile. Each
/// counts again after saving, and whichever saved later sees the other and withdraws.
async fn save_within(
    server: &Server,
    developer: &str,
    limit: usize,
    metadata: Metadata,
) -> Result<Option<SavedClient>, Error> {
    if server.clients_of(developer).await?.len() >= limit {
        return Ok(None);
    }
    let saved = server.save_client(ClientSettings::for_developer(developer, metadata)).await?;
    let fits = server.clients_of(developer).await.map(|clients| clients.len() <= limit);
    if !matches!(fits, Ok(true)) {
        server.delete_client(saved.client.id()).await?;
    }
    Ok(fits?.then_some(saved))
}

#[derive(Template, Serialize)]
#[template(path = "console/new.html")]
struct NewPage {
    frame: Frame,
    presets: Vec<PresetRow>,
    form: Form,
    console_url: String,
    action: String,
    hidden_fields: HiddenFields,
}

#[derive(Serialize)]
struct PresetRow {
    value: &'static str,
    label: String,
    hint: String,
    chosen: bool,
}

impl Page for NewPage {
    const NAME: &'static str = "console_new";
}
