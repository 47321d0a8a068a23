const ROOT: &str = "/console";

/// A page of the console.
#[derive(Clone)]
pub(crate) enum ConsoleRoute {
    List,
    New,
    Client(String, ClientRoute),
}

/// A page about one client.
#[derive(Clone, Copy)]
pub(crate) enum ClientRoute {
    Settings,
    Secret,
    Delete,
}

impl ConsoleRoute {
    pub(crate) fn at(path: &str) -> Option<Self> {
        let rest: &str = match path.strip_prefix(ROOT)? {
            "" | "/" => return Some(Self::List),
            "/new" => return Some(Self::New),
            rest => rest.strip_prefix('/')?,
        };
        let (id, route) = match rest.split_once('/') {
            None => (rest, ClientRoute::Settings),
            Some((id, "secret")) => (id, ClientRoute::Secret),
            Some((id, "delete")) => (id, ClientRoute::Delete),
            Some(_) => return None,
        };
        Some(Self::Client(decode_segment(id), route))
    }

    pub(crate) fn methods(&self) -> &'static str {
        match self {
            Self::List => "GET",
            _ => "GET, POST",
        }
    }

    /// Under the issuer.
    pub(super) fn path(&self) -> String {
        match self {
            Self::List => ROOT.to_owned(),
            Self::New => format!("{ROOT}/new"),
            Self::Client(id, route) => {
                let suffix: &str = match route {
                    ClientRoute::Settings => "",
                    ClientRoute::Secret => "/secret",
                    ClientRoute::Delete => "/delete",
                };
                // The host may have called a client "new".
                let id: String = if id == "new" { "%6Eew".to_owned() } else { encode_segment(id) };
                format!("{ROOT}/{id}{suffix}")
            }
        }
    }
}

pub(super) fn encode_segment(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>().replace('+', "%20")
}

/// In a path, unlike a form, `+` and `&` stand for themselves.
fn decode_segment(segment: &str) -> String {
    let as_form: String = format!("={}", segment.replace('+', "%2B").replace('&', "%26"));
    form_urlencoded::parse(as_form.as_bytes()).map(|(_, value)| value).collect()
}
