use std::net::IpAddr;

use url::{Host, Url};

/// Schemes that a browser acts on itself, and so can never name an app.
const BROWSER_SCHEMES: [&str; 13] = [
    "about",
    "blob",
    "data",
    "file",
    "filesystem",
    "ftp",
    "jar",
    "javascript",
    "livescript",
    "vbscript",
    "view-source",
    "ws",
    "wss",
];

/// An absolute URI, as it was written and as a browser will read it.
///
/// Comparisons use the written parts, because normalising would let `/a/../b` pass for `/b`.
pub(crate) struct Uri<'a> {
    parsed: Url,
    scheme: &'a str,
    has_authority: bool,
    userinfo: Option<&'a str>,
    host: &'a str,
    path: &'a str,
    query: Option<&'a str>,
}

impl<'a> Uri<'a> {
    /// The error completes a sentence that begins with the URI.
    pub(crate) fn parse(text: &'a str) -> Result<Self, &'static str> {
        // Browsers drop or reinterpret these, so the written and the read URI would differ.
        if !text.bytes().all(|byte| byte.is_ascii_graphic() && !b"\\\"<>".contains(&byte)) {
            return Err("has a space or another character that must be percent-encoded");
        }
        const NOT_ABSOLUTE: &str = "is not an absolute URI";
        let parsed = Url::parse(text).map_err(|_| NOT_ABSOLUTE)?;
        if BROWSER_SCHEMES.contains(&parsed.scheme()) {
            return Err("has a scheme that is not allowed");
        }
        let rest: &str = text.split_once('#').map_or(text, |(before, _)| before);
        let (rest, query) = rest.split_once('?').map_or((rest, None), |(a, b)| (a, Some(b)));
        let (scheme, rest) = rest.split_once(':').ok_or(NOT_ABSOLUTE)?;
        let (authority, path): (Option<&str>, &str) = match rest.strip_prefix("//") {
            Some(rest) => {
                let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
                (Some(authority), path)
            }
            None => (None, rest),
        };
        let address: &str = authority.unwrap_or("");
        let (userinfo, address) =
            address.rsplit_once('@').map_or((None, address), |(a, b)| (Some(a), b));
        let host: &str = match address.rsplit_once(':') {
            Some((host, port)) if !port.contains(']') => host,
            _ => address,
        };
        let uri = Self {
            parsed,
            scheme,
            has_authority: authority.is_some(),
            userinfo,
            host,
            path,
            query,
        };
        if uri.is_web() && host.is_empty() { Err(NOT_ABSOLUTE) } else { Ok(uri) }
    }

    pub(crate) fn parse_without_fragment(text: &'a str) -> Result<Self, &'static str> {
        let uri = Self::parse(text)?;
        if uri.parsed.fragment().is_some() { Err("must not have a fragment") } else { Ok(uri) }
    }

    pub(crate) fn url(&self) -> &Url {
        &self.parsed
    }

    pub(crate) fn written_path(&self) -> &'a str {
        self.path
    }

    pub(crate) fn is_https(&self) -> bool {
        self.parsed.scheme() == "https"
    }

    pub(crate) fn is_http(&self) -> bool {
        self.parsed.scheme() == "http"
    }

    pub(crate) fn is_web(&self) -> bool {
        self.is_https() || self.is_http()
    }

    pub(crate) fn is_localhost(&self) -> bool {
        self.is_web() && self.parsed.host_str() == Some("localhost")
    }

    pub(crate) fn is_loopback(&self) -> bool {
        let address: IpAddr = match self.parsed.host() {
            Some(Host::Ipv4(address)) => address.into(),
            Some(Host::Ipv6(address)) => address.into(),
            _ => return self.is_localhost(),
        };
        self.is_web() && address.is_loopback()
    }

    /// Whether any program on the user's device could be listening there (RFC 8252 8.6).
    pub(crate) fn is_local(&self) -> bool {
        self.is_loopback() || !self.is_web()
    }

    pub(crate) fn has_userinfo(&self) -> bool {
        self.userinfo.is_some()
    }

    pub(crate) fn has_query(&self) -> bool {
        self.query.is_some()
    }

    /// RFC 8252 7.3: a native app listens on whichever port is free.
    pub(crate) fn is_same_loopback_on_any_port(&self, other: &Uri<'_>) -> bool {
        self.is_loopback()
            && (self.scheme, self.userinfo, self.host, self.path, self.query)
                == (other.scheme, other.userinfo, other.host, other.path, other.query)
    }

    /// RFC 6749 3.1.2.2: everything but the query, with the host in any case.
    pub(crate) fn is_same_endpoint(&self, other: &Uri<'_>) -> bool {
        let same_port = self.parsed.port_or_known_default() == other.parsed.port_or_known_default();
        (self.scheme, self.has_authority, self.userinfo, self.path)
            == (other.scheme, other.has_authority, other.userinfo, other.path)
            && self.host.eq_ignore_ascii_case(other.host)
            && (same_port || self.is_loopback())
    }
}

/// Adds encoded parameters to a URI, keeping the query and the fragment that it has.
pub(crate) fn with_query(uri: &str, encoded: &str) -> String {
    let (base, fragment) = uri.split_at(uri.find('#').unwrap_or(uri.len()));
    let separator: &str = match base.split_once('?') {
        _ if encoded.is_empty() => "",
        None => "?",
        Some((_, query)) if query.is_empty() || query.ends_with('&') => "",
        Some(_) => "&",
    };
    format!("{base}{separator}{encoded}{fragment}")
}

/// Percent-encodes all but unreserved characters, which every kind of decoder reads alike.
pub(crate) fn encode(value: &[u8]) -> String {
    use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
    const RESERVED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    percent_encode(value, RESERVED).to_string()
}
