use serde::{Deserialize, Serialize};

use crate::client::ResponseMode;
use crate::error::Error;
use crate::params::form_decode;
use crate::uri::{encode, with_query};

/// How the browser carries an authorization response to the client.
pub enum Response {
    /// By going to this URL.
    Redirect(String),
    /// By posting a form.
    FormPost {
        /// Where the form goes.
        action: String,
        /// Its names and values.
        fields: Vec<(&'static str, String)>,
    },
}

/// A trusted redirect URI, and how to answer there.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Target {
    pub(super) uri: String,
    pub(super) mode: ResponseMode,
    /// Percent-encoded, since it need not be text.
    pub(super) state: Option<String>,
}

impl Target {
    pub(super) fn respond(
        &self,
        issuer: &str,
        mut fields: Vec<(&'static str, String)>,
    ) -> Response {
        if self.mode != ResponseMode::FormPost {
            return Response::Redirect(self.url(issuer, &fields));
        }
        let text =
            |state: &String| String::from_utf8_lossy(&form_decode(state.as_bytes())).into_owned();
        fields.extend(self.state.as_ref().map(|state| ("state", text(state))));
        fields.push(("iss", issuer.to_owned()));
        Response::FormPost { action: self.uri.clone(), fields }
    }

    /// The response as a link. One for `form_post` uses the query, so it must hold only an error.
    pub(super) fn url(&self, issuer: &str, fields: &[(&'static str, String)]) -> String {
        let pairs =
            fields.iter().map(|(name, value)| format!("{name}={}", encode(value.as_bytes())));
        let pairs = pairs
            .chain(self.state.iter().map(|state| format!("state={state}")))
            .chain([format!("iss={}", encode(issuer.as_bytes()))]);
        let encoded: String = pairs.collect::<Vec<String>>().join("&");
        match self.mode {
            ResponseMode::Fragment => format!("{}#{encoded}", self.uri),
            _ => with_query(&self.uri, &encoded),
        }
    }
}

pub(super) fn error_fields(error: &Error) -> Vec<(&'static str, String)> {
    vec![("error", error.code().to_string()), ("error_description", error.description().to_owned())]
}
