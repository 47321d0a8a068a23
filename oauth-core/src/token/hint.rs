use crate::client::Client;
use crate::error::{Error, ErrorCode};
use crate::jose::jwe::Jwe;
use crate::jose::{Claims, JoseError, Jws, KeySet};
use crate::server::Server;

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
            Some(_) => {
                let keys: KeySet =
                    server.keys().current().await?.signers(jws.key_id().unwrap_or(""));
                jws.verify(&keys)
            }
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
