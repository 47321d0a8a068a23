//! Configuring a server.

mod features;

use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::client::{ClientSettings, Outbound, Registry};
use crate::clock::{Clock, SystemClock};
use crate::config::{
    self, AccessTokenFormat, Config, Features, Issuer, Lifetimes, Limits, Profile, ScopeDefinition,
    Scopes,
};
use crate::crypto::Secret;
use crate::error::{ConfigError, ErrorCode};
use crate::feed::Feed;
use crate::fetch::Fetch;
use crate::host::{Accounts, Hooks, NoHooks};
use crate::jose::SigningAlgorithm;
use crate::keys::{Keys, MasterKey, Sealer, SigningKey, WrongMasterKey};
use crate::records::Records;
use crate::server::{ExtensionGrant, Server, State};
use crate::store::Store;
use crate::throttle::Throttle;
use crate::token::ClientCredentials;

/// The settings of a [`Server`]. Only a store and a master key are required.
#[must_use]
pub struct ServerBuilder {
    issuer: String,
    store: Option<Arc<dyn Store>>,
    master_key: Option<MasterKey>,
    fallback_master_keys: Vec<MasterKey>,
    signing_keys: Vec<SigningKey>,
    scopes: Vec<ScopeDefinition>,
    clients: Vec<ClientSettings>,
    accounts: Option<Box<dyn Accounts>>,
    hooks: Box<dyn Hooks>,
    clock: Arc<dyn Clock>,
    fetcher: Option<Arc<dyn Fetch>>,
    profile: Profile,
    allow_http_redirects: bool,
    access_token_format: AccessTokenFormat,
    access_token_algorithm: SigningAlgorithm,
    audience: Option<String>,
    acr_values: Vec<String>,
    lifetimes: Lifetimes,
    limits: Limits,
    idle_timeout: Option<Duration>,
    purge_every: Option<Duration>,
    features: Features,
    resources: Vec<String>,
    open_grant_types: Vec<String>,
    initial_access_tokens: Vec<Secret>,
    extension_grants: Vec<Box<dyn ExtensionGrant>>,
}

impl Server {
    /// Starts to configure a server whose endpoints are under `issuer`: an https URL, or http on
    /// loopback, which may have a path.
    pub fn builder(issuer: impl Into<String>) -> ServerBuilder {
        ServerBuilder::new(issuer.into())
    }
}

impl ServerBuilder {
    fn new(issuer: String) -> Self {
        Self {
            issuer,
            store: None,
            master_key: None,
            fallback_master_keys: Vec::new(),
            signing_keys: Vec::new(),
            scopes: Vec::new(),
            clients: Vec::new(),
            accounts: None,
            hooks: Box::new(NoHooks),
            clock: Arc::new(SystemClock),
            fetcher: None,
            profile: Profile::default(),
            allow_http_redirects: false,
            access_token_format: AccessTokenFormat::Opaque,
            access_token_algorithm: SigningAlgorithm::Rs256,
            audience: None,
            acr_values: Vec::new(),
            lifetimes: Lifetimes::default(),
            limits: Limits::default(),
            idle_timeout: None,
            purge_every: Some(Duration::from_secs(60)),
            features: Features::default(),
            resources: Vec::new(),
            open_grant_types: config::GRANTS_THAT_ASK_A_USER.map(str::to_owned).into(),
            initial_access_tokens: Vec::new(),
            extension_grants: vec![Box::new(ClientCredentials)],
        }
    }

    /// Where everything is kept.
    pub fn store(self, store: impl Store) -> Self {
        Self { store: Some(Arc::new(store)), ..self }
    }

    /// The key that seals private keys and client secrets in the store.
    pub fn master_key(self, key: MasterKey) -> Self {
        Self { master_key: Some(key), ..self }
    }

    /// Adds a master key that opens but never seals. See [`Server::reseal`].
    pub fn fallback_master_key(mut self, key: MasterKey) -> Self {
        self.fallback_master_keys.push(key);
        self
    }

