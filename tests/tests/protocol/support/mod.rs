//! Helpers that only this binary needs.

mod faults;
mod spy;

use oauth_core::store::Query;
use oauth_tests::stores::TestStore;
use oauth_tests::{Answer, App, CHALLENGE, Fields, Setup};

pub(crate) use self::faults::Faults;
pub(crate) use self::spy::{Spy, When};

pub(crate) const HOUR: u64 = 3600;
pub(crate) const DAY: u64 = 24 * HOUR;
pub(crate) const PKCE: Fields = &[("code_challenge", CHALLENGE), ("code_challenge_method", "S256")];
pub(crate) const OFFLINE: Fields = &[("scope", "openid offline_access read")];
pub(crate) const FORM: &str = "application/x-www-form-urlencoded";
pub(crate) const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";

/// On this engine, whatever the environment says.
pub(crate) async fn setup_on(engine: &str) -> Setup {
    let (usual, store) = (Setup::new().await, TestStore::on(engine).await);
    for keys in usual.store.store.list(Query::new("keyring", 1)).await.unwrap() {
        store.store.insert(keys).await.unwrap();
    }
    Setup { store, ..usual }
}

/// One more instance, with the usual settings.
pub(crate) async fn instance(setup: &Setup) -> App {
    setup.start(|builder| builder).await.unwrap()
}

/// A code for alice and the client `web`.
pub(crate) async fn code(app: &App, changes: Fields<'_>) -> String {
    app.browser("alice").authorize(changes).await.param("code")
}

/// Tokens for any user and the client `web`.
pub(crate) async fn tokens_of(app: &App, user: &str) -> Answer {
    let code = app.browser(user).authorize(&[]).await.param("code");
    app.redeem("web", &code, &[]).await
}

pub(crate) async fn revoke(app: &App, client: &str, token: &str) {
    let answer = app.post(client, "/revoke", &[("token", token)]).await;
    assert_eq!(answer.status, 200, "{answer:?}");
}

/// Reads a token response, and checks a refusal.
pub(crate) trait AnswerExt {
    fn access(&self) -> &str;

    fn refresh(&self) -> &str;

    /// Asserts the JSON error, and that its description has these words.
    fn assert_error(&self, status: u16, error: &str, words: &str);
}

impl AnswerExt for Answer {
    #[track_caller]
    fn access(&self) -> &str {
        self.member("access_token")
    }

    #[track_caller]
    fn refresh(&self) -> &str {
        self.member("refresh_token")
    }

    #[track_caller]
    fn assert_error(&self, status: u16, error: &str, words: &str) {
        assert_eq!(self.error(), (status, error), "{self:?}");
        assert!(self.member("error_description").contains(words), "{self:?}");
    }
}
