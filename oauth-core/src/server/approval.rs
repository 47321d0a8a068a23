use serde_json::Value;

use crate::bearer::AccessToken;
use crate::host::User;
use crate::jose::Object;
use crate::scope::Scope;

/// Claims that the protocol gives a meaning, which the host cannot set.
const RESERVED: [&str; 19] = [
    "iss",
    "sub",
    "aud",
    "exp",
    "iat",
    "nbf",
    "jti",
    "client_id",
    "scope",
    "grant_id",
    "auth_time",
    "acr",
    "amr",
    "cnf",
    "act",
    "active",
    "token_type",
    "idle_timeout",
    "authorization_details",
];
const RESPONSE_MEMBERS: [&str; 8] = [
    "access_token",
    "token_type",
    "expires_in",
    "scope",
    "refresh_token",
    "id_token",
    "error",
    "authorization_details",
];

/// An [`ExtensionGrant`](super::ExtensionGrant)'s decision to issue a token.
#[derive(Debug)]
#[must_use]
pub struct Approval {
    pub(crate) basis: Basis,
    pub(crate) most: Option<Scope>,
    pub(crate) audiences: Vec<String>,
    pub(crate) access_token_only: bool,
    pub(crate) claims: Object,
    pub(crate) response: Object,
}

#[derive(Debug)]
pub(crate) enum Basis {
    Client,
    User(User),
    Token(AccessToken),
}

impl Approval {
    /// The client acts for itself, and gets only an access token.
    pub fn for_client() -> Self {
        Self::new(Basis::Client)
    }

    /// The client acts for a user, and gets refresh and ID tokens as in the code flow.
    pub fn for_user(user: User) -> Self {
        Self::new(Basis::User(user))
    }

    /// The client gets an access token for the same user as one of this server's, which has no
    /// wider scope, expires no later, and ends with that token's grant. The client must
    /// [hold](super::GrantRequest::require_holder) that token.
    pub fn derived_from(token: &AccessToken) -> Self {
        Self::new(Basis::Token(token.clone())).within(token.scope())
    }

    /// Refuses any scope beyond `most`.
    pub fn within(self, most: impl Into<Scope>) -> Self {
        let most: Scope = most.into();
        let most: Scope = self
            .most
            .as_ref()
            .map_or_else(|| most.clone(), |own| own.filter(|name| most.contains(name)));
        Self { most: Some(most), ..self }
    }

    /// Adds a declared API to the audience, in place of the request's `resource`.
    pub fn audience(mut self, api: impl Into<String>) -> Self {
        self.audiences.push(api.into());
        self
    }

    /// Issues no refresh token and no ID token.
    pub fn access_token_only(self) -> Self {
        Self { access_token_only: true, ..self }
    }

    /// Adds a claim to this access token. Of the protocol's own, only `act` can be set.
    pub fn claim(mut self, name: &str, value: impl Into<Value>) -> Self {
        let value: Value = value.into();
        if (name == "act" || is_free(name)) && !value.is_null() {
            self.claims.insert(name.to_owned(), value);
        }
        self
    }

    /// Adds a member to the token response. The protocol's own cannot be set.
    pub fn response_member(mut self, name: &str, value: impl Into<Value>) -> Self {
        let value: Value = value.into();
        if !RESPONSE_MEMBERS.contains(&name) && !value.is_null() {
            self.response.insert(name.to_owned(), value);
        }
        self
    }

    fn new(basis: Basis) -> Self {
        let (claims, response) = (Object::new(), Object::new());
        Self {
            basis,
            most: None,
            audiences: Vec::new(),
            access_token_only: false,
            claims,
            response,
        }
    }
}

pub(crate) fn is_free(claim: &str) -> bool {
    !RESERVED.contains(&claim)
}
