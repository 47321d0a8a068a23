use std::collections::BTreeMap;

use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::ResponseType;
use crate::error::Error;
use crate::jose::jwe::Scheme;
use crate::jose::{ContentEncryption, KeyManagement, Object, SigningAlgorithm};
use crate::named::named_enum;
use crate::scope::Scope;

/// The fields that may also be given as `name#language` (RFC 7591 2.2).
const LOCALIZABLE: [&str; 5] = ["client_name", "logo_uri", "client_uri", "policy_uri", "tos_uri"];

macro_rules! metadata {
    ($($field:ident: $type:ty,)+) => {
        /// A client's registered metadata, well-typed but not necessarily consistent.
        #[derive(Clone, Default)]
        pub(crate) struct Metadata {
            $(pub(crate) $field: $type,)+
            /// The localizable fields, by their full names.
            pub(crate) display: BTreeMap<String, String>,
        }

        impl Metadata {
            /// Unknown members are ignored, and `null` or `""` is as if absent.
            pub(crate) fn from_json(json: &Object) -> Result<Self, Error> {
                Ok(Self { $($field: read(json, stringify!($field))?,)+ display: read_display(json)? })
            }

            /// Only what was given.
            pub(crate) fn to_json(&self) -> Object {
                let fields = [$((stringify!($field), json!(self.$field)),)+];
                let fields = fields.into_iter().filter(|(_, value)| !value.is_null() && *value != json!([]));
                let display = self.display.iter().map(|(name, text)| (name.as_str(), json!(text)));
                fields.chain(display).map(|(name, value)| (name.to_owned(), value)).collect()
            }
        }
    };
}

metadata! {
    redirect_uris: Vec<String>,
    response_types: Vec<ResponseType>,
    grant_types: Vec<String>,
    application_type: Option<ApplicationType>,
    scope: Option<Scope>,
    contacts: Vec<String>,
    software_id: Option<String>,
    software_version: Option<String>,
    jwks_uri: Option<String>,
    jwks: Option<Value>,
    sector_identifier_uri: Option<String>,
    subject_type: Option<SubjectType>,
    id_token_signed_response_alg: Option<SigningAlgorithm>,
    id_token_encrypted_response_alg: Option<KeyManagement>,
    id_token_encrypted_response_enc: Option<ContentEncryption>,
    userinfo_signed_response_alg: Option<SigningAlgorithm>,
    userinfo_encrypted_response_alg: Option<KeyManagement>,
    userinfo_encrypted_response_enc: Option<ContentEncryption>,
    request_object_signing_alg: Option<SigningAlgorithm>,
    request_object_encryption_alg: Option<KeyManagement>,
    request_object_encryption_enc: Option<ContentEncryption>,
    require_signed_request_object: Option<bool>,
    token_endpoint_auth_method: Option<AuthMethod>,
    token_endpoint_auth_signing_alg: Option<SigningAlgorithm>,
    default_max_age: Option<u64>,
    require_auth_time: Option<bool>,
    default_acr_values: Vec<String>,
    initiate_login_uri: Option<String>,
    request_uris: Vec<String>,
    require_pushed_authorization_requests: Option<bool>,
    dpop_bound_access_tokens: Option<bool>,
    post_logout_redirect_uris: Vec<String>,
    backchannel_logout_uri: Option<String>,
    backchannel_logout_session_required: Option<bool>,
    frontchannel_logout_uri: Option<String>,
    frontchannel_logout_session_required: Option<bool>,
}

named_enum! {
    pub(crate) enum ApplicationType {
        Web = "web",
        Native = "native",
    }
}

named_enum! {
    pub(crate) enum SubjectType {
        Public = "public",
        Pairwise = "pairwise",
    }
}

named_enum! {
    pub(crate) enum AuthMethod {
        Basic = "client_secret_basic",
        Post = "client_secret_post",
        SecretJwt = "client_secret_jwt",
        PrivateKeyJwt = "private_key_jwt",
        None = "none",
    }
}

impl Metadata {
    pub(crate) fn auth_method(&self) -> AuthMethod {
        self.token_endpoint_auth_method.unwrap_or(AuthMethod::Basic)
    }

    pub(crate) fn is_public(&self) -> bool {
        self.auth_method() == AuthMethod::None
    }

    pub(crate) fn has_grant(&self, grant_type: &str) -> bool {
        self.grant_types.iter().any(|own| own == grant_type)
    }

    pub(crate) fn id_token_algorithm(&self) -> SigningAlgorithm {
        self.id_token_signed_response_alg.unwrap_or(SigningAlgorithm::Rs256)
    }

