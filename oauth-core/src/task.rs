use crate::error::Error;

/// Runs `work` to its end even if the caller goes away, as one does when a client disconnects.
pub(crate) async fn uninterrupted<T: Send + 'static>(
    work: impl Future<Output = Result<T, Error>> + Send + 'static,
) -> Result<T, Error> {
    tokio::spawn(work).await.map_err(Error::unavailable)?
}
