use super::ServerBuilder;
use crate::crypto::Secret;
use crate::server::ExtensionGrant;
use crate::token::{
    AssertionPolicy, ExchangePolicy, JwtBearer, Password, PasswordCheck, TokenExchange,
};

/// Features that are off by default. Each appears in discovery only when it is on.
impl ServerBuilder {
    /// Lets anyone register a client (RFC 7591) and manage it (RFC 7592), at the rate of
    /// [`Limits::registrations`](crate::Limits::registrations).
    pub fn open_registration(mut self) -> Self {
        self.features.registration = true;
        self
    }

    /// Lets clients from open registration or a metadata document use a grant type that asks no
    /// user, such as `client_credentials`. Anyone can then get a token with any scope that is not
    /// reserved.
    pub fn open_grant_type(mut self, grant_type: impl Into<String>) -> Self {
        self.open_grant_types.push(grant_type.into());
        self
    }

    /// Lets only those who hold this initial access token register. Call it again to accept more.
    pub fn registration_token(mut self, token: impl Into<Secret>) -> Self {
        self.initial_access_tokens.push(token.into());
        self.open_registration()
    }

    /// Accepts as a `client_id` the https URL of a client's own metadata, as MCP clients send.
    pub fn client_id_documents(mut self) -> Self {
        self.features.client_documents = true;
        self
    }

    /// The device authorization grant (RFC 8628).
    pub fn device_flow(mut self) -> Self {
        self.features.device = true;
        self
    }

    /// Pushed authorization requests (RFC 9126).
    pub fn pushed_requests(mut self) -> Self {
        self.features.pushed_requests = true;
        self
    }

    /// Binds tokens to the key of a client that sends a DPoP proof (RFC 9449).
    pub fn dpop(mut self) -> Self {
        self.features.dpop = true;
        self
    }

    /// As [`dpop`](Self::dpop), and proofs must carry a nonce from this server.
    pub fn dpop_with_nonces(mut self) -> Self {
        self.features.dpop_nonces = true;
        self.dpop()
    }

    /// Declares an API that clients can name in `resource` (RFC 8707), beside the default
    /// [`audience`](Self::audience). Until one is declared, that parameter is ignored.
    pub fn resource(mut self, url: impl Into<String>) -> Self {
        self.resources.push(url.into());
        self
    }

    /// RP-initiated, back-channel and front-channel logout. Your `Sessions` must implement
    /// `sign_out`.
    pub fn logout(mut self) -> Self {
        self.features.logout = true;
        self
    }

    /// Token exchange (RFC 8693), for the cases that `policy` allows.
    pub fn token_exchange(self, policy: impl ExchangePolicy) -> Self {
        self.extension_grant(TokenExchange(policy))
    }

    /// The JWT bearer grant (RFC 7523), for the assertions that `policy` trusts.
    pub fn jwt_bearer(self, policy: impl AssertionPolicy) -> Self {
        self.extension_grant(JwtBearer(policy))
    }

    /// The password grant, under [`Profile::Rfc6749`](crate::Profile), for clients that you make
    /// yourself.
    pub fn password_grant(self, check: impl PasswordCheck) -> Self {
        self.extension_grant(Password(check))
    }

    /// Adds a grant type of your own (RFC 6749 4.5).
    pub fn extension_grant(mut self, grant: impl ExtensionGrant) -> Self {
        self.extension_grants.push(Box::new(grant));
        self
    }
}
