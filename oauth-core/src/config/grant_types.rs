pub(crate) const AUTHORIZATION_CODE: &str = "authorization_code";
pub(crate) const IMPLICIT: &str = "implicit";
pub(crate) const REFRESH_TOKEN: &str = "refresh_token";
pub(crate) const CLIENT_CREDENTIALS: &str = "client_credentials";
pub(crate) const PASSWORD: &str = "password";
pub(crate) const DEVICE_CODE: &str = "urn:ietf:params:oauth:grant-type:device_code";
pub(crate) const TOKEN_EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
pub(crate) const JWT_BEARER: &str = "urn:ietf:params:oauth:grant-type:jwt-bearer";

pub(crate) const GRANTS_THAT_ASK_A_USER: [&str; 4] =
    [AUTHORIZATION_CODE, IMPLICIT, REFRESH_TOKEN, DEVICE_CODE];
