use crate::bearer::parse_authorization;
use crate::client::{AuthMethod, Basic, Client};
use crate::config::{Endpoint, Issuer};
use crate::crypto::sha256_text;
use crate::error::{Error, ErrorCode};
use crate::host::EventKind;
use crate::jose::{Claims, Expected, JoseError, Jws};
use crate::params::Params;
use crate::server::Server;

const JWT_ASSERTION: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
/// Bounds how long an assertion's `jti` must be remembered.
const LONGEST_ASSERTION: u64 = 24 * 3600;

/// A request that a client sends straight to the server.
#[derive(Clone, Copy)]
pub struct ClientRequest<'a> {
    /// The `Authorization` header.
    pub authorization: Option<&'a str>,
    /// The `DPoP` header.
    pub dpop: Option<&'a str>,
    /// The form.
    pub params: &'a Params,
}

impl ClientRequest<'_> {
    /// The client, once it has proved itself in the way that it registered.
    pub(crate) async fn authenticate(&self, server: &Server) -> Result<Client, Error> {
        let basic: Option<&str> = (self.authorization.map(parse_authorization))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))
            .map(|(_, credentials)| credentials);
        let named: Option<&str> = self.params.get("client_id")?;
        let secret: Option<&str> =
            self.params.verbatim("client_secret")?.filter(|s| !s.trim().is_empty());
        let client: Client = match (basic, secret, self.params.get("client_assertion")?) {
            (Some(credentials), None, None) => {
                by_secret(server, &Basic::parse(credentials)?.readings(), AuthMethod::Basic).await?
            }
            (None, secret, None) => {
                let id: &str = named
                    .ok_or_else(|| refuse("the request has no client credentials or client_id"))?;
                by_secret(server, &[(id, secret.unwrap_or(""))], AuthMethod::Post).await?
            }
            (None, None, Some(assertion)) => Box::pin(self.by_assertion(server, assertion)).await?,
            _ => {
                return Err(ErrorCode::InvalidRequest
                    .because("use only one method of client authentication"));
            }
        };
        match named {
            Some(id) if id != client.id() => {
                Err(refuse("client_id is not the client that authenticated"))
            }
            _ => Ok(client),
        }
    }

    /// As `authenticate`, for endpoints that are closed to public clients.
    pub(crate) async fn authenticate_confidential(&self, server: &Server) -> Result<Client, Error> {
        let client: Client = self.authenticate(server).await?;
        if client.is_confidential() {
            Ok(client)
        } else {
            Err(refuse("this endpoint needs a client that authenticates"))
        }
    }

    /// The token to introspect or revoke. Its form tells its kind, so the hint is only checked.
    pub(crate) fn named_token(&self) -> Result<&str, Error> {
        self.params.get("token_type_hint")?;
        self.params.require("token")
    }

    /// RFC 7523 section 3, and OpenID Connect Core 9.
    async fn by_assertion(&self, server: &Server, assertion: &str) -> Result<Client, Error> {
        if self.params.require("client_assertion_type")? != JWT_ASSERTION {
            return Err(refuse(&format!("client_assertion_type must be {JWT_ASSERTION}")));
        }
        (server.config().limits.check_token("client_assertion", assertion))
            .map_err(|error| refuse(error.description()))?;
        let invalid = |why: JoseError| refuse(&format!("the client assertion is not valid: {why}"));
        let jws = Jws::parse(assertion).map_err(invalid)?;
        let id: &str = jws.unverified("sub").ok_or_else(|| invalid("it has no sub".into()))?;
        let client: Client = server.find_client(id).await?.ok_or_else(wrong_credentials)?;
        let (jti, expires_at) = verify_assertion(server, &client, jws).await.map_err(|why| {
            server.emit(EventKind::ClientAuthenticationFailed, Some(client.id()), None);
            invalid(why)
        })?;
        if client.is_stranger() {
            server.admit_anonymous(&())?;
        }
        match server.spend_assertion(client.id(), &jti, expires_at).await? {
            true => Ok(client),
            false => Err(invalid("its jti has been used before".into())),
        }
    }
}

impl Server {
    /// Checks an assertion's issuer, audience and times, and returns its `exp`.
    pub(crate) fn check_assertion(&self, claims: &Claims, from: &str) -> Result<u64, JoseError> {
        let issuer: &Issuer = &self.config().issuer;
        let (token, pushed) =
            (issuer.url(Endpoint::Token), issuer.url(Endpoint::PushedAuthorization));
        let audiences: [&str; 3] = [issuer.as_str(), &token, &pushed];
        match claims.check(Expected { issuer: from, audiences: &audiences, now: self.now() })? {
            expires_at if expires_at > self.now() + LONGEST_ASSERTION => {
                Err("its exp is more than a day away".into())
            }
            expires_at => Ok(expires_at),
        }
    }

    pub(crate) async fn spend_assertion(
        &self,
        from: &str,
        jti: &str,
        expires_at: u64,
    ) -> Result<bool, Error> {
        let id: String = sha256_text(&format!("assertion {} {from}{jti}", from.len()));
        self.records().spend(&id, expires_at).await
    }
}

async fn verify_assertion(
    server: &Server,
    client: &Client,
    jws: Jws<'_>,
) -> Result<(String, u64), JoseError> {
    let registered = client.registered();
    let used = if jws.algorithm().key_type().is_some() {
        AuthMethod::PrivateKeyJwt
    } else {
        AuthMethod::SecretJwt
    };
    if registered.auth_method() != used {
        return Err(
            format!("the client registered {}, not {used}", registered.auth_method()).into()
        );
    }
    if let Some(required) =
        registered.token_endpoint_auth_signing_alg.filter(|&alg| alg != jws.algorithm())
    {
        return Err(format!("its alg must be {required}, as the client registered").into());
    }
    // A request object passes through the browser, so it must never serve as a credential.
    if jws.has_type("oauth-authz-req+jwt") || jws.unverified("response_type").is_some() {
        return Err("it is a request object".into());
    }
    let claims: Claims = client.verify(server, jws).await?;
    let expires_at: u64 = server.check_assertion(&claims, client.id())?;
    Ok((claims.text("jti").ok_or("it has no jti")?.to_owned(), expires_at))
}

/// Tries each reading of the credentials. An empty secret is how a public client sends none.
async fn by_secret(
    server: &Server,
    readings: &[(&str, &str)],
    used: AuthMethod,
) -> Result<Client, Error> {
    let mut named: Option<Client> = None;
    for &(id, sent) in readings {
        let Some(client) = server.find_client(id).await? else { continue };
        // `echo id:secret | base64` and secrets read from files bring a line end with them.
        let trimmed: &str = sent.trim_ascii();
        if !client.is_confidential() && trimmed.is_empty() {
            return Ok(client);
        }
        if client.secrets(server.now()).any(|own| own.matches(sent) || own.matches(trimmed)) {
            // A client that named no method may use either: libraries differ in their default.
            return match client.registered().token_endpoint_auth_method.filter(|&own| own != used) {
                Some(own) => Err(refuse(&format!("the client registered {own}, not {used}"))),
                None => Ok(client),
            };
        }
        named = Some(client);
    }
    server.emit(EventKind::ClientAuthenticationFailed, named.as_ref().map(Client::id), None);
    Err(wrong_credentials())
}

fn wrong_credentials() -> Error {
    refuse("the client is unknown, or its credentials are wrong or missing")
}

fn refuse(description: &str) -> Error {
    ErrorCode::InvalidClient.because(description)
}
