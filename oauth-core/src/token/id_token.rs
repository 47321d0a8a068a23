use aws_lc_rs::digest;
use serde_json::{Value, json};

use crate::client::Client;
use crate::crypto::base64url;
use crate::error::{Error, ErrorCode};
use crate::grant::Grant;
use crate::host::{Authentication, GrantDetails};
use crate::jose::jwe::Jwe;
use crate::jose::{Claims, JoseError, Jws, Object, SigningAlgorithm};
use crate::logout;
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
        let details = GrantDetails {
            client,
            subject: Some(&user.subject),
            scope: &grant.scope,
            audiences: &grant.audiences,
        };
        claims.extend(server.0.hooks.id_token_claims(&details).await?);

        let session: Option<String> = match config.features.logout {
            true => Some(logout::join_session(server, client, user).await?),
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

/// An `id_token_hint`: one of our ID tokens, which may have expired.
pub(crate) struct Hint {
    pub(crate) client: Client,
    /// As that client knows the user.
    pub(crate) subject: String,
}

impl Hint {
    pub(crate) async fn verify(server: &Server, hint: &str) -> Result<Self, Error> {
        server.config().limits.check_token("id_token_hint", hint)?;
        let invalid = |why: JoseError| {
            ErrorCode::InvalidRequest.because(format!("id_token_hint is not valid: {why}"))
        };
        // OpenID Connect Core 3.1.2.1: the client may encrypt it to this server.
        let decrypted: Option<String> = match Jwe::parse(hint).map_err(invalid)? {
            Some(jwe) => {
                let plaintext: Option<Vec<u8>> = server.keys().decrypt(jwe).await?;
                let text: Option<String> =
                    plaintext.and_then(|bytes| String::from_utf8(bytes).ok());
                Some(text.ok_or_else(|| invalid("it could not be decrypted".into()))?)
            }
            None => None,
        };
        let jws = Jws::parse(decrypted.as_deref().unwrap_or(hint)).map_err(invalid)?;
        let client: Client = (server.0.clients.get(jws.unverified("aud").unwrap_or("")).await?)
            .filter(|_| jws.has_type("jwt"))
            .ok_or_else(|| invalid("it is not an ID token of a known client".into()))?;
        let claims: Claims = match jws.algorithm().key_type() {
            Some(_) => jws.verify(&server.keys().current().await?.public),
            None if jws.algorithm() == client.registered().id_token_algorithm() => {
                client.verify(server, jws).await
            }
            None => Err("it was not signed by this server".into()),
        }
        .map_err(invalid)?;
        claims.check_parties(server.issuer(), &[client.id()]).map_err(invalid)?;
        // Signed userinfo has no exp.
        match (claims.text("sub"), claims.get("exp")) {
            (Some(subject), Some(_)) => Ok(Self { subject: subject.to_owned(), client }),
            _ => Err(invalid("it is not an ID token".into())),
        }
    }
}

/// OpenID Connect Core 3.1.3.6.
fn half_hash(algorithm: SigningAlgorithm, value: &str) -> String {
    let hash: digest::Digest = digest::digest(algorithm.digest(), value.as_bytes());
    base64url(&hash.as_ref()[..hash.as_ref().len() / 2])
}
