use serde::{Deserialize, Serialize};

use super::conclude::{Conclusion, Outcome};
use super::login::{Login, Verdict};
use super::offer::{ConsentPrompt, Decision, Offer};
use super::pushed::{self, Pushed};
use super::request::{Delivery, Request};
use crate::client::Client;

use crate::config::ScopeDefinition;
use crate::crypto::{Secret, random_text, same_bytes, sha256_text};
use crate::error::{Error, ErrorCode};
use crate::grant::{Grant, consent};
use crate::host::{EventKind, User};
use crate::records::{Payload, Stored};
use crate::scope::Scope;
use crate::server::Server;

/// A valid request on its way through login and consent. It is stored only if it has to wait.
pub struct Authorization {
    server: Server,
    client: Client,
    pending: Stored<Pending>,
    browser_secret: Secret,
    /// When it was made or taken up, in milliseconds: before the host is asked who is signed in.
    began: u64,
}

#[derive(Serialize, Deserialize)]
struct Pending {
    request: Request,
    /// The hash of the secret that ties the request to the browser that began it.
    browser: String,
    login_asked_at: Option<u64>,
}

impl Payload for Pending {
    const KIND: &'static str = "pending_request";
}

/// What must happen next.
pub enum Step {
    /// Send the user to the host's login page.
    Login(Login),
    /// Ask the user, and pass the answer to [`Authorization::decide`].
    Consent(ConsentPrompt),
    /// The request has ended.
    Done(Outcome),
}

impl Authorization {
    /// Where a waiting request is taken up again, under the issuer.
    pub const RESUME_PATH: &str = "/authorize/resume";

    pub(super) fn new(server: &Server, client: Client, request: Request) -> Self {
        let browser_secret = Secret::from(random_text::<32>());
        let pending = Pending {
            request,
            browser: sha256_text(browser_secret.expose()),
            login_asked_at: None,
        };
        let expires_at: u64 = server.now() + server.config().lifetimes.pending_request.as_secs();
        let pending = Stored::new(server.records().new_key(), pending, Some(expires_at));
        Self {
            server: server.clone(),
            client,
            pending,
            browser_secret,
            began: server.records().millis(),
        }
    }

    /// Takes up a waiting request, in the browser that began it.
    pub async fn resume(server: &Server, id: &str, browser_secret: &str) -> Result<Self, Error> {
        let digest: String = sha256_text(browser_secret);
        let pending: Stored<Pending> = (server.records().load::<Pending>(id).await?)
            .filter(|pending| same_bytes(pending.value.browser.as_bytes(), digest.as_bytes()))
            .ok_or_else(ended)?;
        let client: Client = pending.value.request.current_client(server).await?;
        let (browser_secret, began) = (browser_secret.into(), server.records().millis());
        Ok(Self { server: server.clone(), client, pending, browser_secret, began })
    }

    /// Names the request in URLs and forms.
    pub fn id(&self) -> &str {
        &self.pending.key
    }

    /// The secret to keep in this request's cookie.
    pub fn browser_secret(&self) -> &Secret {
        &self.browser_secret
    }

    /// The URL at which the request is taken up again.
    pub fn resume_url(&self) -> String {
        format!("{}?request={}", self.server.config().issuer.join(Self::RESUME_PATH), self.id())
    }

    /// The request's `ui_locales`.
    pub fn ui_locales(&self) -> &[String] {
        &self.pending.value.request.details.ui_locales
    }

    /// Stores the request, for a caller who is not known to be signed in.
    pub async fn park(&mut self) -> Result<(), Error> {
        if self.pending.version == 0 {
            self.server.admit_anonymous(&self.pending.value)?;
        }
        self.server.records().save(&mut self.pending).await.map(drop)
    }

    /// Goes as far as it can for whoever is signed in.
    pub async fn advance(&mut self, user: Option<&User>) -> Result<Step, Error> {
        self.step(user, None).await
    }

    /// Goes on with the user's answer. Every check is made again, since time has passed.
    pub async fn decide(&mut self, user: &User, decision: Decision) -> Result<Step, Error> {
        self.step(Some(user), Some(decision)).await
    }

