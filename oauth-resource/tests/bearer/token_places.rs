//! Tokens in the query and in a form.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use http::{Request, Response, request};
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use oauth_resource::BufferedBody;
use serde_json::json;
use tower::{Layer, service_fn};

use crate::support::*;

fn verifier() -> MockVerifier {
    MockVerifier::new().with("go+od", json!({}))
}

fn echo() -> App {
    let layer = verifier().layer().allow_query_token().allow_form_token().max_form_length(100);
    App::new(layer.layer(service_fn(async |request: Request<BufferedBody<Body>>| {
        Ok(Response::new(match request.into_body().collect().await {
            Ok(body) => String::from_utf8(body.to_bytes().into()).unwrap(),
            Err(error) => error.to_string(),
        }))
    })))
}

fn streamed(
    pieces: impl Stream<Item = io::Result<impl Into<Bytes> + 'static>> + Send + 'static,
) -> Body {
    Body::new(StreamBody::new(pieces.map_ok(|piece| Frame::data(piece.into()))))
}

fn form(uri: &str) -> request::Builder {
    Request::post(uri).header("content-type", "Application/X-WWW-Form-Urlencoded; charset=UTF-8")
}

fn in_pieces(text: &str) -> Body {
    let pieces: Vec<Vec<u8>> = text.as_bytes().chunks(7).map(Vec::from).collect();
    streamed(stream::iter(pieces).map(Ok::<_, io::Error>))
}

#[tokio::test]
async fn query_and_form_are_ignored_unless_switched_on() {
    let app = app(verifier().layer());
    assert_eq!(send(&app, Request::get("/?access_token=go%2Bod")).await.status, 401);
    assert_eq!(send_body(&app, form("/"), in_pieces("access_token=go%2Bod")).await.status, 401);
}

#[tokio::test]
async fn query_token_works_and_makes_the_response_private() {
    let app = echo();
    for _miss_then_hit in 0..2 {
        let reply = send(&app, Request::get("/?a=1&access_token=go%2Bod&")).await;
        assert_eq!((reply.status, reply.header("cache-control")), (200, "private"));
    }
    send(&app, bearer("/?access_token=", "go+od")).await.assert_ok();
}

#[tokio::test]
async fn form_token_works_and_the_body_arrives_whole() {
    let text = "note=hello+there&access_token=go%2Bod&more=1";
    assert_eq!(send_body(&echo(), form("/"), in_pieces(text)).await.body, text);
}

#[tokio::test]
async fn token_sent_two_ways_is_an_invalid_request() {
    let field = "access_token=go%2Bod";
    let query = format!("/?{field}");
    for (request, body) in [
        (bearer(&query, "go+od"), String::new()),
        (form("/").header("authorization", "Bearer go+od"), field.to_owned()),
        (form(&query), field.to_owned()),
        (Request::get(format!("{query}&{field}")), String::new()),
        (form("/"), format!("{field}&{field}")),
    ] {
        send_body(&echo(), request, in_pieces(&body)).await.assert_refused(
            400,
            "invalid_request",
            "",
        );
    }
}

#[tokio::test]
async fn only_a_posted_form_is_searched() {
    for request in [form("/").method("GET"), Request::post("/").header("content-type", "text/csv")]
    {
        assert_eq!(
            send_body(&echo(), request, in_pieces("access_token=go%2Bod")).await.status,
            401
        );
    }
}

#[tokio::test]
async fn long_form_is_not_searched_but_still_arrives_whole() {
    let text = format!("access_token=go%2Bod&note={}", "0123456789".repeat(50));
    assert_eq!(send_body(&echo(), form("/"), in_pieces(&text)).await.status, 401);
    let request = form("/").header("authorization", "Bearer go+od");
    assert_eq!(send_body(&echo(), request, in_pieces(&text)).await.body, text);
}

#[tokio::test]
async fn form_is_read_no_further_than_the_limit() {
    let read = Arc::new(AtomicUsize::new(0));
    let counter = read.clone();
    let pieces = stream::repeat("0123456789").take(1000).map(move |piece| {
        counter.fetch_add(piece.len(), Ordering::SeqCst);
        Ok::<_, io::Error>(piece)
    });
    assert_eq!(send_body(&echo(), form("/"), streamed(pieces)).await.status, 401);
    assert_eq!(read.load(Ordering::SeqCst), 110);
}

#[tokio::test]
async fn broken_form_is_not_passed_off_as_complete() {
    let body = streamed(stream::iter([Ok("note=ha"), Err(io::Error::other("cut off"))]));
    let reply = send_body(&echo(), form("/").header("authorization", "Bearer go+od"), body).await;
    assert_eq!(reply.body, "cut off");
    let pieces = [Ok("access_token=go%2Bod"), Err(io::Error::other("cut off"))];
    assert_eq!(send_body(&echo(), form("/"), streamed(stream::iter(pieces))).await.status, 401);
}
