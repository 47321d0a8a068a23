use std::sync::atomic::{AtomicU64, Ordering};

use http::{Request, Uri, request};
use oauth_resource::{BearerLayer, Dpop};
use serde_json::{Value, json};
use tower::Layer;

use crate::support::*;

struct Client {
    key: Signer,
    token: String,
}

impl Client {
    fn proof(&self, header: Value, claims: Value) -> String {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let id = NEXT_ID.fetch_add(1, Ordering::Relaxed).to_string();
        let ath = sha256(&self.token);
        let usual = json!({"jti": id, "htm": "GET", "htu": API, "iat": NOW, "ath": ath});
        let header = merged(json!({"typ": "dpop+jwt", "jwk": self.key.jwk()}), header);
        self.key.sign(header, merged(usual, claims))
    }

    fn request(&self, path: &str, proof: &str) -> request::Builder {
        let authorization = format!("DPoP {}", self.token);
        Request::get(path).header("authorization", authorization).header("dpop", proof)
    }

    async fn call(&self, app: &App, claims: Value) -> Reply {
        send(app, self.request("/", &self.proof(json!({}), claims))).await
    }
}

fn setup() -> (Client, MockVerifier) {
    let key = Signer::es256();
    let verifier = MockVerifier::new()
        .with("bound", json!({"cnf": {"jkt": key.thumbprint()}}))
        .with("plain", json!({}));
    (Client { key, token: "bound".to_owned() }, verifier)
}

fn dpop() -> Dpop {
    Dpop::new(API).unwrap()
}

#[tokio::test]
async fn bound_token_works_by_introspection_and_as_a_jwt() {
    let (server, (mut client, _)) = (MockServer::new(), setup());
    let cnf = json!({"jkt": client.key.thumbprint()});
    server.introspects(json!({"active": true, "token_type": "DPoP", "cnf": cnf}));
    client.token = server.jwt(json!({}), json!({"cnf": cnf}));
    for layer in [
        BearerLayer::new(server.remote().introspection().unwrap()),
        BearerLayer::new(server.remote().jwt(API).unwrap()),
    ] {
        let app = app(layer.dpop(dpop()));
        client.call(&app, json!({})).await.assert_ok();
        call(&app, &client.token).await.assert_invalid("needs DPoP");
    }
}

#[tokio::test]
async fn bound_token_never_passes_as_a_bearer_token() {
    let (client, verifier) = setup();
    for layer in [verifier.layer(), verifier.layer().dpop(dpop())] {
        let app = app(layer.allow_query_token());
        let with_proof = bearer("/", "bound").header("dpop", client.proof(json!({}), json!({})));
        for request in [bearer("/", "bound"), with_proof, Request::get("/?access_token=bound")] {
            send(&app, request).await.assert_invalid("needs DPoP");
        }
    }
    client.call(&app(verifier.layer()), json!({})).await.assert_invalid("does not accept DPoP");
}

#[tokio::test]
async fn token_bound_in_another_way_never_passes() {
    let (client, _) = setup();
    for claims in [
        json!({"cnf": {"x5t#S256": "a"}}),
        json!({"cnf": {"jkt": client.key.thumbprint(), "x5t#S256": "a"}}),
        json!({"cnf": {"jkt": 1}}),
        json!({"cnf": "a"}),
        json!({"token_type": "DPoP"}),
    ] {
        let app = app(MockVerifier::new().with("bound", claims).layer().dpop(dpop()));
        call(&app, "bound").await.assert_invalid("cannot check");
        client.call(&app, json!({})).await.assert_invalid("cannot check");
    }
}

#[tokio::test]
async fn unbound_token_passes_only_as_a_bearer_token() {
    let (client, verifier) = setup();
    let app = app(verifier.layer().dpop(dpop()));
    call(&app, "plain").await.assert_ok();
    let client = Client { token: "plain".to_owned(), ..client };
    client.call(&app, json!({})).await.assert_invalid("not bound");
}

#[tokio::test]
async fn dpop_can_be_required() {
    let (client, verifier) = setup();
    let app = app(verifier.layer().dpop(dpop().required()));
    client.call(&app, json!({})).await.assert_ok();
    let reply = call(&app, "plain").await;
    reply.assert_invalid("only DPoP");
    assert!(!reply.challenge().contains("Bearer"));
}

