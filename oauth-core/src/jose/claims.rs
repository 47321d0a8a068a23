use serde_json::Value;

use super::{JoseError, Object};

/// How many seconds another party's clock may run ahead of ours.
pub const CLOCK_SKEW: u64 = 60;

/// The claims of a JWT whose signature has been verified.
pub struct Claims(pub(super) Object);

/// What a JWT's registered claims must say.
#[derive(Clone, Copy, Debug)]
pub struct Expected<'a> {
    /// The required `iss`.
    pub issuer: &'a str,
    /// `aud` must hold one of these. When there are none, the caller checks it.
    pub audiences: &'a [&'a str],
    /// The Unix time.
    pub now: u64,
}

impl Claims {
    /// Checks `iss`, `aud`, `nbf`, `iat` and the required `exp`, which it returns.
    pub fn check(&self, expected: Expected<'_>) -> Result<u64, JoseError> {
        self.check_parties(expected.issuer, expected.audiences)?;
        self.check_times(expected.now)?.ok_or_else(|| "it has no exp".into())
    }

    /// The claims themselves.
    pub fn into_object(self) -> Object {
        self.0
    }

    pub(crate) fn check_parties(&self, issuer: &str, audiences: &[&str]) -> Result<(), JoseError> {
        if self.text("iss") != Some(issuer) {
            return Err(format!("its iss must be {issuer}").into());
        }
        self.check_audience(audiences)
    }

    pub(crate) fn check_audience(&self, audiences: &[&str]) -> Result<(), JoseError> {
        match audiences.first() {
            Some(first) if !strings(self.get("aud")).any(|aud| audiences.contains(&aud)) => {
                Err(format!("its aud must be {first}").into())
            }
            _ => Ok(()),
        }
    }

    /// Checks whichever times are present, and returns `exp`.
    pub(crate) fn check_times(&self, now: u64) -> Result<Option<u64>, JoseError> {
        for name in ["nbf", "iat"] {
            if self.time(name)?.is_some_and(|time| time > now + CLOCK_SKEW) {
                return Err(format!("its {name} is in the future").into());
            }
        }
        match self.time("exp")? {
            Some(expires_at) if expires_at <= now => Err("it has expired".into()),
            expires_at => Ok(expires_at),
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    pub(crate) fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_str().filter(|text| !text.is_empty())
    }

    pub(crate) fn time(&self, name: &str) -> Result<Option<u64>, JoseError> {
        let not_a_time = || JoseError::from(format!("its {name} is not a number"));
        self.get(name).map(|value| numeric_date(value).ok_or_else(not_a_time)).transpose()
    }
}

/// RFC 7519 2 allows fractions. They are dropped, and times before 1970 become zero.
pub(crate) fn numeric_date(value: &Value) -> Option<u64> {
    value.as_u64().or_else(|| value.as_f64().map(|seconds| seconds as u64))
}

/// The items of a claim that is a string or an array of strings.
pub(crate) fn strings(value: Option<&Value>) -> impl Iterator<Item = &str> {
    let items: &[Value] = match value {
        Some(Value::Array(items)) => items,
        Some(single) => std::slice::from_ref(single),
        None => &[],
    };
    items.iter().filter_map(Value::as_str)
}
