//! Everything that discovery advertises is tried.

use oauth_core::{Profile, ServerBuilder};
use oauth_tests::{App, CHALLENGE, Call, ISSUER, SECRET, VERIFIER, jwt, merged};
use serde_json::{Map, Value, json};

use crate::support::keys::{KEYS, verifies};
use crate::support::*;

fn everything(builder: ServerBuilder) -> ServerBuilder {
    builder
        .open_registration()
        .client_id_documents()
        .device_flow()
        .pushed_requests()
        .dpop()
        .logout()
        .acr("otp")
}

async fn document(app: &App) -> Map<String, Value> {
    app.call("GET", "/.well-known/openid-configuration").await.json.as_object().unwrap().clone()
}

async fn supported(app: &App, name: &str) -> Vec<String> {
    let values: Vec<String> =
        serde_json::from_value(document(app).await[&format!("{name}_supported")].clone()).unwrap();
    assert!(!values.is_empty(), "{name}");
    values
}

/// A member that is added to the document must be added here, and given a test.
#[tokio::test]
async fn the_document_lists_what_is_switched_on_and_nothing_else() {
    let mut always: Vec<String> =
        "issuer authorization_endpoint token_endpoint userinfo_endpoint jwks_uri \
        introspection_endpoint revocation_endpoint revocation_feed_endpoint scopes_supported \
        claims_supported grant_types_supported response_types_supported response_modes_supported \
        subject_types_supported code_challenge_methods_supported claims_parameter_supported \
        authorization_response_iss_parameter_supported request_parameter_supported \
        request_uri_parameter_supported require_request_uri_registration"
            .split(' ')
            .map(str::to_owned)
            .collect();
    for name in ["id_token", "userinfo", "request_object"] {
        always.extend(
            ["signing_alg", "encryption_alg", "encryption_enc"]
                .map(|kind| format!("{name}_{kind}_values_supported")),
        );
    }
    for name in ["token", "revocation", "introspection"] {
        always.extend(
            ["methods", "signing_alg_values"]
                .map(|kind| format!("{name}_endpoint_auth_{kind}_supported")),
        );
    }
    type Switch = fn(ServerBuilder) -> ServerBuilder;
    let switches: [(Switch, &str); 8] = [
        (|builder| builder, ""),
        (|builder| builder.acr("otp"), "acr_values_supported"),
        (ServerBuilder::open_registration, "registration_endpoint"),
        (ServerBuilder::client_id_documents, "client_id_metadata_document_supported"),
        (ServerBuilder::device_flow, "device_authorization_endpoint"),
        (ServerBuilder::pushed_requests, "pushed_authorization_request_endpoint"),
        (ServerBuilder::dpop, "dpop_signing_alg_values_supported"),
        (
            ServerBuilder::logout,
            "end_session_endpoint backchannel_logout_supported frontchannel_logout_supported \
            backchannel_logout_session_supported frontchannel_logout_session_supported",
        ),
    ];
    for (switch, added) in switches {
        let document = document(&App::with(switch).await).await;
        let mut expected: Vec<&str> =
            always.iter().map(String::as_str).chain(added.split_whitespace()).collect();
        let mut listed: Vec<&str> = document.keys().map(String::as_str).collect();
        expected.sort_unstable();
        listed.sort_unstable();
        assert_eq!(listed, expected);
    }
}

#[tokio::test]
async fn both_well_known_paths_give_the_configured_issuer_whatever_the_host_header() {
    let app = App::start().await;
    let answer = Call::new(&app.router, "GET", "/.well-known/oauth-authorization-server/oauth")
        .header("host", "other.test")
        .await;
    assert_eq!(answer.member("issuer"), ISSUER);
    assert_eq!(answer.json, Value::from(document(&app).await));
}

