use oauth_core::ConfigError;
use url::Url;

/// Reads a URL that names a server or an API, and so has nothing after its path.
pub(crate) fn base_url(setting: &'static str, text: &str) -> Result<Url, ConfigError> {
    let url: Url = web_url(text).map_err(|problem| ConfigError::new(setting, problem))?;
    match url.query() {
        Some(_) => Err(ConfigError::new(setting, "the URL must have no query")),
        None => Ok(url),
    }
}

/// The problem never quotes the URL, which may hold a password.
pub(crate) fn web_url(text: &str) -> Result<Url, &'static str> {
    match Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https")) {
        None => Err("it must be an absolute http or https URL"),
        Some(_) if text.contains(char::is_whitespace) => Err("the URL must have no spaces"),
        Some(url) if url.fragment().is_some() => Err("the URL must have no fragment"),
        Some(url) if !url.username().is_empty() || url.password().is_some() => {
            Err("the URL must have no user name or password")
        }
        Some(url) => Ok(url),
    }
}
