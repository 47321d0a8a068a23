use serde::{Deserialize, Serialize};

use super::conclude::{Conclusion, Outcome};
use super::device::USER_CODE_PLACE;
use super::login::{Login, Verdict};
use super::pushed::{self, Pushed};
use super::request::{Delivery, Request};
use crate::client::Client;
use crate::clock::unix_millis;
use crate::config::{OPENID, ScopeDefinition};
use crate::crypto::{Secret, random_text, same_bytes, sha256_text};
use crate::error::{Error, ErrorCode};
use crate::grant::{Grant, consent};
use crate::host::{EventKind, GrantDetails, User};
use crate::records::{Payload, Stored};
use crate::scope::Scope;
use crate::server::Server;

/// A valid request on its way through login and consent. It is stored only if it has to wait.
pub struct Authorization {
    server: Server,
    client: Client,
    pending: Stored<Pending>,
    browser_secret: Secret,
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

/// What the user is asked to allow.
pub struct ConsentPrompt {
    /// Who asks.
    pub client: Client,
    /// Who is asked.
    pub user: User,
    /// The scopes.
    pub scopes: Vec<ScopeDefinition>,
    /// Claims asked for by name that none of the scopes releases.
    pub claims: Vec<String>,
    /// The APIs, unless it is only the default one.
    pub resources: Vec<String>,
    /// Where the user will be sent.
    pub redirect_uri: Option<String>,
    /// In the device flow, the code that the device should be showing.
    pub user_code: Option<String>,
}

/// The user's answer.
pub enum Decision {
    /// Allow everything, or only these scopes and the mandatory ones.
    Allow(Option<Scope>),
    /// Refuse.
    Deny,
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
        Self { server: server.clone(), client, pending, browser_secret }
    }

    /// Takes up a waiting request, in the browser that began it.
    pub async fn resume(server: &Server, id: &str, browser_secret: &str) -> Result<Self, Error> {
        let digest: String = sha256_text(browser_secret);
        let pending: Stored<Pending> = (server.records().load::<Pending>(id).await?)
            .filter(|pending| same_bytes(pending.value.browser.as_bytes(), digest.as_bytes()))
            .ok_or_else(ended)?;
        let client: Client = pending.value.request.current_client(server).await?;
        Ok(Self { server: server.clone(), client, pending, browser_secret: browser_secret.into() })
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
        let grant: Grant = match self.proposal(user).await {
            Ok(grant) => grant,
            Err(error) if error.code() == ErrorCode::TemporarilyUnavailable => return Err(error),
            Err(refusal) => return self.finish(Err(refusal)).await,
        };
        match decision {
            Some(Decision::Allow(chosen)) => self.allow(user, grant, chosen).await,
            _ if !self.needs_consent(&grant).await? => self.finish(Ok(grant)).await,
            _ if request.details.prompt.none => {
                self.finish(Err(
                    ErrorCode::ConsentRequired.because("the user must be asked for consent")
                ))
                .await
            }
            _ => {
                if self.pending.version == 0 {
                    self.server.records().create(&mut self.pending).await?;
                }
                Ok(Step::Consent(self.prompt(user, &grant)))
            }
        }
    }

    /// A write that fails may have taken effect. A retry would then refuse a user who was never
    /// asked, so this looks again.
    async fn note_login_asked(&mut self) -> Result<(), Error> {
        self.pending.value.login_asked_at = Some(unix_millis(self.server.records().clock.now()));
        match self.park().await {
            Err(error) if self.pending.version > 0 => {
                let stored = self.server.records().load::<Pending>(self.id()).await?;
                stored.and_then(|stored| stored.value.login_asked_at).map(drop).ok_or(error)
            }
            outcome => outcome,
        }
    }

    /// The grant that the host is willing to offer this user.
    async fn proposal(&self, user: &User) -> Result<Grant, Error> {
        let (client, details) = (&self.client, &self.pending.value.request.details);
        let wanted = GrantDetails {
            client,
            subject: Some(user.subject()),
            scope: &details.scope,
            audiences: &details.audiences,
        };
        let kept: Scope = self.server.0.hooks.review(&wanted).await?;
        let mut grant = Grant::new(
            client.reference(),
            user.authentication.clone(),
            details.scope.clone(),
            details.audiences.clone(),
        );
        grant.claims = details.claims.clone();
        self.narrow(&mut grant, |name| kept.contains(name));
        if details.scope.contains(OPENID) && !grant.scope.contains(OPENID) {
            return Err(ErrorCode::AccessDenied.because("the user may not sign in to this client"));
        }
        if grant.scope.is_empty() && !details.scope.is_empty() {
            return Err(ErrorCode::AccessDenied.because("the user may grant none of the scopes"));
        }
        Ok(grant)
    }

    /// Removes scopes, and with them any of their claims asked for by name. Returns what it removed.
    fn narrow(&self, grant: &mut Grant, keep: impl Fn(&str) -> bool) -> Scope {
        let removed: Scope = grant.scope.filter(|name| !keep(name));
        grant.scope = grant.scope.filter(keep);
        grant.claims.retain(|claim| !self.server.config().scopes.releases(&removed, claim));
        removed
    }

    async fn needs_consent(&self, grant: &Grant) -> Result<bool, Error> {
        let (client, request) = (&self.client, &self.pending.value.request);
        // RFC 8252 8.6: any local program can claim such a client's id.
        let is_unprovable = matches!(&request.delivery, Delivery::Redirect(to) if to.is_local && !client.is_confidential());
        if request.details.prompt.consent || is_unprovable {
            return Ok(true);
        }
        let details = GrantDetails {
            client,
            subject: Some(&grant.user.subject),
            scope: &grant.scope,
            audiences: &grant.audiences,
        };
        Ok(!(self.server.0.hooks.skip_consent(&details).await?
            || consent::covers(&self.server, grant).await?))
    }

    fn prompt(&self, user: &User, grant: &Grant) -> ConsentPrompt {
        let config = self.server.config();
        let by_name: Scope = grant
            .claims
            .names()
            .filter(|claim| !config.scopes.releases(&grant.scope, claim))
            .collect();
        let (redirect_uri, user_code) = match &self.pending.value.request.delivery {
            Delivery::Redirect(redirect) => (Some(redirect.target.uri.clone()), None),
            Delivery::Device { user_code, .. } => {
                (None, self.server.0.sealer.open(USER_CODE_PLACE, user_code).ok())
            }
        };
        ConsentPrompt {
            client: self.client.clone(),
            user: user.clone(),
            scopes: config
                .scopes()
                .iter()
                .filter(|own| grant.scope.contains(own.name()))
                .cloned()
                .collect(),
            claims: by_name.iter().map(str::to_owned).collect(),
            resources: if grant.audiences == [config.audience.as_str()] {
                Vec::new()
            } else {
                grant.audiences.clone()
            },
            redirect_uri,
            user_code: user_code.map(|code| String::from_utf8_lossy(&code).into_owned()),
        }
    }

    async fn allow(
        &self,
        user: &User,
        mut grant: Grant,
        chosen: Option<Scope>,
    ) -> Result<Step, Error> {
        let is_mandatory = |name: &str| {
            self.server.config().scopes.get(name).is_some_and(ScopeDefinition::is_mandatory)
        };
        let declined: Scope = self.narrow(&mut grant, |name| {
            is_mandatory(name) || chosen.as_ref().is_none_or(|own| own.contains(name))
        });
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
        let outcome: Outcome = Conclusion { server: &self.server, client: &self.client, request }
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