#[tokio::test]
async fn every_endpoint_answers_a_good_request() {
    let app = App::with(everything).await;
    let grant_types = [
        "authorization_code",
        "client_credentials",
        "urn:ietf:params:oauth:grant-type:device_code",
    ];
    app.add(rp(json!({"grant_types": grant_types})).resource_server()).await;
    let tokens = sign_in(&app, &[]).await;
    let request = [("client_id", "rp"), ("response_type", "code")];
    for (name, url) in document(&app)
        .await
        .iter()
        .filter(|(name, _)| name.ends_with("_endpoint") || name.ends_with("_uri"))
    {
        let call = |method| Call::new(&app.router, method, url.as_str().unwrap());
        let (call, status) = match name.as_str() {
            "jwks_uri" => (call("GET"), 200),
            "end_session_endpoint" => (call("GET"), 200),
            "authorization_endpoint" => (call("POST").form(&request), 303),
            "userinfo_endpoint" => (call("GET").bearer(tokens.member("access_token")), 200),
            "registration_endpoint" => {
                (call("POST").json(&json!({"redirect_uris": ["app:/a"]})), 201)
            }
            "pushed_authorization_request_endpoint" => {
                (call("POST").basic("rp", SECRET).form(&request), 201)
            }
            _ => (call("POST").basic("rp", SECRET).form(&ANY_ENDPOINT), 200),
        };
        let answer = call.await;
        assert_eq!(answer.status, status, "{name}: {answer:?}");
    }
}

#[tokio::test]
async fn every_response_type_mode_grant_subject_type_and_acr_works() {
    let app = App::with(everything).await;
    let (kinds, grants) =
        (supported(&app, "response_types").await, supported(&app, "grant_types").await);
    app.add(rp(json!({"response_types": kinds, "grant_types": grants}))).await;
    assert_eq!(kinds.len(), RESPONSE_TYPES.len());
    for kind in &kinds {
        assert_eq!(
            authorize(&app, &[("response_type", kind), ("nonce", "n")]).await.params().get("error"),
            None
        );
    }
    for mode in supported(&app, "response_modes").await {
        let (used, params) = delivered(&authorize(&app, &[("response_mode", &mode)]).await);
        assert!(used == mode && params.contains_key("code"));
    }
    // The implicit grant has no token request. The others either succeed or ask for their input.
    for grant in grants.iter().filter(|grant| *grant != "implicit") {
        let answer = app.post("rp", "/token", &[("grant_type", grant)]).await;
        assert!(
            answer.status == 200
                || answer.member("error_description").ends_with("parameter is required"),
            "{answer:?}"
        );
    }
    for acr in supported(&app, "acr_values").await {
        let mut browser = app.browser("alice");
        browser.sign_in("alice").await;
        browser.acr = acr.clone();
        assert_eq!(
            id_claims(&app, &browser.authorize(&openid(&[("acr_values", &acr)])).await).await["acr"],
            acr
        );
    }
    for kind in supported(&app, "subject_types").await {
        app.add(rp(json!({"subject_type": kind}))).await;
        assert_eq!(
            id_claims(&app, &authorize(&app, &[]).await).await["sub"] == "alice",
            kind == "public"
        );
    }
}

#[tokio::test]
async fn every_scope_is_granted_and_every_claim_is_given() {
    let app = app_with_rp(json!({})).await;
    let (claims, scope) =
        (supported(&app, "claims").await, supported(&app, "scopes").await.join(" "));
    let account = claims.iter().map(|name| (name.clone(), json!("x"))).collect::<Map<_, _>>();
    app.setup.host.accounts.lock().unwrap().insert("alice".to_owned(), account.into());
    let tokens = sign_in(&app, &[("scope", &scope)]).await;
    assert_eq!(tokens.member("scope"), scope);
    let given =
        jwt::changed(jwt::claims(tokens.member("id_token")), userinfo(&app, &tokens).await.json);
    assert!(claims.iter().all(|name| given.get(name).is_some()), "{given}");
}

#[tokio::test]
async fn every_pkce_method_works() {
    for (profile, count) in [(Profile::Rfc9700, 1), (Profile::Rfc6749, 2)] {
        let app = App::with(|builder| builder.profile(profile)).await;
        let methods = supported(&app, "code_challenge_methods").await;
        assert_eq!(methods.len(), count);
        for method in &methods {
            let challenge = if method == "plain" { VERIFIER } else { CHALLENGE };
            let tokens = app
                .tokens("spa", &[("code_challenge", challenge), ("code_challenge_method", method)])
                .await;
            assert!(app.is_active(tokens.member("access_token")).await);
        }
    }
}

