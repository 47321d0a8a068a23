use std::sync::{Arc, Mutex};
use std::time::Duration;

use oauth_core::{
    AccessTokenFormat, Error, ErrorCode, Event, EventKind, GrantDetails, Hooks, Scope, async_trait,
};
use oauth_tests::{App, jwt};
use serde_json::{Map, Value, json};

use crate::support::*;

#[derive(Clone, Default)]
struct Policy(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// What `review` answers, if not the scope that it is given.
    verdict: Option<Result<&'static str, ErrorCode>>,
    skips_consent: bool,
    claims: Map<String, Value>,
    events: Vec<(EventKind, String)>,
}

#[async_trait]
impl Hooks for Policy {
    async fn review(&self, grant: &GrantDetails<'_>) -> Result<Scope, Error> {
        match self.0.lock().unwrap().verdict {
            None => Ok(grant.scope.clone()),
            Some(Ok(scope)) => Ok(scope.into()),
            Some(Err(ErrorCode::TemporarilyUnavailable)) => {
                Err(Error::unavailable("private detail"))
            }
            Some(Err(code)) => Err(Error::new(code, "the plan has lapsed")),
        }
    }

    async fn skip_consent(&self, _: &GrantDetails<'_>) -> Result<bool, Error> {
        Ok(self.0.lock().unwrap().skips_consent)
    }

    async fn access_token_claims(
        &self,
        grant: &GrantDetails<'_>,
    ) -> Result<Map<String, Value>, Error> {
        Ok(self.claims("for_api", grant))
    }

    async fn id_token_claims(&self, grant: &GrantDetails<'_>) -> Result<Map<String, Value>, Error> {
        Ok(self.claims("for_client", grant))
    }

    fn event(&self, event: &Event<'_>) {
        let parties = format!("{}/{}", event.client_id.unwrap_or(""), event.subject.unwrap_or(""));
        self.0.lock().unwrap().events.push((event.kind, parties));
    }
}

impl Policy {
    fn claims(&self, name: &str, grant: &GrantDetails<'_>) -> Map<String, Value> {
        let mut claims = self.0.lock().unwrap().claims.clone();
        claims.insert(
            name.to_owned(),
            json!([grant.client.id(), grant.subject, grant.scope, grant.audiences]),
        );
        claims
    }

    fn answer(&self, verdict: Result<&'static str, ErrorCode>) {
        self.0.lock().unwrap().verdict = Some(verdict);
    }

    #[track_caller]
    fn assert_heard(&self, kind: EventKind, parties: &str) {
        let events = std::mem::take(&mut self.0.lock().unwrap().events);
        assert!(events.contains(&(kind, parties.to_owned())), "{kind:?}: {events:?}");
    }
}

async fn start() -> (App, Policy) {
    let policy = Policy::default();
    (App::with(|builder| builder.hooks(policy.clone()).client(rp(json!({})))).await, policy)
}

#[tokio::test]
async fn review_narrows_every_kind_of_grant_and_widens_none() {
    let (app, policy) = start().await;
    let asked = [("scope", "read write")];
    let before = app.tokens("web", &asked).await;
    assert_eq!(before.member("scope"), "read write");
    policy.answer(Ok("read email"));
    assert!(!app.browser("bob").start(&asked).await.text.contains("Change your notes"));
    assert_eq!(app.tokens("web", &asked).await.member("scope"), "read");
    assert_eq!(app.client_token("web", &asked).await.member("scope"), "read");
    assert_eq!(app.refresh("web", before.member("refresh_token")).await.member("scope"), "read");
}

#[tokio::test]
async fn review_can_refuse() {
    let (app, policy) = start().await;
    let before = app.tokens("web", &[]).await;
    policy.answer(Err(ErrorCode::AccessDenied));
    assert_sent_back(&authorize(&app, &[]).await, "access_denied", "lapsed");
    policy.answer(Err(ErrorCode::InvalidGrant));
    assert_refused(&app.client_token("web", &[]).await, (400, "invalid_grant"), "lapsed");
    assert_refused(
        &app.refresh("web", before.member("refresh_token")).await,
        (400, "invalid_grant"),
        "lapsed",
    );
    policy.answer(Ok("read"));
    assert_sent_back(
        &authorize(&app, &[("scope", "openid read")]).await,
        "access_denied",
        "may not sign in",
    );
}

#[tokio::test]
async fn a_failing_hook_is_an_outage_that_costs_no_token() {
    let (app, policy) = start().await;
    let before = app.tokens("web", &[]).await;
    policy.answer(Err(ErrorCode::TemporarilyUnavailable));
    for answer in
        [authorize(&app, &[]).await, app.refresh("web", before.member("refresh_token")).await]
    {
        assert!(answer.status == 503 && !answer.text.contains("private detail"), "{answer:?}");
    }
    policy.answer(Ok("read"));
    app.advance(60);
    assert_eq!(app.refresh("web", before.member("refresh_token")).await.status, 200);
}

#[tokio::test]
async fn skip_consent_decides_unless_any_local_program_could_be_the_client() {
    let (app, policy) = start().await;
    app.add(rp(json!({})).first_party()).await;
    assert!(app.browser("alice").start(&openid(&[])).await.asks_for_decision());
    policy.0.lock().unwrap().skips_consent = true;
    assert!(app.browser("alice").start(&[]).await.params().contains_key("code"));

    app.add(rp(json!({"grant_types": null})).public().redirect_uri("app:/a")).await;
    let fields = [
        ("redirect_uri", "app:/a"),
        ("code_challenge", oauth_tests::CHALLENGE),
        ("code_challenge_method", "S256"),
    ];
    assert!(app.browser("alice").start(&openid(&fields)).await.asks_for_decision());
}

