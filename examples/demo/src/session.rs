//! The app's own session: a signed cookie, which every instance with the master key can read.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use aws_lc_rs::hmac;
use axum::http::HeaderMap;
use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::request::Parts;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use oauth_axum::Sessions;
use oauth_core::{BoxError, Clock, Login, MasterKey, SystemClock, User, async_trait};

use crate::users::Users;

const COOKIE_NAME: &str = "demo_session";
const LIFETIME: Duration = Duration::from_secs(12 * 3600);

#[derive(Clone)]
pub(crate) struct CookieSessions {
    key: Arc<hmac::Key>,
    origin: String,
    /// Sessions that were signed out on this instance, until their cookies would have expired.
    ended: Arc<Mutex<HashMap<String, SystemTime>>>,
}

pub(crate) struct Session {
    /// Stays the same when the user only proves the password again.
    id: String,
    pub(crate) username: String,
    signed_in_at: SystemTime,
}

impl Session {
    pub(crate) fn user(&self) -> User {
        Users::signed_in(&self.username).authenticated_at(self.signed_in_at).session(&self.id)
    }
}

impl CookieSessions {
    pub(crate) fn new(master_key: &MasterKey, origin: &str) -> Self {
        let master = hmac::Key::new(hmac::HMAC_SHA256, master_key.to_secret().expose().as_bytes());
        let key =
            hmac::Key::new(hmac::HMAC_SHA256, hmac::sign(&master, b"session cookie").as_ref());
        Self { key: Arc::new(key), origin: origin.to_owned(), ended: Arc::default() }
    }

    pub(crate) fn current(&self, headers: &HeaderMap) -> Option<Session> {
        let lines = headers
            .get_all(COOKIE)
            .into_iter()
            .map(|line| String::from_utf8_lossy(line.as_bytes()));
        let cookies: String = lines.collect::<Vec<_>>().join(";");
        let value: &str = cookies
            .split(';')
            .find_map(|pair| pair.trim().strip_prefix(COOKIE_NAME)?.strip_prefix('='))?;
        let (signed, tag) = value.rsplit_once('.')?;
        hmac::verify(&self.key, signed.as_bytes(), &URL_SAFE_NO_PAD.decode(tag).ok()?).ok()?;
        let [id, username, micros] = signed.split('.').collect::<Vec<&str>>()[..] else {
            return None;
        };
        let signed_in_at: SystemTime = UNIX_EPOCH + Duration::from_micros(micros.parse().ok()?);
        let is_live: bool =
            SystemClock.now() < signed_in_at + LIFETIME && !self.ended().contains_key(id);
        is_live.then(|| Session { id: id.to_owned(), username: username.to_owned(), signed_in_at })
    }

    /// The `Set-Cookie` that signs a user in.
    pub(crate) fn start(&self, headers: &HeaderMap, username: &str) -> String {
        let micros: u128 =
            SystemClock.now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros();
        let continued: Option<Session> =
            self.current(headers).filter(|session| session.username == username);
        let id: String =
            continued.map_or_else(|| format!("{username}-{micros}"), |session| session.id);
        let signed: String = format!("{id}.{username}.{micros}");
        let tag: String = URL_SAFE_NO_PAD.encode(hmac::sign(&self.key, signed.as_bytes()));
        self.cookie(&format!("{signed}.{tag}"), LIFETIME)
    }

    /// The `Set-Cookie` that signs a user out.
    pub(crate) fn end(&self, headers: &HeaderMap) -> String {
        if let Some(session) = self.current(headers) {
            let (mut ended, now) = (self.ended(), SystemClock.now());
            ended.retain(|_, until| now < *until);
            ended.insert(session.id, now + LIFETIME);
        }
        self.cookie("", Duration::ZERO)
    }

    fn cookie(&self, value: &str, lifetime: Duration) -> String {
        let secure: &str = if self.origin.starts_with("https:") { "; Secure" } else { "" };
        format!(
            "{COOKIE_NAME}={value}; Path=/; HttpOnly; SameSite=Lax; Max-Age={}{secure}",
            lifetime.as_secs()
        )
    }

    fn ended(&self) -> MutexGuard<'_, HashMap<String, SystemTime>> {
        self.ended.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait]
impl Sessions for CookieSessions {
    async fn user(&self, request: &mut Parts) -> Result<Option<User>, BoxError> {
        Ok(self.current(&request.headers).as_ref().map(Session::user))
    }

    async fn login_url(&self, _: &mut Parts, login: &Login) -> Result<String, BoxError> {
        Ok(login.link(&format!("{}/login", self.origin)))
    }

    async fn sign_out(&self, request: &mut Parts) -> Result<HeaderMap, BoxError> {
        Ok(HeaderMap::from_iter([(SET_COOKIE, self.end(&request.headers).try_into()?)]))
    }
}
