use std::collections::BTreeMap;

use axum::Router;

use crate::stores::TestStore;
use crate::{Answer, App, Call, Fields, Form, encode, merged};

/// A browser with a cookie jar. It follows redirects only within the app's origin.
#[derive(Clone)]
pub struct Browser {
    /// Replace it to go on at another instance.
    pub router: Router,
    pub cookies: BTreeMap<String, String>,
    /// Sent with every request.
    pub headers: Vec<(String, String)>,
    /// Who signs in when the login page comes up. With nobody, the browser stops at that redirect.
    pub user: Option<String>,
    /// The `acr` that a login gives.
    pub acr: String,
    /// The URL of each login page that it was sent to.
    pub logins: Vec<String>,
    origin: String,
    issuer: String,
    /// The database must last as long as anything that can still call the app.
    _store: TestStore,
}

impl Browser {
    pub(crate) fn new(app: &App, user: Option<&str>) -> Self {
        Self {
            router: app.router.clone(),
            cookies: BTreeMap::new(),
            headers: Vec::new(),
            user: user.map(str::to_owned),
            acr: "password".to_owned(),
            logins: Vec::new(),
            origin: app.origin(),
            issuer: app.url(""),
            _store: app.setup.store.clone(),
        }
    }

    /// One request, with cookies, following nothing.
    pub async fn send(&mut self, url: &str, form: Option<Fields<'_>>) -> Answer {
        let cookies: Vec<String> =
            self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let call = match form {
            Some(fields) => Call::new(&self.router, "POST", url).form(fields),
            None => Call::new(&self.router, "GET", url),
        };
        let call = self.headers.iter().fold(call, |call, (name, value)| call.header(name, value));
        let answer = call.header("cookie", &cookies.join("; ")).await;
        for line in answer.headers.get_all("set-cookie") {
            match line.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap() {
                (name, "") => self.cookies.remove(name),
                (name, value) => self.cookies.insert(name.to_owned(), value.to_owned()),
            };
        }
        answer
    }

    pub async fn get(&mut self, url: &str) -> Answer {
        let answer = self.send(url, None).await;
        self.follow(answer).await
    }

    pub async fn post(&mut self, url: &str, fields: Fields<'_>) -> Answer {
        let answer = self.send(url, Some(fields)).await;
        self.follow(answer).await
    }

    /// Submits a form, with `changes` as in [`merged`].
    pub async fn submit(&mut self, form: &Form, changes: Fields<'_>) -> Answer {
        let own: Vec<(&str, &str)> =
            form.fields.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect();
        self.post(&form.action, &merged(&own, changes)).await
    }

    pub async fn decide(&mut self, page: &Answer, decision: &str) -> Answer {
        assert!(page.asks_for_decision(), "nothing to decide: {page:?}");
        self.submit(&page.form(), &[("decision", decision)]).await
    }

    /// Opens the authorization endpoint with `changes` to a code request by the client `web`.
    pub async fn start(&mut self, changes: Fields<'_>) -> Answer {
        let defaults = [
            ("client_id", "web"),
            ("response_type", "code"),
            ("redirect_uri", crate::CALLBACK),
            ("scope", "read"),
        ];
        self.get(&format!("{}/authorize?{}", self.issuer, encode(&merged(&defaults, changes))))
            .await
    }

    /// As `start`, and allows if it is asked.
    pub async fn authorize(&mut self, changes: Fields<'_>) -> Answer {
        let page = self.start(changes).await;
        if page.asks_for_decision() { self.decide(&page, "allow").await } else { page }
    }

    pub async fn sign_in(&mut self, user: &str) {
        let acr = self.acr.clone();
        self.send("/login", Some(&[("user", user), ("acr", &acr)])).await;
    }

    async fn follow(&mut self, mut answer: Answer) -> Answer {
        for _ in 0..10 {
            let mut next = answer.header("location").to_owned();
            if next.starts_with("/login") {
                self.logins.push(next);
                let Some(user) = self.user.clone() else { return answer };
                self.sign_in(&user).await;
                next = answer.param("return_to");
            } else if !next.starts_with('/') && !next.starts_with(&format!("{}/", self.origin)) {
                return answer;
            }
            answer = self.send(&next, None).await;
        }
        panic!("a redirect loop: {answer:?}")
    }
}
