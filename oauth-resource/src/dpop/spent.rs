use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::sync::Mutex;

use oauth_core::internal::{DpopProof, sha256};

use crate::flights::lock;
use crate::refusal::Refusal;

/// The proofs that this process has seen. It is not a cache: evicting one would allow its replay.
pub(super) struct SpentProofs {
    capacity: usize,
    memory: Mutex<Memory>,
}

#[derive(Default)]
struct Memory {
    ids: HashSet<[u8; 32]>,
    ids_by_expiry: BTreeMap<u64, Vec<[u8; 32]>>,
}

impl SpentProofs {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, memory: Mutex::default() }
    }

    /// Records `proof`, and says whether it was new.
    pub(super) fn spend(&self, proof: &DpopProof, now: u64) -> Result<bool, Refusal> {
        let id: [u8; 32] = sha256(proof.replay_id.as_bytes());
        let Memory { ids, ids_by_expiry } = &mut *lock(&self.memory);
        while let Some(oldest) = ids_by_expiry.first_entry().filter(|entry| *entry.key() <= now) {
            for expired in oldest.remove() {
                ids.remove(&expired);
            }
        }
        if ids.contains(&id) {
            return Ok(false);
        }
        if ids.len() >= self.capacity {
            return Err(Refusal::unavailable(
                "the DPoP replay memory is full; see replay_capacity",
            ));
        }
        ids.insert(id);
        ids_by_expiry.entry(proof.expires_at).or_default().push(id);
        Ok(true)
    }
}

impl fmt::Debug for SpentProofs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SpentProofs").field("capacity", &self.capacity).finish_non_exhaustive()
    }
}
