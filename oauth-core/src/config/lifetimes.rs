use std::time::Duration;

use crate::error::ConfigError;

pub(super) const MINUTE: u64 = 60;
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

/// The upper bound keeps every sum of times far from overflow.
pub(super) fn check_duration(setting: &str, duration: Duration) -> Result<(), ConfigError> {
    match (1..=36_500 * DAY).contains(&duration.as_secs()) {
        true => Ok(()),
        false => Err(ConfigError::new(setting, "it must be from 1 second to 100 years")),
    }
}
