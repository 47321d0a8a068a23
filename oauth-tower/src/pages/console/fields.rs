//! The client metadata that the console's form has, and who may change which of it.

use oauth_core::Client;
use oauth_core::internal::server::Features;

/// Not metadata itself: it holds every `field#language`, one a line.
pub(super) const TRANSLATIONS: &str = "translations";

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub(super) name: &'static str,
    pub(super) kind: Kind,
    /// The text key of its heading under "advanced". Without one it is always in view.
    pub(super) group: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Line,
    Lines,
    Number,
    Flag,
    Json,
    /// One of the values in this member of the discovery document.
    OneOf(&'static str),
    /// Any of the values in this member of the discovery document.
    AnyOf(&'static str),
    ApplicationType,
    Scopes,
    Translations,
}

use Kind::{AnyOf, Flag, Json, Line, Lines, Number, OneOf};

type Group = &'static [(&'static str, Kind)];

const BASICS: Group = &[("client_name", Line), ("redirect_uris", Lines), ("scope", Kind::Scopes)];

const ABOUT: Group = &[
    ("client_uri", Line),
    ("logo_uri", Line),
    ("policy_uri", Line),
    ("tos_uri", Line),
    (TRANSLATIONS, Kind::Translations),
    ("contacts", Lines),
    ("software_id", Line),
    ("software_version", Line),
];

const FLOWS: Group = &[
    ("grant_types", AnyOf("grant_types_supported")),
    ("response_types", AnyOf("response_types_supported")),
    ("application_type", Kind::ApplicationType),
    ("initiate_login_uri", Line),
    ("default_max_age", Number),
    ("default_acr_values", Lines),
    ("require_auth_time", Flag),
    ("require_pushed_authorization_requests", Flag),
    ("dpop_bound_access_tokens", Flag),
];

const KEYS: Group = &[
    ("token_endpoint_auth_method", OneOf("token_endpoint_auth_methods_supported")),
    ("token_endpoint_auth_signing_alg", OneOf("token_endpoint_auth_signing_alg_values_supported")),
    ("jwks_uri", Line),
    ("jwks", Json),
];

const IDENTITY: Group = &[
    ("subject_type", OneOf("subject_types_supported")),
    ("sector_identifier_uri", Line),
    ("id_token_signed_response_alg", OneOf("id_token_signing_alg_values_supported")),
    ("userinfo_signed_response_alg", OneOf("userinfo_signing_alg_values_supported")),
    ("id_token_encrypted_response_alg", OneOf("id_token_encryption_alg_values_supported")),
    ("id_token_encrypted_response_enc", OneOf("id_token_encryption_enc_values_supported")),
    ("userinfo_encrypted_response_alg", OneOf("userinfo_encryption_alg_values_supported")),
    ("userinfo_encrypted_response_enc", OneOf("userinfo_encryption_enc_values_supported")),
];

const REQUESTS: Group = &[
    ("request_uris", Lines),
    ("request_object_encryption_alg", OneOf("request_object_encryption_alg_values_supported")),
    ("request_object_encryption_enc", OneOf("request_object_encryption_enc_values_supported")),
    ("request_object_signing_alg", OneOf("request_object_signing_alg_values_supported")),
    ("require_signed_request_object", Flag),
];

const LOGOUT: Group = &[
    ("post_logout_redirect_uris", Lines),
    ("backchannel_logout_uri", Line),
    ("frontchannel_logout_uri", Line),
    ("backchannel_logout_session_required", Flag),
    ("frontchannel_logout_session_required", Flag),
];

const GROUPS: [(Option<&str>, Group); 7] = [
    (None, BASICS),
    (Some("console.group.about"), ABOUT),
    (Some("console.group.flows"), FLOWS),
    (Some("console.group.keys"), KEYS),
    (Some("console.group.identity"), IDENTITY),
    (Some("console.group.requests"), REQUESTS),
    (Some("console.group.logout"), LOGOUT),
];

/// All that the owner of a client that the host made can change. Such a client is spared the rules
/// for outsiders, and users take its name as vouched for.
const OPEN_ON_HOST_CLIENTS: [&str; 3] = ["redirect_uris", "post_logout_redirect_uris", "contacts"];

/// The fields that are shown, and the only ones that are read, for `client` or for a new one.
pub(super) fn editable(features: Features, client: Option<&Client>) -> Vec<Field> {
    let is_on = |field: &Field| match field.name {
        "require_pushed_authorization_requests" => features.pushed_requests,
        "dpop_bound_access_tokens" => features.dpop,
        name if name.contains("logout") => features.logout,
        _ => true,
    };
    let is_open = |field: &Field| match client {
        // A new redirect URI would get every user's tokens with no question asked.
        Some(client) if client.is_first_party() => false,
        Some(client) if !client.is_self_registered() => OPEN_ON_HOST_CLIENTS.contains(&field.name),
        _ => true,
    };
    let all = GROUPS.into_iter().flat_map(|(group, fields)| {
        fields.iter().map(move |&(name, kind)| Field { name, kind, group })
    });
    all.filter(is_on).filter(is_open).collect()
}
