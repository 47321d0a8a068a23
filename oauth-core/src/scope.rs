use std::fmt;

use serde::{Deserialize, Serialize};

/// A set of scope names, in the order in which they were first given.
///
/// ```
/// let scope = oauth_core::Scope::from("read  write read");
/// assert!(scope.contains("write"));
/// assert_eq!(scope.as_str(), "read write");
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "String")]
pub struct Scope(String);

impl Scope {
    /// Whether `name` is in the set. Names are case-sensitive.
    pub fn contains(&self, name: &str) -> bool {
        self.iter().any(|own| own == name)
    }

    /// Whether every name in `other` is in the set.
    pub fn covers(&self, other: &Self) -> bool {
        other.iter().all(|name| self.contains(name))
    }

    /// The names.
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.split_ascii_whitespace()
    }

    /// Whether the set has no names.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The names, separated by single spaces.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The names for which `keep` is true.
    pub fn filter(&self, mut keep: impl FnMut(&str) -> bool) -> Self {
        let mut kept = Self(String::with_capacity(self.0.len()));
        self.iter().filter(|name| keep(name)).for_each(|name| kept.push(name));
        kept
    }

    fn push(&mut self, name: &str) {
        if !self.0.is_empty() {
            self.0.push(' ');
        }
        self.0.push_str(name);
    }
}

impl<'a> FromIterator<&'a str> for Scope {
    fn from_iter<I: IntoIterator<Item = &'a str>>(names: I) -> Self {
        // A set, not a scan: a request may hold thousands of names.
        let mut seen = std::collections::BTreeSet::<&str>::new();
        let mut scope = Self::default();
        let names = names.into_iter().flat_map(str::split_ascii_whitespace);
        names.filter(|name| seen.insert(name)).for_each(|name| scope.push(name));
        scope
    }
}

impl From<&str> for Scope {
    fn from(names: &str) -> Self {
        match names.bytes().any(|byte| byte.is_ascii_whitespace()) {
            true => [names].into_iter().collect(),
            false => Self(names.to_owned()),
        }
    }
}

impl From<&Scope> for Scope {
    fn from(scope: &Self) -> Self {
        scope.clone()
    }
}

impl From<String> for Scope {
    fn from(names: String) -> Self {
        names.as_str().into()
    }
}

impl PartialEq for Scope {
    fn eq(&self, other: &Self) -> bool {
        self.covers(other) && other.covers(self)
    }
}

impl Eq for Scope {}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
