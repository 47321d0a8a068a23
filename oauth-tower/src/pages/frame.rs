//! What every page shares: its layout's data, and its security headers.

use askama::Template;
use http::StatusCode;
use http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY, X_FRAME_OPTIONS};
use serde::Serialize;
use url::Url;

use super::Visit;
use super::text::Text;
use crate::reply::{self, Reply, ReplyExt};

pub(crate) const STYLESHEET_PATH: &str = "/oauth.css";
pub(super) const STYLESHEET: &str = include_str!("../../templates/style.css");

/// A template, whose data the host also gets as JSON if it replaces the page.
pub(super) trait Page: Template + Serialize {
    /// The name for `Pages::replace`.
    const NAME: &'static str;
    /// What the page adds to the Content-Security-Policy.
    const POLICY: &'static str = "; form-action 'self'";
}

/// For a form that ends at a client. Browsers hold every redirect after a POST to `form-action`,
/// the client's own included, so no list of places would do.
pub(super) const FORM_LEAVES_THE_SITE: &str = "";

#[derive(Serialize)]
pub(super) struct Frame {
    pub(super) language: String,
    pub(super) name: String,
    pub(super) logo: Option<String>,
    pub(super) stylesheets: Vec<String>,
    #[serde(skip)]
    pub(super) text: Text,
}

impl Visit<'_> {
    pub(super) fn frame(&self) -> Frame {
        let pages = &self.site.pages;
        let origin: &str = self.site.config().issuer.origin();
        let text = Text::new(pages, &self.languages());
        Frame {
            language: text.language.clone(),
            name: pages.name.as_deref().or(origin.split("://").last()).unwrap_or(origin).to_owned(),
            logo: pages.logo.clone(),
            stylesheets: [self.site.path(STYLESHEET_PATH)]
                .into_iter()
                .chain(pages.stylesheet.clone())
                .collect(),
            text,
        }
    }

    pub(super) fn render<P: Page>(&self, page: &P) -> Reply {
        let html: Option<String> = match self.site.pages.replacements.get(P::NAME) {
            Some(render) => serde_json::to_value(page).ok().map(|data| render(&data)),
            None => page.render().ok(),
        };
        let Some(html) = html else {
            tracing::error!(page = P::NAME, "a page could not be rendered");
            return reply::empty(StatusCode::INTERNAL_SERVER_ERROR);
        };
        let reply: Reply = reply::private("text/html; charset=utf-8", html)
            .and(CONTENT_SECURITY_POLICY, &(self.policy() + P::POLICY))
            .with(X_FRAME_OPTIONS, "DENY")
            .with(REFERRER_POLICY, "same-origin");
        self.with_csrf_cookie(reply)
    }

    fn policy(&self) -> String {
        let stylesheet: Option<Url> =
            self.site.pages.stylesheet.as_deref().and_then(|url| Url::parse(url).ok());
        let hosts: String = stylesheet
            .map(|url| format!(" {}", url.origin().ascii_serialization()))
            .unwrap_or_default();
        // Clients' logos may be anywhere.
        let images: &str = if self.site.is_https() { "https:" } else { "https: http:" };
        format!(
            "default-src 'none'; style-src 'self'{hosts}; font-src 'self'{hosts}; img-src 'self' data: {images}; \
             base-uri 'none'; frame-ancestors 'none'"
        )
    }
}

/// A heading and a line of text: the end of a flow.
#[derive(Template, Serialize)]
#[template(path = "message.html")]
pub(super) struct Message {
    pub(super) frame: Frame,
    pub(super) title: String,
    pub(super) message: String,
    /// A label and a URL, if there is somewhere to go from here.
    pub(super) link: Option<(String, String)>,
}

impl Message {
    pub(super) fn new(frame: Frame, key: &str, name: &str) -> Self {
        let [title, message] =
            ["title", "message"].map(|part| frame.text.with(&format!("{key}.{part}"), name));
        Self { frame, title, message, link: None }
    }
}

impl Page for Message {
    const NAME: &'static str = "message";
}

impl Visit<'_> {
    /// Shows the text of `key.title` and `key.message`.
    pub(super) fn message(&self, key: &str, name: &str) -> Reply {
        self.render(&Message::new(self.frame(), key, name))
    }
}
