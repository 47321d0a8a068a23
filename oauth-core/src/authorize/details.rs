//! The parameters that mean the same however a request arrives and is answered.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::client::Client;
use crate::config::{Config, OPENID};
use crate::error::{Error, ErrorCode};
use crate::grant::RequestedClaims;
use crate::jose::strings;
use crate::language;
use crate::params::Params;
use crate::scope::Scope;
use crate::server::Server;
use crate::token::hint::Hint;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Details {
    pub(super) scope: Scope,
    pub(super) audiences: Vec<String>,
    pub(super) nonce: Option<String>,
    pub(super) prompt: Prompt,
    pub(super) max_age: Option<u64>,
    pub(super) acr_values: Vec<String>,
    pub(super) acr_is_essential: bool,
    pub(super) needs_auth_time: bool,
    /// The user's `sub`, as the client knows it, must be in each of these lists.
    pub(super) expected_subjects: Vec<Vec<String>>,
    pub(super) claims: RequestedClaims,
    pub(super) login_hint: Option<String>,
    pub(super) display: Option<String>,
    pub(super) ui_locales: Vec<String>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Prompt {
    pub(super) none: bool,
    pub(super) login: bool,
    pub(super) consent: bool,
    pub(super) select_account: bool,
}

impl Details {
    pub(super) async fn parse(
        server: &Server,
        client: &Client,
        params: &Params,
    ) -> Result<Self, Error> {
        let (config, registered) = (server.config(), client.registered());
        let kept = |name: &str, value: Option<&str>| -> Result<Option<String>, Error> {
            config.limits.check_text(name, value.map_or(0, str::len))?;
            Ok(value.map(str::to_owned))
        };
        let text = |name: &str| kept(name, params.get(name)?);
        let resources: Vec<String> = config.requested_resources(params)?;
        let mut details = Self {
            scope: client
                .requested_scope(params, config)?
                .unwrap_or_else(|| client.default_scope()),
            audiences: if resources.is_empty() { vec![config.audience.clone()] } else { resources },
            nonce: kept(
                "nonce",
                params.verbatim("nonce")?.filter(|nonce| !nonce.trim().is_empty()),
            )?,
            prompt: Prompt::parse(params.get("prompt")?.unwrap_or(""))?,
            max_age: params
                .get("max_age")?
                .map(parse_max_age)
                .transpose()?
                .or(registered.default_max_age),
            acr_values: match text("acr_values")? {
                Some(values) => values.split_ascii_whitespace().map(str::to_owned).collect(),
                None => registered.default_acr_values.clone(),
            },
            acr_is_essential: false,
            needs_auth_time: registered.require_auth_time == Some(true),
            expected_subjects: Vec::new(),
            claims: RequestedClaims::default(),
            login_hint: text("login_hint")?,
            display: text("display")?,
            ui_locales: language::parse_list(params.get("ui_locales")?),
        };
        details.claims.locales = language::parse_list(params.get("claims_locales")?);
        if let Some(claims) = params.get("claims")?.filter(|_| details.scope.contains(OPENID)) {
            details.read_claims(config, client, claims)?;
        }
        if let Some(hint) = params.get("id_token_hint")? {
            let hint: Hint = Hint::verify(server, hint).await?;
            if hint.client.id() != client.id() {
                return Err(refuse("id_token_hint was issued to another client"));
            }
            details.expected_subjects.push(vec![hint.subject]);
        }
        Ok(details)
    }

    /// OpenID Connect Core 5.5.
    fn read_claims(&mut self, config: &Config, client: &Client, text: &str) -> Result<(), Error> {
        let json: Value = (serde_json::from_str(text).ok().filter(Value::is_object))
            .ok_or_else(|| refuse("claims must be a JSON object"))?;
        config.limits.check_json(&json, 0).map_err(|why| refuse(&format!("claims {why}")))?;
        let names = |place: &str| -> Result<Vec<String>, Error> {
            match &json[place] {
                Value::Null => Ok(Vec::new()),
                Value::Object(members)
                    if members.values().all(|value| value.is_null() || value.is_object()) =>
                {
                    // A client gets by name only what it could have asked for by scope.
                    let is_open = |name: &&String| {
                        name.len() <= 128
                            && !name.contains(char::is_whitespace)
                            && config.scopes.releases(client.allowed_scope(), name)
                    };
                    Ok(members.keys().filter(is_open).cloned().collect())
                }
                _ => {
                    Err(refuse(&format!("claims.{place} must map each claim to null or an object")))
                }
            }
        };
        (self.claims.id_token, self.claims.userinfo) = (names("id_token")?, names("userinfo")?);

        self.needs_auth_time |= json["id_token"]["auth_time"]["essential"] == true;
        // Section 5.5.1: a request for one user is never answered for another.
        for sub in [&json["id_token"]["sub"], &json["userinfo"]["sub"]] {
            for allowed in [&sub["value"], &sub["values"]].into_iter().filter(|v| !v.is_null()) {
                self.expected_subjects.push(strings(Some(allowed)).map(str::to_owned).collect());
            }
        }
        let acr: &Value = &json["id_token"]["acr"];
        let acr_values: Vec<String> =
            strings(acr.get("values").or(acr.get("value"))).map(str::to_owned).collect();
        if !acr_values.is_empty() {
            (self.acr_values, self.acr_is_essential) = (acr_values, acr["essential"] == true);
        }
        Ok(())
    }
}

impl Prompt {
    fn parse(text: &str) -> Result<Self, Error> {
        let words = Scope::from(text);
        if words.contains("none") && words.iter().count() > 1 {
            return Err(refuse("prompt=none cannot be combined with another value"));
        }
        Ok(Self {
            none: words.contains("none"),
            login: words.contains("login"),
            consent: words.contains("consent"),
            select_account: words.contains("select_account"),
        })
    }
}

fn parse_max_age(text: &str) -> Result<u64, Error> {
    match text.bytes().all(|byte| byte.is_ascii_digit()) {
        true => Ok(text.parse().unwrap_or(u64::MAX)),
        false => Err(refuse("max_age must be a whole number of seconds")),
    }
}

fn refuse(why: &str) -> Error {
    ErrorCode::InvalidRequest.because(why)
}
