use std::sync::{Mutex, MutexGuard, PoisonError};

use futures_util::stream::{self, BoxStream};
use oauth_resource::AccessToken;
use tonic::{Request, Response, Status};

#[allow(unreachable_pub, reason = "generated code")]
pub(crate) mod generated {
    include!(concat!(env!("OUT_DIR"), "/notes.Notes.rs"));
}

#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Note {
    #[prost(string, tag = "1")]
    pub(crate) text: String,
    #[prost(string, tag = "2")]
    pub(crate) author: String,
}

#[derive(Clone, PartialEq, prost::Message)]
pub(crate) struct Empty {}

#[derive(Default)]
pub(crate) struct Notes(Mutex<Vec<Note>>);

impl Notes {
    fn all(&self) -> MutexGuard<'_, Vec<Note>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[tonic::async_trait]
impl generated::notes_server::Notes for Notes {
    type ListStream = BoxStream<'static, Result<Note, Status>>;

    async fn add(&self, request: Request<Note>) -> Result<Response<Empty>, Status> {
        let author: Option<&str> = request.extensions().get().and_then(AccessToken::client_id);
        let author: String = author.unwrap_or_default().to_owned();
        self.all().push(Note { author, ..request.into_inner() });
        Ok(Response::new(Empty {}))
    }

    async fn list(&self, _: Request<Empty>) -> Result<Response<Self::ListStream>, Status> {
        Ok(Response::new(Box::pin(stream::iter(self.all().clone().into_iter().map(Ok)))))
    }
}
