use crate::client::Client;
use crate::error::{Error, ErrorCode};
use crate::language;
use crate::params::Params;
use crate::server::Server;
use crate::token::hint::Hint;
use crate::uri::{encode, with_query};

/// A valid request to the end-session endpoint (RP-Initiated Logout 2).
pub struct LogoutRequest {
    /// The client that asks, if it is known.
    pub client: Option<Client>,
    /// Where to go afterwards: a registered URI, with only `state` added.
    pub redirect: Option<String>,
    /// The request's `ui_locales`.
    pub ui_locales: Vec<String>,
    /// The same request as a query, with the client's id in place of the hint.
    pub query: String,
}

impl LogoutRequest {
    /// Validates the request. An error must be shown, never redirected.
    pub async fn parse(server: &Server, params: &Params) -> Result<Self, Error> {
        let refuse = |why: &str| ErrorCode::InvalidRequest.because(why);
        let named: Option<&str> = params.get("client_id")?;
        let client: Option<Client> = match (params.get("id_token_hint")?, named) {
            (Some(hint), _) => Some(Hint::verify(server, hint).await?.client),
            (None, Some(id)) => Some(
                server
                    .find_client(id)
                    .await?
                    .ok_or_else(|| refuse("client_id is not a registered client"))?,
            ),
            (None, None) => None,
        };
        if named.is_some() && named != client.as_ref().map(Client::id) {
            return Err(refuse("id_token_hint was issued to another client than client_id"));
        }
        let state: Option<&[u8]> = params.bytes("state")?;
        server.config().limits.check_text("state", state.map_or(0, <[u8]>::len))?;
        let redirect: Option<String> = match (params.get("post_logout_redirect_uri")?, &client) {
            (None, _) => None,
            (Some(_), None) => {
                return Err(refuse("post_logout_redirect_uri needs id_token_hint or client_id"));
            }
            (Some(uri), Some(client))
                if client.registered().post_logout_redirect_uris.iter().any(|own| own == uri) =>
            {
                Some(with_query(
                    uri,
                    &state.map(|state| format!("state={}", encode(state))).unwrap_or_default(),
                ))
            }
            (Some(_), Some(_)) => {
                return Err(refuse(
                    "post_logout_redirect_uri is not one that the client registered",
                ));
            }
        };
        let ui_locales: Vec<String> = language::parse_list(params.get("ui_locales")?);
        let mut pairs: Vec<String> = client
            .iter()
            .map(|client| format!("client_id={}", encode(client.id().as_bytes())))
            .collect();
        for name in ["post_logout_redirect_uri", "state", "ui_locales"] {
            pairs.extend(params.bytes(name)?.map(|value| format!("{name}={}", encode(value))));
        }
        Ok(Self { client, redirect, ui_locales, query: pairs.join("&") })
    }
}
