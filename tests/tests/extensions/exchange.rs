//! RFC 8693.

use oauth_core::{
    AccessTokenFormat, Error, Exchange, ExchangePolicy, GrantDetails, Hooks, async_trait,
};
use oauth_tests::jwt::{self, Key};
use oauth_tests::{Answer, App};
use serde_json::{Map, Value, json};

use crate::support::*;

async fn delegate(app: &App, client: &str, subject: &str, actor: &Answer) -> Answer {
    let actor = [("actor_token", actor.member("access_token")), ("actor_token_type", ACCESS_TOKEN)];
    exchange(app, client, subject, &actor).await
}

#[tokio::test]
async fn exchanged_token_speaks_for_the_same_user() {
    let app = start().await;
    let token = user_token(&app, "openid offline_access read").await;
    let tokens = exchange(&app, "web", &token, &[("scope", "openid offline_access read")]).await;
    assert_eq!(tokens.member("issued_token_type"), ACCESS_TOKEN);
    assert_eq!(tokens.member("token_type"), "Bearer");
    assert_eq!(tokens.header("cache-control"), "no-store");
    assert_eq!((tokens.json.get("refresh_token"), tokens.json.get("id_token")), (None, None));
    let claims = app.api().bearer(tokens.member("access_token")).await;
    assert_eq!((claims.member("sub"), claims.member("client_id")), ("alice", "web"));
    assert_eq!(claims.json.get("act"), None);
    assert!(app.is_active(&token).await);
}

#[tokio::test]
async fn scope_is_never_wider_than_the_subjects_or_the_clients() {
    let app = start().await;
    let (narrow, wide) = (user_token(&app, "read").await, user_token(&app, "read write").await);
    let write = [("scope", "write")];
    assert_refused(&exchange(&app, "web", &narrow, &write).await, 400, "invalid_scope", "beyond");
    assert_eq!(exchange(&app, "web", &narrow, &[]).await.member("scope"), "read");
    assert_eq!(exchange(&app, "web", &wide, &write).await.member("scope"), "write");

    app.add(client("web").scope("read")).await;
    assert_refused(&exchange(&app, "web", &wide, &write).await, 400, "invalid_scope", "registered");
    assert_eq!(exchange(&app, "web", &wide, &[]).await.member("scope"), "read");
}

#[tokio::test]
async fn exchanged_token_expires_no_later_than_its_subject() {
    let app = start().await;
    let token = user_token(&app, "read").await;
    app.advance(3000);
    let tokens = exchange(&app, "web", &token, &[]).await;
    assert_eq!(tokens.json["expires_in"], 600);
    app.advance(600);
    assert!(!app.is_active(tokens.member("access_token")).await);
    assert_refused(&exchange(&app, "web", &token, &[]).await, 400, "invalid_request", "expired");
}

#[tokio::test]
async fn malformed_request_or_unusable_token_is_an_invalid_request() {
    let app = start().await;
    let tokens = app.tokens("web", &[("scope", "openid offline_access read")]).await;
    let token = tokens.member("access_token");
    let (id_type, actor_type) =
        ("urn:ietf:params:oauth:token-type:id_token", ("actor_token_type", ACCESS_TOKEN));
    for (changes, cause) in [
        (vec![("subject_token", "")], "subject_token parameter is required"),
        (vec![("subject_token_type", "")], "subject_token_type parameter is required"),
        (vec![("subject_token_type", id_type)], "subject_token_type must be"),
        (vec![("subject_token", tokens.member("id_token"))], "subject_token: "),
        (vec![("subject_token", tokens.member("refresh_token"))], "subject_token: "),
        (vec![("requested_token_type", id_type)], "requested_token_type"),
        (vec![("actor_token", token)], "actor_token_type parameter is required"),
        (vec![actor_type], "actor_token parameter is required"),
        (vec![("actor_token", "unknown"), actor_type], "actor_token: "),
    ] {
        assert_refused(
            &exchange(&app, "web", token, &changes).await,
            400,
            "invalid_request",
            cause,
        );
    }
    let whole = [("actor_token", token), actor_type, ("requested_token_type", ACCESS_TOKEN)];
    assert_eq!(exchange(&app, "web", token, &whole).await.status, 200);
}

#[tokio::test]
async fn only_a_confidential_client_that_registered_the_grant_may_exchange() {
    let app = start().await;
    let token = user_token(&app, "read").await;
    for (client, cause) in [("spa", "authenticates"), ("other", "grant_types")] {
        assert_refused(
            &exchange(&app, client, &token, &[]).await,
            400,
            "unauthorized_client",
            cause,
        );
    }
}

