use std::time::{Duration, UNIX_EPOCH};

use axum::routing::{get, post};
use axum::{Json, Router};
use oauth_axum::{AccessToken, BearerLayer, Dpop, OAuthLayer, RequireScope};
use oauth_core::store::{MemoryStore, Query, Record, Store};
use oauth_core::{ClientSettings, Clock, ConfigError, ManualClock, Server, ServerBuilder};
use tokio::sync::OnceCell;

use crate::stores::TestStore;
use crate::{Answer, Browser, Call, Fields, Host, Web, merged};

pub const ISSUER: &str = "https://app.test/oauth";
pub const CALLBACK: &str = "https://client.test/callback";
pub const MASTER_KEY: [u8; 32] = [7; 32];
/// Every confidential test client's. It is long enough for HS512.
pub const SECRET: &str = "secret-0123456789-0123456789-0123456789-0123456789-0123456789-012";
/// RFC 7636 appendix B.
pub const VERIFIER: &str = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk";
pub const CHALLENGE: &str = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM";

/// A confidential client with the code, refresh and client credentials grants.
pub fn web_client(id: &str) -> ClientSettings {
    let grant_types = ["authorization_code", "refresh_token", "client_credentials"];
    ClientSettings::new(id).secret(SECRET).redirect_uri(CALLBACK).grant_types(grant_types)
}

/// What instances of one server share.
#[derive(Clone)]
pub struct Setup {
    pub issuer: String,
    pub store: TestStore,
    pub clock: ManualClock,
    pub host: Host,
    pub web: Web,
}

impl Setup {
    /// With an empty store.
    pub async fn blank() -> Self {
        let clock = ManualClock::new();
        let store = TestStore::from_environment().await;
        Self {
            issuer: ISSUER.to_owned(),
            store,
            host: Host::new(clock.clone()),
            clock,
            web: Web::default(),
        }
    }

    /// With keys that all tests share, since making RSA keys is most of a test's time.
    pub async fn new() -> Self {
        static KEYS: OnceCell<Vec<Record>> = OnceCell::const_new();
        let generate = async || {
            let store = MemoryStore::new();
            let builder =
                Server::builder(ISSUER).store(store.clone()).master_key(MASTER_KEY.into());
            builder.clock(ManualClock::at(UNIX_EPOCH)).build().await.unwrap();
            store.list(Query::new("keyring", 1)).await.unwrap()
        };
        let setup = Self::blank().await;
        for record in KEYS.get_or_init(generate).await {
            setup.store.store.insert(record.clone()).await.unwrap();
        }
        setup
    }

    /// Scopes `read` and `write`, and the clients `web` and `other` (confidential), `spa`
    /// (public) and `api` (a resource server). Nothing is purged in the background.
    pub fn builder(&self) -> ServerBuilder {
        Server::builder(&self.issuer)
            .store(self.store.store.clone())
            .master_key(MASTER_KEY.into())
            .clock(self.clock.clone())
            .accounts(self.host.clone())
            .fetcher(self.web.clone())
            .purge_every(None)
            .scope("read", "Read your notes")
            .scope("write", "Change your notes")
            .client(web_client("web"))
            .client(web_client("other"))
            .client(web_client("spa").public().grant_types(["authorization_code", "refresh_token"]))
            .client(web_client("api").resource_server())
    }

    /// Starts one more instance.
    pub async fn start(
        &self,
        configure: impl FnOnce(ServerBuilder) -> ServerBuilder,
    ) -> Result<App, ConfigError> {
        let server = configure(self.builder()).build().await?;
        Ok(App { setup: self.clone(), server, router: Router::new() }.mounted(|layer| layer))
    }
}

/// The server in an app that has `POST /login`, and `GET /api/claims`, which needs `read`.
#[derive(Clone)]
pub struct App {
    pub setup: Setup,
    pub server: Server,
    pub router: Router,
}

impl App {
    pub async fn start() -> Self {
        Self::with(|builder| builder).await
    }

