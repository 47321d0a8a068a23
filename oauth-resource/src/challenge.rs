//! The `WWW-Authenticate` header (RFC 6750 3, RFC 9449 7.1, RFC 9728 5.1).

use http::request::Parts;
use oauth_core::internal::DpopProof;

use crate::credentials::Scheme;
use crate::guard::Guard;
use crate::refusal::{Refusal, RefusalKind};

impl Guard {
    /// Logs a refusal, and completes it with what the client needs in order to do better.
    pub(crate) fn refuse(&self, request: &Parts, refusal: Refusal) -> Refusal {
        // The path only: a query may hold the token.
        let path: &str = request.uri.path();
        tracing::debug!(kind = ?refusal.kind(), reason = %refusal, path, "request refused");

        let refusal: Refusal = refusal.in_reply_to(request);
        if matches!(refusal.kind(), RefusalKind::Unavailable | RefusalKind::Misconfigured) {
            return refusal;
        }
        // The first scheme carries the error, so it is the one that the client used.
        let schemes: &[Scheme] = match &self.dpop {
            None => &[Scheme::Bearer],
            Some(dpop) if dpop.is_required() => &[Scheme::Dpop],
            Some(_) if Scheme::of(request) == Some(Scheme::Dpop) => &[Scheme::Dpop, Scheme::Bearer],
            Some(_) => &[Scheme::Bearer, Scheme::Dpop],
        };
        let challenges: Vec<String> = (schemes.iter().enumerate())
            .map(|(index, &scheme)| self.challenge(scheme, (index == 0).then_some(&refusal)))
            .collect();
        refusal.with_header("www-authenticate", &challenges.join(", "))
    }

    fn challenge(&self, scheme: Scheme, refusal: Option<&Refusal>) -> String {
        let mut parameters: Vec<(&str, &str)> = vec![("realm", &self.realm)];
        if let Some(refusal) = refusal
            && let Some(code) = refusal.error_code()
        {
            parameters.extend([("error", code), ("error_description", refusal.description())]);
            parameters.extend(refusal.parameters());
        }
        if scheme == Scheme::Dpop {
            parameters.push(("algs", DpopProof::ALGORITHMS));
        }
        if let Some(resource) = &self.resource {
            parameters.push(("resource_metadata", resource.metadata_url()));
        }
        let parameters: Vec<String> = parameters.into_iter().map(quoted).collect();
        format!("{} {}", scheme.name(), parameters.join(", "))
    }
}

fn quoted((name, value): (&str, &str)) -> String {
    let illegal = |character: char| !matches!(character, ' '..='~') || "\"\\".contains(character);
    format!("{name}=\"{}\"", value.replace(illegal, "?"))
}