#[tokio::test]
async fn resource_and_audience_name_declared_apis() {
    let app = start().await;
    let subject = app.tokens("web", &[("resource", FILES)]).await;
    let send = async |fields| exchange(&app, "web", subject.member("access_token"), fields).await;
    assert_eq!(describe(&app, &send(&[]).await).await["aud"], FILES);
    let both = send(&[("resource", FILES), ("audience", BILLING), ("audience", FILES)]).await;
    assert_eq!(describe(&app, &both).await["aud"], json!([FILES, BILLING]));
    assert_refused(&send(&[("audience", "payroll")]).await, 400, "invalid_target", "payroll");
    let fragment = send(&[("resource", "https://files.test/api#part")]).await;
    assert_refused(&fragment, 400, "invalid_target", "#part");
}

#[tokio::test]
async fn policy_decides_and_another_spelling_of_an_api_does_not_pass_it() {
    let policy = |exchange: &Exchange<'_>| {
        exchange.client.id() == "web" && exchange.audiences.iter().all(|api| api != BILLING)
    };
    let app = start_with(|b| b.resource(BILLING).resource(FILES).token_exchange(policy)).await;
    let token = user_token(&app, "read").await;
    for (client, api) in [("api", FILES), ("web", BILLING), ("web", "https://BILLING.test:443/api")]
    {
        let answer = exchange(&app, client, &token, &[("resource", api)]).await;
        assert_refused(&answer, 400, "invalid_request", "policy");
    }
    assert_eq!(exchange(&app, "web", &token, &[("resource", FILES)]).await.status, 200);
}

#[tokio::test]
async fn failing_policy_is_an_outage_and_tells_the_client_nothing() {
    struct Down;
    #[async_trait]
    impl ExchangePolicy for Down {
        async fn allows(&self, _: &Exchange<'_>) -> Result<bool, Error> {
            Err(Error::unavailable("the directory is down"))
        }
    }
    let app = start_with(|builder| builder.token_exchange(Down)).await;
    let answer = exchange(&app, "web", &user_token(&app, "read").await, &[]).await;
    assert_eq!(answer.error(), (503, "temporarily_unavailable"));
    assert!(!answer.text.contains("directory"));
}

#[tokio::test]
async fn act_names_each_actor_with_the_newest_outermost() {
    let app = start().await;
    let token = user_token(&app, "read").await;
    let (webs, apis) = (app.client_token("web", &[]).await, app.client_token("api", &[]).await);
    assert_refused(
        &delegate(&app, "web", &token, &apis).await,
        400,
        "invalid_request",
        "client's own",
    );

    let first = delegate(&app, "web", &token, &webs).await;
    let second = delegate(&app, "api", first.member("access_token"), &apis).await;
    let chain =
        json!({"sub": "api", "client_id": "api", "act": {"sub": "web", "client_id": "web"}});
    assert_eq!(describe(&app, &second).await["act"], chain);
    // Leaving out the actor token does not shed the history.
    let third = exchange(&app, "web", second.member("access_token"), &[]).await;
    assert_eq!(describe(&app, &third).await["act"], chain);
}

#[tokio::test]
async fn pairwise_client_learns_no_real_subject_from_the_token() {
    let app = start().await;
    let pairwise = client("private").metadata("subject_type", "pairwise");
    app.add(pairwise.access_token_format(AccessTokenFormat::Jwt)).await;
    let token = user_token(&app, "read").await;
    let first = delegate(&app, "web", &token, &app.tokens("web", &[]).await).await;
    assert_eq!(describe(&app, &first).await["act"]["sub"], "alice");

    let actor = app.tokens("private", &[]).await;
    let second = delegate(&app, "private", first.member("access_token"), &actor).await;
    let claims = jwt::claims(second.member("access_token"));
    assert_ne!(claims["sub"], "alice");
    assert_eq!([&claims["act"]["sub"], &claims["act"]["act"]["sub"]], [&claims["sub"]; 2]);
}