#[tokio::test]
async fn the_hosts_claims_go_in_either_form_of_access_token_and_in_the_id_token() {
    let (app, _) = start().await;
    let expected = json!(["rp", "alice", "openid read", [app.origin()]]);
    for format in [AccessTokenFormat::Opaque, AccessTokenFormat::Jwt] {
        app.add(rp(json!({})).access_token_format(format)).await;
        let tokens = sign_in(&app, &[("scope", "openid read")]).await;
        let token = tokens.member("access_token");
        let mut seen =
            vec![app.introspect("api", token).await.json, app.api().bearer(token).await.json];
        seen.extend((format == AccessTokenFormat::Jwt).then(|| jwt::claims(token)));
        for claims in seen {
            assert_eq!((&claims["for_api"], claims.get("for_client")), (&expected, None));
        }
        let claims = jwt::claims(tokens.member("id_token"));
        assert_eq!((&claims["for_client"], claims.get("for_api")), (&expected, None));
    }
}

#[tokio::test]
async fn the_host_cannot_set_the_protocols_claims() {
    let (app, policy) = start().await;
    app.add(rp(json!({})).access_token_format(AccessTokenFormat::Jwt)).await;
    for (token, names) in [
        (
            "access_token",
            "iss sub aud exp iat nbf jti client_id scope cnf act acr amr auth_time active",
        ),
        ("id_token", "iss sub aud exp iat auth_time acr amr nonce sid azp at_hash c_hash events"),
    ] {
        let names = names.split(' ').chain(["own"]);
        policy.0.lock().unwrap().claims =
            names.map(|name| (name.to_owned(), json!("hosts"))).collect();
        let claims = jwt::claims(sign_in(&app, &[]).await.member(token));
        let set = claims.as_object().unwrap().iter().filter(|(_, value)| *value == "hosts");
        assert_eq!(set.map(|(name, _)| name).collect::<Vec<_>>(), ["own"]);
    }
}

#[tokio::test]
async fn the_host_hears_of_what_happens_and_to_whom() {
    use EventKind::*;
    let (app, policy) = start().await;
    policy.assert_heard(ClientSaved, "rp/");
    let mut browser = app.browser("alice");
    let page = browser.start(&[]).await;
    browser.decide(&page, "deny").await;
    policy.assert_heard(ConsentDenied, "web/alice");
    let code = browser.authorize(&[]).await.param("code");
    policy.assert_heard(ConsentGiven, "web/alice");
    let tokens = app.redeem("web", &code, &[]).await;
    policy.assert_heard(TokenIssued, "web/alice");
    app.post("web", "/revoke", &[("token", tokens.member("access_token"))]).await;
    policy.assert_heard(TokenRevoked, "web/alice");
    app.redeem("web", &code, &[]).await;
    policy.assert_heard(ReuseDetected, "web/alice");
    let tokens = app.tokens("web", &[]).await;
    app.post("web", "/revoke", &[("token", tokens.member("refresh_token"))]).await;
    policy.assert_heard(GrantRevoked, "web/alice");
    app.call("POST", "/token").basic("web", "wrong").form(&ANY_ENDPOINT).await;
    policy.assert_heard(ClientAuthenticationFailed, "web/");
    app.server.rotate_client_secret("rp", Duration::ZERO).await.unwrap();
    policy.assert_heard(SecretRotated, "rp/");
    app.server.delete_client("rp").await.unwrap();
    policy.assert_heard(ClientDeleted, "rp/");
    app.server.rotate_keys().await.unwrap();
    policy.assert_heard(KeysRotated, "/");
}

#[tokio::test]
async fn a_claim_asked_for_by_name_goes_with_its_scope_at_the_next_refresh() {
    for by_the_hook in [true, false] {
        let policy = Policy::default();
        let app = App::with(|builder| builder.hooks(policy.clone()).client(rp(json!({})))).await;
        let claims = r#"{"id_token":{"email":null,"name":null},"userinfo":{"email":null}}"#;
        let first = sign_in(&app, &[("claims", claims), ("scope", "openid offline_access")]).await;
        assert_eq!(userinfo(&app, &first).await.member("email"), "alice@example.com");
        match by_the_hook {
            true => policy.answer(Ok("openid offline_access profile")),
            false => app.add(rp(json!({"scope": "openid offline_access profile"}))).await,
        }
        let second = app.refresh("rp", first.member("refresh_token")).await;
        let id_token = jwt::claims(second.member("id_token"));
        assert_eq!((id_token.get("email"), &id_token["name"]), (None, &json!("alice Example")));
        assert_eq!(userinfo(&app, &second).await.json, json!({"sub": "alice"}));
    }
}

#[tokio::test]
async fn a_jwt_too_long_for_anyone_to_check_is_not_issued() {
    let policy = Policy::default();
    policy.0.lock().unwrap().claims.insert("bulk".to_owned(), "x".repeat(16 * 1024).into());
    let app = App::with(|b| b.hooks(policy).access_token_format(AccessTokenFormat::Jwt)).await;
    assert_eq!(app.client_token("web", &[]).await.error(), (503, "temporarily_unavailable"));
}
