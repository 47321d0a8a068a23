//! A draft as the controls of a form.

use oauth_core::internal::server::discovery;
use serde::Serialize;
use serde_json::Value;

use super::draft::{Draft, Problem};
use super::fields::{Field, Kind, TRANSLATIONS};
use crate::pages::text::Text;
use crate::site::Site;

#[derive(Serialize)]
pub(super) struct Form {
    /// What to say at the top, if the form was refused.
    pub(super) problem: Option<String>,
    pub(super) basics: Vec<Control>,
    pub(super) advanced: Vec<Group>,
    pub(super) advanced_has_problem: bool,
}

#[derive(Serialize)]
pub(super) struct Group {
    pub(super) title: String,
    pub(super) controls: Vec<Control>,
}

#[derive(Serialize)]
pub(super) struct Control {
    pub(super) name: &'static str,
    /// Without one, the name is the label, as developers know it from the specifications.
    pub(super) label: Option<String>,
    pub(super) hint: Option<String>,
    /// `input`, `textarea`, `select`, `checkbox` or `checkboxes`.
    pub(super) widget: &'static str,
    pub(super) value: String,
    pub(super) choices: Vec<Choice>,
    pub(super) problem: Option<String>,
}

#[derive(Serialize)]
pub(super) struct Choice {
    pub(super) value: String,
    pub(super) description: Option<String>,
    pub(super) chosen: bool,
}

impl Form {
    pub(super) fn new(site: &Site, text: &Text, draft: &Draft, problem: Option<&Problem>) -> Self {
        let offered: Value = serde_json::from_str(discovery(&site.server)).unwrap_or_default();
        let mut form = Self {
            problem: problem.map(|problem| problem.message.clone()),
            basics: Vec::new(),
            advanced: Vec::new(),
            advanced_has_problem: false,
        };
        for field in &draft.fields {
            let own: Option<&Problem> = problem.filter(|problem| problem.field == field.name);
            if own.is_some() {
                form.problem = Some(text.get("console.problem.summary").to_owned());
                form.advanced_has_problem = field.group.is_some();
            }
            let (label, hint) = wording(field);
            let control = Control {
                name: field.name,
                label: label.map(|key| text.get(key).to_owned()),
                hint: hint.map(|key| text.get(key).to_owned()),
                widget: widget(field.kind),
                value: draft.values(field).join("\n"),
                choices: choices(site, text, &offered, field.kind, draft.values(field)),
                problem: own.map(|problem| problem.message.clone()),
            };
            match (field.group.map(|key| text.get(key)), form.advanced.last_mut()) {
                (None, _) => form.basics.push(control),
                (Some(title), Some(group)) if group.title == title => group.controls.push(control),
                (Some(title), _) => {
                    form.advanced.push(Group { title: title.to_owned(), controls: vec![control] })
                }
            }
        }
        form
    }
}

/// The text keys of a field's label and hint.
fn wording(field: &Field) -> (Option<&'static str>, Option<&'static str>) {
    match (field.name, field.kind) {
        ("client_name", _) => (Some("console.field.name"), Some("console.hint.name")),
        ("redirect_uris", _) => (Some("console.field.redirects"), Some("console.hint.redirects")),
        ("scope", _) => (Some("console.field.scope"), None),
        (TRANSLATIONS, _) => {
            (Some("console.field.translations"), Some("console.hint.translations"))
        }
        (_, Kind::Lines) => (None, Some("console.hint.lines")),
        (_, Kind::AnyOf(_)) => (None, Some("console.hint.any_of")),
        _ => (None, None),
    }
}

fn widget(kind: Kind) -> &'static str {
    match kind {
        Kind::Line | Kind::Number => "input",
        Kind::Lines | Kind::Json | Kind::Translations => "textarea",
        Kind::OneOf(_) | Kind::ApplicationType => "select",
        Kind::Flag => "checkbox",
        Kind::AnyOf(_) | Kind::Scopes => "checkboxes",
    }
}

fn choices(
    site: &Site,
    text: &Text,
    offered: &Value,
    kind: Kind,
    chosen: &[String],
) -> Vec<Choice> {
    let mut all: Vec<(&str, Option<&str>)> = match kind {
        Kind::Scopes => (site.config().scopes().iter())
            .filter(|scope| !scope.is_reserved())
            .map(|scope| (scope.name(), Some(text.scope(scope))))
            .collect(),
        Kind::ApplicationType => vec![("web", None), ("native", None)],
        Kind::OneOf(member) | Kind::AnyOf(member) => (offered[member].as_array().into_iter())
            .flatten()
            .filter_map(Value::as_str)
            // The validator refuses that grant to every outsider.
            .filter(|&value| value != "password")
            .map(|value| (value, None))
            .collect(),
        _ => return Vec::new(),
    };
    // A value that is no longer offered must not vanish unseen.
    for value in chosen.iter().take(site.config().limits.list) {
        if all.iter().all(|(known, _)| known != value) {
            all.push((value, None));
        }
    }
    let choice = |(value, description): (&str, Option<&str>)| Choice {
        value: value.to_owned(),
        description: description.map(str::to_owned),
        chosen: chosen.iter().any(|own| own == value),
    };
    all.into_iter().map(choice).collect()
}