    async fn step(
        &mut self,
        user: Option<&User>,
        decision: Option<Decision>,
    ) -> Result<Step, Error> {
        let (server, Pending { request, login_asked_at, .. }) = (&self.server, &self.pending.value);
        if let Some(Decision::Deny) = decision {
            return self.deny(user).await;
        }
        let user: &User =
            match request.details.judge(server, &self.client, user, *login_asked_at).await? {
                Verdict::Satisfied(user) => user,
                Verdict::Refuse(error) => return self.finish(Err(error)).await,
                Verdict::Ask { fresh } => {
                    let login: Login =
                        request.details.login(&self.client, self.resume_url(), fresh);
                    if self.pending.value.login_asked_at.is_none() {
                        self.note_login_asked().await?;
                    }
                    return Ok(Step::Login(login));
                }
            };
        let offer: Offer = match Offer::new(server, &self.client, &request.details, user).await {
            Ok(offer) => offer,
            Err(error) if error.code() == ErrorCode::TemporarilyUnavailable => return Err(error),
            Err(refusal) => return self.finish(Err(refusal)).await,
        };
        match decision {
            Some(Decision::Allow(chosen)) => self.allow(user, offer, chosen).await,
            _ if !offer.needs_consent(request).await? => self.finish(Ok(offer.grant)).await,
            _ if request.details.prompt.none => {
                self.finish(Err(
                    ErrorCode::ConsentRequired.because("the user must be asked for consent")
                ))
                .await
            }
            _ => {
                let prompt: ConsentPrompt = offer.prompt(request, user);
                if self.pending.version == 0 {
                    self.server.records().create(&mut self.pending).await?;
                }
                Ok(Step::Consent(prompt))
            }
        }
    }

    /// A write that fails may have taken effect. A retry would then refuse a user who was never
    /// asked, so this looks again.
    async fn note_login_asked(&mut self) -> Result<(), Error> {
        self.pending.value.login_asked_at = Some(self.server.records().millis());
        match self.park().await {
            Err(error) if self.pending.version > 0 => {
                let stored = self.server.records().load::<Pending>(self.id()).await?;
                stored.and_then(|stored| stored.value.login_asked_at).map(drop).ok_or(error)
            }
            outcome => outcome,
        }
    }

    async fn allow(
        &self,
        user: &User,
        mut offer: Offer,
        chosen: Option<Scope>,
    ) -> Result<Step, Error> {
        let is_mandatory = |name: &str| {
            self.server.config().scopes.get(name).is_some_and(ScopeDefinition::is_mandatory)
        };
        let declined: Scope = offer.narrow(|name| {
            is_mandatory(name) || chosen.as_ref().is_none_or(|own| own.contains(name))
        });
        let grant: Grant = offer.grant;
        if grant.scope.is_empty() && !declined.is_empty() {
            return self.deny(Some(user)).await;
        }
        consent::remember(&self.server, &grant, &declined).await?;
        self.server.emit(EventKind::ConsentGiven, Some(self.client.id()), Some(user.subject()));
        self.finish(Ok(grant)).await
    }

    async fn deny(&self, user: Option<&User>) -> Result<Step, Error> {
        self.server.emit(EventKind::ConsentDenied, Some(self.client.id()), user.map(User::subject));
        self.finish(Err(ErrorCode::AccessDenied.because("the user refused the request"))).await
    }

    /// One write decides who gets the answer. It comes last, so that a failure can be retried.
    async fn finish(&self, result: Result<Grant, Error>) -> Result<Step, Error> {
        let (records, request) = (self.server.records(), &self.pending.value.request);
        let outcome: Outcome =
            Conclusion { server: &self.server, client: &self.client, request, began: self.began }
                .answer(result)
                .await?;
        let is_stored: bool = self.pending.version > 0;
        match &request.delivery {
            Delivery::Redirect(redirect) => match &redirect.pushed {
                Some(key) if !records.consume::<Pushed>(key).await? => {
                    return Err(pushed::unusable());
                }
                None if is_stored && !records.consume::<Pending>(self.id()).await? => {
                    return Err(ended());
                }
                None => return Ok(Step::Done(outcome)),
                Some(_) => {}
            },
            Delivery::Device { .. } => {}
        }
        if is_stored && let Err(error) = records.delete::<Pending>(self.id()).await {
            tracing::debug!(?error, "an answered request was left to expire");
        }
        Ok(Step::Done(outcome))
    }
}

fn ended() -> Error {
    ErrorCode::InvalidRequest
        .because("the request has expired, was already answered, or began in another browser; start again from the app")
}
