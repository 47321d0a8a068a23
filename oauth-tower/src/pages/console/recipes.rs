//! What a developer needs to try a client: the endpoints, and requests that are ready to send.

use oauth_core::internal::server::{Endpoint, derive};
use oauth_core::internal::{base64url, sha256};
use oauth_core::{Client, Error};
use serde::Serialize;
use serde_json::Value;

use super::route::encode_segment;
use crate::pages::text::Text;
use crate::site::Site;

/// Each is there only if the client can use it.
#[derive(Serialize)]
pub(super) struct Recipes {
    pub(super) authorization_url: Option<String>,
    pub(super) redeem_code: Option<String>,
    pub(super) client_credentials: Option<String>,
    pub(super) device: Option<String>,
}

/// Each one's name and URL.
pub(super) fn endpoints(site: &Site, text: &Text) -> Vec<(String, String)> {
    let issuer = &site.config().issuer;
    let all: [(&str, String); 6] = [
        ("console.endpoint.issuer", issuer.as_str().to_owned()),
        ("console.endpoint.discovery", issuer.url(Endpoint::Discovery)),
        ("console.endpoint.authorization", issuer.url(Endpoint::Authorization)),
        ("console.endpoint.token", issuer.url(Endpoint::Token)),
        ("console.endpoint.userinfo", issuer.url(Endpoint::Userinfo)),
        ("console.endpoint.keys", issuer.url(Endpoint::Jwks)),
    ];
    all.map(|(key, url)| (text.get(key).to_owned(), url)).into()
}

pub(super) async fn for_client(site: &Site, client: &Client) -> Result<Recipes, Error> {
    let (issuer, metadata) = (&site.config().issuer, Value::Object(client.metadata()));
    let has = |field: &str, value: &str| {
        metadata[field].as_array().is_some_and(|all| all.iter().any(|own| own == value))
    };
    let curl = |endpoint: Endpoint, fields: Vec<String>| -> String {
        let start: String = format!("curl {}", quote(&issuer.url(endpoint)));
        let method: &str = metadata["token_endpoint_auth_method"].as_str().unwrap_or("");
        [vec![start], authentication(client, method), fields].concat().join(" \\\n  ")
    };
    // The same at each visit, so that the command still fits when the developer comes back for it.
    let verifier: String = derive(&site.server, &["console verifier", client.id()]).await?;
    let takes_plain_request: bool = metadata["require_pushed_authorization_requests"] != true
        && metadata["require_signed_request_object"] != true;
    let redirect_uri: Option<&str> = metadata["redirect_uris"][0]
        .as_str()
        .filter(|_| takes_plain_request && has("response_types", "code"));
    let authorization_url = |redirect_uri: &str| -> String {
        let query: String = form_urlencoded::Serializer::new(String::new())
            .append_pair("response_type", "code")
            .append_pair("client_id", client.id())
            .append_pair("redirect_uri", redirect_uri)
            .append_pair("scope", client.allowed_scope().as_str())
            .append_pair("code_challenge", &base64url(&sha256(verifier.as_bytes())))
            .append_pair("code_challenge_method", "S256")
            .finish();
        format!("{}?{query}", issuer.url(Endpoint::Authorization))
    };
    let redeem_code = |redirect_uri: &str| -> String {
        let fields: Vec<String> = vec![
            field("grant_type", "authorization_code"),
            field("redirect_uri", redirect_uri),
            field("code_verifier", &verifier),
            r#"-d code="$CODE""#.to_owned(),
        ];
        curl(Endpoint::Token, fields)
    };
    Ok(Recipes {
        authorization_url: redirect_uri.map(authorization_url),
        redeem_code: redirect_uri.map(redeem_code),
        client_credentials: has("grant_types", "client_credentials")
            .then(|| curl(Endpoint::Token, vec![field("grant_type", "client_credentials")])),
        device: has("grant_types", "urn:ietf:params:oauth:grant-type:device_code")
            .then(|| curl(Endpoint::DeviceAuthorization, Vec::new())),
    })
}

fn authentication(client: &Client, method: &str) -> Vec<String> {
    let id: String = field("client_id", client.id());
    match method {
        "none" => vec![id],
        "client_secret_basic" => {
            vec![format!(r#"-u {}:"$CLIENT_SECRET""#, quote(&encode_segment(client.id())))]
        }
        "client_secret_post" => {
            vec![id, r#"--data-urlencode client_secret="$CLIENT_SECRET""#.to_owned()]
        }
        _ => vec![
            field(
                "client_assertion_type",
                "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
            ),
            r#"-d client_assertion="$CLIENT_ASSERTION""#.to_owned(),
        ],
    }
}

fn field(name: &str, value: &str) -> String {
    let option: &str = if is_plain(value) { "-d" } else { "--data-urlencode" };
    format!("{option} {name}={}", quote(value))
}

/// A teammate may have typed the value, and the line is pasted into a shell.
fn quote(text: &str) -> String {
    if is_plain(text) { text.to_owned() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

/// Whether it means itself both to a shell and in a form.
fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:/".contains(&byte))
}
