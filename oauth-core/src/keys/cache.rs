use std::sync::{Arc, PoisonError, RwLock};

use tokio::sync::Mutex;

use super::keyring::{KEY, Keyring, Role};
use super::workers::Workers;
use super::{KeySnapshot, Sealer, SigningKey};
use crate::error::Error;
use crate::jose::jwe::{Jwe, Party};
use crate::jose::{self, KeyType, PrivateKey, Signer, SigningAlgorithm};
use crate::records::{Records, Stored};

/// How many seconds another instance's change may go unseen.
const REFRESH_EVERY: u64 = 2;

/// The stored key ring, and this instance's recent copy of it.
pub(crate) struct Keys {
    records: Records,
    sealer: Arc<Sealer>,
    /// How long a new key is published before it signs.
    lead: u64,
    latest: RwLock<Option<(u64, Arc<KeySnapshot>)>>,
    refreshing: Mutex<()>,
    workers: Workers,
}

impl Keys {
    pub(crate) fn new(records: Records, sealer: Arc<Sealer>, lead: u64) -> Self {
        Self {
            records,
            sealer,
            lead,
            latest: RwLock::default(),
            refreshing: Mutex::default(),
            workers: Workers::new(),
        }
    }

    /// Opens the key ring, or makes it on the first start. A wrong master key changes nothing.
    pub(crate) async fn open(
        &self,
        imports: &[SigningKey],
        token_lifetime: u64,
    ) -> Result<(), Error> {
        if self.records.load::<Keyring>(KEY).await?.is_none() {
            let mut keyring = Keyring::new(&self.sealer)?;
            for SigningKey(key) in imports {
                keyring.import(&self.sealer, key, self.records.now())?;
            }
            let missing = |role: &Role| keyring.entries.iter().all(|entry| entry.role != *role);
            for (role, key) in
                self.generate(Role::ALL.into_iter().filter(missing).collect()).await?
            {
                keyring.add(&self.sealer, role, &key, self.records.now())?;
            }
            // If another instance got there first, its keys are the ones.
            self.records.save(&mut Stored::new(KEY, keyring, None)).await?;
        }
        self.change(|keyring, now| {
            let mut changed: bool = keyring.token_lifetime < token_lifetime;
            keyring.token_lifetime = keyring.token_lifetime.max(token_lifetime);
            for SigningKey(key) in imports {
                changed |= keyring.import(&self.sealer, key, now + self.lead)?;
            }
            Ok(changed)
        })
        .await
    }

    pub(crate) async fn current(&self) -> Result<Arc<KeySnapshot>, Error> {
        let recent = || -> Option<Arc<KeySnapshot>> {
            let (loaded_at, snapshot) = self.latest()?;
            (self.records.now().abs_diff(loaded_at) < REFRESH_EVERY).then_some(snapshot)
        };
        if let Some(snapshot) = recent() {
            return Ok(snapshot);
        }
        let _refreshing = self.refreshing.lock().await;
        match recent() {
            Some(snapshot) => Ok(snapshot),
            None => self.reload().await,
        }
    }

    pub(crate) async fn sign(
        &self,
        algorithm: SigningAlgorithm,
        typ: &'static str,
        claims: Vec<u8>,
    ) -> Result<String, Error> {
        let key: Arc<PrivateKey> =
            self.current().await?.signing(algorithm, self.records.now())?.clone();
        let is_slow: bool = key.key_type() == KeyType::Rsa;
        let sign = move || jose::sign(Signer::Key(&key), algorithm, typ, &claims);
        let signed = if is_slow { self.workers.run(sign).await? } else { sign() };
        signed.map_err(Error::unavailable)
    }

    pub(crate) async fn decrypt(&self, jwe: Jwe) -> Result<Option<Vec<u8>>, Error> {
        let snapshot: Arc<KeySnapshot> = self.current().await?;
        self.workers
            .run(move || {
                let mut candidates = snapshot.decrypting().filter(|key| jwe.could_be_for(key));
                candidates.find_map(|key| jwe.decrypt(Party::Key(key)))
            })
            .await
    }

    /// With `at_once`, the old keys are withdrawn and the new ones sign from now.
    pub(crate) async fn rotate(&self, at_once: bool) -> Result<(), Error> {
        let keys: Vec<(Role, PrivateKey)> = self.generate(Role::ALL.to_vec()).await?;
        self.change(|keyring, now| {
            if at_once {
                keyring.entries.clear();
                keyring.signers.clear();
            }
            let active_from: u64 = if at_once { now } else { now + self.lead };
            for (role, key) in &keys {
                keyring.add(&self.sealer, *role, key, active_from)?;
            }
            Ok(true)
        })
        .await
    }

    pub(crate) async fn import(&self, SigningKey(key): &SigningKey) -> Result<(), Error> {
        self.change(|keyring, now| keyring.import(&self.sealer, key, now + self.lead)).await
    }

    pub(crate) async fn prune(&self) -> Result<(), Error> {
        self.change(|keyring, now| Ok(keyring.prune(now))).await
    }

    pub(crate) async fn reseal(&self) -> Result<(), Error> {
        self.change(|keyring, _| keyring.reseal(&self.sealer)).await
    }

    /// Saves the key ring if `edit` says that it changed it.
    async fn change(
        &self,
        edit: impl Fn(&mut Keyring, u64) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let change = |stored: Option<Stored<Keyring>>| {
            let mut stored: Stored<Keyring> = stored.ok_or_else(missing_keyring)?;
            // Proves the master key before anything is sealed with it.
            stored.value.salt(&self.sealer)?;
            Ok(edit(&mut stored.value, self.records.now())?.then_some(stored))
        };
        self.records.update(KEY, change).await?;
        let _refreshing = self.refreshing.lock().await;
        self.reload().await.map(drop)
    }

    async fn reload(&self) -> Result<Arc<KeySnapshot>, Error> {
        let now: u64 = self.records.now();
        let keyring: Keyring = self.records.load(KEY).await?.ok_or_else(missing_keyring)?.value;
        let previous: Option<Arc<KeySnapshot>> = self.latest().map(|(_, snapshot)| snapshot);
        let snapshot =
            Arc::new(KeySnapshot::open(keyring, &self.sealer, previous.as_deref(), now)?);
        *self.latest.write().unwrap_or_else(PoisonError::into_inner) =
            Some((now, snapshot.clone()));
        Ok(snapshot)
    }

    fn latest(&self) -> Option<(u64, Arc<KeySnapshot>)> {
        self.latest.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    async fn generate(&self, roles: Vec<Role>) -> Result<Vec<(Role, PrivateKey)>, Error> {
        let generate = |role: Role| PrivateKey::generate(role.key_type).map(|key| (role, key));
        let keys =
            self.workers.run(move || roles.into_iter().map(generate).collect::<Result<_, _>>());
        keys.await?.map_err(Error::unavailable)
    }
}

fn missing_keyring() -> Error {
    Error::unavailable("the key ring is missing from the store")
}
