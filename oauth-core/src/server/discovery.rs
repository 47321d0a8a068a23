use serde_json::{Value, json};

use super::Server;
use crate::client::{AuthMethod, ResponseMode, ResponseType, SubjectType};
use crate::config::{Config, Endpoint, Features};
use crate::jose::{ContentEncryption, KeyManagement, SigningAlgorithm};
use crate::named::Named;
use crate::pkce;
use crate::scope::Scope;

impl Server {
    /// One document serves as both OpenID Connect discovery and RFC 8414 metadata.
    pub(crate) fn discovery(&self) -> &str {
        self.0.discovery.get_or_init(|| document(self.config()).to_string())
    }
}

fn document(config: &Config) -> Value {
    let url = |endpoint: Endpoint| -> Value { config.issuer.url(endpoint).into() };
    let scope: Scope = config.scopes().iter().map(|definition| definition.name()).collect();
    let mut claims: Vec<&str> = vec!["sub", "iss", "auth_time", "acr", "amr"];
    claims.extend(config.scopes.claims(&scope));
    let mut document: Value = json!({
        "issuer": config.issuer.as_str(),
        "authorization_endpoint": url(Endpoint::Authorization),
        "token_endpoint": url(Endpoint::Token),
        "userinfo_endpoint": url(Endpoint::Userinfo),
        "jwks_uri": url(Endpoint::Jwks),
        "introspection_endpoint": url(Endpoint::Introspection),
        "revocation_endpoint": url(Endpoint::Revocation),
        "revocation_feed_endpoint": url(Endpoint::RevocationFeed),
        "scopes_supported": scope.iter().collect::<Vec<&str>>(),
        "claims_supported": claims,
        "grant_types_supported": config.grant_types,
        "response_types_supported": ResponseType::all(),
        "response_modes_supported": ResponseMode::ALL,
        "subject_types_supported": SubjectType::ALL,
        "code_challenge_methods_supported": pkce::methods(config.profile),
        "authorization_response_iss_parameter_supported": true,
        "claims_parameter_supported": true,
        "request_parameter_supported": true,
        "request_uri_parameter_supported": true,
        "require_request_uri_registration": true,
    });
    for name in ["id_token", "userinfo", "request_object"] {
        document[format!("{name}_signing_alg_values_supported")] = json!(SigningAlgorithm::ALL);
        document[format!("{name}_encryption_alg_values_supported")] = json!(KeyManagement::ALL);
        document[format!("{name}_encryption_enc_values_supported")] = json!(ContentEncryption::ALL);
    }
    for name in ["token", "revocation", "introspection"] {
        let mut methods: Vec<AuthMethod> = AuthMethod::ALL.to_vec();
        methods.retain(|&method| name != "introspection" || method != AuthMethod::None);
        document[format!("{name}_endpoint_auth_methods_supported")] = json!(methods);
        document[format!("{name}_endpoint_auth_signing_alg_values_supported")] =
            json!(SigningAlgorithm::ALL);
    }

    let Features { registration, device, pushed_requests, dpop, logout, client_documents, .. } =
        config.features;
    let asymmetric =
        SigningAlgorithm::ALL.iter().filter(|algorithm| algorithm.key_type().is_some());
    let optional: [(bool, &str, Value); 11] = [
        (!config.acr_values.is_empty(), "acr_values_supported", json!(config.acr_values)),
        (registration, "registration_endpoint", url(Endpoint::Registration)),
        (client_documents, "client_id_metadata_document_supported", true.into()),
        (device, "device_authorization_endpoint", url(Endpoint::DeviceAuthorization)),
        (
            pushed_requests,
            "pushed_authorization_request_endpoint",
            url(Endpoint::PushedAuthorization),
        ),
        (dpop, "dpop_signing_alg_values_supported", json!(asymmetric.collect::<Vec<_>>())),
        (logout, "end_session_endpoint", url(Endpoint::EndSession)),
        (logout, "backchannel_logout_supported", true.into()),
        (logout, "backchannel_logout_session_supported", true.into()),
        (logout, "frontchannel_logout_supported", true.into()),
        (logout, "frontchannel_logout_session_supported", true.into()),
    ];
    for (_, name, value) in optional.into_iter().filter(|(on, ..)| *on) {
        document[name] = value;
    }
    document
}
