//! Lets tonic route to a service that one of these layers wraps.

use tonic::server::NamedService;

use crate::{BearerService, OnRefusalService, RequireService};

impl<S: NamedService> NamedService for BearerService<S> {
    const NAME: &'static str = S::NAME;
}

impl<S: NamedService> NamedService for RequireService<S> {
    const NAME: &'static str = S::NAME;
}

impl<S: NamedService, F> NamedService for OnRefusalService<S, F> {
    const NAME: &'static str = S::NAME;
}
