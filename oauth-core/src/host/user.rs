use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use crate::clock::{unix_millis, unix_seconds};
use crate::crypto::hmac_sha256;
use crate::error::{Error, ErrorCode};
use crate::records::is_storable;

/// A user whom the host has authenticated.
#[derive(Clone, Debug)]
pub struct User {
    name: Option<String>,
    login_millis: u64,
    pub(crate) authentication: Authentication,
}

/// What a grant remembers of the login behind it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Authentication {
    pub(crate) subject: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) time: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) acr: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) amr: Vec<String>,
    /// A hash of the host's session id, or empty if the host gave none.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(crate) session: String,
}

impl User {
    /// `subject` is an id of up to 255 bytes that never changes and is never reused.
    pub fn new(subject: impl Into<String>) -> Self {
        let subject: String = subject.into();
        let authentication = Authentication {
            subject,
            time: None,
            acr: None,
            amr: Vec::new(),
            session: String::new(),
        };
        Self { name: None, login_millis: 0, authentication }
    }

    /// When the user last proved who they are. Without it, a request that needs a recent login
    /// (`max_age`, `prompt=login`, `require_auth_time`) ends with `login_required`.
    pub fn authenticated_at(mut self, time: SystemTime) -> Self {
        self.authentication.time = Some(unix_seconds(time));
        self.login_millis = unix_millis(time);
        self
    }

    /// The class of the login, such as a level of assurance.
    pub fn acr(mut self, acr: impl Into<String>) -> Self {
        self.authentication.acr = Some(acr.into());
        self
    }

    /// Adds a method that the login used, such as `pwd` or `otp` (RFC 8176).
    pub fn amr(mut self, method: impl Into<String>) -> Self {
        self.authentication.amr.push(method.into());
        self
    }

    /// Tells this browser's session from the user's others, so that a logout here notifies only
    /// the apps used here. Only a hash of `id` is kept.
    pub fn session(mut self, id: &str) -> Self {
        self.authentication.session = hmac_sha256(id.as_bytes(), &["session"]);
        self
    }

    /// The name that pages show in place of the subject.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// The user's id.
    pub fn subject(&self) -> &str {
        &self.authentication.subject
    }

    /// The name that pages show.
    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or(self.subject())
    }

    /// A host that keeps only whole seconds gets the benefit of the doubt within that second.
    pub(crate) fn signed_in_since(&self, millis: u64) -> bool {
        let doubt: u64 = if self.login_millis.is_multiple_of(1000) { 999 } else { 0 };
        self.login_millis.saturating_add(doubt) >= millis
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        match is_storable(self.subject()) {
            true => Ok(()),
            false => Err(ErrorCode::ServerError
                .because("the server cannot use this account")
                .caused_by("a subject must have 1 to 255 bytes and no NUL")),
        }
    }
}
