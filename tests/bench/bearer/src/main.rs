//! Prints, as JSON, the microseconds that one request takes through each crate's layer.
//! The argument is `repeated` for one token throughout, or `new` for another in each request.

use std::convert::Infallible;
use std::fmt::Debug;
use std::time::Instant;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_SHA256};
use axum::body::Body;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use http::{HeaderValue, Request, Response};
use jwt_authorizer::{IntoLayer, JwtAuthorizer, RegisteredClaims, Validation};
use oauth_resource::{BearerLayer, BoxError, Fetch, RemoteServer, async_trait};
use serde_json::{Value, json};
use tower::{Layer, Service, ServiceExt, service_fn};
use tower_oauth2_resource_server::server::OAuth2ResourceServer;
use tower_oauth2_resource_server::tenant::TenantConfiguration;

const ISSUER: &str = "https://login.example";
const AUDIENCE: &str = "https://api.example";
/// Many short rounds, so that a change in the machine's speed falls on all three alike.
const ROUNDS: usize = 121;
const CALLS: usize = 250;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    let key = KeyPair::generate(KeySize::Rsa2048)?;
    let headers: Vec<HeaderValue> = match std::env::args().nth(1).as_deref() {
        Some("repeated") => vec![authorization(&key, 0)?; ROUNDS * CALLS],
        Some("new") => {
            (0..ROUNDS * CALLS).map(|id| authorization(&key, id)).collect::<Result<_, _>>()?
        }
        _ => return Err("the argument must be repeated or new".into()),
    };
    let (n, e) = (key.public_key().modulus(), key.public_key().exponent());
    let (n, e) =
        (encode(n.big_endian_without_leading_zero()), encode(e.big_endian_without_leading_zero()));
    let jwks: String =
        json!({"keys": [{"kty": "RSA", "use": "sig", "alg": "RS256", "kid": "1", "n": n, "e": e}]})
            .to_string();
    let inner =
        service_fn(|_: Request<Body>| async { Ok::<_, Infallible>(Response::new(Body::empty())) });

    let remote =
        RemoteServer::new(ISSUER).jwks_uri(format!("{ISSUER}/jwks")).fetcher(Keys(jwks.clone()));
    let mut ours = BearerLayer::new(remote.jwt(AUDIENCE)?).layer(inner);
    let validation = Validation::new().iss(&[ISSUER]).aud(&[AUDIENCE]);
    let authorizer = JwtAuthorizer::<RegisteredClaims>::from_jwks_text(&jwks)
        .validation(validation)
        .build()
        .await?;
    let mut authorizer = authorizer.into_layer().layer(inner);
    let tenant = TenantConfiguration::static_builder(&jwks).audiences(&[AUDIENCE]).build()?;
    let resource_server = <OAuth2ResourceServer>::builder().add_tenant(tenant).build().await?;
    let mut resource_server = resource_server.into_layer().layer(inner);

    let mut times: [Vec<f64>; 3] = Default::default();
    for round in headers.chunks(CALLS) {
        times[0].push(time(&mut ours, round).await);
        times[1].push(time(&mut authorizer, round).await);
        times[2].push(time(&mut resource_server, round).await);
    }
    let [ours, authorizer, resource_server] = times.map(|mut rounds| {
        rounds.sort_by(f64::total_cmp);
        rounds[ROUNDS / 2]
    });
    println!(
        "{}",
        json!({"ours": ours, "jwt-authorizer": authorizer, "tower-oauth2-resource-server": resource_server})
    );
    Ok(())
}

async fn time<S>(service: &mut S, headers: &[HeaderValue]) -> f64
where
    S: Service<Request<Body>, Response = Response<Body>, Error: Debug>,
{
    let began = Instant::now();
    for header in headers {
        let mut request: Request<Body> = Request::default();
        request.headers_mut().insert(http::header::AUTHORIZATION, header.clone());
        assert_eq!(service.oneshot(request).await.expect("it cannot fail").status(), 200);
    }
    began.elapsed().as_secs_f64() * 1e6 / headers.len() as f64
}

fn authorization(key: &KeyPair, id: usize) -> Result<HeaderValue, BoxError> {
    let claims: Value = json!({
        "iss": ISSUER, "aud": AUDIENCE, "sub": "alice", "client_id": "bench", "scope": "read write",
        "iat": 1_700_000_000, "exp": 4_000_000_000_u64, "jti": format!("{id:032}"),
    });
    let signed: String = format!(
        "{}.{}",
        encode(r#"{"alg":"RS256","kid":"1","typ":"at+jwt"}"#),
        encode(claims.to_string())
    );
    let mut signature: Vec<u8> = vec![0; key.public_modulus_len()];
    key.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), signed.as_bytes(), &mut signature)?;
    Ok(format!("Bearer {signed}.{}", encode(signature)).try_into()?)
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

/// Serves the key set with no socket.
struct Keys(String);

#[async_trait]
impl Fetch for Keys {
    async fn fetch(&self, _: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError> {
        Ok(Response::new(self.0.clone().into_bytes()))
    }
}
