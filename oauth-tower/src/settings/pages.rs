use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::sync::Arc;

use serde_json::Value;

const ENGLISH: &str = include_str!("../../templates/en.txt");

type Render = dyn Fn(&Value) -> String + Send + Sync;

/// How the pages look and what they say.
///
/// ```
/// let pages = oauth_tower::Pages::new()
///     .name("Notes")
///     .logo("/static/logo.svg")
///     .translate("de", [("consent.allow", "Erlauben"), ("scope.read", "Deine Notizen lesen")]);
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Pages {
    pub(crate) name: Option<String>,
    pub(crate) logo: Option<String>,
    pub(crate) stylesheet: Option<String>,
    pub(crate) translations: BTreeMap<String, Arc<HashMap<String, String>>>,
    pub(crate) replacements: HashMap<String, Arc<Render>>,
}

impl Pages {
    /// The built-in design, in English.
    pub fn new() -> Self {
        Self::default()
    }

    /// The app's name, at the top of each page. The default is the issuer's host.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// The URL of the app's logo.
    pub fn logo(self, url: impl Into<String>) -> Self {
        Self { logo: Some(url.into()), ..self }
    }

    /// The URL of a stylesheet to load after the built-in one.
    pub fn stylesheet(self, url: impl Into<String>) -> Self {
        Self { stylesheet: Some(url.into()), ..self }
    }

    /// Adds text in a language, by the keys of [`english`](Self::english), and `scope.NAME` for a
    /// scope. What is left out stays English; use `en` to reword that. It is text, never markup.
    pub fn translate<K: Into<String>, T: Into<String>>(
        mut self,
        language: &str,
        text: impl IntoIterator<Item = (K, T)>,
    ) -> Self {
        let known = Arc::make_mut(self.translations.entry(language.to_owned()).or_default());
        for (key, text) in text {
            let key: String = key.into();
            if !key.starts_with("scope.") && Self::english().all(|(own, _)| own != key) {
                tracing::warn!(key, language, "no page has this text");
            }
            known.insert(key, text.into());
        }
        self
    }

    /// Renders one page yourself, from its data as JSON. Escape what you put into the HTML, and
    /// keep each form's action and fields. The page is sent with the usual security headers, so it
    /// can use no script.
    pub fn replace(
        mut self,
        page: &str,
        render: impl Fn(&Value) -> String + Send + Sync + 'static,
    ) -> Self {
        self.replacements.insert(page.to_owned(), Arc::new(render));
        self
    }

    /// Every key with its English text, in which `{name}` stands for a value.
    pub fn english() -> impl Iterator<Item = (&'static str, &'static str)> {
        ENGLISH.lines().filter_map(|line| line.split_once(" = "))
    }
}

impl fmt::Debug for Pages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pages").field("name", &self.name).finish_non_exhaustive()
    }
}
