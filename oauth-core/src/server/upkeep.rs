use super::Server;
use crate::error::Error;
use crate::host::EventKind;
use crate::keys::SigningKey;

/// Small enough that a batch does not hold up the requests that write behind it.
const PURGE_BATCH: usize = 500;

/// Keys and cleaning up.
impl Server {
    /// Makes new keys. They are published at once, and sign after
    /// [`Lifetimes::key_publication`](crate::Lifetimes::key_publication). The old ones stay
    /// published until their last token expires.
    pub async fn rotate_keys(&self) -> Result<(), Error> {
        self.keys().rotate(false).await?;
        self.emit(EventKind::KeysRotated, None, None);
        Ok(())
    }

    /// After a leak: withdraws every key now, and signs with new ones. What the old keys signed
    /// stops verifying as soon as others fetch the key set.
    pub async fn replace_keys_now(&self) -> Result<(), Error> {
        self.keys().rotate(true).await?;
        self.emit(EventKind::KeysRotated, None, None);
        Ok(())
    }

    /// Publishes your own key, which takes over from the current one of its type as in
    /// [`rotate_keys`](Self::rotate_keys). A key that was imported before is ignored.
    pub async fn import_key(&self, key: &SigningKey) -> Result<(), Error> {
        self.keys().import(key).await
    }

    /// Seals everything with the current master key. To change that key with no downtime:
    ///
    /// 1. Deploy with the new key as a [`fallback_master_key`](crate::ServerBuilder::fallback_master_key).
    /// 2. Deploy with the new key as the master key, and the old one as the fallback.
    /// 3. Call this on one instance.
    /// 4. Deploy without the old key.
    pub async fn reseal(&self) -> Result<(), Error> {
        self.0.clients.reseal().await?;
        // Last, so that a server that starts without the old key proves that the work finished.
        self.keys().reseal().await
    }

    /// Removes every expired record in small batches, and returns how many there were.
    pub async fn purge(&self) -> Result<u64, Error> {
        self.keys().prune().await?;
        let mut total: u64 = 0;
        loop {
            let purged: usize = self.records().purge(PURGE_BATCH).await?;
            total += purged as u64;
            if purged < PURGE_BATCH {
                return Ok(total);
            }
            tokio::task::yield_now().await;
        }
    }
}
