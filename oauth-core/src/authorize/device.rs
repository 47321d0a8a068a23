//! The user's side of RFC 8628: the short code, and finding the request that it stands for.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Authorization;
use super::details::Details;
use super::request::{Delivery, Request};
use crate::client::Client;
use crate::config::{DEVICE_CODE, Endpoint};
use crate::crypto::{random_bytes, sha256_text};
use crate::error::Error;
use crate::host::User;
use crate::records::{Payload, Stored};
use crate::server::{ClientRequest, Server};
use crate::token::{device_code, dpop};

/// RFC 8628 6.1: no vowels, so no words, and nothing that looks like a digit.
const ALPHABET: &[u8; 20] = b"BCDFGHJKLMNPQRSTVWXZ";
pub(super) const USER_CODE_PLACE: &str = "user code";

#[derive(Serialize, Deserialize)]
pub(super) struct UserCode {
    request: Request,
}

impl Payload for UserCode {
    const KIND: &'static str = "user_code";
}

#[derive(Serialize, Deserialize)]
struct Guesses {
    count: u32,
}

impl Payload for Guesses {
    const KIND: &'static str = "user_code_guesses";
}

/// The device authorization endpoint.
pub async fn authorize_device(server: &Server, request: ClientRequest<'_>) -> Result<Value, Error> {
    let proof =
        dpop::check(server, request.dpop, "POST", Endpoint::DeviceAuthorization, None).await?;
    let client: Client = request.authenticate(server).await?;
    client.require_grant(DEVICE_CODE)?;
    let mut details = Details::parse(server, &client, request.params).await?;
    // RFC 8628 5.4: the user must always see which app the code is for.
    (details.prompt.none, details.prompt.consent) = (false, true);
    if client.is_stranger() {
        server.admit_anonymous(&details)?;
    }
    if let Some(proof) = &proof {
        dpop::spend(server, proof).await?;
    }

    let expires_in: u64 = server.config().lifetimes.device_code.as_secs();
    let expires_at: u64 = server.now() + expires_in;
    let dpop_key: Option<String> = proof.map(|proof| proof.thumbprint);
    let device = device_code::mint(server, client.reference(), dpop_key, expires_at).await?;
    for _ in 0..5 {
        let code: String = new_user_code();
        let user_code_key: String = key_of(server, &code).await?;
        let delivery = Delivery::Device {
            device_key: device.key.clone(),
            user_code_key: user_code_key.clone(),
            user_code: server.0.sealer.seal(USER_CODE_PLACE, code.as_bytes())?,
        };
        let request = Request { client: client.reference(), details: details.clone(), delivery };
        if server
            .records()
            .save(&mut Stored::new(user_code_key, UserCode { request }, Some(expires_at)))
            .await?
        {
            let page: String = server.config().issuer.url(Endpoint::DeviceVerification);
            return Ok(json!({
                "device_code": device.token.expose(),
                "user_code": code,
                "verification_uri": page,
                "verification_uri_complete": format!("{page}?user_code={code}"),
                "expires_in": expires_in,
                "interval": device_code::INTERVAL,
            }));
        }
    }
    Err(Error::unavailable("no free user code was found"))
}

impl Authorization {
    /// The request that a typed code stands for. Each wrong code counts against the user.
    pub async fn for_user_code(
        server: &Server,
        user: &User,
        typed: &str,
    ) -> Result<Option<Self>, Error> {
        // Counted first and given back after, so that parallel guesses cannot outrun the limit.
        count_guess(server, user, 1).await?;
        let Some(found) = server.records().load::<UserCode>(&key_of(server, typed).await?).await?
        else {
            return Ok(None);
        };
        count_guess(server, user, -1).await?;
        let request: Request = found.value.request;
        Ok(Some(Self::new(server, request.current_client(server).await?, request)))
    }
}

async fn count_guess(server: &Server, user: &User, change: i32) -> Result<(), Error> {
    let (key, now, limit) =
        (sha256_text(user.subject()), server.now(), server.config().limits.device_guesses);
    let count = |current: Option<Stored<Guesses>>| {
        let mut stored: Stored<Guesses> = current.unwrap_or_else(|| {
            Stored::new(&key, Guesses { count: 0 }, Some(now + limit.period.as_secs()))
        });
        stored.value.count = stored.value.count.saturating_add_signed(change);
        match stored.value.count > limit.count {
            true => Err(Error::too_many(
                "wrong codes",
                stored.expires_at.unwrap_or(now).saturating_sub(now),
            )),
            false => Ok(Some(stored)),
        }
    };
    server.records().update(&key, count).await.map(drop)
}

/// Keyed, because a plain hash of eight letters could be reversed.
async fn key_of(server: &Server, typed: &str) -> Result<String, Error> {
    let letters: String =
        typed.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_uppercase()).collect();
    Ok(server.keys().current().await?.derive(&["user code", &letters]))
}

fn new_user_code() -> String {
    // 128 bits for 35, so no letter is measurably likelier than another.
    let mut random: u128 = u128::from_be_bytes(random_bytes());
    let mut code = String::new();
    for _ in 0..8 {
        code.push(char::from(ALPHABET[(random % 20) as usize]));
        random /= 20;
    }
    code.insert(4, '-');
    code
}