    pub async fn with(configure: impl FnOnce(ServerBuilder) -> ServerBuilder) -> Self {
        Setup::new().await.start(configure).await.unwrap()
    }

    /// The same server behind a layer that is configured otherwise.
    pub fn mounted(self, configure: impl FnOnce(OAuthLayer) -> OAuthLayer) -> Self {
        let claims = async |token: AccessToken| Json(token.claims().clone());
        let router = Router::new()
            .route("/api/claims", get(claims).route_layer(RequireScope::new("read")))
            .route_layer(
                BearerLayer::new(self.server.clone()).dpop(Dpop::new(&self.origin()).unwrap()),
            )
            .route("/login", post(Host::log_in))
            .with_state(self.setup.host.clone())
            .layer(configure(OAuthLayer::new(self.server.clone(), self.setup.host.clone())));
        Self { router, ..self }
    }

    pub fn origin(&self) -> String {
        url::Url::parse(&self.setup.issuer).unwrap().origin().ascii_serialization()
    }

    /// The URL of a path under the issuer.
    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.setup.issuer.trim_end_matches('/'))
    }

    pub fn now(&self) -> u64 {
        self.setup.clock.now().duration_since(UNIX_EPOCH).unwrap().as_secs()
    }

    pub fn advance(&self, seconds: u64) {
        self.setup.clock.advance(Duration::from_secs(seconds));
    }

    pub async fn add(&self, client: ClientSettings) {
        self.server.save_client(client).await.unwrap();
    }

    /// A browser in which `user` signs in whenever the login page comes up.
    pub fn browser(&self, user: &str) -> Browser {
        Browser::new(self, Some(user))
    }

    /// A browser that stops when it is sent to the login page.
    pub fn stranger(&self) -> Browser {
        Browser::new(self, None)
    }

    /// A request to a path under the issuer.
    pub fn call(&self, method: &str, path: &str) -> Call {
        Call::new(&self.router, method, &self.url(path))
    }

    /// A form from a client: by its id alone for `spa`, and otherwise with Basic.
    pub fn post(&self, client: &str, path: &str, fields: Fields) -> Call {
        match client {
            "spa" => self.call("POST", path).form(&merged(&[("client_id", client)], fields)),
            _ => self.call("POST", path).basic(client, SECRET).form(fields),
        }
    }

    pub fn redeem(&self, client: &str, code: &str, changes: Fields) -> Call {
        let defaults =
            [("grant_type", "authorization_code"), ("code", code), ("redirect_uri", CALLBACK)];
        self.post(client, "/token", &merged(&defaults, changes))
    }

    pub fn refresh(&self, client: &str, token: &str) -> Call {
        self.post(client, "/token", &[("grant_type", "refresh_token"), ("refresh_token", token)])
    }

    pub fn client_token(&self, client: &str, fields: Fields) -> Call {
        self.post(client, "/token", &merged(&[("grant_type", "client_credentials")], fields))
    }

    /// The whole code flow with PKCE, for alice.
    pub async fn tokens(&self, client: &str, changes: Fields<'_>) -> Answer {
        let defaults = [
            ("client_id", client),
            ("code_challenge", CHALLENGE),
            ("code_challenge_method", "S256"),
        ];
        let code = self.browser("alice").authorize(&merged(&defaults, changes)).await.param("code");
        let tokens = self.redeem(client, &code, &[("code_verifier", VERIFIER)]).await;
        assert_eq!(tokens.status, 200, "{tokens:?}");
        tokens
    }

    pub fn introspect(&self, client: &str, token: &str) -> Call {
        self.post(client, "/introspect", &[("token", token)])
    }

    /// Whether a resource server is told that an access token is active.
    pub async fn is_active(&self, token: &str) -> bool {
        self.introspect("api", token).await.json["active"].as_bool().unwrap()
    }

    /// A request to the protected route.
    pub fn api(&self) -> Call {
        Call::new(&self.router, "GET", "/api/claims")
    }
}
