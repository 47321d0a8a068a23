//! Minting access tokens. Each has a record, whether it is opaque or a JWT.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::client::{Client, ClientRef};
use crate::config::{AccessTokenFormat, Config};
use crate::crypto::{Secret, sha256_text};
use crate::error::Error;
use crate::grant::Grant;
use crate::host::{Authentication, GrantDetails};
use crate::jose::Object;
use crate::opaque::{self, Generated};
use crate::records::{Payload, Stored};
use crate::scope::Scope;
use crate::server::{Server, is_free};

#[derive(Serialize, Deserialize)]
pub(crate) struct AccessRecord {
    pub(crate) client: ClientRef,
    pub(crate) scope: Scope,
    pub(crate) audiences: Vec<String>,
    pub(crate) issued_at: u64,
    pub(crate) expires_at: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) user: Option<Authentication>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) grant: Option<String>,
    /// For an exchanged token: what the token that it came from depended on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) ancestors: Vec<Ancestor>,
    /// The thumbprint of the DPoP key to which it is bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) key: Option<String>,
    #[serde(default, skip_serializing_if = "Object::is_empty")]
    pub(crate) claims: Object,
    /// Another token depends on this record, so it must not go for being idle.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_ancestor: bool,
    /// The hash of the whole JWT, since its record's key is no secret.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) jwt_digest: Option<String>,
}

impl Payload for AccessRecord {
    const KIND: &'static str = "access_token";
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Ancestor {
    Client(ClientRef),
    Grant(String),
    Token(String),
}

pub(crate) struct Minted {
    pub(crate) token: Secret,
    pub(crate) token_type: &'static str,
    pub(crate) expires_in: u64,
}

impl AccessRecord {
    /// Boxed, since it passes through several futures, each of which would hold a copy.
    pub(crate) fn new(
        server: &Server,
        client: &Client,
        scope: Scope,
        audiences: Vec<String>,
    ) -> Box<Self> {
        let issued_at: u64 = server.now();
        Box::new(Self {
            client: client.reference(),
            scope,
            audiences,
            issued_at,
            expires_at: issued_at + server.config().lifetimes.access_token.as_secs(),
            user: None,
            grant: None,
            ancestors: Vec::new(),
            key: None,
            claims: Object::new(),
            is_ancestor: false,
            jwt_digest: None,
        })
    }

    /// Ties the token to a grant, and keeps that grant alive for it and for any sibling that a
    /// refresh within the grace may mint. The caller saves the grant.
    pub(crate) fn under(
        mut self: Box<Self>,
        grant: &mut Stored<Grant>,
        config: &Config,
    ) -> Box<Self> {
        let until: u64 = self.expires_at + config.lifetimes.refresh_grace.as_secs() + 1;
        grant.keep_until(until);
        grant.last_used = Some(self.issued_at);
        grant.value.tokens_until = grant.value.tokens_until.max(until);
        (self.grant, self.user) = (Some(grant.key.clone()), Some(grant.value.user.clone()));
        self
    }

    pub(crate) async fn mint(
        mut self: Box<Self>,
        server: &Server,
        client: &Client,
    ) -> Result<Minted, Error> {
        let config: &Config = server.config();
        let subject: Option<&str> = self.user.as_ref().map(|user| user.subject.as_str());
        let details =
            GrantDetails { client, subject, scope: &self.scope, audiences: &self.audiences };
        let added: Object = server.0.hooks.access_token_claims(&details).await?;
        self.claims
            .extend(added.into_iter().filter(|(name, value)| is_free(name) && !value.is_null()));

        let Generated { token, key } = match client.access_token_format(config) {
            AccessTokenFormat::Opaque => opaque::ACCESS.generate(server.records()),
            AccessTokenFormat::Jwt => Box::pin(self.sign(server, client)).await?,
        };
        let minted = Minted {
            token,
            token_type: self.token_type(),
            expires_in: self.expires_at - self.issued_at,
        };
        let deadline: u64 = self.deadline(config, self.issued_at);
        server.0.clients.note_use(client).await?;
        server.records().create(&mut Stored::new(key, *self, Some(deadline))).await?;
        Ok(minted)
    }

    async fn sign(&mut self, server: &Server, client: &Client) -> Result<Generated, Error> {
        let (config, key) = (server.config(), server.records().new_key());
        // The client can read a JWT, so `sub` is the one by which it knows the user.
        let sub: String = match &self.user {
            Some(user) => client.subject_for(server, &user.subject).await?,
            None => client.id().to_owned(),
        };
        let claims: Object = self.to_claims(config, &key, Some(sub));
        let jwt: String =
            client.sign_for(server, config.access_token_algorithm, "at+jwt", &claims).await?;
        if jwt.len() > config.limits.token {
            return Err(Error::unavailable(
                "the host's claims make the access token longer than Limits::token",
            ));
        }
        self.jwt_digest = Some(sha256_text(&jwt));
        Ok(Generated { token: jwt.into(), key })
    }

    pub(crate) fn token_type(&self) -> &'static str {
        if self.key.is_some() { "DPoP" } else { "Bearer" }
    }

    pub(super) fn idle_timeout(&self, config: &Config) -> Option<u64> {
        config
            .idle_timeout
            .filter(|_| self.jwt_digest.is_none() && !self.is_ancestor)
            .map(|timeout| timeout.as_secs())
    }

    /// How finely last use is recorded, in seconds.
    pub(super) fn use_step(&self, config: &Config) -> u64 {
        self.idle_timeout(config).map_or(60, |timeout| (timeout / 4).clamp(1, 60))
    }

    /// When the record goes if it is not used again. A step is added for the uses not recorded.
    pub(super) fn deadline(&self, config: &Config, last_use: u64) -> u64 {
        let idle =
            self.idle_timeout(config).map(|timeout| last_use + timeout + self.use_step(config));
        idle.map_or(self.expires_at, |idle| idle.min(self.expires_at))
    }

    pub(super) fn to_claims(&self, config: &Config, id: &str, subject: Option<String>) -> Object {
        let inherited = self.ancestors.iter().map(|ancestor| match ancestor {
            Ancestor::Client(client) => &client.registration,
            Ancestor::Grant(key) | Ancestor::Token(key) => key,
        });
        let lineage = [&self.client.registration].into_iter().chain(&self.grant).chain(inherited);
        let user: Option<&Authentication> = self.user.as_ref();
        let protocol: [(&str, Option<Value>); 13] = [
            ("iss", Some(config.issuer.as_str().into())),
            ("sub", subject.map(Value::from)),
            ("aud", Some(audience_claim(&self.audiences))),
            ("client_id", Some(self.client.id.as_str().into())),
            ("scope", (!self.scope.is_empty()).then(|| self.scope.as_str().into())),
            ("iat", Some(self.issued_at.into())),
            ("exp", Some(self.expires_at.into())),
            ("jti", Some(id.into())),
            ("grant_id", Some(lineage.map(String::as_str).collect::<Vec<&str>>().join(".").into())),
            ("auth_time", user.and_then(|user| user.time).map(Value::from)),
            ("acr", user.and_then(|user| user.acr.as_deref()).map(Value::from)),
            ("amr", user.filter(|user| !user.amr.is_empty()).map(|user| json!(user.amr))),
            ("cnf", self.key.as_ref().map(|thumbprint| json!({ "jkt": thumbprint }))),
        ];
        let present =
            protocol.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?)));
        self.claims.clone().into_iter().chain(present).collect()
    }
}

fn audience_claim(audiences: &[String]) -> Value {
    match audiences {
        [only] => only.as_str().into(),
        several => several.into(),
    }
}