#[tokio::test]
async fn proof_must_be_by_the_bound_key() {
    let (client, verifier) = setup();
    let app = app(verifier.layer().dpop(dpop()));
    let other = Client { key: Signer::es256(), token: "bound".to_owned() };
    other.call(&app, json!({})).await.assert_invalid("another key");
    let proof = other.proof(json!({"jwk": client.key.jwk()}), json!({}));
    let reply = send(&app, other.request("/", &proof)).await;
    reply.assert_refused(401, "invalid_dpop_proof", "signature");
}

#[tokio::test]
async fn every_part_of_the_proof_is_checked_for_a_cached_token_too() {
    let (client, verifier) = setup();
    let app = app(verifier.layer().dpop(dpop()));
    client.call(&app, json!({})).await.assert_ok();
    let private = merged(client.key.jwk(), json!({"d": "AQAB"}));
    for (header, claims, cause) in [
        (json!({"typ": "JWT"}), json!({}), "typ"),
        (json!({"alg": "none"}), json!({}), "alg"),
        (json!({"jwk": private}), json!({}), "private"),
        (json!({}), json!({"jti": null}), "jti"),
        (json!({}), json!({"htm": "POST"}), "htm"),
        (json!({}), json!({"htu": "https://api.example/read"}), "htu"),
        (json!({}), json!({"iat": NOW - 61}), "iat"),
        (json!({}), json!({"iat": NOW + 61}), "iat"),
        (json!({}), json!({"ath": null}), "ath"),
        (json!({}), json!({"ath": sha256("plain")}), "ath"),
        (json!({}), json!({"pad": "a".repeat(9000)}), "8 KiB"),
    ] {
        let reply = send(&app, client.request("/", &client.proof(header, claims))).await;
        reply.assert_refused(401, "invalid_dpop_proof", cause);
    }
    let proof = client.proof(json!({}), json!({}));
    let twice = client.request("/", &proof).header("dpop", &proof);
    send(&app, twice).await.assert_refused(401, "invalid_dpop_proof", "only one");
    let none = Request::get("/").header("authorization", "dpop bound");
    send(&app, none).await.assert_refused(401, "invalid_dpop_proof", "missing");
}

#[tokio::test]
async fn htu_comes_from_the_public_url_and_never_from_the_request() {
    let (client, verifier) = setup();
    let app = app(verifier.layer().dpop(dpop()));
    for (htu, status) in [("https://API.example:443/", 200), ("https://x.example/", 401)] {
        let proof = client.proof(json!({}), json!({"htu": htu}));
        let request = client.request("https://x.example/?a=1", &proof).header("host", "x.example");
        assert_eq!(send(&app, request).await.status, status);
    }
}

#[tokio::test]
async fn htu_is_the_full_path_when_a_prefix_was_stripped() {
    let (client, verifier) = setup();
    for dpop in [
        Dpop::new("https://api.example/v1/").unwrap(),
        dpop().original_uri(|extensions| extensions.get()),
    ] {
        let app = app(verifier.layer().dpop(dpop));
        // The token has no scope, so 403 shows that the proof passed.
        for (path, status) in [("/v1/read", 403), ("/read", 401)] {
            let proof = client.proof(json!({}), json!({"htu": format!("{API}{path}")}));
            let request = client.request("/read", &proof).extension(Uri::from_static("/v1/read"));
            assert_eq!(send(&app, request).await.status, status);
        }
    }
}

#[tokio::test]
async fn proof_works_once_for_as_long_as_it_is_fresh() {
    let (client, verifier) = setup();
    let layer = verifier.layer().dpop(dpop());
    let proof = client.proof(json!({}), json!({"iat": NOW + 60}));
    send(&app(layer.clone()), client.request("/", &proof)).await.assert_ok();
    verifier.clock.advance(seconds(120));
    let replay = send(&app(layer.optional()), client.request("/", &proof)).await;
    replay.assert_refused(401, "invalid_dpop_proof", "spent");
}

#[tokio::test]
async fn verifiers_memory_stops_a_replay_on_another_instance() {
    let (client, verifier) = setup();
    verifier.state().spent_proofs = Some(Default::default());
    let [first, second] = [(); 2].map(|()| app(verifier.layer().dpop(dpop())));
    let proof = client.proof(json!({}), json!({}));
    send(&first, client.request("/", &proof)).await.assert_ok();
    let replay = send(&second, client.request("/", &proof)).await;
    replay.assert_refused(401, "invalid_dpop_proof", "spent");
    verifier.state().down = true;
    assert_eq!(client.call(&first, json!({})).await.status, 503);
}

