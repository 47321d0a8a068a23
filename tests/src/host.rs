use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::Form;
use axum::extract::State;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, header};
use oauth_core::{Accounts, BoxError, Clock, Login, ManualClock, User, async_trait};
use oauth_tower::Sessions;
use serde_json::{Value, json};

/// The host app's users and sessions. Clones share them.
#[derive(Clone)]
pub struct Host {
    pub clock: ManualClock,
    /// Claims by subject. Remove one to make its account gone.
    pub accounts: Arc<Mutex<HashMap<String, Value>>>,
    /// Users by the value of the `session` cookie.
    pub sessions: Arc<Mutex<HashMap<String, User>>>,
}

impl Host {
    pub(crate) fn new(clock: ManualClock) -> Self {
        let account = |name: &str| {
            let claims = json!({
                "name": format!("{name} Example"),
                "name#ja": format!("{name} 例"),
                "email": format!("{name}@example.com"),
                "email_verified": true,
                "phone_number": "+12025550100",
                "address": {"country": "USA"},
                "salary": "never to be released",
            });
            (name.to_owned(), claims)
        };
        Self {
            clock,
            accounts: Arc::new(Mutex::new(["alice", "bob"].map(account).into())),
            sessions: Arc::default(),
        }
    }

    pub(crate) async fn log_in(
        State(host): State<Self>,
        Form(form): Form<HashMap<String, String>>,
    ) -> [(HeaderName, String); 1] {
        let mut sessions = host.sessions.lock().unwrap();
        let id = (0..)
            .map(|number: u32| format!("{}{number}", sessions.len()))
            .find(|id| !sessions.contains_key(id))
            .unwrap();
        let user = User::new(&form["user"])
            .authenticated_at(host.clock.now())
            .acr(&form["acr"])
            .amr("pwd");
        sessions.insert(id.clone(), user.session(&id));
        [(header::SET_COOKIE, format!("session={id}"))]
    }
}

fn session_id(request: &Parts) -> Option<&str> {
    request
        .headers
        .get(header::COOKIE)?
        .to_str()
        .ok()?
        .split("; ")
        .find_map(|pair| pair.strip_prefix("session="))
}

#[async_trait]
impl Sessions for Host {
    async fn user(&self, request: &mut Parts) -> Result<Option<User>, BoxError> {
        Ok(session_id(request).and_then(|id| self.sessions.lock().unwrap().get(id).cloned()))
    }

    async fn login_url(&self, _: &mut Parts, login: &Login) -> Result<String, BoxError> {
        Ok(login.link("/login"))
    }

    async fn sign_out(&self, request: &mut Parts) -> Result<HeaderMap, BoxError> {
        self.sessions.lock().unwrap().remove(session_id(request).unwrap_or(""));
        Ok(HeaderMap::from_iter([(header::SET_COOKIE, "session=".try_into()?)]))
    }
}

#[async_trait]
impl Accounts for Host {
    async fn claims(&self, subject: &str) -> Result<Option<Value>, BoxError> {
        Ok(self.accounts.lock().unwrap().get(subject).cloned())
    }
}