#[tokio::test]
async fn may_act_admits_only_the_party_that_it_names() {
    struct MayAct(Value);
    #[async_trait]
    impl Hooks for MayAct {
        async fn access_token_claims(
            &self,
            _: &GrantDetails<'_>,
        ) -> Result<Map<String, Value>, Error> {
            Ok(Map::from_iter([("may_act".to_owned(), self.0.clone())]))
        }
    }
    for (party, is_allowed) in [
        (json!({"sub": "web"}), true),
        (json!({"sub": "web", "iss": oauth_tests::ISSUER, "client_id": "web"}), true),
        (json!({"sub": "api"}), false),
        (json!({"sub": "web", "iss": "https://elsewhere.test"}), false),
        (json!({"sub": "web", "client_id": "api"}), false),
        (json!("web"), false),
    ] {
        let app = start_with(|builder| everything(builder).hooks(MayAct(party))).await;
        let answer = exchange(&app, "web", &user_token(&app, "read").await, &[]).await;
        match is_allowed {
            true => assert_eq!(answer.status, 200),
            false => assert_refused(&answer, 400, "invalid_request", "may_act"),
        }
    }
}

#[tokio::test]
async fn revoking_the_subjects_grant_ends_every_token_exchanged_from_it() {
    let app = start().await;
    app.add(client("web").access_token_format(AccessTokenFormat::Jwt)).await;
    let (users, machines) = (app.tokens("other", &[]).await, app.client_token("other", &[]).await);
    for (root, revoked) in [(users, "refresh_token"), (machines, "access_token")] {
        let child = exchange(&app, "web", root.member("access_token"), &[]).await;
        let grandchild = exchange(&app, "api", child.member("access_token"), &[]).await;
        let tokens = [child.member("access_token"), grandchild.member("access_token")];
        for token in tokens {
            assert_eq!(app.api().bearer(token).await.status, 200);
        }
        app.post("other", "/revoke", &[("token", root.member(revoked))]).await;
        for token in tokens {
            assert!(!app.is_active(token).await);
            assert_eq!(app.api().bearer(token).await.status, 401);
        }
    }
}

#[tokio::test]
async fn token_of_a_user_who_is_gone_is_not_exchanged() {
    let app = start().await;
    let token = user_token(&app, "read").await;
    app.setup.host.accounts.lock().unwrap().remove("alice");
    assert_refused(&exchange(&app, "web", &token, &[]).await, 400, "invalid_request", "account");
}

#[tokio::test]
async fn chain_of_exchanges_is_bounded() {
    let app = start().await;
    let mut token = user_token(&app, "read").await;
    for _ in 0..8 {
        token = exchange(&app, "web", &token, &[]).await.member("access_token").to_owned();
    }
    assert_refused(&exchange(&app, "web", &token, &[]).await, 400, "invalid_request", "too many");
}

#[tokio::test]
async fn only_its_key_or_an_api_that_was_called_with_it_exchanges_a_bound_token() {
    let (app, key) = (start().await, Key::generate());
    for owner in ["web", "api"] {
        let bound = proved(&app, &key, app.client_token(owner, &[])).await;
        let request = |client: &str| exchange(&app, client, bound.member("access_token"), &[]);
        assert_refused(&request(owner).await, 400, "invalid_request", "bound");
        let by_another = proved(&app, &Key::generate(), request("web")).await;
        assert_refused(&by_another, 400, "invalid_request", "bound");
        assert_eq!(proved(&app, &key, request(owner)).await.member("token_type"), "DPoP");
        assert_eq!(request("api").await.status == 200, owner == "web");
    }
}

#[tokio::test]
async fn pairwise_api_learns_no_real_actor_by_introspection() {
    let app = start().await;
    app.add(client("private").metadata("subject_type", "pairwise").resource_server()).await;
    let token = user_token(&app, "read").await;
    let delegated = delegate(&app, "web", &token, &app.tokens("web", &[]).await).await;
    let seen = app.introspect("private", delegated.member("access_token")).await;
    assert_eq!(seen.json["act"]["sub"], seen.member("sub"));
    assert!(!seen.text.contains("alice"), "{seen:?}");
}

#[tokio::test]
async fn exchanged_token_in_use_outlives_its_subjects_idle_timeout() {
    let timeout = std::time::Duration::from_secs(100);
    let app = start_with(|builder| everything(builder).idle_timeout(timeout)).await;
    let machines = app.client_token("other", &[]).await;
    let child = exchange(&app, "web", machines.member("access_token"), &[]).await;
    assert!(app.is_active(machines.member("access_token")).await);
    for _ in 0..6 {
        app.advance(50);
        app.server.purge().await.unwrap();
        assert!(app.is_active(child.member("access_token")).await);
    }
}
