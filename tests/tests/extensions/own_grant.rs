//! A host's own `ExtensionGrant` (RFC 6749 4.5).

use oauth_core::{
    Approval, Error, ErrorCode, ExtensionGrant, GrantDetails, GrantRequest, Hooks, Scope, User,
    Verifier, async_trait,
};
use oauth_tests::jwt::{self, Key};
use oauth_tests::{App, Call, Fields, ISSUER, merged};
use serde_json::json;

use crate::support::*;

const TICKET: &str = "https://app.test/grants/ticket";

struct Tickets(&'static str);

#[async_trait]
impl ExtensionGrant for Tickets {
    fn grant_type(&self) -> &str {
        self.0
    }

    async fn approve(&self, request: &GrantRequest<'_>) -> Result<Approval, Error> {
        let alice = || Approval::for_user(User::new("alice"));
        match request.params().require("ticket")? {
            "alice" => Ok(alice()),
            "machine" => Ok(Approval::for_client().audience(FILES)),
            "narrow" => Ok(alice().within("read").within("read write")),
            "decorated" => Ok(alice()
                .claim("seat", "12A")
                .claim("sub", "bob")
                .claim("cnf", json!({"jkt": "x"}))
                .response_member("gate", 7)
                .response_member("token_type", "Ticket")),
            "derived" => {
                let token = request.server().verify(request.params().require("token")?).await;
                Ok(Approval::derived_from(&token.unwrap()))
            }
            "outage" => Err(Error::unavailable("the ticket office is down")),
            _ => Err(Error::new(ErrorCode::InvalidGrant, "the \"ticket\" is not valid")),
        }
    }
}

async fn with_tickets(hooks: impl Hooks) -> App {
    let app = start_with(|b| everything(b).extension_grant(Tickets(TICKET)).hooks(hooks)).await;
    app.add(client("web").grant_types([TICKET, "refresh_token"])).await;
    app
}

struct Defaults;

impl Hooks for Defaults {}

fn redeem(app: &App, client: &str, ticket: &str, fields: Fields) -> Call {
    app.post(client, "/token", &merged(&[("grant_type", TICKET), ("ticket", ticket)], fields))
}

#[tokio::test]
async fn approval_for_a_user_gives_tokens_as_the_code_flow_does() {
    let app = with_tickets(Defaults).await;
    let tokens = redeem(&app, "web", "alice", &[("scope", "openid offline_access read")]).await;
    let id_token = jwt::claims(tokens.member("id_token"));
    assert_eq!((&id_token["iss"], &id_token["sub"]), (&ISSUER.into(), &"alice".into()));
    let refreshed = app.refresh("web", tokens.member("refresh_token")).await;
    assert_eq!(app.api().bearer(refreshed.member("access_token")).await.member("sub"), "alice");

    app.server.disconnect("alice", "web").await.unwrap();
    assert!(!app.is_active(refreshed.member("access_token")).await);
}

#[tokio::test]
async fn approval_for_the_client_has_no_user_and_may_fix_the_audience() {
    let app = with_tickets(Defaults).await;
    let fields = [("scope", "openid read"), ("resource", BILLING)];
    let tokens = redeem(&app, "web", "machine", &fields).await;
    assert_eq!((tokens.json.get("refresh_token"), tokens.json.get("id_token")), (None, None));
    let described = describe(&app, &tokens).await;
    assert_eq!((&described["scope"], &described["aud"]), (&"read".into(), &FILES.into()));
}

#[tokio::test]
async fn server_applies_registration_scope_resource_and_dpop() {
    let app = with_tickets(Defaults).await;
    let offered = discovery(&app).await;
    assert!(offered["grant_types_supported"].as_array().unwrap().contains(&TICKET.into()));
    assert_eq!(redeem(&app, "nobody", "alice", &[]).await.error(), (401, "invalid_client"));
    assert_eq!(redeem(&app, "other", "alice", &[]).await.error(), (400, "unauthorized_client"));
    let wider = redeem(&app, "web", "narrow", &[("scope", "write")]).await;
    assert_refused(&wider, 400, "invalid_scope", "beyond");

    let key = Key::generate();
    let tokens = proved(&app, &key, redeem(&app, "web", "narrow", &[("resource", FILES)])).await;
    let described = describe(&app, &tokens).await;
    assert_eq!((&described["scope"], &described["aud"]), (&"read".into(), &FILES.into()));
    assert_eq!(described["cnf"]["jkt"], key.thumbprint());
}

#[tokio::test]
async fn review_hook_narrows_the_approval() {
    struct ReadOnly;
    #[async_trait]
    impl Hooks for ReadOnly {
        async fn review(&self, _: &GrantDetails<'_>) -> Result<Scope, Error> {
            Ok("read".into())
        }
    }
    let app = with_tickets(ReadOnly).await;
    let tokens = redeem(&app, "web", "alice", &[("scope", "read write")]).await;
    assert_eq!(tokens.member("scope"), "read");
    assert!(tokens.json.get("refresh_token").is_some());
    let offline = redeem(&app, "web", "alice", &[("scope", "read offline_access")]).await;
    assert_eq!((offline.member("scope"), offline.json.get("refresh_token")), ("read", None));
}

#[tokio::test]
async fn claims_and_members_are_added_but_the_protocols_own_stay() {
    let app = with_tickets(Defaults).await;
    let tokens = redeem(&app, "web", "decorated", &[]).await;
    assert_eq!((&tokens.json["gate"], tokens.member("token_type")), (&7.into(), "Bearer"));
    let described = describe(&app, &tokens).await;
    assert_eq!((&described["seat"], &described["sub"]), (&"12A".into(), &"alice".into()));
    assert_eq!(described.get("cnf"), None);
}

#[tokio::test]
async fn grants_errors_reach_the_client_in_standard_form() {
    let app = with_tickets(Defaults).await;
    let (torn, missing) = (redeem(&app, "web", "torn", &[]), redeem(&app, "web", "", &[]));
    assert_refused(&torn.await, 400, "invalid_grant", "the 'ticket' is not valid");
    assert_refused(&missing.await, 400, "invalid_request", "ticket");
    let outage = redeem(&app, "web", "outage", &[]).await;
    assert_eq!(outage.error(), (503, "temporarily_unavailable"));
    assert!(!outage.text.contains("office"));
}

#[tokio::test]
async fn built_in_grant_type_cannot_be_replaced() {
    let app = App::start().await;
    for name in ["authorization_code", "refresh_token", "client_credentials", DEVICE] {
        let built = app.setup.builder().device_flow().extension_grant(Tickets(name)).build().await;
        assert_eq!(built.unwrap_err().setting(), "extension_grant");
    }
}

#[tokio::test]
async fn a_hosts_grant_cannot_strip_a_tokens_binding() {
    let (app, key) = (with_tickets(Defaults).await, Key::generate());
    let bound = proved(&app, &key, app.client_token("other", &[])).await;
    let derive = || redeem(&app, "web", "derived", &[("token", bound.member("access_token"))]);
    assert_refused(&derive().await, 400, "invalid_request", "bound to a DPoP key");
    assert_eq!(proved(&app, &key, derive()).await.member("token_type"), "DPoP");
}
