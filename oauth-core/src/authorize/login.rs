//! Whether the host's login meets a request, and what to ask of the host if it does not.

use super::details::Details;
use crate::client::Client;
use crate::error::{Error, ErrorCode};
use crate::grant::consent;
use crate::host::{GrantDetails, User};
use crate::server::Server;
use crate::uri::{encode, with_query};

/// What the host's login page should know.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Login {
    /// The URL to which to send the user afterwards. It is always under the issuer.
    pub return_to: String,
    /// The user must authenticate again, even if already signed in.
    pub fresh: bool,
    /// The user should be offered a choice of account.
    pub select_account: bool,
    /// The classes of login that the client wants, best first.
    pub acr_values: Vec<String>,
    /// The client's guess at who the user is, such as an email address.
    pub login_hint: Option<String>,
    /// The user's languages, best first.
    pub ui_locales: Vec<String>,
    /// How the page is shown: `page`, `popup`, `touch` or `wap`.
    pub display: Option<String>,
    /// The client that asks, if a client does.
    pub client_id: Option<String>,
}

impl Login {
    /// A plain login, with no demands or hints.
    pub fn returning_to(return_to: impl Into<String>) -> Self {
        Self { return_to: return_to.into(), ..Self::default() }
    }

    /// The URL of the login page at `page`, with each field that is set in its query:
    /// `/login?return_to=...&fresh=true`. Lists are separated by spaces.
    ///
    /// Anyone can edit a URL, so that page must follow `return_to` only if it is under the issuer.
    pub fn link(&self, page: &str) -> String {
        let flag = |on: bool| -> &str { if on { "true" } else { "" } };
        let fields: [(&str, &str); 8] = [
            ("return_to", &self.return_to),
            ("fresh", flag(self.fresh)),
            ("select_account", flag(self.select_account)),
            ("acr_values", &self.acr_values.join(" ")),
            ("login_hint", self.login_hint.as_deref().unwrap_or("")),
            ("ui_locales", &self.ui_locales.join(" ")),
            ("display", self.display.as_deref().unwrap_or("")),
            ("client_id", self.client_id.as_deref().unwrap_or("")),
        ];
        let set = fields.iter().filter(|(_, value)| !value.is_empty());
        let pairs: Vec<String> =
            set.map(|(name, value)| format!("{name}={}", encode(value.as_bytes()))).collect();
        with_query(page, &pairs.join("&"))
    }
}

pub(super) enum Verdict<'a> {
    Satisfied(&'a User),
    Ask { fresh: bool },
    Refuse(Error),
}

impl Details {
    /// `asked_at`, in milliseconds, is when this request first sent the user to the login page. It is asked once:
    /// a user who comes back still short of what is needed is refused, not sent round again.
    pub(super) async fn judge<'a>(
        &self,
        server: &Server,
        client: &Client,
        user: Option<&'a User>,
        asked_at: Option<u64>,
    ) -> Result<Verdict<'a>, Error> {
        let refuse = |why: &str| Verdict::Refuse(ErrorCode::LoginRequired.because(why));
        let Some(user) = user else {
            let fresh: bool = self.prompt.login || self.max_age.is_some();
            return Ok(if self.prompt.none {
                refuse("the user is not signed in")
            } else {
                Verdict::Ask { fresh }
            });
        };
        user.check()?;
        if self.is_silent_guess(server, client, user).await? {
            return Ok(refuse("the user whom the request names is not signed in to this client"));
        }
        let login = &user.authentication;
        let needs_time = self.prompt.login || self.max_age.is_some() || self.needs_auth_time;
        if needs_time && login.time.is_none() {
            tracing::warn!(
                "a request needs the time of the login; give it with User::authenticated_at"
            );
            return Ok(refuse("the server does not know when the user signed in"));
        }

        let time: u64 = login.time.unwrap_or(0);
        let too_old: bool =
            self.max_age.is_some_and(|age| age == 0 || server.now().saturating_sub(time) > age);
        let is_stale: bool =
            (self.prompt.login || too_old) && asked_at.is_none_or(|at| !user.signed_in_since(at));
        let lacks_acr: bool = !self.acr_values.is_empty()
            && login.acr.as_ref().is_none_or(|acr| !self.acr_values.contains(acr));
        let can_step_up: bool =
            lacks_acr && self.acr_values.iter().any(|acr| server.config().acr_values.contains(acr));
        if asked_at.is_none()
            && !self.prompt.none
            && (is_stale || can_step_up || self.prompt.select_account)
        {
            // With `max_age`, a login that is young enough now might not be on the way back.
            return Ok(Verdict::Ask { fresh: is_stale || can_step_up || self.max_age.is_some() });
        }

        if is_stale {
            return Ok(refuse("the user has not signed in recently enough"));
        }
        if !self.expected_subjects.is_empty() {
            let subject: String = client.subject_for(server, user.subject()).await?;
            if !self.expected_subjects.iter().all(|allowed| allowed.contains(&subject)) {
                return Ok(refuse("another user is signed in than the request names"));
            }
        }
        if lacks_acr && self.acr_is_essential {
            let why: &str = "the user's login does not meet the essential acr";
            return Ok(Verdict::Refuse(ErrorCode::UnmetAuthenticationRequirements.because(why)));
        }
        Ok(Verdict::Satisfied(user))
    }

    /// Anyone could otherwise register a client, name one user after another with no page shown,
    /// and learn from the answers who a visitor is.
    async fn is_silent_guess(
        &self,
        server: &Server,
        client: &Client,
        user: &User,
    ) -> Result<bool, Error> {
        if !self.prompt.none || self.expected_subjects.is_empty() || !client.is_self_registered() {
            return Ok(false);
        }
        let (scope, audiences, subject) = (&self.scope, &self.audiences, user.subject());
        let details = GrantDetails { client, subject: Some(subject), scope, audiences };
        Ok(!(consent::exists(server, &client.reference(), subject).await?
            || server.0.hooks.skip_consent(&details).await?))
    }

    pub(super) fn login(&self, client: &Client, return_to: String, fresh: bool) -> Login {
        Login {
            return_to,
            fresh,
            select_account: self.prompt.select_account,
            acr_values: self.acr_values.clone(),
            login_hint: self.login_hint.clone(),
            ui_locales: self.ui_locales.clone(),
            display: self.display.clone(),
            client_id: Some(client.id().to_owned()),
        }
    }
}
