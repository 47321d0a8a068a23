//! What a route needs of a token that the bearer layer has accepted.

mod by_method;
mod rule;
mod service;

use std::sync::Arc;
use std::time::Duration;

use oauth_core::{AccessToken, Scope};
use tower_layer::Layer;

pub use self::by_method::RequireByMethod;
use self::rule::Rule;
use self::service::Policy;
pub use self::service::RequireService;

/// Requires scopes. It goes inside a [`BearerLayer`](crate::BearerLayer), and with none outside
/// it, refuses every request with 500.
///
/// ```
/// use oauth_resource::RequireScope;
///
/// let both = RequireScope::new("read write");
/// let either = RequireScope::any("write admin");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct RequireScope(Require);

impl RequireScope {
    /// Requires all of these scopes, which are separated by spaces.
    pub fn new(scopes: impl Into<Scope>) -> Self {
        Self(Require::scope(scopes))
    }

    /// Requires at least one of these scopes.
    pub fn any(scopes: impl Into<Scope>) -> Self {
        Self(Require::any_scope(scopes))
    }
}

impl<S> Layer<S> for RequireScope {
    type Service = RequireService<S>;

    fn layer(&self, inner: S) -> RequireService<S> {
        self.0.layer(inner)
    }
}

/// Any requirement on the token. Like [`RequireScope`], it goes inside a
/// [`BearerLayer`](crate::BearerLayer).
///
/// ```
/// use std::time::Duration;
/// use oauth_resource::Require;
///
/// let payment = Require::scope("pay")
///     .and(Require::acr("mfa"))
///     .and(Require::max_age(Duration::from_secs(300)))
///     .and(Require::that("a user must sign in", |token| token.subject().is_some()));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Require(Arc<[Rule]>);

impl Require {
    /// Any valid token, under a layer that is [`optional`](crate::BearerLayer::optional).
    pub fn token() -> Self {
        Self(Arc::new([]))
    }

    /// All of these scopes, which are separated by spaces.
    pub fn scope(scopes: impl Into<Scope>) -> Self {
        Self::rule(Rule::AllScopes(scopes.into()))
    }

    /// At least one of these scopes.
    pub fn any_scope(scopes: impl Into<Scope>) -> Self {
        Self::rule(Rule::AnyScope(scopes.into()))
    }

    /// This audience, as well as the layer's.
    pub fn audience(audience: impl Into<String>) -> Self {
        Self::rule(Rule::Audience(audience.into()))
    }

    /// A sign-in whose `acr` is one of these, which are separated by spaces (RFC 9470).
    pub fn acr(values: impl Into<String>) -> Self {
        Self::rule(Rule::Acr(values.into()))
    }

    /// A sign-in that is no older than this (RFC 9470).
    pub fn max_age(age: Duration) -> Self {
        Self::rule(Rule::MaxAge(age))
    }

    /// A test of your own. A token that fails it gets 403, with `description`.
    pub fn that(
        description: impl Into<String>,
        holds: impl Fn(&AccessToken) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self::rule(Rule::Predicate(description.into(), rule::Predicate(Arc::new(holds))))
    }

    /// Both requirements. A refusal then names every scope, `acr` and age that they need.
    pub fn and(self, other: impl Into<Self>) -> Self {
        Self(self.0.iter().chain(other.into().0.iter()).cloned().collect())
    }

    fn rule(rule: Rule) -> Self {
        Self(Arc::new([rule]))
    }
}

impl From<RequireScope> for Require {
    fn from(scope: RequireScope) -> Self {
        scope.0
    }
}

impl<S> Layer<S> for Require {
    type Service = RequireService<S>;

    fn layer(&self, inner: S) -> RequireService<S> {
        RequireService { inner, policy: Policy::Always(self.clone()) }
    }
}
