use std::time::Duration;

use serde_json::Value;

use super::lifetimes::{MINUTE, check_duration};
use crate::error::{ConfigError, Error, ErrorCode};
use crate::throttle::Rate;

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
    /// KiB stored for strangers: requests that wait for a login, and the pushed requests, device
    /// requests and assertions of public or openly registered clients. A fetch that they cause counts
    /// as 4 to 16. The default is 10,000 a minute.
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
