//! What anyone can do with a client of their own making, and what consent does not stretch to.

use std::time::Duration;

use oauth_core::{Error, GrantDetails, Hooks, Rate, Scope, async_trait};
use oauth_tests::{Answer, App, CALLBACK, Setup, encode, jwt, web_client};
use serde_json::{Value, json};

async fn register(app: &App, metadata: Value) -> Answer {
    app.call("POST", "/registration").bearer("initial-access-token").json(&metadata).await
}

#[tokio::test]
async fn open_registration_gives_no_token_without_a_user_unless_the_host_says_so() {
    let service = json!({"grant_types": ["client_credentials"]});
    let open = App::with(|builder| builder.open_registration()).await;
    assert_eq!(register(&open, service.clone()).await.error(), (400, "invalid_client_metadata"));

    let opted_in =
        App::with(|builder| builder.open_registration().open_grant_type("client_credentials"))
            .await;
    assert_eq!(register(&opted_in, service.clone()).await.status, 201);
    let by_invitation =
        App::with(|builder| builder.registration_token("initial-access-token")).await;
    assert_eq!(register(&by_invitation, service).await.status, 201);

    let misspelt =
        Setup::new().await.start(|builder| builder.open_grant_type("client-credentials")).await;
    assert_eq!(misspelt.err().unwrap().setting(), "open_grant_type");
}

#[tokio::test]
async fn credentials_from_open_registration_do_not_lift_the_limit_on_strangers() {
    for (method, path) in [
        ("client_secret_post", "/par"),
        ("client_secret_post", "/device_authorization"),
        ("client_secret_jwt", "/introspect"),
    ] {
        let app = App::with(|builder| {
            let builder = builder.open_registration().pushed_requests().device_flow();
            builder
                .limits(|limits| limits.anonymous_storage = Rate::new(2, Duration::from_secs(60)))
        })
        .await;
        let grant_types = ["authorization_code", "urn:ietf:params:oauth:grant-type:device_code"];
        let client = register(&app, json!({"redirect_uris": [CALLBACK], "grant_types": grant_types, "token_endpoint_auth_method": method})).await;
        let (id, secret) = (client.member("client_id"), client.member("client_secret"));
        let mut statuses = Vec::new();
        for jti in ["1", "2", "3"] {
            let assertion = jwt::hs256(
                secret,
                &json!({"iss": id, "sub": id, "aud": app.server.issuer(), "exp": app.now() + 60, "jti": jti}),
            );
            let credentials = if method == "client_secret_jwt" {
                ("client_assertion", assertion.as_str())
            } else {
                ("client_secret", secret)
            };
            let kind =
                ("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer");
            let form =
                [("client_id", id), credentials, kind, ("response_type", "code"), ("token", "any")];
            statuses.push(app.call("POST", path).form(&form).await.status);
        }
        assert!(statuses[0] < 300 && statuses[2] == 429, "{path}: {statuses:?}");
    }
}

#[tokio::test]
async fn another_sites_post_cannot_bounce_off_the_logout_page() {
    let app = App::with(|builder| builder.open_registration().logout()).await;
    let client = register(
        &app,
        json!({"redirect_uris": [CALLBACK], "post_logout_redirect_uris": [CALLBACK]}),
    )
    .await;
    let query = encode(&[
        ("client_id", client.member("client_id")),
        ("post_logout_redirect_uri", CALLBACK),
    ]);
    let mut browser = app.stranger();
    let page = browser.get(&app.url(&format!("/end_session?{query}"))).await;

    assert_eq!(app.stranger().decide(&page, "allow").await.header("location"), "");
    assert_eq!(browser.decide(&page, "allow").await.header("location"), CALLBACK);
}

#[tokio::test]
async fn consents_at_two_apis_do_not_add_up() {
    let (notes, bank) = ("https://notes.test/", "https://bank.test/");
    let app = App::with(|builder| builder.resource(notes).resource(bank)).await;
    let mut browser = app.browser("alice");
    browser.authorize(&[("scope", "write"), ("resource", notes)]).await;
    browser.authorize(&[("scope", "read"), ("resource", bank)]).await;

    assert!(!browser.start(&[("scope", "write"), ("resource", notes)]).await.asks_for_decision());
    assert!(browser.start(&[("scope", "write"), ("resource", bank)]).await.asks_for_decision());
}

#[tokio::test]
async fn a_claim_by_name_does_not_get_round_the_hosts_refusal_of_its_scope() {
    struct NoEmail;

    #[async_trait]
    impl Hooks for NoEmail {
        async fn review(&self, grant: &GrantDetails<'_>) -> Result<Scope, Error> {
            Ok(grant.scope.filter(|name| name != "email"))
        }
    }

    let app = App::with(|builder| builder.hooks(NoEmail)).await;
    let tokens = app
        .tokens(
            "web",
            &[("scope", "openid"), ("claims", r#"{"userinfo":{"email":null,"name":null}}"#)],
        )
        .await;
    let userinfo = app.call("GET", "/userinfo").bearer(tokens.member("access_token")).await;
    assert_eq!(userinfo.json, json!({"sub": "alice", "name": "alice Example"}));
    assert_eq!(tokens.member("scope"), "openid");
}

#[tokio::test]
async fn a_token_in_a_local_redirect_always_needs_consent() {
    let (app, local) = (App::start().await, "http://127.0.0.1:7000/");
    let native = web_client("web")
        .redirect_uri(local)
        .grant_types(["implicit"])
        .metadata("response_types", ["token"]);
    app.add(native.metadata("application_type", "native").first_party()).await;
    let mut browser = app.browser("alice");

    assert!(
        browser
            .start(&[("response_type", "token"), ("redirect_uri", local)])
            .await
            .asks_for_decision()
    );
    assert!(!browser.start(&[("response_type", "token")]).await.param("access_token").is_empty());
}

#[tokio::test]
async fn a_stranger_stays_one_when_registration_closes_or_the_host_edits_it() {
    let open = App::with(|builder| builder.open_registration()).await;
    let client = register(&open, json!({"redirect_uris": [CALLBACK]})).await;
    let closed = open
        .setup
        .start(|builder| builder.registration_token("initial-access-token"))
        .await
        .unwrap();
    let settings =
        closed.server.client(client.member("client_id")).await.unwrap().unwrap().settings();

    let refused = closed
        .server
        .save_client(
            settings
                .clone()
                .grant_types(["client_credentials"])
                .metadata("response_types", json!([])),
        )
        .await;
    assert!(refused.unwrap_err().description().contains("client_credentials is not offered"));
    let saved = closed.server.save_client(settings.name("Renamed")).await.unwrap();
    assert!(
        saved.client.is_self_registered()
            && saved.client.name() == "Renamed"
            && saved.new_secret.is_none()
    );
}
