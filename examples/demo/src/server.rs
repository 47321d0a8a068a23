//! The server's configuration, from the flags.

use std::time::Duration;

use oauth_core::store::MemoryStore;
use oauth_core::{
    AccessTokenFormat, ClientSettings, MasterKey, Profile, Rate, Server, ServerBuilder,
};
use oauth_store_seaorm::SeaOrmStore;
use oauth_tower::HttpFetcher;

use crate::flags::{self, AccessTokens, Flags};
use crate::policy::{OwnAssertions, may_exchange};
use crate::users::{ACR, Users};

pub(crate) async fn build(
    flags: &Flags,
    issuer: &str,
    api: &str,
    master_key: MasterKey,
    clients: Vec<ClientSettings>,
) -> Result<Server, String> {
    let fetcher = HttpFetcher::new();
    let mut builder: ServerBuilder = Server::builder(issuer)
        .master_key(master_key)
        .accounts(Users)
        .acr(ACR)
        .scope("read", "Read your notes")
        .scope("write", "Add to your notes")
        .audience(api)
        .resource(api)
        .clients(clients)
        .fetcher(if flags.allow_loopback_fetch { fetcher.allow_loopback() } else { fetcher })
        .open_registration()
        .open_grant_type("client_credentials")
        .open_grant_type("urn:ietf:params:oauth:grant-type:token-exchange")
        .open_grant_type("urn:ietf:params:oauth:grant-type:jwt-bearer")
        .limits(|limits| limits.registrations = Rate::new(300, Duration::from_secs(60)))
        .client_id_documents()
        .device_flow()
        .pushed_requests()
        .dpop()
        .logout()
        .token_exchange(may_exchange)
        .jwt_bearer(OwnAssertions)
        .access_token_algorithm(flags.signing_alg)
        .lifetimes(|lifetimes| lifetimes.access_token = Duration::from_secs(flags.access_token_ttl))
        .purge_every(Duration::from_secs(flags.purge_every));
    if let AccessTokens::Jwt = flags.access_tokens {
        builder = builder.access_token_format(AccessTokenFormat::Jwt);
    }
    if let flags::Profile::Rfc6749 = flags.profile {
        builder = builder.profile(Profile::Rfc6749).password_grant(Users);
    }
    if flags.dpop_nonces {
        builder = builder.dpop_with_nonces();
    }
    if let Some(seconds) = flags.idle_timeout {
        builder = builder.idle_timeout(Duration::from_secs(seconds));
    }
    builder = match flags.database.as_str() {
        "memory" => builder.store(MemoryStore::new()),
        url => builder.store(
            SeaOrmStore::connect(url).await.map_err(|error| format!("--database: {error}"))?,
        ),
    };
    builder.build().await.map_err(|error| match (&flags.clients, error.setting()) {
        (Some(file), setting) if setting.starts_with("client") => {
            format!("--clients {}: {error}", file.display())
        }
        (_, "master_key") => format!("{}: {error}", crate::master_key::place()),
        (_, "issuer") => format!("--{error}"),
        _ => error.to_string(),
    })
}
