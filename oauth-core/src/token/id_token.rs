use aws_lc_rs::digest;
use serde_json::{Value, json};

use crate::client::Client;
use crate::crypto::base64url;
use crate::error::Error;
use crate::grant::{Grant, sign_in};
use crate::host::Authentication;
use crate::jose::{Object, SigningAlgorithm};
use crate::server::Server;

/// What an ID token is tied to.
#[derive(Clone, Copy)]
pub(crate) struct IdToken<'a> {
    pub(crate) client: &'a Client,
    pub(crate) grant: &'a Grant,
    pub(crate) account: &'a Object,
    pub(crate) nonce: Option<&'a str>,
    pub(crate) access_token: Option<&'a str>,
    pub(crate) code: Option<&'a str>,
}

impl IdToken<'_> {
    pub(crate) async fn mint(self, server: &Server) -> Result<String, Error> {
        let Self { client, grant, account, nonce, access_token, code } = self;
        let (config, now, user) = (server.config(), server.now(), &grant.user);
        let algorithm: SigningAlgorithm = client.registered().id_token_algorithm();

        // OpenID Connect Core 5.4: scopes' claims come here only if userinfo cannot be called.
        let stands_alone: bool = access_token.is_none() && code.is_none();
        let by_scope = config.scopes.claims(&grant.scope).filter(|_| stands_alone);
        let mut claims: Object = grant
            .claims
            .release(account, by_scope.chain(grant.claims.id_token.iter().map(String::as_str)));
        claims.extend(server.0.hooks.id_token_claims(&grant.details(client)).await?);

        let session: Option<String> = match config.features.logout {
            true => Some(sign_in::join_session(server, client, user).await?),
            false => None,
        };
        let Authentication { subject, time, acr, amr, .. } = user;
        let protocol: Value = json!({
            "iss": config.issuer.as_str(),
            "sub": client.subject_for(server, subject).await?,
            "aud": client.id(),
            "iat": now,
            "exp": now + config.lifetimes.id_token.as_secs(),
            "auth_time": time,
            "acr": acr,
            "amr": (!amr.is_empty()).then_some(amr),
            "nonce": nonce,
            "sid": session,
            "at_hash": access_token.map(|token| half_hash(algorithm, token)),
            "c_hash": code.map(|code| half_hash(algorithm, code)),
            // Never set, so that the host cannot make this look like another kind of token.
            "azp": null,
            "events": null,
        });
        claims.extend(
            protocol
                .as_object()
                .into_iter()
                .flatten()
                .map(|(name, value)| (name.clone(), value.clone())),
        );
        claims.retain(|_, value| !value.is_null());

        client.protect_like_id_token(server, "JWT", &claims).await
    }
}

/// OpenID Connect Core 3.1.3.6.
fn half_hash(algorithm: SigningAlgorithm, value: &str) -> String {
    let hash: digest::Digest = digest::digest(algorithm.digest(), value.as_bytes());
    base64url(&hash.as_ref()[..hash.as_ref().len() / 2])
}
