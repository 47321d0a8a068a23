use super::request::{Refusal, Request};
use super::request_object::effective_params;
use super::{Authorization, pushed};
use crate::client::Client;
use crate::error::ErrorCode;
use crate::params::Params;
use crate::server::Server;

impl Authorization {
    /// Validates a request to the authorization endpoint. Nothing is stored yet.
    pub async fn start(server: &Server, params: &Params) -> Result<Self, Refusal> {
        let client: Client =
            (server.find_client(params.require("client_id")?).await?).ok_or_else(|| {
                ErrorCode::InvalidClient.because("client_id is not a registered client")
            })?;
        let request: Request =
            match params.get("request_uri")?.filter(|uri| pushed::is_reference(server, uri)) {
                Some(request_uri) => {
                    let request: Request = pushed::open(server, &client, request_uri).await?;
                    request.current_client(server).await?;
                    request
                }
                None if client.registered().require_pushed_authorization_requests == Some(true) => {
                    let why: &str =
                        "the client registered to push its requests; use the PAR endpoint";
                    return Err(ErrorCode::InvalidRequest.because(why).into());
                }
                None => {
                    let effective = (effective_params(server, &client, params).await)
                        .map_err(|error| Refusal::outside_object(server, &client, params, error))?;
                    Request::validate(server, &client, &effective).await?
                }
            };
        Ok(Self::new(server, client, request))
    }
}
