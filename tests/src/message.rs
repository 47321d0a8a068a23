use std::collections::BTreeMap;

use axum::Router;
use axum::body::Body;
use axum::http::{HeaderMap, Request, request};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http_body_util::BodyExt;
use serde_json::Value;
use tower::ServiceExt;
use url::form_urlencoded;

pub type Fields<'a> = &'a [(&'a str, &'a str)];

pub fn encode(fields: Fields) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

/// `changes` replace the defaults of the same name, and an empty one removes it.
pub fn merged<'a>(defaults: Fields<'a>, changes: Fields<'a>) -> Vec<(&'a str, &'a str)> {
    let kept =
        defaults.iter().filter(|(name, _)| changes.iter().all(|(changed, _)| changed != name));
    kept.chain(changes).filter(|(_, value)| !value.is_empty()).copied().collect()
}

/// A request on its way to the app. Await it to send it.
pub struct Call {
    router: Router,
    request: request::Builder,
    body: Body,
}

impl Call {
    pub fn new(router: &Router, method: &str, url: &str) -> Self {
        Self {
            router: router.clone(),
            request: Request::builder().method(method).uri(url),
            body: Body::empty(),
        }
    }

    pub fn header(self, name: &str, value: &str) -> Self {
        Self { request: self.request.header(name, value), ..self }
    }

    pub fn basic(self, id: &str, secret: &str) -> Self {
        self.header(
            "authorization",
            &format!("Basic {}", STANDARD.encode(format!("{id}:{secret}"))),
        )
    }

    pub fn bearer(self, token: &str) -> Self {
        self.header("authorization", &format!("Bearer {token}"))
    }

    pub fn body(self, media_type: &str, body: impl Into<Body>) -> Self {
        Self { body: body.into(), ..self.header("content-type", media_type) }
    }

    pub fn form(self, fields: Fields) -> Self {
        self.body("application/x-www-form-urlencoded", encode(fields))
    }

    pub fn json(self, json: &Value) -> Self {
        self.body("application/json", json.to_string())
    }
}

impl IntoFuture for Call {
    type Output = Answer;
    type IntoFuture = std::pin::Pin<Box<dyn Future<Output = Answer> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move {
            let (head, body) = self
                .router
                .oneshot(self.request.body(self.body).unwrap())
                .await
                .unwrap()
                .into_parts();
            let text = String::from_utf8(body.collect().await.unwrap().to_bytes().into()).unwrap();
            let json = serde_json::from_str(&text).unwrap_or_default();
            Answer { status: head.status.as_u16(), headers: head.headers, text, json }
        })
    }
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub text: String,
    /// Null unless the body is JSON.
    pub json: Value,
}

/// A form as a browser would submit it untouched.
#[derive(Clone, Debug)]
pub struct Form {
    pub action: String,
    pub fields: Vec<(String, String)>,
}

impl Answer {
    /// Empty if there is none.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// A string member of the JSON body.
    #[track_caller]
    pub fn member(&self, name: &str) -> &str {
        self.json[name].as_str().unwrap_or_else(|| panic!("no {name} in {self:?}"))
    }

    /// The status and the JSON `error`.
    pub fn error(&self) -> (u16, &str) {
        (self.status, self.json["error"].as_str().unwrap_or(""))
    }

    /// The parameters in the redirect's fragment, or else in its query.
    #[track_caller]
    pub fn params(&self) -> BTreeMap<String, String> {
        let location = self.header("location");
        let (_, encoded) = location
            .split_once('#')
            .or(location.split_once('?'))
            .unwrap_or_else(|| panic!("no redirect: {self:?}"));
        form_urlencoded::parse(encoded.as_bytes()).into_owned().collect()
    }

    #[track_caller]
    pub fn param(&self, name: &str) -> String {
        self.params().remove(name).unwrap_or_else(|| panic!("no {name} in {self:?}"))
    }

    pub fn asks_for_decision(&self) -> bool {
        self.status == 200 && self.text.contains(r#"name="decision""#)
    }

    /// Whether it is the error page for `code`, with no redirect.
    pub fn is_error_page(&self, code: &str) -> bool {
        self.status >= 400
            && self.header("location").is_empty()
            && self.text.contains(&format!("<code>{code}</code>"))
    }

    /// Each form on the page, with its inputs.
    pub fn forms(&self) -> Vec<Form> {
        let form = |html: &str| {
            let tags = html.split("</form>").next().unwrap().split("<input").skip(1);
            let tags = tags.map(|rest| rest.split('>').next().unwrap());
            let is_choice =
                |tag: &str| ["checkbox", "radio"].contains(&attribute(tag, "type").as_str());
            let sent = tags.filter(|tag| {
                !tag.contains(" disabled") && (!is_choice(tag) || tag.contains(" checked"))
            });
            let fields =
                sent.map(|tag| (attribute(tag, "name"), attribute(tag, "value"))).collect();
            Form { action: attribute(html, "action"), fields }
        };
        self.text.split("<form").skip(1).map(form).collect()
    }

    #[track_caller]
    pub fn form(&self) -> Form {
        self.forms().into_iter().next().unwrap_or_else(|| panic!("no form: {self:?}"))
    }
}

fn attribute(tag: &str, name: &str) -> String {
    let value = tag
        .split_once(&format!(" {name}=\""))
        .map_or("", |(_, rest)| rest.split('"').next().unwrap());
    let entities =
        [("&#34;", "\""), ("&#39;", "'"), ("&#60;", "<"), ("&#62;", ">"), ("&#38;", "&")];
    entities
        .iter()
        .fold(value.to_owned(), |text, (entity, character)| text.replace(entity, character))
}
