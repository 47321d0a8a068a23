//! Random histories against a small model: no dead token ever works, and no live one is lost.

use std::time::Duration;

use oauth_tests::{Answer, App, Setup};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use crate::support::{AnswerExt, code, revoke};

const CODE_LIFE: u64 = 60;
const GRACE: u64 = 30;
const ACCESS_LIFE: u64 = 200;
const REFRESH_LIFE: u64 = 500;

#[derive(Clone, Debug)]
enum Action {
    Authorize,
    Redeem(Index),
    Refresh(Index),
    RevokeAccess(Index),
    RevokeRefresh(Index),
    Wait(u64),
    Purge,
}

#[derive(Default)]
struct Grant {
    generation: u64,
    rotated_at: u64,
    is_revoked: bool,
}

#[derive(Clone)]
struct Token {
    text: String,
    grant: usize,
    generation: u64,
    expires_at: u64,
}

#[derive(Default)]
struct Model {
    now: u64,
    grants: Vec<Grant>,
    codes: Vec<Token>,
    access: Vec<Token>,
    refresh: Vec<Token>,
}

impl Model {
    async fn apply(&mut self, app: &App, action: &Action) {
        match action {
            Action::Authorize => {
                self.grants.push(Grant::default());
                let code = self.token(&code(app, &[]).await, self.grants.len() - 1, CODE_LIFE);
                self.codes.push(code);
            }
            Action::Redeem(index) => {
                let Some(code) = recent(&self.codes, index) else { return };
                let answer = app.redeem("web", &code.text, &[]).await;
                let is_spent = self.grants[code.grant].generation > 0;
                // A spent code is remembered for as long as its first access token could live.
                let is_replay = is_spent && self.now < code.expires_at + ACCESS_LIFE;
                self.expect(&code, !is_spent && self.is_live(&code), &answer);
                self.grants[code.grant].is_revoked |= is_replay;
            }
            Action::Refresh(index) => {
                let Some(token) = recent(&self.refresh, index) else { return };
                let answer = app.refresh("web", &token.text).await;
                let is_reuse = self.is_live(&token) && !self.can_refresh(&token);
                self.expect(&token, self.can_refresh(&token), &answer);
                self.grants[token.grant].is_revoked |= is_reuse;
            }
            Action::RevokeAccess(index) if !self.access.is_empty() => {
                let token = index.get_mut(&mut self.access);
                revoke(app, "web", &token.text).await;
                token.expires_at = 0;
            }
            Action::RevokeAccess(_) => {}
            Action::RevokeRefresh(index) => {
                let Some(token) = recent(&self.refresh, index) else { return };
                revoke(app, "web", &token.text).await;
                self.grants[token.grant].is_revoked |= self.now < token.expires_at;
            }
            Action::Wait(seconds) => {
                app.advance(*seconds);
                self.now += seconds;
            }
            Action::Purge => drop(app.server.purge().await.unwrap()),
        }
    }

    /// Checks the answer to spending `spent`, and takes in the new tokens.
    fn expect(&mut self, spent: &Token, works: bool, answer: &Answer) {
        assert_eq!(answer.error(), if works { (200, "") } else { (400, "invalid_grant") });
        if works {
            let grant = &mut self.grants[spent.grant];
            if grant.generation == spent.generation {
                (grant.generation, grant.rotated_at) = (spent.generation + 1, self.now);
            }
            self.access.push(self.token(answer.access(), spent.grant, ACCESS_LIFE));
            self.refresh.push(self.token(answer.refresh(), spent.grant, REFRESH_LIFE));
        }
    }

    async fn compare(&self, app: &App) {
        for token in &self.access {
            assert_eq!(app.is_active(&token.text).await, self.is_live(token));
            let status = app.api().bearer(&token.text).await.status;
            assert_eq!(status, if self.is_live(token) { 200 } else { 401 });
        }
        for token in &self.refresh {
            let answer = app.introspect("web", &token.text).await;
            assert_eq!(answer.json["active"], self.can_refresh(token));
        }
    }

    fn token(&self, text: &str, grant: usize, life: u64) -> Token {
        let generation = self.grants[grant].generation;
        Token { text: text.to_owned(), grant, generation, expires_at: self.now + life }
    }

    fn is_live(&self, token: &Token) -> bool {
        self.now < token.expires_at && !self.grants[token.grant].is_revoked
    }

    fn can_refresh(&self, token: &Token) -> bool {
        let Grant { generation, rotated_at, .. } = self.grants[token.grant];
        let in_grace = token.generation + 1 == generation && self.now <= rotated_at + GRACE;
        self.is_live(token) && (token.generation == generation || in_grace)
    }
}

/// One of the last three, since older ones are nearly always dead.
fn recent(tokens: &[Token], index: &Index) -> Option<Token> {
    let last = &tokens[tokens.len().saturating_sub(3)..];
    (!last.is_empty()).then(|| index.get(last).clone())
}

fn action() -> impl Strategy<Value = Action> {
    let limits = [GRACE, CODE_LIFE, ACCESS_LIFE, REFRESH_LIFE];
    let waits: Vec<u64> = limits.iter().flat_map(|limit| [1, limit - 1, *limit]).collect();
    prop_oneof![
        3 => Just(Action::Authorize),
        4 => any::<Index>().prop_map(Action::Redeem),
        7 => any::<Index>().prop_map(Action::Refresh),
        1 => any::<Index>().prop_map(Action::RevokeAccess),
        1 => any::<Index>().prop_map(Action::RevokeRefresh),
        4 => proptest::sample::select(waits).prop_map(Action::Wait),
        2 => Just(Action::Purge),
    ]
}

#[test]
fn no_dead_token_works_and_no_live_one_is_lost() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let app = runtime.block_on(async {
        let setup = Setup::new().await;
        let app = setup.start(|server| {
            server.lifetimes(|lifetimes| {
                lifetimes.access_token = Duration::from_secs(ACCESS_LIFE);
                lifetimes.refresh_token = Duration::from_secs(REFRESH_LIFE);
            })
        });
        app.await.unwrap()
    });
    let config = Config { cases: 32, failure_persistence: None, ..Config::default() };
    let seeded = TestRng::from_seed(RngAlgorithm::ChaCha, &[9; 32]);
    let histories = proptest::collection::vec(action(), 20..50);
    let outcome = TestRunner::new_with_rng(config, seeded).run(&histories, |history| {
        runtime.block_on(async {
            let mut model = Model::default();
            for action in &history {
                model.apply(&app, action).await;
                model.compare(&app).await;
            }
        });
        Ok(())
    });
    runtime.block_on(async { drop(app) });
    outcome.unwrap();
}
