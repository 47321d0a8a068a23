use std::time::Duration;

use serde_json::Value;

use crate::error::{ConfigError, Error, ErrorCode};
use crate::throttle::Rate;

const MINUTE: u64 = 60;
const HOUR: u64 = 60 * MINUTE;
const DAY: u64 = 24 * HOUR;

/// How long things last. Times are kept to the second.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lifetimes {
    /// An access token: 1 hour.
    pub access_token: Duration,
    /// An ID token: 1 hour.
    pub id_token: Duration,
    /// A refresh token, each of which is replaced when it is used: 30 days.
    pub refresh_token: Duration,
    /// A refresh token that has just been replaced: 30 seconds. Zero turns the grace off.
    pub refresh_grace: Duration,
    /// An authorization code: 60 seconds.
    pub code: Duration,
    /// A request while the user signs in and consents: 30 minutes.
    pub pending_request: Duration,
    /// A pushed request until it is first opened: 60 seconds.
    pub pushed_request: Duration,
    /// A device code: 10 minutes.
    pub device_code: Duration,
    /// Remembered consent, from when it was last given: 365 days.
    pub consent: Duration,
    /// A client that registered itself and has never got a token: 1 day.
    pub unused_client: Duration,
    /// A client that registered itself, from its last token: 365 days.
    pub idle_client: Duration,
    /// A new key, from when it is published until it signs: 1 hour.
    pub key_publication: Duration,
}

impl Default for Lifetimes {
    fn default() -> Self {
        Self {
            access_token: Duration::from_secs(HOUR),
            id_token: Duration::from_secs(HOUR),
            refresh_token: Duration::from_secs(30 * DAY),
            refresh_grace: Duration::from_secs(30),
            code: Duration::from_secs(MINUTE),
            pending_request: Duration::from_secs(30 * MINUTE),
            pushed_request: Duration::from_secs(MINUTE),
            device_code: Duration::from_secs(10 * MINUTE),
            consent: Duration::from_secs(365 * DAY),
            unused_client: Duration::from_secs(DAY),
            idle_client: Duration::from_secs(365 * DAY),
            key_publication: Duration::from_secs(HOUR),
        }
    }
}

impl Lifetimes {
    pub(super) fn check(&self) -> Result<(), ConfigError> {
        let all: [(&str, Duration); 12] = [
            ("access_token", self.access_token),
            ("id_token", self.id_token),
            ("refresh_token", self.refresh_token),
            ("refresh_grace", self.refresh_grace.max(Duration::from_secs(1))),
            ("code", self.code),
            ("pending_request", self.pending_request),
            ("pushed_request", self.pushed_request),
            ("device_code", self.device_code),
            ("consent", self.consent),
            ("unused_client", self.unused_client),
            ("idle_client", self.idle_client),
            ("key_publication", self.key_publication),
        ];
        all.iter()
            .try_for_each(|(name, value)| check_duration(&format!("lifetimes.{name}"), *value))
    }
}

/// How much input the server takes. Rates are counted by each instance, unless they say otherwise.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in a request's body or query: 64 KiB.
    pub body: usize,
    /// Bytes in a token, an assertion or a DPoP proof: 16 KiB.
    pub token: usize,
    /// Bytes in a `state`, `nonce`, hint, URI or other text that is kept: 4 KiB.
    pub text: usize,
    /// Items in an array or object in client metadata or `claims`: 100.
    pub list: usize,
    /// Nesting in client metadata or `claims`: 8.
    pub json_depth: usize,
    /// KiB stored for callers without credentials (requests that wait for a login, and public
    /// clients' pushed and device requests): 10,000 a minute.
    pub anonymous_storage: Rate,
    /// Open registrations and fetched client documents: 100 in 10 minutes.
    pub registrations: Rate,
    /// Wrong device codes from one user, across all instances: 10 in 10 minutes.
    pub device_guesses: Rate,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body: 64 * 1024,
            token: 16 * 1024,
            text: 4 * 1024,
            list: 100,
            json_depth: 8,
            anonymous_storage: Rate::new(10_000, Duration::from_secs(MINUTE)),
            registrations: Rate::new(100, Duration::from_secs(10 * MINUTE)),
            device_guesses: Rate::new(10, Duration::from_secs(10 * MINUTE)),
        }
    }
}

impl Limits {
    pub(super) fn check(&self) -> Result<(), ConfigError> {
        // Keeps every record well within what `Record::payload` promises to a store.
        const LARGEST: usize = 512 * 1024;
        let refuse =
            |name: &str, problem: String| ConfigError::new(format!("limits.{name}"), problem);
        let sizes = [
            ("body", self.body),
            ("token", self.token),
            ("text", self.text),
            ("list", self.list),
            ("json_depth", self.json_depth),
        ];
        if let Some((name, _)) = sizes.iter().find(|(_, size)| !(1..=LARGEST).contains(size)) {
            return Err(refuse(name, format!("it must be from 1 to {LARGEST}")));
        }
        let rates = [
            ("anonymous_storage", self.anonymous_storage),
            ("registrations", self.registrations),
            ("device_guesses", self.device_guesses),
        ];
        rates.iter().try_for_each(|(name, rate)| match rate.count {
            0 => Err(refuse(name, "its count must be at least 1".to_owned())),
            _ => check_duration(&format!("limits.{name}"), rate.period),
        })
    }

    pub(crate) fn check_text(&self, name: &str, length: usize) -> Result<(), Error> {
        check_length(name, length, self.text)
    }

    pub(crate) fn check_token(&self, name: &str, token: &str) -> Result<(), Error> {
        check_length(name, token.len(), self.token)
    }

    /// The error completes a sentence about the value.
    pub(crate) fn check_json(&self, value: &Value, depth: usize) -> Result<(), String> {
        let children: Vec<&Value> = match value {
            Value::String(text) if text.len() > self.text => {
                return Err(format!("has text longer than {} bytes", self.text));
            }
            Value::Array(items) => items.iter().collect(),
            Value::Object(members) => members.values().collect(),
            _ => return Ok(()),
        };
        if depth >= self.json_depth {
            return Err(format!("is nested more than {} deep", self.json_depth));
        }
        if children.len() > self.list {
            return Err(format!("has more than {} items", self.list));
        }
        children.into_iter().try_for_each(|child| self.check_json(child, depth + 1))
    }
}

fn check_length(name: &str, length: usize, limit: usize) -> Result<(), Error> {
    match length > limit {
        true => {
            Err(ErrorCode::InvalidRequest.because(format!("{name} is longer than {limit} bytes")))
        }
        false => Ok(()),
    }
}

/// The upper bound keeps every sum of times far from overflow.
pub(super) fn check_duration(setting: &str, duration: Duration) -> Result<(), ConfigError> {
    match (1..=36_500 * DAY).contains(&duration.as_secs()) {
        true => Ok(()),
        false => Err(ConfigError::new(setting, "it must be from 1 second to 100 years")),
    }
}