    /// Imports a key of your own, once. On the first start it signs at once; later, it takes over
    /// as in [`Server::import_key`].
    pub fn signing_key(mut self, key: SigningKey) -> Self {
        self.signing_keys.push(key);
        self
    }

    /// Adds a scope, with the words that the consent page shows for it.
    pub fn scope(self, name: impl Into<String>, description: impl Into<String>) -> Self {
        self.define_scope(ScopeDefinition::new(name, description))
    }

    /// Adds a scope that is reserved, mandatory or releases claims.
    pub fn define_scope(mut self, scope: ScopeDefinition) -> Self {
        self.scopes.push(scope);
        self
    }

    /// Creates or updates a client at each start. If any is invalid, none is saved.
    pub fn client(self, client: ClientSettings) -> Self {
        self.clients([client])
    }

    /// As [`client`](Self::client), for several.
    pub fn clients(mut self, clients: impl IntoIterator<Item = ClientSettings>) -> Self {
        self.clients.extend(clients);
        self
    }

    /// The source of users' claims. It adds the scopes `profile`, `email`, `address` and `phone`.
    pub fn accounts(self, accounts: impl Accounts) -> Self {
        Self { accounts: Some(Box::new(accounts)), ..self }
    }

    /// Your own policy, claims and audit log.
    pub fn hooks(self, hooks: impl Hooks) -> Self {
        Self { hooks: Box::new(hooks), ..self }
    }

    /// Replaces the system clock, for tests.
    pub fn clock(self, clock: impl Clock) -> Self {
        Self { clock: Arc::new(clock), ..self }
    }

    /// The HTTP client for URLs that clients supply. Without one, oauth-tower lends its own.
    pub fn fetcher(self, fetcher: impl Fetch) -> Self {
        Self { fetcher: Some(Arc::new(fetcher)), ..self }
    }

    /// The rules for redirect URIs and PKCE. The default is [`Profile::Rfc9700`].
    pub fn profile(self, profile: Profile) -> Self {
        Self { profile, ..self }
    }

    /// Lets the clients that you make yourself use plain http redirect URIs off loopback.
    pub fn allow_http_redirects(self) -> Self {
        Self { allow_http_redirects: true, ..self }
    }

    /// The form of access tokens, for clients that have none of their own. The default is opaque.
    pub fn access_token_format(self, format: AccessTokenFormat) -> Self {
        Self { access_token_format: format, ..self }
    }

    /// The algorithm for JWT access tokens. The default is RS256; ES256 is many times faster.
    pub fn access_token_algorithm(self, algorithm: SigningAlgorithm) -> Self {
        Self { access_token_algorithm: algorithm, ..self }
    }

    /// The `aud` of a token that names no resource. The default is the issuer's origin.
    pub fn audience(self, audience: impl Into<String>) -> Self {
        Self { audience: Some(audience.into()), ..self }
    }

    /// Declares an `acr` that your login page can meet. A request for it sends a user who has not
    /// met it back to that page, once.
    pub fn acr(mut self, acr: impl Into<String>) -> Self {
        self.acr_values.push(acr.into());
        self
    }

    /// Changes how long things last: `.lifetimes(|l| l.access_token = five_minutes)`.
    pub fn lifetimes(mut self, change: impl FnOnce(&mut Lifetimes)) -> Self {
        change(&mut self.lifetimes);
        self
    }

    /// Changes how much input is taken: `.limits(|l| l.body = 16 * 1024)`.
    pub fn limits(mut self, change: impl FnOnce(&mut Limits)) -> Self {
        change(&mut self.limits);
        self
    }

    /// Ends an opaque access token that nobody has checked for this long. Bearer layers answer from
    /// their caches for up to half of it, so a token is sure to outlast only pauses up to that half.
    pub fn idle_timeout(self, timeout: Duration) -> Self {
        Self { idle_timeout: Some(timeout), ..self }
    }

