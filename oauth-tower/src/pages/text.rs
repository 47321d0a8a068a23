use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use oauth_core::ScopeDefinition;
use oauth_core::internal::server::choose_language;

use crate::settings::Pages;

static ENGLISH: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| Pages::english().collect());

/// The pages' words in one visitor's language.
pub(super) struct Text {
    pub(super) language: String,
    translated: Option<Arc<HashMap<String, String>>>,
}

impl Text {
    pub(super) fn new(pages: &Pages, languages: &[String]) -> Self {
        let available =
            pages.translations.keys().map(String::as_str).chain(["en"]).map(|tag| (tag, tag));
        let language: &str = choose_language(languages, available).unwrap_or("en");
        Self {
            language: language.to_owned(),
            translated: pages.translations.get(language).cloned(),
        }
    }

    pub(super) fn get<'a>(&'a self, key: &'a str) -> &'a str {
        debug_assert!(ENGLISH.contains_key(key), "{key} has no English text");
        self.translation(key).or_else(|| ENGLISH.get(key).copied()).unwrap_or(key)
    }

    /// The text with `value` in the place of `{name}`.
    pub(super) fn with(&self, key: &str, value: impl std::fmt::Display) -> String {
        self.get(key).replace("{name}", &value.to_string())
    }

    pub(super) fn scope<'a>(&'a self, scope: &'a ScopeDefinition) -> &'a str {
        self.translation(&format!("scope.{}", scope.name())).unwrap_or(scope.description())
    }

    fn translation(&self, key: &str) -> Option<&str> {
        self.translated.as_ref()?.get(key).map(String::as_str)
    }
}
