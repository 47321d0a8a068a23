use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::jose::Object;
use crate::language::choose_language;

/// The claims that a request named one by one, and its `claims_locales`.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RequestedClaims {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) id_token: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) userinfo: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) locales: Vec<String>,
}

impl RequestedClaims {
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.id_token.iter().chain(&self.userinfo).map(String::as_str)
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        self.id_token.retain(|name| keep(name));
        self.userinfo.retain(|name| keep(name));
    }

    /// Picks `names` from an account, in the preferred language where it has one. Empty claims
    /// are left out (OpenID Connect Core 5.2 and 5.3.2).
    pub(crate) fn release<'a>(
        &self,
        account: &Object,
        names: impl Iterator<Item = &'a str>,
    ) -> Object {
        let pick = |name: &str| -> Option<(String, Value)> {
            let translations = account.iter().filter_map(|(full, value)| {
                Some((full.strip_prefix(name)?.strip_prefix('#')?, value))
            });
            let value: &Value =
                choose_language(&self.locales, translations).or(account.get(name))?;
            Some((name.to_owned(), without_empty(value)?))
        };
        names.filter_map(pick).collect()
    }
}

fn without_empty(value: &Value) -> Option<Value> {
    match value {
        Value::Null => None,
        Value::String(text) if text.is_empty() => None,
        Value::Object(members) => {
            let kept = members
                .iter()
                .filter_map(|(name, value)| Some((name.clone(), without_empty(value)?)));
            Some(Value::Object(kept.collect()))
        }
        other => Some(other.clone()),
    }
}
