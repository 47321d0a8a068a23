use std::fmt;
use std::time::Duration;

use crate::named::named_enum;

/// Any error of the host's or of a back end.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// A refusal or failure, in the protocol's terms.
///
/// The description is sent to the client. The source, if there is one, is for the log alone.
#[derive(Debug)]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    code: ErrorCode,
    description: String,
    field: Option<String>,
    retry_after: Option<Duration>,
    source: Option<BoxError>,
}

impl Error {
    /// An error for the client. Characters that RFC 6749 forbids in `description` are replaced.
    #[cold]
    pub fn new(code: ErrorCode, description: impl AsRef<str>) -> Self {
        let description: String = legal_description(description.as_ref());
        Self(Box::new(Details { code, description, field: None, retry_after: None, source: None }))
    }

    /// A failure of something that the server depends on. The client is told only to try again.
    pub fn unavailable(source: impl Into<BoxError>) -> Self {
        ErrorCode::TemporarilyUnavailable
            .because("the server cannot answer right now; try again shortly")
            .caused_by(source)
    }

    /// The registered error code.
    pub fn code(&self) -> ErrorCode {
        self.0.code
    }

    /// The cause and the fix, in words safe to send to the client.
    pub fn description(&self) -> &str {
        &self.0.description
    }

    /// The client metadata field at fault, if that is what the error is about.
    pub fn field(&self) -> Option<&str> {
        self.0.field.as_deref()
    }

    /// How long to wait, if the error is that a rate limit was reached.
    pub fn retry_after(&self) -> Option<Duration> {
        self.0.retry_after
    }

    #[cfg(feature = "server")]
    pub(crate) fn too_many(what: &str, wait_seconds: u64) -> Self {
        let mut error: Self = ErrorCode::TemporarilyUnavailable
            .because(format!("too many {what}; try again in {wait_seconds} seconds"));
        error.0.retry_after = Some(Duration::from_secs(wait_seconds));
        error
    }

    pub(crate) fn caused_by(mut self, source: impl Into<BoxError>) -> Self {
        self.0.source = Some(source.into());
        self
    }

    #[cfg(feature = "server")]
    pub(crate) fn in_field(field: &str, problem: impl fmt::Display) -> Self {
        let code: ErrorCode = match field {
            "redirect_uris" => ErrorCode::InvalidRedirectUri,
            _ => ErrorCode::InvalidClientMetadata,
        };
        let mut error: Self = code.because(format!("{field}: {problem}"));
        error.0.field = Some(field.to_owned());
        error
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.0.code, self.0.description)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_deref().map(|source| source as _)
    }
}

/// A setting that cannot work, or a store that cannot be opened.
#[derive(thiserror::Error)]
#[error("{setting}: {problem}")]
pub struct ConfigError {
    setting: String,
    problem: String,
}

impl ConfigError {
    /// The setting at fault: the name of a method or an argument, or which client.
    pub fn setting(&self) -> &str {
        &self.setting
    }

    /// For the crates of this family. It is not a public API.
    #[doc(hidden)]
    pub fn new(setting: impl Into<String>, problem: impl fmt::Display) -> Self {
        Self { setting: setting.into(), problem: problem.to_string() }
    }

    /// The host reads this one, so it gets the detail that clients are spared.
    #[cfg(feature = "server")]
    pub(crate) fn from_error(setting: impl Into<String>, error: &Error) -> Self {
        match (&error.0.source, error.field()) {
            (Some(source), None) => Self::new(setting, source),
            (Some(source), Some(_)) => {
                Self::new(setting, format!("{} ({source})", error.0.description))
            }
            (None, _) => Self::new(setting, error.description()),
        }
    }
}

/// As `Display`, because this is what `main` prints when it returns the error.
impl fmt::Debug for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

named_enum! {
    /// The `error` codes that the server sends, all from IANA's registry.
    #[non_exhaustive]
    pub enum ErrorCode {
        /// A parameter is missing, repeated or malformed.
        InvalidRequest = "invalid_request",
        /// The client is unknown or failed to authenticate.
        InvalidClient = "invalid_client",
        /// The code, refresh token or assertion cannot be used.
        InvalidGrant = "invalid_grant",
        /// The client did not register what it is asking for.
        UnauthorizedClient = "unauthorized_client",
        /// The server does not offer this grant type.
        UnsupportedGrantType = "unsupported_grant_type",
        /// The server does not offer this response type.
        UnsupportedResponseType = "unsupported_response_type",
        /// A scope is unknown, malformed or not allowed.
        InvalidScope = "invalid_scope",
        /// A `resource` or `audience` is unknown or not allowed.
        InvalidTarget = "invalid_target",
        /// The user or the host said no.
        AccessDenied = "access_denied",
        /// The server has a fault that a retry will not mend.
        ServerError = "server_error",
        /// The store or a hook failed, or a limit was reached; a retry may work.
        TemporarilyUnavailable = "temporarily_unavailable",
        /// The user must sign in, and could not be asked to.
        LoginRequired = "login_required",
        /// The user must consent, and could not be asked to.
        ConsentRequired = "consent_required",
        /// The user's login does not meet an essential `acr`.
        UnmetAuthenticationRequirements = "unmet_authentication_requirements",
        /// The request object is not valid.
        InvalidRequestObject = "invalid_request_object",
        /// The `request_uri` cannot be used.
        InvalidRequestUri = "invalid_request_uri",
        /// The `registration` parameter is not offered.
        RegistrationNotSupported = "registration_not_supported",
        /// A redirect URI in client metadata is not valid.
        InvalidRedirectUri = "invalid_redirect_uri",
        /// A client metadata field is not valid.
        InvalidClientMetadata = "invalid_client_metadata",
        /// The access token is not valid.
        InvalidToken = "invalid_token",
        /// The access token lacks a scope.
        InsufficientScope = "insufficient_scope",
        /// The user has not yet answered a device request.
        AuthorizationPending = "authorization_pending",
        /// The device polls too often.
        SlowDown = "slow_down",
        /// The device code has expired.
        ExpiredToken = "expired_token",
        /// The DPoP proof is not valid.
        InvalidDpopProof = "invalid_dpop_proof",
        /// The DPoP proof must carry the server's nonce.
        UseDpopNonce = "use_dpop_nonce",
    }
}

impl ErrorCode {
    pub(crate) fn because(self, description: impl AsRef<str>) -> Error {
        Error::new(self, description)
    }
}

/// Fits text to RFC 6749 5.2's characters, and to a length that suits a URL or a header.
pub fn legal_description(text: &str) -> String {
    const MAX_LENGTH: usize = 400;
    let legal = |character: char| -> char {
        match character {
            '"' => '\'',
            '\\' => '/',
            ' '..='~' => character,
            _ => '?',
        }
    };
    text.chars().take(MAX_LENGTH).map(legal).collect()
}
