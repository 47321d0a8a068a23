//! Turning a decided request into its answer.

use super::device::UserCode;
use super::request::{Delivery, Redirect, Request};
use super::response::{Response, error_fields};
use crate::client::Client;
use crate::crypto::Secret;
use crate::error::{Error, ErrorCode};
use crate::grant::Grant;
use crate::host::EventKind;
use crate::jose::Object;
use crate::records::Stored;
use crate::server::Server;
use crate::token::access::{AccessRecord, Minted};
use crate::token::code;
use crate::token::device_code::{self, Answer};
use crate::token::id_token::IdToken;

/// How a request ended.
pub enum Outcome {
    /// The browser takes this to the client.
    Respond(Response),
    /// The device learns the answer at its next poll.
    Device {
        /// The device's client.
        client: Client,
        /// Whether it was allowed.
        allowed: bool,
    },
}

pub(super) struct Conclusion<'a> {
    pub(super) server: &'a Server,
    pub(super) client: &'a Client,
    pub(super) request: &'a Request,
    pub(super) began: u64,
}

impl Conclusion<'_> {
    pub(super) async fn answer(&self, result: Result<Grant, Error>) -> Result<Outcome, Error> {
        let (server, records) = (self.server, self.server.records());
        let result = result.map(|grant| Stored::new(records.new_key(), grant, Some(server.now())));
        match &self.request.delivery {
            Delivery::Redirect(redirect) => {
                let fields: Vec<(&str, String)> = match result {
                    Ok(grant) => self.issue(redirect, grant).await?,
                    Err(error) => error_fields(&error),
                };
                Ok(Outcome::Respond(redirect.target.respond(server.issuer(), fields)))
            }
            Delivery::Device { device_key, user_code_key, .. } => {
                let allowed: bool = result.is_ok();
                self.tell_device(device_key, result.ok()).await?;
                if let Err(error) = records.delete::<UserCode>(user_code_key).await {
                    tracing::debug!(?error, "an answered user code was left to expire");
                }
                Ok(Outcome::Device { client: self.client.clone(), allowed })
            }
        }
    }

    async fn issue(
        &self,
        redirect: &Redirect,
        mut grant: Stored<Grant>,
    ) -> Result<Vec<(&'static str, String)>, Error> {
        let (server, client, wanted) = (self.server, self.client, redirect.response_type);
        let account: Option<Object> = match wanted.is_implicit() {
            true => server.account(&grant.value.user.subject).await?,
            false => Some(Object::new()),
        };
        let Some(account) = account else {
            return Ok(error_fields(
                &ErrorCode::AccessDenied.because("the user's account no longer exists"),
            ));
        };

        let mut fields: Vec<(&'static str, String)> = Vec::new();
        let mut code: Option<Secret> = None;
        let mut access_token: Option<Secret> = None;
        if wanted.code {
            let minted: &Secret =
                code.insert(code::mint(server, &mut grant, redirect.binding.clone()));
            fields.push(("code", minted.expose().to_owned()));
        }
        if wanted.token {
            let (scope, audiences) = (grant.value.scope.clone(), grant.value.audiences.clone());
            let access = AccessRecord::new(server, client, scope, audiences)
                .under(&mut grant, server.config());
            let Minted { token, token_type, expires_in } = access.mint(server, client).await?;
            fields.push(("access_token", access_token.insert(token).expose().to_owned()));
            fields.extend([
                ("token_type", token_type.to_owned()),
                ("expires_in", expires_in.to_string()),
            ]);
            fields.extend(
                (!grant.value.scope.is_empty()).then(|| ("scope", grant.value.scope.to_string())),
            );
        }
        if wanted.id_token {
            let id_token = IdToken {
                client,
                grant: &grant.value,
                account: &account,
                nonce: self.request.details.nonce.as_deref(),
                access_token: access_token.as_ref().map(Secret::expose),
                code: code.as_ref().map(Secret::expose),
            };
            fields.push(("id_token", id_token.mint(server).await?));
            server.0.clients.note_use(client).await?;
        }
        if wanted.code || wanted.token {
            server.create_grant(&mut grant, self.began).await?;
        }
        if wanted.token {
            server.emit(EventKind::TokenIssued, Some(client.id()), Some(&grant.value.user.subject));
        }
        Ok(fields)
    }

    async fn tell_device(
        &self,
        device_key: &str,
        grant: Option<Stored<Grant>>,
    ) -> Result<(), Error> {
        let server: &Server = self.server;
        let answer: Answer = match grant {
            Some(mut grant) => {
                grant.keep_until(server.now() + server.config().lifetimes.device_code.as_secs());
                server.create_grant(&mut grant, self.began).await?;
                Answer::Allowed { grant: grant.key, nonce: self.request.details.nonce.clone() }
            }
            None => Answer::Denied,
        };
        match device_code::answer(server, device_key, answer).await? {
            true => Ok(()),
            false => Err(ErrorCode::ExpiredToken
                .because("the code has expired or was already used; start again on the device")),
        }
    }
}
