use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::http::{Request, Response};
use oauth_core::{BoxError, Fetch, async_trait};

/// Stands in for everything that the server fetches. It opens no socket.
#[derive(Clone, Default)]
pub struct Web {
    pages: Arc<Mutex<HashMap<String, (u16, String)>>>,
    requests: Arc<Mutex<Vec<(String, String)>>>,
}

impl Web {
    pub fn serve(&self, url: &str, status: u16, body: impl ToString) {
        self.pages.lock().unwrap().insert(url.to_owned(), (status, body.to_string()));
    }

    /// The body of each request that went to `url`.
    pub fn requests_to(&self, url: &str) -> Vec<String> {
        let requests = self.requests.lock().unwrap();
        requests.iter().filter(|(to, _)| to == url).map(|(_, body)| body.clone()).collect()
    }
}

#[async_trait]
impl Fetch for Web {
    async fn fetch(&self, request: Request<Vec<u8>>) -> Result<Response<Vec<u8>>, BoxError> {
        let url = request.uri().to_string();
        self.requests.lock().unwrap().push((url.clone(), String::from_utf8(request.into_body())?));
        let (status, body) = self.pages.lock().unwrap().get(&url).cloned().ok_or("no such host")?;
        Ok(Response::builder().status(status).body(body.into_bytes())?)
    }
}