#[tokio::test]
async fn full_replay_memory_fails_closed_until_proofs_expire() {
    let (client, verifier) = setup();
    let app = app(verifier.layer().dpop(dpop().replay_capacity(1)));
    client.call(&app, json!({})).await.assert_ok();
    assert_eq!(client.call(&app, json!({})).await.status, 503);
    verifier.clock.advance(seconds(61));
    client.call(&app, json!({"iat": NOW + 61})).await.assert_ok();
}

#[tokio::test]
async fn two_layers_on_one_request_are_not_a_replay() {
    let (client, verifier) = setup();
    let layer = verifier.layer().dpop(dpop());
    let app = App::new(layer.clone().optional().layer(app(layer)));
    client.call(&app, json!({})).await.assert_ok();
}

#[tokio::test]
async fn nonce_is_demanded_renewed_and_retired() {
    let (client, verifier) = setup();
    let app = app(verifier.layer().dpop(dpop().nonces()));
    let demand = client.call(&app, json!({"nonce": "guess"})).await;
    demand.assert_refused(401, "use_dpop_nonce", "");
    client.call(&app, json!({})).await.assert_refused(401, "use_dpop_nonce", "");
    let nonce = demand.header("dpop-nonce");
    client.call(&app, json!({"nonce": nonce})).await.assert_ok();

    verifier.clock.advance(seconds(120));
    let renewal = client.call(&app, json!({"nonce": nonce, "iat": NOW + 120})).await;
    assert_eq!((renewal.status, renewal.header("cache-control")), (200, "no-store"));
    verifier.clock.advance(seconds(120));
    for (nonce, status) in [(nonce, 401), (renewal.header("dpop-nonce"), 200)] {
        let reply = client.call(&app, json!({"nonce": nonce, "iat": NOW + 240})).await;
        assert_eq!(reply.status, status);
    }
}

#[tokio::test]
async fn instances_with_one_key_accept_each_others_nonces() {
    let (client, verifier) = setup();
    let instance =
        |key: &str| app(verifier.layer().dpop(dpop().nonces_with_key(key.repeat(32)).unwrap()));
    let demand = client.call(&instance("a"), json!({})).await;
    let claims = json!({"nonce": demand.header("dpop-nonce")});
    client.call(&instance("a"), claims.clone()).await.assert_ok();
    client.call(&instance("b"), claims).await.assert_refused(401, "use_dpop_nonce", "");
    assert!(dpop().nonces_with_key("short").is_err());
}

#[tokio::test]
async fn challenge_offers_both_schemes_with_the_error_on_the_one_used() {
    let (client, verifier) = setup();
    let app = app(verifier.layer().dpop(dpop()));
    let none = send(&app, Request::get("/")).await;
    assert!(none.challenge().starts_with(r#"Bearer realm="api", DPoP realm="api", algs="ES256 "#));
    let bad = client.call(&app, json!({"htm": "PUT"})).await;
    assert!(bad.challenge().starts_with(r#"DPoP realm="api", error="invalid_dpop_proof""#));
    assert!(bad.challenge().ends_with(r#", Bearer realm="api""#));
}

#[tokio::test]
async fn nonce_from_an_instance_whose_clock_is_ahead_works() {
    let (client, verifier) = setup();
    let mut ahead = verifier.clone();
    ahead.clock = clock();
    verifier.clock.advance(seconds(119));
    ahead.clock.advance(seconds(121));
    let dpop = dpop().nonces();
    let demand =
        client.call(&app(ahead.layer().dpop(dpop.clone())), json!({"iat": NOW + 120})).await;
    let claims = json!({"iat": NOW + 120, "nonce": demand.header("dpop-nonce")});
    client.call(&app(verifier.layer().dpop(dpop)), claims).await.assert_ok();
}

#[tokio::test]
async fn replay_does_not_slip_through_as_its_record_expires() {
    let (client, verifier) = setup();
    let app = app(verifier.layer().dpop(dpop()));
    let proof = client.proof(json!({}), json!({}));
    send(&app, client.request("/", &proof)).await.assert_ok();
    verifier.clock.advance(seconds(60));
    verifier.state().spending_takes = seconds(1);
    let replay = send(&app, client.request("/", &proof)).await;
    replay.assert_refused(401, "invalid_dpop_proof", "spent");
}