#[tokio::test]
async fn every_signing_algorithm_works() {
    let app = App::with(ServerBuilder::dpop).await;
    let keys = jwks(&app).await;
    for alg in supported(&app, "id_token_signing_alg_values").await {
        app.add(rp(json!({"id_token_signed_response_alg": alg}))).await;
        assert!(verifies(sign_in(&app, &[]).await.member("id_token"), &alg, &keys), "{alg}");
    }
    let tokens = sign_in(&app, &[]).await;
    for alg in supported(&app, "userinfo_signing_alg_values").await {
        app.add(rp(json!({"userinfo_signed_response_alg": alg}))).await;
        assert!(verifies(&userinfo(&app, &tokens).await.text, &alg, &keys), "{alg}");
    }
    for alg in supported(&app, "request_object_signing_alg_values").await {
        app.add(rp(json!({"request_object_signing_alg": alg, "jwks": KEYS.jwks()}))).await;
        assert_object_used(
            &authorize(&app, &[("request", &KEYS.sign(&alg, &request_claims(json!({}))))]).await,
        );
    }
    for alg in supported(&app, "dpop_signing_alg_values").await {
        let header = json!({"alg": alg, "typ": "dpop+jwt", "jwk": KEYS.public_jwk(&alg)});
        let claims = json!({"jti": format!("proof-signed-with-{alg}"), "htm": "POST", "htu": app.url("/token"), "iat": app.now()});
        let answer =
            app.client_token("web", &[]).header("dpop", &KEYS.sign_with(&header, &claims)).await;
        assert_eq!(answer.member("token_type"), "DPoP");
    }
}

#[tokio::test]
async fn every_pair_of_encryption_algorithms_works() {
    let app = app_with_rp(json!({})).await;
    let (keys, tokens) = (jwks(&app).await, sign_in(&app, &[]).await);
    for place in ["id_token", "userinfo", "request_object"] {
        let encs = supported(&app, &format!("{place}_encryption_enc_values")).await;
        for alg in supported(&app, &format!("{place}_encryption_alg_values")).await {
            for enc in &encs {
                let field = format!("{place}_encrypted_response");
                let client = rp(
                    json!({"jwks": KEYS.jwks(), format!("{field}_alg"): alg, format!("{field}_enc"): enc}),
                );
                app.add(client).await;
                match place {
                    "id_token" => {
                        let signed =
                            jwe::open(sign_in(&app, &[]).await.member("id_token"), &alg, enc);
                        assert!(verifies(&signed, "RS256", &keys));
                    }
                    "userinfo" => assert_eq!(
                        jwe::open(&userinfo(&app, &tokens).await.text, &alg, enc),
                        r#"{"sub":"alice"}"#
                    ),
                    _ => {
                        let object = jwe::seal(
                            json!({"alg": alg, "enc": enc}),
                            &keys,
                            &request_object(json!({})),
                        );
                        assert_object_used(&authorize(&app, &[("request", &object)]).await);
                    }
                }
            }
        }
    }
}

#[tokio::test]
async fn every_way_of_authenticating_works_at_its_endpoint() {
    let app = App::start().await;
    for (name, path) in
        [("token", "/token"), ("revocation", "/revoke"), ("introspection", "/introspect")]
    {
        let algorithms = supported(&app, &format!("{name}_endpoint_auth_signing_alg_values")).await;
        for method in supported(&app, &format!("{name}_endpoint_auth_methods")).await {
            let client = rp(json!({"token_endpoint_auth_method": method, "jwks": KEYS.jwks()}));
            app.add(if method == "none" {
                client.grant_types(["authorization_code"])
            } else {
                client
            })
            .await;
            let call = |fields| app.call("POST", path).form(&merged(&ANY_ENDPOINT, fields));
            let mut answers = Vec::new();
            match method.as_str() {
                "client_secret_basic" => answers.push(call(&[]).basic("rp", SECRET).await),
                "client_secret_post" => {
                    answers.push(call(&[("client_id", "rp"), ("client_secret", SECRET)]).await)
                }
                "none" if name == "token" => answers.push(app.tokens("spa", &[]).await),
                "none" => answers.push(call(&[("client_id", "rp")]).await),
                _ => {
                    for alg in algorithms
                        .iter()
                        .filter(|alg| alg.starts_with("HS") == (method == "client_secret_jwt"))
                    {
                        answers.push(
                            present_at(&app, path, &KEYS.sign(alg, &assertion(&app, json!({}))))
                                .await,
                        );
                    }
                }
            }
            assert!(
                !answers.is_empty() && answers.iter().all(|answer| answer.status == 200),
                "{answers:?}"
            );
        }
    }
}
