//! Request objects (RFC 9101), by value and by reference.

use std::borrow::Cow;

use serde_json::Value;

use crate::client::Client;
use crate::error::{Error, ErrorCode};
use crate::jose::jwe::Jwe;
use crate::jose::{Claims, JoseError, Jws, Object};
use crate::params::Params;
use crate::server::Server;

/// What one fetch counts for against `Limits::anonymous_storage`.
const FETCH_COST: u32 = 4;

/// The parameters that count: with a request object, only its own (RFC 9101 6.3).
pub(super) async fn effective_params<'a>(
    server: &Server,
    client: &Client,
    params: &'a Params,
) -> Result<Cow<'a, Params>, Error> {
    let refuse = |why: &str| Err(ErrorCode::InvalidRequest.because(why));
    let object: Cow<'_, str> = match (params.get("request")?, params.get("request_uri")?) {
        (Some(_), Some(_)) => return refuse("send request or request_uri, not both"),
        (Some(object), None) => object.into(),
        (None, Some(uri)) => fetch(server, client, uri).await?.into(),
        (None, None) if client.registered().require_signed_request_object == Some(true) => {
            return refuse("the client registered to send only signed request objects");
        }
        (None, None) => return Ok(Cow::Borrowed(params)),
    };
    if object.len() > server.config().limits.token {
        return Err(invalid(
            format!("it is longer than {} bytes", server.config().limits.token).into(),
        ));
    }
    let signed: Cow<'_, str> = match Jwe::parse(&object).map_err(invalid)? {
        None => object,
        Some(jwe) => {
            let plaintext =
                client.decrypt(server, jwe).await?.and_then(|bytes| String::from_utf8(bytes).ok());
            plaintext.ok_or_else(|| invalid("it could not be decrypted".into()))?.into()
        }
    };
    Ok(Cow::Owned(to_params(verify(server, client, &signed).await.map_err(invalid)?)))
}

/// Only a registered URL is fetched, so that strangers cannot aim the server (RFC 9101 10.4.1).
async fn fetch(server: &Server, client: &Client, uri: &str) -> Result<String, Error> {
    let refuse = |why: &str| ErrorCode::InvalidRequestUri.because(why);
    let same_resource = |own: &String| own.split('#').next() == uri.split('#').next();
    if !client.registered().request_uris.iter().any(same_resource) {
        return Err(refuse("request_uri is not one of the client's registered request_uris"));
    }
    server.0.anonymous_storage.take(FETCH_COST, server.records().clock.now())?;
    let body = server
        .0
        .outbound
        .get(uri)
        .await
        .map_err(|cause| refuse("request_uri could not be fetched").caused_by(cause))?;
    let is_compact = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.".contains(byte);
    match body.trim_ascii() {
        jwt if jwt.contains(&b'.') && jwt.iter().all(is_compact) => {
            Ok(String::from_utf8_lossy(jwt).into_owned())
        }
        _ => Err(refuse("what request_uri holds is not a JWT")),
    }
}

async fn verify(server: &Server, client: &Client, signed: &str) -> Result<Object, JoseError> {
    let jws = Jws::parse(signed)?;
    if let Some(required) =
        client.registered().request_object_signing_alg.filter(|&alg| alg != jws.algorithm())
    {
        return Err(format!("its alg must be {required}, as the client registered").into());
    }
    if jws.header("typ").is_some() && !jws.has_type("oauth-authz-req+jwt") && !jws.has_type("jwt") {
        return Err("its typ must be oauth-authz-req+jwt".into());
    }
    let claims: Claims = client.verify(server, jws).await?;
    claims.check_times(server.now())?;
    for name in ["iss", "client_id"] {
        if claims.get(name).is_some_and(|value| value != client.id()) {
            return Err(format!("its {name} must be the client's id").into());
        }
    }
    if claims.get("aud").is_some() {
        claims.check_audience(&[server.issuer()])?;
    }
    if claims.get("request").or(claims.get("request_uri")).is_some() {
        return Err("it must not hold request or request_uri".into());
    }
    Ok(claims.into_object())
}

fn to_params(claims: Object) -> Params {
    let mut params = Params::default();
    for (name, value) in claims {
        let values: Vec<Value> = match value {
            Value::Array(several) if name == "resource" => several,
            one => vec![one],
        };
        for value in values {
            match value {
                Value::Null => {}
                Value::String(text) => params.push(&name, text),
                other => params.push(&name, other.to_string()),
            }
        }
    }
    params
}

fn invalid(why: JoseError) -> Error {
    ErrorCode::InvalidRequestObject.because(format!("the request object is not valid: {why}"))
}
