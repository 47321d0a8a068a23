//! The device's side of RFC 8628: its code, and polling for the user's answer.

use serde::{Deserialize, Serialize};

use super::TokenResponse;
use crate::client::ClientRef;
use crate::error::{Error, ErrorCode};
use crate::grant::Grant;
use crate::opaque::{self, Generated};
use crate::records::{Payload, Stored};
use crate::server::{GrantRequest, Server};

pub(crate) const INTERVAL: u64 = 5;
/// How long after it expires a code is still told apart from an unknown one.
const REMEMBERED_FOR: u64 = 600;

#[derive(Serialize, Deserialize)]
struct DeviceRecord {
    client: ClientRef,
    expires_at: u64,
    interval: u64,
    dpop_key: Option<String>,
    answer: Option<Answer>,
}

impl Payload for DeviceRecord {
    const KIND: &'static str = "device_code";
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Answer {
    Allowed { grant: String, nonce: Option<String> },
    Denied,
}

pub(crate) async fn mint(
    server: &Server,
    client: ClientRef,
    dpop_key: Option<String>,
    expires_at: u64,
) -> Result<Generated, Error> {
    let code: Generated = opaque::DEVICE_CODE.generate(server.records());
    let record = DeviceRecord { client, expires_at, interval: INTERVAL, dpop_key, answer: None };
    server
        .records()
        .create(&mut Stored::new(&code.key, record, Some(expires_at + REMEMBERED_FOR)))
        .await?;
    Ok(code)
}

/// Records the user's answer. False if the code has expired or already has one.
pub(crate) async fn answer(server: &Server, key: &str, answer: Answer) -> Result<bool, Error> {
    let record = |stored: Option<Stored<DeviceRecord>>| {
        let mut open = stored.filter(|stored| {
            stored.value.answer.is_none() && server.now() < stored.value.expires_at
        });
        if let Some(stored) = &mut open {
            stored.value.answer = Some(answer.clone());
        }
        Ok(open)
    };
    Ok(server.records().update(key, record).await?.is_some())
}

pub(super) async fn redeem(request: &GrantRequest<'_>) -> Result<TokenResponse, Error> {
    let (server, now) = (request.server, request.server.now());
    let unknown = || {
        ErrorCode::InvalidGrant
            .because("the device code is unknown, used, revoked or another client's")
    };
    let key: String =
        opaque::DEVICE_CODE.key_of(request.params.require("device_code")?).ok_or_else(unknown)?;
    let mut stored: Stored<DeviceRecord> = (server.records().load::<DeviceRecord>(&key).await?)
        .filter(|stored| request.client.is(&stored.value.client))
        .ok_or_else(unknown)?;
    request.require_key(stored.value.dpop_key.as_deref())?;
    if now >= stored.value.expires_at {
        return Err(ErrorCode::ExpiredToken.because("the device code has expired; start again"));
    }
    match &stored.value.answer {
        Some(Answer::Denied) => Err(ErrorCode::AccessDenied.because("the request was refused")),
        Some(Answer::Allowed { grant, nonce }) => {
            let grant: Stored<Grant> = (server.records().load::<Grant>(grant).await?)
                .filter(|grant| grant.value.generation == 0)
                .ok_or_else(unknown)?;
            let access = request.access_within(&grant.value, grant.value.scope.clone())?;
            request.issue_first(grant, access, nonce.as_deref()).await?.ok_or_else(unknown)
        }
        None => {
            // A second is allowed for the network's jitter.
            let too_soon: bool =
                stored.last_used.is_some_and(|at| now + 1 < at + stored.value.interval);
            stored.value.interval += if too_soon { INTERVAL } else { 0 };
            stored.last_used = Some(now);
            server.records().save(&mut stored).await?;
            Err(match too_soon {
                true => ErrorCode::SlowDown
                    .because(format!("poll every {} seconds", stored.value.interval)),
                false => ErrorCode::AuthorizationPending.because("the user has not answered yet"),
            })
        }
    }
}
