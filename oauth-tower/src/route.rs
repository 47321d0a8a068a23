use oauth_core::internal::server::{Authorization, Endpoint};

use crate::pages::{APPS_PATH, CONFIRM_LOGOUT_PATH, ConsoleRoute, PageRoute, STYLESHEET_PATH};
use crate::site::Site;

const METADATA_PATH: &str = "/.well-known/oauth-authorization-server";

/// What is at one of the server's paths.
pub(crate) enum Route {
    Api(ApiRoute),
    Page(PageRoute),
}

/// Called by clients, and answered in JSON.
pub(crate) enum ApiRoute {
    Discovery,
    Jwks,
    Token,
    Userinfo,
    Introspection,
    Revocation,
    RevocationFeed,
    PushedAuthorization,
    DeviceAuthorization,
    Registration,
    Registered { client_id: String },
}

impl Route {
    /// `None` for a path that is the host's, as is that of any feature that is switched off.
    pub(crate) fn find(site: &Site, path: &str) -> Option<Self> {
        let issuer_path: &str = site.config().issuer.path();
        // RFC 8414 3.1 puts its well-known name before the issuer's path.
        if path.strip_prefix(METADATA_PATH) == Some(issuer_path) {
            return Some(Self::Api(ApiRoute::Discovery));
        }
        Self::under_issuer(site, path.strip_prefix(issuer_path)?)
    }

    pub(crate) fn under_issuer(site: &Site, path: &str) -> Option<Self> {
        let features = &site.config().features;
        let (api, page) = (|route| Some(Self::Api(route)), |route| Some(Self::Page(route)));
        match Endpoint::at(path) {
            Some(Endpoint::Discovery) => api(ApiRoute::Discovery),
            Some(Endpoint::Jwks) => api(ApiRoute::Jwks),
            Some(Endpoint::Token) => api(ApiRoute::Token),
            Some(Endpoint::Userinfo) => api(ApiRoute::Userinfo),
            Some(Endpoint::Introspection) => api(ApiRoute::Introspection),
            Some(Endpoint::Revocation) => api(ApiRoute::Revocation),
            Some(Endpoint::RevocationFeed) => api(ApiRoute::RevocationFeed),
            Some(Endpoint::Authorization) => page(PageRoute::Authorize),
            Some(Endpoint::Registration) if features.registration => api(ApiRoute::Registration),
            Some(Endpoint::PushedAuthorization) if features.pushed_requests => {
                api(ApiRoute::PushedAuthorization)
            }
            Some(Endpoint::DeviceAuthorization) if features.device => {
                api(ApiRoute::DeviceAuthorization)
            }
            Some(Endpoint::DeviceVerification) if features.device => page(PageRoute::Device),
            Some(Endpoint::EndSession) if features.logout => page(PageRoute::EndSession),
            Some(_) => None,
            None => match path {
                METADATA_PATH => api(ApiRoute::Discovery),
                STYLESHEET_PATH => page(PageRoute::Stylesheet),
                Authorization::RESUME_PATH => page(PageRoute::Resume),
                CONFIRM_LOGOUT_PATH if features.logout => page(PageRoute::ConfirmLogout),
                APPS_PATH if site.connected_apps => page(PageRoute::Apps),
                _ => {
                    if let Some(console) = &site.console
                        && let Some(route) = ConsoleRoute::at(path)
                    {
                        return page(PageRoute::Console(console.clone(), route));
                    }
                    let client_id: &str =
                        path.strip_prefix(Endpoint::Registration.path())?.strip_prefix('/')?;
                    api(ApiRoute::Registered { client_id: client_id.to_owned() })
                        .filter(|_| features.registration)
                }
            },
        }
    }

    pub(crate) fn methods(&self) -> &'static str {
        match self {
            Self::Api(route) => route.methods(),
            Self::Page(PageRoute::Stylesheet) => "GET, HEAD",
            Self::Page(PageRoute::ConfirmLogout) => "POST",
            Self::Page(PageRoute::Console(_, route)) => route.methods(),
            Self::Page(_) => "GET, POST",
        }
    }
}

impl ApiRoute {
    /// Whether its answer is the same for everyone, so that caches may keep it.
    pub(crate) fn is_public(&self) -> bool {
        matches!(self, Self::Discovery | Self::Jwks)
    }

    /// Those that take `OPTIONS` are open to browser apps.
    pub(crate) fn methods(&self) -> &'static str {
        match self {
            Self::Discovery | Self::Jwks => "GET, HEAD, OPTIONS",
            Self::Userinfo => "GET, POST, OPTIONS",
            Self::Registered { .. } => "GET, PUT, DELETE, OPTIONS",
            Self::Introspection | Self::RevocationFeed => "POST",
            _ => "POST, OPTIONS",
        }
    }
}