    pub(crate) fn id_token_encryption(&self) -> Option<Scheme> {
        scheme(self.id_token_encrypted_response_alg, self.id_token_encrypted_response_enc)
    }

    pub(crate) fn userinfo_encryption(&self) -> Option<Scheme> {
        scheme(self.userinfo_encrypted_response_alg, self.userinfo_encrypted_response_enc)
    }

    pub(crate) fn signing_fields(&self) -> [(&'static str, Option<SigningAlgorithm>); 4] {
        [
            ("id_token_signed_response_alg", self.id_token_signed_response_alg),
            ("userinfo_signed_response_alg", self.userinfo_signed_response_alg),
            ("request_object_signing_alg", self.request_object_signing_alg),
            ("token_endpoint_auth_signing_alg", self.token_endpoint_auth_signing_alg),
        ]
    }

    /// Each field's name without its `_alg` or `_enc`.
    pub(crate) fn encryption_fields(
        &self,
    ) -> [(&'static str, Option<KeyManagement>, Option<ContentEncryption>); 3] {
        [
            (
                "id_token_encrypted_response",
                self.id_token_encrypted_response_alg,
                self.id_token_encrypted_response_enc,
            ),
            (
                "userinfo_encrypted_response",
                self.userinfo_encrypted_response_alg,
                self.userinfo_encrypted_response_enc,
            ),
            (
                "request_object_encryption",
                self.request_object_encryption_alg,
                self.request_object_encryption_enc,
            ),
        ]
    }

    pub(crate) fn needs_secret(&self) -> bool {
        let mut signing = self.signing_fields().into_iter().filter_map(|(_, algorithm)| algorithm);
        let mut encryption = self.encryption_fields().into_iter().filter_map(|(_, alg, _)| alg);
        !matches!(self.auth_method(), AuthMethod::None | AuthMethod::PrivateKeyJwt)
            || signing.any(|algorithm| algorithm.key_type().is_none())
            || encryption.any(KeyManagement::uses_secret)
    }

    /// What was given, and the defaults that apply to the rest (RFC 7591 3.2.1).
    pub(crate) fn to_effective_json(&self) -> Object {
        let mut json: Object = self.to_json();
        let mut default = |name: &str, value: Value| {
            json.entry(name).or_insert(value);
        };
        default("redirect_uris", json!([]));
        default("response_types", json!([]));
        default("grant_types", json!([]));
        default("subject_type", json!(SubjectType::Public));
        default("token_endpoint_auth_method", json!(self.auth_method()));
        default("id_token_signed_response_alg", json!(self.id_token_algorithm()));
        for (name, alg, enc) in self.encryption_fields() {
            if let Some(scheme) = scheme(alg, enc) {
                default(&format!("{name}_enc"), json!(scheme.enc));
            }
        }
        json
    }
}

fn scheme(alg: Option<KeyManagement>, enc: Option<ContentEncryption>) -> Option<Scheme> {
    Some(Scheme { alg: alg?, enc: enc.unwrap_or(ContentEncryption::A128CbcHs256) })
}

pub(crate) fn read<T: DeserializeOwned + Default>(json: &Object, name: &str) -> Result<T, Error> {
    let parse = |value: Value| T::deserialize(value).map_err(|error| Error::in_field(name, error));
    json.get(name).and_then(tidy).map_or_else(|| Ok(T::default()), parse)
}

/// Drops stray spaces, and the ways in which clients say "nothing".
pub(crate) fn tidy(value: &Value) -> Option<Value> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.trim()).filter(|text| !text.is_empty()).map(Value::from),
        Value::Array(items) => Some(items.iter().filter_map(tidy).collect()),
        other => Some(other.clone()),
    }
}

fn read_display(json: &Object) -> Result<BTreeMap<String, String>, Error> {
    let mut display: BTreeMap<String, String> = BTreeMap::new();
    for name in json.keys() {
        let (field, tag) = name.split_once('#').unwrap_or((name, "und"));
        if !LOCALIZABLE.contains(&field) {
            continue;
        }
        let is_subtag = |part: &str| {
            (1..=8).contains(&part.len()) && part.bytes().all(|b| b.is_ascii_alphanumeric())
        };
        if tag.len() > 64 || !tag.split('-').all(is_subtag) {
            return Err(Error::in_field(
                name,
                "what follows # must be a language tag, such as ja-JP",
            ));
        }
        display.extend(read::<Option<String>>(json, name)?.map(|text| (name.clone(), text)));
    }
    Ok(display)
}
