//! An independent client library, unmodified.

use std::convert::Infallible;

use axum::body::Body;
use http_body_util::BodyExt;
use oauth_tests::{App, CALLBACK, ISSUER, SECRET};
use openidconnect::core::{
    CoreAuthenticationFlow, CoreClient, CoreProviderMetadata, CoreUserInfoClaims,
};
use openidconnect::{
    AccessTokenHash, AuthorizationCode, ClientId, ClientSecret, CsrfToken, HttpRequest,
    HttpResponse, IntrospectionUrl, IssuerUrl, Nonce, OAuth2TokenResponse, PkceCodeChallenge,
    RedirectUrl, RevocationUrl, Scope, TokenIntrospectionResponse, TokenResponse,
};
use tower::ServiceExt;

#[tokio::test]
async fn the_openidconnect_crate_signs_in_refreshes_introspects_and_revokes() {
    let app = App::start().await;
    let http = |request: HttpRequest| {
        let response = app.router.clone().oneshot(request.map(Body::from));
        async move {
            let (head, body) = response.await?.into_parts();
            let body = body.collect().await.unwrap().to_bytes().to_vec();
            Ok::<_, Infallible>(HttpResponse::from_parts(head, body))
        }
    };
    let issuer = IssuerUrl::new(ISSUER.into()).unwrap();
    let provider = CoreProviderMetadata::discover_async(issuer, &http).await.unwrap();
    // The crate's metadata type leaves out the endpoints that OpenID Connect does not define.
    let metadata = app.call("GET", "/.well-known/openid-configuration").await;
    let url = |name: &str| metadata.member(name).to_owned();
    let (id, secret) = (ClientId::new("web".into()), ClientSecret::new(SECRET.into()));
    let client = CoreClient::from_provider_metadata(provider, id, Some(secret))
        .set_redirect_uri(RedirectUrl::new(CALLBACK.into()).unwrap())
        .set_introspection_url(IntrospectionUrl::new(url("introspection_endpoint")).unwrap())
        .set_revocation_url(RevocationUrl::new(url("revocation_endpoint")).unwrap());

    let (challenge, pkce_verifier) = PkceCodeChallenge::new_random_sha256();
    let flow = CoreAuthenticationFlow::AuthorizationCode;
    let (start, state, nonce) = client
        .authorize_url(flow, CsrfToken::new_random, Nonce::new_random)
        .add_scopes(["email", "offline_access"].map(|name| Scope::new(name.into())))
        .set_pkce_challenge(challenge)
        .url();
    let mut browser = app.browser("alice");
    let page = browser.get(start.as_str()).await;
    let callback = browser.decide(&page, "allow").await;
    assert_eq!(&callback.param("state"), state.secret());
    let request = client.exchange_code(AuthorizationCode::new(callback.param("code"))).unwrap();
    let tokens = request.set_pkce_verifier(pkce_verifier).request_async(&http).await.unwrap();

    let (id_token, verifier) = (tokens.id_token().unwrap(), client.id_token_verifier());
    let claims = id_token.claims(&verifier, &nonce).unwrap();
    assert_eq!(claims.subject().as_str(), "alice");
    let (algorithm, key) = (id_token.signing_alg().unwrap(), id_token.signing_key(&verifier));
    let hash = AccessTokenHash::from_token(tokens.access_token(), algorithm, key.unwrap());
    assert_eq!(claims.access_token_hash(), Some(&hash.unwrap()));

    let request = client.user_info(tokens.access_token().clone(), Some(claims.subject().clone()));
    let user: CoreUserInfoClaims = request.unwrap().request_async(&http).await.unwrap();
    assert_eq!(user.email().unwrap().as_str(), "alice@example.com");

    let request = client.exchange_refresh_token(tokens.refresh_token().unwrap()).unwrap();
    let renewed = request.request_async(&http).await.unwrap();
    let any_nonce = |_: Option<&Nonce>| Ok(());
    let renewed_claims = renewed.id_token().unwrap().claims(&verifier, any_nonce).unwrap();
    assert_eq!(renewed_claims.subject(), claims.subject());

    let introspect = || client.introspect(renewed.access_token()).request_async(&http);
    let live = introspect().await.unwrap();
    assert_eq!((live.active(), live.sub()), (true, Some("alice")));
    let request = client.revoke_token(renewed.refresh_token().unwrap().into()).unwrap();
    request.request_async(&http).await.unwrap();
    assert!(!introspect().await.unwrap().active());
}
