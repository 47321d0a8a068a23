//! What a form holds, as text, and its conversion to and from client metadata.

use std::collections::{HashMap, HashSet};

use oauth_core::{Client, Error, Params};
use serde_json::{Map, Value};

use super::fields::{Field, Kind, TRANSLATIONS};
use crate::pages::text::Text;

pub(super) type Metadata = Map<String, Value>;

/// A hidden checkbox. With it, a field that is not sent was emptied; without it, it is left alone.
const COMPLETE: &str = "all_fields";

pub(super) struct Draft {
    pub(super) fields: Vec<Field>,
    values: HashMap<&'static str, Vec<String>>,
}

/// Why a draft cannot be saved.
pub(super) struct Problem {
    pub(super) field: String,
    pub(super) message: String,
}

impl Draft {
    pub(super) fn of(fields: Vec<Field>, metadata: &Metadata) -> Self {
        let values = fields.iter().map(|field| (field.name, to_text(field, metadata))).collect();
        Self { fields, values }
    }

    pub(super) fn of_client(fields: Vec<Field>, client: &Client) -> Self {
        let mut metadata: Metadata = client.metadata();
        metadata.insert("scope".to_owned(), client.allowed_scope().as_str().into());
        Self::of(fields, &metadata)
    }

    /// Takes in a posted form.
    pub(super) fn fill(&mut self, params: &Params) -> Result<(), Error> {
        let is_complete: bool = params.get(COMPLETE)?.is_some();
        for field in &self.fields {
            let mut sent: Vec<&str> = params.all(field.name)?;
            if field.kind == Kind::Scopes {
                sent = sent.into_iter().flat_map(str::split_whitespace).collect();
            }
            if is_complete || !sent.is_empty() {
                self.values.insert(field.name, sent.into_iter().map(str::to_owned).collect());
            }
        }
        Ok(())
    }

    pub(super) fn values(&self, field: &Field) -> &[String] {
        self.values.get(field.name).map_or(&[], Vec::as_slice)
    }

    /// `metadata` with the form's fields replaced, and all else kept.
    pub(super) fn apply(&self, mut metadata: Metadata, text: &Text) -> Result<Metadata, Problem> {
        for field in &self.fields {
            let typed: String = self.values(field).join("\n");
            let typed: &str = typed.trim();
            let problem = |key: &str| Problem::new(field.name, text.get(key));
            metadata.remove(field.name);
            let value: Value = match field.kind {
                Kind::Translations => {
                    metadata.retain(|name, _| !name.contains('#'));
                    for line in lines(typed) {
                        let (name, value) = translation(line)
                            .ok_or_else(|| problem("console.problem.translation"))?;
                        metadata.insert(name, value.into());
                    }
                    continue;
                }
                // In metadata, no scope would mean every scope.
                Kind::Scopes if typed.is_empty() => return Err(problem("console.problem.scope")),
                _ if typed.is_empty() => continue,
                Kind::Line | Kind::OneOf(_) | Kind::ApplicationType | Kind::Scopes => typed.into(),
                Kind::Lines | Kind::AnyOf(_) => lines(typed).collect(),
                Kind::Flag => (typed != "false").into(),
                Kind::Number => {
                    typed.parse::<u64>().map_err(|_| problem("console.problem.number"))?.into()
                }
                Kind::Json => serde_json::from_str(typed).map_err(|error| {
                    Problem::new(field.name, text.with("console.problem.json", error))
                })?,
            };
            metadata.insert(field.name.to_owned(), value);
        }
        Ok(metadata)
    }
}

impl Problem {
    pub(super) fn new(field: &str, message: impl Into<String>) -> Self {
        Self { field: field.to_owned(), message: message.into() }
    }

    /// The validator's refusal as a problem. Any other error is passed on.
    pub(super) fn from_refusal(error: Error, draft: &Draft) -> Result<Self, Error> {
        let Some(name) = error.field() else { return Err(error) };
        let place: &str = if name.contains('#') { TRANSLATIONS } else { name };
        // Beside its own field, the message need not name it.
        let is_shown: bool = draft.fields.iter().any(|field| field.name == name);
        let short = error.description().strip_prefix(&format!("{name}: ")).filter(|_| is_shown);
        Ok(Self::new(place, short.unwrap_or(error.description())))
    }
}

fn to_text(field: &Field, metadata: &Metadata) -> Vec<String> {
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    match (field.kind, metadata.get(field.name)) {
        (Kind::Translations, _) => (metadata.iter().filter(|(name, _)| name.contains('#')))
            .map(|(name, value)| format!("{name} = {}", plain(value)))
            .collect(),
        (_, None | Some(Value::Bool(false))) => Vec::new(),
        (Kind::Scopes, Some(Value::String(names))) => {
            names.split_whitespace().map(str::to_owned).collect()
        }
        (Kind::Json, Some(json)) => vec![format!("{json:#}")],
        (_, Some(Value::Array(items))) => items.iter().map(plain).collect(),
        (_, Some(value)) => vec![plain(value)],
    }
}

/// Without stray spaces, blank lines or repeats.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    let mut seen: HashSet<&str> = HashSet::new();
    let all = text.split(['\r', '\n']).map(str::trim);
    all.filter(move |line| !line.is_empty() && seen.insert(line))
}

/// Reads `tos_uri#de = ...`, or `de = ...` for the name.
fn translation(line: &str) -> Option<(String, &str)> {
    const LOCALIZABLE: [&str; 5] =
        ["client_name", "client_uri", "logo_uri", "policy_uri", "tos_uri"];
    let (name, value) = line.split_once('=')?;
    let (field, language) = name.trim().split_once('#').unwrap_or(("client_name", name.trim()));
    LOCALIZABLE.contains(&field).then(|| (format!("{field}#{language}"), value.trim()))
}
