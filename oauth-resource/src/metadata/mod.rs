//! Protected resource metadata (RFC 9728).

mod service;

use std::collections::HashSet;

use oauth_core::internal::DpopProof;
use serde_json::{Map, Value, json};

pub use self::service::{MetadataFuture, MetadataLayer, MetadataService};
use crate::guard::Guard;
use crate::protected_resource::ProtectedResource;

impl ProtectedResource {
    fn document(&self, guard: &Guard) -> Value {
        let mut seen: HashSet<&str> = HashSet::new();
        let issuers: Vec<&str> = guard.tokens.issuers().filter(|url| seen.insert(url)).collect();
        let places = [("header", true), ("body", guard.places.form), ("query", guard.places.query)];
        let methods: Vec<&str> = places.iter().filter(|(_, on)| *on).map(|place| place.0).collect();

        let mut document: Map<String, Value> = Map::new();
        let mut add = |name: &str, value: Value| document.insert(name.to_owned(), value);
        add("authorization_servers", issuers.into());
        add("bearer_methods_supported", methods.into());
        if let Some(dpop) = &guard.dpop {
            add("dpop_signing_alg_values_supported", DpopProof::ALGORITHMS.split(' ').collect());
            add("dpop_bound_access_tokens_required", dpop.is_required().into());
        }
        document.extend(self.members.clone());
        // RFC 9728 3.2
        document.retain(|_, value| !value.is_null() && *value != json!([]));
        document.into()
    }
}
