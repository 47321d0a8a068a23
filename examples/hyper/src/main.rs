//! The server and a protected route on plain hyper.
//!
//! ```sh
//! curl -u reports:example-secret -d grant_type=client_credentials http://127.0.0.1:3000/oauth/token
//! curl -H "Authorization: Bearer $TOKEN" http://127.0.0.1:3000/
//! ```

mod machines;

use std::convert::Infallible;

use http::{Request, Response};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use oauth_core::{BoxError, Server};
use oauth_resource::{AccessToken, BearerLayer, RequireScope};
use oauth_tower::OAuthLayer;
use tokio::net::TcpListener;
use tower::ServiceBuilder;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    serve(TcpListener::bind("127.0.0.1:3000").await?).await
}

async fn serve(listener: TcpListener) -> Result<(), BoxError> {
    let server: Server = machines::server(&format!("http://{}", listener.local_addr()?)).await?;
    let service = ServiceBuilder::new()
        .layer(OAuthLayer::new(server.clone(), machines::NoUsers))
        .layer(BearerLayer::new(server))
        .layer(RequireScope::new("read"))
        .service_fn(hello);
    loop {
        let (socket, _) = listener.accept().await?;
        let service = TowerToHyperService::new(service.clone());
        tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(socket), service));
    }
}

async fn hello(request: Request<Incoming>) -> Result<Response<String>, Infallible> {
    let client: Option<&str> = request.extensions().get().and_then(AccessToken::client_id);
    Ok(Response::new(format!("hello, {}\n", client.unwrap_or("client"))))
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::{TcpListener, TcpStream};

    #[tokio::test]
    async fn a_token_from_the_server_opens_the_route() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        tokio::spawn(super::serve(listener));
        let send = async |request: String| {
            let (mut socket, mut answer) =
                (TcpStream::connect(address).await.unwrap(), String::new());
            socket.write_all(request.as_bytes()).await.unwrap();
            socket.read_to_string(&mut answer).await.unwrap();
            answer
        };

        let form = "grant_type=client_credentials&client_id=reports&client_secret=example-secret";
        let tokens = send(format!(
            "POST /oauth/token HTTP/1.0\r\ncontent-length: {}\r\n\r\n{form}",
            form.len()
        ))
        .await;
        let token = tokens.split("\"access_token\":\"").nth(1).unwrap().split('"').next().unwrap();
        let call =
            |token: &str| send(format!("GET / HTTP/1.0\r\nauthorization: Bearer {token}\r\n\r\n"));
        assert!(call(token).await.ends_with("hello, reports\n"));
        assert!(call("forged").await.starts_with("HTTP/1.0 401"));
    }
}
