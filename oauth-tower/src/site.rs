use std::sync::Arc;

use oauth_core::Server;
use oauth_core::internal::server::{self as protocol, Config};

use crate::sessions::Sessions;
use crate::settings::{Console, Pages};
use crate::upkeep::Upkeep;

/// Everything that the endpoints and pages share.
#[derive(Clone)]
pub(crate) struct Site {
    pub(crate) server: Server,
    pub(crate) sessions: Arc<dyn Sessions>,
    pub(crate) pages: Pages,
    /// The path of the host's own consent page.
    pub(crate) consent_page: Option<String>,
    pub(crate) console: Option<Console>,
    pub(crate) connected_apps: bool,
    pub(crate) upkeep: Arc<Upkeep>,
}

impl Site {
    pub(crate) fn config(&self) -> &Config {
        protocol::config(&self.server)
    }

    /// A path under the issuer, from the root, for links and forms.
    pub(crate) fn path(&self, under_issuer: &str) -> String {
        format!("{}{under_issuer}", self.config().issuer.path())
    }

    pub(crate) fn is_https(&self) -> bool {
        self.config().issuer.origin().starts_with("https:")
    }
}
