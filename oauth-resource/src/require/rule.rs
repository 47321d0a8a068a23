use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use oauth_core::{AccessToken, Scope};
use serde_json::Value;

use crate::guard::{Admission, check_audience, no_token};
use crate::refusal::Refusal;
use crate::refusal::RefusalKind::{InsufficientScope, InsufficientUserAuthentication};

#[derive(Clone, Debug)]
pub(super) enum Rule {
    AllScopes(Scope),
    AnyScope(Scope),
    Audience(String),
    Acr(String),
    MaxAge(Duration),
    Predicate(String, Predicate),
}

#[derive(Clone)]
pub(super) struct Predicate(pub(super) Arc<dyn Fn(&AccessToken) -> bool + Send + Sync>);

pub(super) fn check_all(rules: &[Rule], admission: &Admission) -> Result<(), Refusal> {
    let token: &AccessToken = admission.token().ok_or_else(no_token)?;
    let outcome = rules.iter().try_for_each(|rule| rule.check(token, admission));
    outcome.map_err(|refusal| with_remedy(refusal, rules, token))
}

impl Rule {
    fn check(&self, token: &AccessToken, admission: &Admission) -> Result<(), Refusal> {
        let granted: &Scope = token.scope();
        match self {
            Self::AllScopes(scopes) if !granted.covers(scopes) => {
                let missing: Scope = scopes.filter(|name| !granted.contains(name));
                Err(InsufficientScope.because(format!("the token lacks the scope {missing}")))
            }
            Self::AnyScope(scopes) if !has_any(granted, scopes) => {
                Err(InsufficientScope.because(format!("the token needs one scope of {scopes}")))
            }
            Self::Audience(audience) => check_audience(token, std::slice::from_ref(audience)),
            Self::Acr(values) if !has_acr(token, values) => {
                Err(InsufficientUserAuthentication.because("a stronger sign-in is required"))
            }
            Self::MaxAge(limit) if sign_in_age(token, admission).is_none_or(|age| age > *limit) => {
                Err(InsufficientUserAuthentication.because("a more recent sign-in is required"))
            }
            Self::Predicate(description, Predicate(holds)) if !holds(token) => {
                Err(InsufficientScope.because(description))
            }
            _ => Ok(()),
        }
    }
}

/// Names all that the next token needs, so that one more authorization is enough.
fn with_remedy(mut refusal: Refusal, rules: &[Rule], token: &AccessToken) -> Refusal {
    if ![InsufficientScope, InsufficientUserAuthentication].contains(&refusal.kind()) {
        return refusal;
    }
    let mut scopes: Vec<&str> = Vec::new();
    let mut acr_values: Option<&str> = None;
    let mut max_age: Option<u64> = None;
    for rule in rules {
        match rule {
            Rule::AllScopes(all) => scopes.extend(all.iter()),
            // A client asks for every scope that is named, so name only one of the choices.
            Rule::AnyScope(any) => {
                scopes.extend(any.iter().min_by_key(|name| !token.scope().contains(name)));
            }
            Rule::Acr(values) if acr_values.is_none() || !has_acr(token, values) => {
                acr_values = Some(values);
            }
            Rule::MaxAge(age) => max_age = Some(age.as_secs().min(max_age.unwrap_or(u64::MAX))),
            _ => {}
        }
    }
    if !scopes.is_empty() {
        refusal = refusal.with_parameter("scope", Scope::from_iter(scopes));
    }
    if let Some(values) = acr_values {
        refusal = refusal.with_parameter("acr_values", values);
    }
    if let Some(seconds) = max_age {
        refusal = refusal.with_parameter("max_age", seconds);
    }
    refusal
}

fn has_any(granted: &Scope, choices: &Scope) -> bool {
    choices.iter().any(|name| granted.contains(name))
}

fn has_acr(token: &AccessToken, values: &str) -> bool {
    let acr: Option<&str> = token.claim("acr").and_then(Value::as_str);
    values.split_ascii_whitespace().any(|value| Some(value) == acr)
}

fn sign_in_age(token: &AccessToken, admission: &Admission) -> Option<Duration> {
    // A sign-in that seems to be in the future has just happened, by a clock that runs ahead.
    Some(admission.now()?.duration_since(token.authenticated_at()?).unwrap_or_default())
}

impl fmt::Debug for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
