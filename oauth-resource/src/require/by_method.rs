use std::collections::HashMap;
use std::sync::Arc;

use tower_layer::Layer;

use super::{Policy, Require, RequireService};

/// A requirement for each method of a gRPC server. A method that is not listed is refused, so
/// that a new one is never open by accident.
///
/// A name is `package.Service/Method`, or `package.Service` for its other methods.
///
/// ```
/// use oauth_resource::{RequireByMethod, RequireScope};
///
/// let scopes = RequireByMethod::new()
///     .method("notes.Notes/List", RequireScope::new("read"))
///     .method("notes.Notes", RequireScope::new("write"))
///     .open("grpc.health.v1.Health");
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RequireByMethod(Arc<HashMap<String, Option<Require>>>);

impl RequireByMethod {
    /// No methods yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets what a method or a service requires.
    pub fn method(self, name: &str, requirement: impl Into<Require>) -> Self {
        self.with(name, Some(requirement.into()))
    }

    /// Requires nothing of a method or a service. For calls with no token to get this far, the
    /// bearer layer must be [`optional`](crate::BearerLayer::optional).
    pub fn open(self, name: &str) -> Self {
        self.with(name, None)
    }

    /// `None` if the method is not listed, and `Some(None)` if it is open.
    pub(super) fn find(&self, path: &str) -> Option<Option<&Require>> {
        let method: &str = path.strip_prefix('/')?;
        let of_service = || self.0.get(method.rsplit_once('/')?.0);
        self.0.get(method).or_else(of_service).map(Option::as_ref)
    }

    fn with(mut self, name: &str, requirement: Option<Require>) -> Self {
        Arc::make_mut(&mut self.0).insert(name.trim_matches('/').to_owned(), requirement);
        self
    }
}

impl<S> Layer<S> for RequireByMethod {
    type Service = RequireService<S>;

    fn layer(&self, inner: S) -> RequireService<S> {
        RequireService { inner, policy: Policy::ByMethod(self.clone()) }
    }
}
