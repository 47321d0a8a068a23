use http::header::{ACCEPT_LANGUAGE, LOCATION, REFERRER_POLICY};
use http::request::Parts;
use http::{HeaderValue, Method, StatusCode};
use oauth_core::internal::random_text;
use oauth_core::internal::server::derive;
use oauth_core::{Error, ErrorCode, Login, Params, Secret, User};

use crate::reply::{self, Reply, ReplyExt};
use crate::request::read_form;
use crate::site::Site;

const CSRF_COOKIE: &str = "csrf";
pub(super) const CSRF_FIELD: &str = "csrf_token";

/// One request from a browser.
pub(crate) struct Visit<'a> {
    pub(super) site: &'a Site,
    pub(super) request: &'a mut Parts,
    /// The form of a POST, or else the query.
    pub(super) params: Params,
    /// What the client said of the user's languages, which outranks the browser.
    pub(super) ui_locales: Vec<String>,
    new_csrf_cookie: Option<String>,
}

impl<'a> Visit<'a> {
    pub(crate) fn new(site: &'a Site, request: &'a mut Parts) -> Self {
        let params = Params::parse(request.uri.query().unwrap_or("").as_bytes());
        Self { site, request, params, ui_locales: Vec::new(), new_csrf_cookie: None }
    }

    pub(super) fn read_form(&mut self, body: &[u8]) -> Result<(), Error> {
        if self.is_post() {
            self.params = read_form(self.request, body)?;
        }
        Ok(())
    }

    pub(super) fn is_post(&self) -> bool {
        self.request.method == Method::POST
    }

    pub(super) async fn user(&mut self) -> Result<Option<User>, Error> {
        self.site.sessions.user(self.request).await.map_err(Error::unavailable)
    }

    /// Sends the visitor to sign in, and then back to `path` under the issuer.
    pub(super) async fn ask_to_sign_in(&mut self, path: &str) -> Result<Reply, Error> {
        self.send_to_login(&Login::returning_to(self.site.config().issuer.join(path))).await
    }

    pub(super) async fn send_to_login(&mut self, login: &Login) -> Result<Reply, Error> {
        see_other(
            &self.site.sessions.login_url(self.request, login).await.map_err(Error::unavailable)?,
        )
    }

    /// The visitor's languages, best first.
    pub(super) fn languages(&self) -> Vec<String> {
        let header =
            self.request.headers.get(ACCEPT_LANGUAGE).and_then(|value| value.to_str().ok());
        let weigh = |item: &str| -> Option<(f32, String)> {
            let (tag, weight) = item.split_once(';').unwrap_or((item, "q=1"));
            let weight: f32 = weight.split_once('=')?.1.trim().parse().ok()?;
            (weight > 0.0 && tag.len() <= 64).then(|| (weight, tag.trim().to_owned()))
        };
        let mut accepted: Vec<(f32, String)> =
            header.unwrap_or("").split(',').take(20).filter_map(weigh).collect();
        accepted.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.ui_locales.iter().cloned().chain(accepted.into_iter().map(|(_, tag)| tag)).collect()
    }

    /// The value for a form's [`CSRF_FIELD`]. It holds only in this browser, for this user.
    pub(super) async fn csrf_token(&mut self, user: &User) -> Result<String, Error> {
        let secret: String = match self.cookie(CSRF_COOKIE) {
            Some(secret) => secret.to_owned(),
            None => self.new_csrf_cookie.get_or_insert_with(random_text::<32>).clone(),
        };
        self.token_for(&secret, user).await
    }

    /// Every POST that acts for a user passes this first.
    pub(super) async fn check_csrf(&self, user: &User) -> Result<(), Error> {
        self.check_token(self.cookie(CSRF_COOKIE).ok_or_else(forged)?, user).await
    }

    pub(super) async fn token_for(
        &self,
        browser_secret: &str,
        user: &User,
    ) -> Result<String, Error> {
        derive(&self.site.server, &["csrf", browser_secret, user.subject()]).await
    }

    pub(super) async fn check_token(&self, browser_secret: &str, user: &User) -> Result<(), Error> {
        let expected = Secret::from(self.token_for(browser_secret, user).await?);
        if expected.matches(self.params.get(CSRF_FIELD)?.unwrap_or("")) {
            Ok(())
        } else {
            Err(forged())
        }
    }

    pub(super) fn with_csrf_cookie(&self, reply: Reply) -> Reply {
        match &self.new_csrf_cookie {
            Some(secret) => self.set_cookie(reply, CSRF_COOKIE, secret, None),
            None => reply,
        }
    }

    /// Whether the user pressed allow or deny.
    pub(super) fn is_allowed(&self) -> Result<bool, Error> {
        match self.params.require("decision")? {
            "allow" => Ok(true),
            "deny" => Ok(false),
            _ => Err(Error::new(ErrorCode::InvalidRequest, "decision must be allow or deny")),
        }
    }
}

/// 303, so that a browser never repeats a POST at the next place (RFC 9700 4.12).
pub(super) fn see_other(url: &str) -> Result<Reply, Error> {
    let location = HeaderValue::from_str(url).map_err(|_| {
        Error::new(ErrorCode::ServerError, "the address to go to has illegal characters")
    })?;
    let mut reply: Reply = reply::empty(StatusCode::SEE_OTHER).with(REFERRER_POLICY, "same-origin");
    reply.headers_mut().insert(LOCATION, location);
    Ok(reply)
}

fn forged() -> Error {
    Error::new(
        ErrorCode::AccessDenied,
        "the form is out of date or came from another site; go back, reload it and try again",
    )
}
