//! RFC 9728, and the way from an API's URL to a token, as an MCP client takes it.

use axum::Router;
use axum::routing::get;
use oauth_axum::{BearerLayer, Dpop, OAuthLayer, ProtectedResource};
use oauth_tests::{App, CALLBACK, CHALLENGE, Call, ISSUER, VERIFIER, encode};
use serde_json::json;

use crate::support::*;

const API: &str = "https://app.test/mcp";
const METADATA: &str = "https://app.test/.well-known/oauth-protected-resource/mcp";

async fn with_api(resource: ProtectedResource) -> App {
    let app = start_with(|builder| everything(builder).resource(API).open_registration()).await;
    let dpop = Dpop::new(&app.origin()).unwrap();
    let bearer = BearerLayer::new(app.server.clone()).audience(API).dpop(dpop).resource(resource);
    let router = Router::new()
        .route("/mcp", get("tools"))
        .route_layer(bearer.clone())
        .merge(app.router.clone())
        .layer(OAuthLayer::new(app.server.clone(), app.setup.host.clone()))
        .layer(bearer.metadata_layer());
    App { router, ..app }
}

#[tokio::test]
async fn client_that_knows_only_the_apis_url_gets_a_token_for_it() {
    let app = with_api(ProtectedResource::new(API).unwrap().scopes("read")).await;
    let call = |method: &str, url: &str| Call::new(&app.router, method, url);
    let refusal = call("GET", API).await;
    let (_, link) = refusal.header("www-authenticate").split_once("resource_metadata=\"").unwrap();
    let api = call("GET", link.split('"').next().unwrap()).await;
    let issuer = api.json["authorization_servers"][0].as_str().unwrap();
    let well_known = issuer.replace("/oauth", "/.well-known/oauth-authorization-server/oauth");
    let server = call("GET", &well_known).await;
    assert_eq!(server.member("issuer"), issuer);

    let metadata = json!({"redirect_uris": [CALLBACK], "token_endpoint_auth_method": "none"});
    let registered = call("POST", server.member("registration_endpoint")).json(&metadata).await;
    app.setup.web.serve(DOCUMENT, 200, document(json!({})));
    for client_id in [registered.member("client_id"), DOCUMENT] {
        let common = [("client_id", client_id), ("resource", api.member("resource"))];
        let request = encode(&[
            common[0],
            common[1],
            ("response_type", "code"),
            ("scope", api.json["scopes_supported"][0].as_str().unwrap()),
            ("code_challenge", CHALLENGE),
            ("code_challenge_method", "S256"),
        ]);
        let mut browser = app.browser("alice");
        let page =
            browser.get(&format!("{}?{request}", server.member("authorization_endpoint"))).await;
        let code = browser.decide(&page, "allow").await.param("code");
        let grant =
            [("grant_type", "authorization_code"), ("code", &code), ("code_verifier", VERIFIER)];
        let tokens = call("POST", server.member("token_endpoint"))
            .form(&[&common[..], &grant].concat())
            .await;
        assert_eq!(call("GET", API).bearer(tokens.member("access_token")).await.text, "tools");
        assert_eq!(app.api().bearer(tokens.member("access_token")).await.status, 401);
    }
}

#[tokio::test]
async fn metadata_is_json_at_the_well_known_path_and_names_its_resource_exactly() {
    let app = with_api(ProtectedResource::new(API).unwrap()).await;
    let metadata = Call::new(&app.router, "GET", METADATA).await;
    assert_eq!((metadata.status, metadata.header("content-type")), (200, "application/json"));
    assert_eq!(metadata.member("resource"), API);
    assert_eq!(metadata.json["authorization_servers"], json!([ISSUER]));
    let algorithms = metadata.json["dpop_signing_alg_values_supported"].as_array().unwrap();
    assert!(algorithms.contains(&"ES256".into()) && !algorithms.contains(&"none".into()));
    assert_eq!(Call::new(&app.router, "POST", METADATA).await.status, 405);
}

#[tokio::test]
async fn member_with_no_values_is_left_out() {
    let resource = ProtectedResource::new(API).unwrap().scopes("");
    let app = with_api(resource.member("resource_name#ja", "ノート")).await;
    let metadata = Call::new(&app.router, "GET", METADATA).await;
    assert_eq!(metadata.json.get("scopes_supported"), None);
    assert_eq!(metadata.member("resource_name#ja"), "ノート");
}
