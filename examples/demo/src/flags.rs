use std::path::PathBuf;

use clap::{Parser, ValueEnum, value_parser};
use oauth_core::SigningAlgorithm;

const MOST_SECONDS: u64 = 100 * 365 * 24 * 3600;

/// A notes app with an OAuth 2.0 and OpenID Connect server inside it.
///
/// The master key comes from OAUTH_DEMO_MASTER_KEY (32 bytes, base64url), or else from the file
/// oauth-demo.key, which is made on the first start.
#[derive(Parser)]
pub(crate) struct Flags {
    /// The address to listen on.
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080")]
    pub(crate) listen: String,
    /// The issuer, which may have a path or be a proxy's https URL [default: http://ADDR].
    #[arg(long, value_name = "URL")]
    pub(crate) issuer: Option<String>,
    /// `memory`, or a sqlite:, postgres: or mysql: URL.
    #[arg(long, value_name = "URL", default_value = "sqlite://oauth-demo.sqlite")]
    pub(crate) database: String,
    /// A JSON array of clients, in place of the samples.
    #[arg(long, value_name = "FILE")]
    pub(crate) clients: Option<PathBuf>,
    /// The form of access tokens.
    #[arg(long, value_enum, default_value = "opaque")]
    pub(crate) access_tokens: AccessTokens,
    /// The algorithm for JWT access tokens.
    #[arg(long, value_name = "ALG", default_value = "RS256", value_parser = parse_algorithm)]
    pub(crate) signing_alg: SigningAlgorithm,
    /// The rules for redirect URIs, PKCE and the password grant.
    #[arg(long, value_enum, default_value = "rfc9700")]
    pub(crate) profile: Profile,
    /// Require nonces in DPoP proofs.
    #[arg(long)]
    pub(crate) dpop_nonces: bool,
    /// How many seconds an access token lasts.
    #[arg(long, value_name = "S", default_value_t = 3600, value_parser = value_parser!(u64).range(1..=MOST_SECONDS))]
    pub(crate) access_token_ttl: u64,
    /// How many seconds pass between purges of expired records.
    #[arg(long, value_name = "S", default_value_t = 60, value_parser = value_parser!(u64).range(1..=MOST_SECONDS))]
    pub(crate) purge_every: u64,
    /// End an opaque access token that is unused for this many seconds.
    #[arg(long, value_name = "S", value_parser = value_parser!(u64).range(1..=MOST_SECONDS))]
    pub(crate) idle_timeout: Option<u64>,
    /// Let clients' URLs (jwks_uri and the like) point to this machine, to try a local client.
    #[arg(long)]
    pub(crate) allow_loopback_fetch: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum AccessTokens {
    Opaque,
    Jwt,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Profile {
    Rfc9700,
    Rfc6749,
}

fn parse_algorithm(name: &str) -> Result<SigningAlgorithm, String> {
    if name.starts_with("HS") {
        return Err(
            "APIs cannot verify an HMAC; choose an RS, PS, ES or EdDSA algorithm".to_owned()
        );
    }
    name.parse().map_err(|error: oauth_core::Error| error.description().to_owned())
}
