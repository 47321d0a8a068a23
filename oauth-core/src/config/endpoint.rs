/// The endpoints that the protocol names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named as in its specification")]
pub enum Endpoint {
    Discovery,
    Authorization,
    Token,
    Userinfo,
    Jwks,
    Introspection,
    Revocation,
    RevocationFeed,
    Registration,
    PushedAuthorization,
    DeviceAuthorization,
    DeviceVerification,
    EndSession,
}

impl Endpoint {
    const PATHS: [(Self, &'static str); 13] = [
        (Self::Discovery, "/.well-known/openid-configuration"),
        (Self::Authorization, "/authorize"),
        (Self::Token, "/token"),
        (Self::Userinfo, "/userinfo"),
        (Self::Jwks, "/jwks"),
        (Self::Introspection, "/introspect"),
        (Self::Revocation, "/revoke"),
        (Self::RevocationFeed, "/revocations"),
        (Self::Registration, "/registration"),
        (Self::PushedAuthorization, "/par"),
        (Self::DeviceAuthorization, "/device_authorization"),
        (Self::DeviceVerification, "/device"),
        (Self::EndSession, "/end_session"),
    ];

    /// The endpoint at a path under the issuer.
    pub fn at(path: &str) -> Option<Self> {
        Self::PATHS.iter().find(|(_, own)| *own == path).map(|(endpoint, _)| *endpoint)
    }

    /// The path under the issuer.
    pub fn path(self) -> &'static str {
        Self::PATHS[self as usize].1
    }
}