    /// How often oauth-tower removes expired records: each minute by default. With `None`, call
    /// [`Server::purge`] yourself.
    pub fn purge_every(self, period: impl Into<Option<Duration>>) -> Self {
        Self { purge_every: period.into(), ..self }
    }

    /// Checks every setting, then opens the store's keys, or makes them on the first start.
    /// A bad setting or a wrong master key leaves the store untouched. Call it within tokio.
    pub async fn build(mut self) -> Result<Server, ConfigError> {
        let clients: Vec<ClientSettings> = std::mem::take(&mut self.clients);
        let signing_keys: Vec<SigningKey> = std::mem::take(&mut self.signing_keys);
        let server = Server(Arc::new(self.into_state()?));
        server.check_configured_clients(&clients).await?;

        let lifetimes: &Lifetimes = &server.config().lifetimes;
        let longest: u64 = lifetimes.access_token.max(lifetimes.id_token).as_secs();
        let opened = server.keys().open(&signing_keys, longest).await;
        opened.map_err(|error| {
            let is_key: bool =
                std::error::Error::source(&error).is_some_and(|cause| cause.is::<WrongMasterKey>());
            let setting: &str = match error.code() {
                _ if is_key => "master_key",
                ErrorCode::InvalidRequest => "signing_key",
                _ => "store",
            };
            ConfigError::from_error(setting, &error)
        })?;
        for client in clients {
            let place: String = client.place();
            server.save_client(client).await.map_err(|e| ConfigError::from_error(place, &e))?;
        }
        Ok(server)
    }

    fn into_state(self) -> Result<State, ConfigError> {
        let issuer = Issuer::parse(&self.issuer)?;
        let built_in = [config::AUTHORIZATION_CODE, config::IMPLICIT, config::REFRESH_TOKEN];
        let grant_types = (built_in.into_iter())
            .chain(self.features.device.then_some(config::DEVICE_CODE))
            .chain(self.extension_grants.iter().map(|grant| grant.grant_type()));
        let config = Arc::new(Config {
            grant_types: grant_types.map(str::to_owned).collect(),
            audience: self.audience.unwrap_or_else(|| issuer.origin().to_owned()),
            issuer,
            features: self.features,
            lifetimes: self.lifetimes,
            limits: self.limits,
            purge_every: self.purge_every,
            profile: self.profile,
            allow_http_redirects: self.allow_http_redirects,
            scopes: Scopes::new(self.scopes, self.accounts.is_some()),
            access_token_format: self.access_token_format,
            access_token_algorithm: self.access_token_algorithm,
            idle_timeout: self.idle_timeout,
            resources: self.resources,
            open_grant_types: self.open_grant_types,
            acr_values: self.acr_values,
            initial_access_tokens: self.initial_access_tokens,
        });
        config.check()?;

        let required = |setting: &str| ConfigError::new(setting, "it is required");
        let records = Records::new(self.store.ok_or_else(|| required("store"))?, self.clock);
        let master_key: MasterKey = self.master_key.ok_or_else(|| required("master_key"))?;
        let sealer = Arc::new(Sealer::new(master_key, self.fallback_master_keys));
        let lead: u64 = config.lifetimes.key_publication.as_secs();
        Ok(State {
            keys: Keys::new(records.clone(), sealer.clone(), lead),
            clients: Registry::new(records.clone(), sealer.clone(), config.clone()),
            feed: Feed::new(records.clone()),
            outbound: Outbound::new(self.fetcher),
            hooks: self.hooks,
            accounts: self.accounts,
            extension_grants: self.extension_grants,
            anonymous_storage: Throttle::new(config.limits.anonymous_storage, "requests"),
            registrations: Throttle::new(config.limits.registrations, "registrations"),
            discovery: OnceLock::new(),
            config,
            records,
            sealer,
        })
    }
}

impl fmt::Debug for ServerBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServerBuilder").field("issuer", &self.issuer).finish_non_exhaustive()
    }
}
