use std::net::SocketAddr;

use oauth_core::Server;
use oauth_resource::testing::TestIssuer;
use oauth_resource::{AccessToken, BearerLayer, RequireScope, Verifier, VerifyError, async_trait};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tonic::transport::Channel;
use tonic::transport::server::TcpIncoming;
use tonic::{Code, Request};

use crate::notes::generated::notes_client::NotesClient;
use crate::notes::generated::notes_server::NotesServer;
use crate::notes::{Empty, Note, Notes};

async fn start(bearer: impl FnOnce(Server) -> BearerLayer) -> (SocketAddr, NotesClient<Channel>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let server = crate::machines::server(&format!("http://{address}")).await.unwrap();
    tokio::spawn(crate::serve(listener, server.clone(), bearer(server)));
    (address, NotesClient::connect(format!("http://{address}")).await.unwrap())
}

/// Over HTTP/1, on the port that also serves gRPC.
async fn authorization(address: SocketAddr, scope: &str) -> String {
    let form = format!(
        "grant_type=client_credentials&client_id=reports&client_secret=example-secret&scope={scope}"
    );
    let request =
        format!("POST /oauth/token HTTP/1.0\r\ncontent-length: {}\r\n\r\n{form}", form.len());
    let (mut socket, mut answer) = (TcpStream::connect(address).await.unwrap(), String::new());
    socket.write_all(request.as_bytes()).await.unwrap();
    socket.read_to_string(&mut answer).await.unwrap();
    format!(
        "Bearer {}",
        answer.split("\"access_token\":\"").nth(1).unwrap().split('"').next().unwrap()
    )
}

fn with<T>(authorization: &str, message: T) -> Request<T> {
    let mut request = Request::new(message);
    request.metadata_mut().insert("authorization", authorization.parse().unwrap());
    request
}

fn note() -> Note {
    Note { text: "hello".to_owned(), author: String::new() }
}

#[tokio::test]
async fn each_method_needs_its_own_scope() {
    let (address, mut client) = start(BearerLayer::new).await;
    let (read, write) =
        (authorization(address, "read").await, authorization(address, "write").await);

    assert_eq!(client.add(with(&read, note())).await.unwrap_err().code(), Code::PermissionDenied);
    assert_eq!(
        client.list(with(&write, Empty {})).await.unwrap_err().code(),
        Code::PermissionDenied
    );
    client.add(with(&write, note())).await.unwrap();
    let mut stream = client.list(with(&read, Empty {})).await.unwrap().into_inner();
    assert_eq!(stream.message().await.unwrap().unwrap().author, "reports");
}

#[tokio::test]
async fn a_missing_or_bad_token_is_unauthenticated() {
    let (_, mut client) = start(BearerLayer::new).await;
    assert_eq!(client.add(note()).await.unwrap_err().code(), Code::Unauthenticated);
    assert_eq!(
        client.list(with("Bearer forged", Empty {})).await.unwrap_err().code(),
        Code::Unauthenticated
    );
}

#[tokio::test]
async fn an_outage_is_unavailable() {
    struct Down;

    #[async_trait]
    impl Verifier for Down {
        async fn verify(&self, _: &str) -> Result<AccessToken, VerifyError> {
            Err(VerifyError::Unavailable("the database is down".into()))
        }
    }

    let (address, mut client) = start(|_| BearerLayer::new(Down)).await;
    let read = authorization(address, "read").await;
    assert_eq!(client.list(with(&read, Empty {})).await.unwrap_err().code(), Code::Unavailable);
}

#[tokio::test]
async fn the_layers_also_guard_a_whole_server() {
    let (issuer, listener) = (TestIssuer::new(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let url = format!("http://{}", listener.local_addr().unwrap());
    let mut server =
        tonic::transport::Server::builder().layer((issuer.layer(), RequireScope::new("write")));
    tokio::spawn(
        server
            .add_service(NotesServer::new(Notes::default()))
            .serve_with_incoming(TcpIncoming::from(listener)),
    );
    let mut client = NotesClient::connect(url).await.unwrap();

    assert_eq!(client.add(note()).await.unwrap_err().code(), Code::Unauthenticated);
    let refused = client.add(with(&issuer.bearer("alice", "read"), note())).await;
    assert_eq!(refused.unwrap_err().code(), Code::PermissionDenied);
    client.add(with(&issuer.bearer("alice", "write"), note())).await.unwrap();
}
