//! Rules about expiry and `purge`.

use super::listing::MARKED_1;
use super::probe::{NOW, Outcome, Probe, expect, together};
use crate::store::{Query, Record};

pub(super) async fn no_clock(store: &Probe<'_>) -> Outcome {
    let expired: [Record; 1] = [Record { expires_at: Some(1), ..store.marked("key", 1) }];
    store.fill(&expired).await?;
    store.expect_stored(&expired).await?;
    for matching in MARKED_1 {
        store.expect_list(store.query(matching), &expired).await?;
    }
    let next = Record { version: 2, ..expired[0].clone() };
    expect("insert over an expired record", store.insert(&next).await?, false)?;
    expect("replace of an expired record", store.replace(&next, 1).await?, true)?;
    expect("delete of an expired record", store.delete(&next).await?, true)
}

pub(super) async fn selection(store: &Probe<'_>) -> Outcome {
    store.purge_all().await?;
    let record = |key: &str, expires_at: Option<u64>| Record { expires_at, ..store.marked(key, 1) };
    let next =
        |key: &str, expires_at: Option<u64>| Record { version: 2, ..record(key, expires_at) };
    let doomed: [Record; 4] = [
        record("at zero", Some(0)),
        record("at now", Some(NOW)),
        Record { kind: format!("{}_", store.kind), ..record("of another kind", Some(NOW - 1)) },
        record("shortened", Some(NOW + 1)),
    ];
    let kept: [Record; 7] = [
        record("beyond 32 bits", Some((1 << 32) + 1)),
        next("extended", Some(NOW + 1)),
        record("in a second", Some(NOW + 1)),
        next("made lasting", None),
        record("never", None),
        record("reborn", None),
        record("sorts first as text", Some(NOW * 10)),
    ];
    store.fill(&doomed).await?;
    store.replace(&next("shortened", Some(NOW)), 1).await?;
    store.fill(&["extended", "made lasting", "reborn"].map(|key| record(key, Some(NOW)))).await?;
    store.delete(&record("reborn", None)).await?;
    for record in &kept {
        match record.version {
            1 => store.insert(record).await?,
            _ => store.replace(record, 1).await?,
        };
    }
    // Refused writes must not bring an expiry with them.
    store.insert(&record("never", Some(NOW))).await?;
    store.replace(&next("never", Some(NOW)), 0).await?;

    store.purge_all().await?;
    store.expect_stored(&kept).await?;
    for record in &doomed {
        store.expect_at(record, None).await?;
    }
    for matching in MARKED_1 {
        store.expect_list(Query { limit: kept.len(), ..store.query(matching) }, &kept).await?;
    }
    store.fill(&doomed).await
}

pub(super) async fn bound(store: &Probe<'_>) -> Outcome {
    store.purge_all().await?;
    // The limit is for all kinds together.
    let kinds: [String; 2] = [store.kind.clone(), format!("{}_", store.kind)];
    let record = |n: usize| Record {
        kind: kinds[n % 2].clone(),
        expires_at: Some(NOW),
        ..store.record(n.to_string())
    };
    let records: Vec<Record> = (0..40).map(record).collect();
    let remaining = async || -> Outcome<usize> {
        Ok(together(records.iter().map(|r| store.load(r))).await?.into_iter().flatten().count())
    };
    store.fill(&records).await?;

    let mut before: usize = records.len();
    for limit in [1, 7, 2] {
        let count: usize = store.purge(limit).await?;
        let removed: usize = before.saturating_sub(remaining().await?);
        if !(1..=limit).contains(&removed) {
            return Err(format!(
                "a purge limited to {limit} removed {removed} of {before} records"
            ));
        }
        expect("the count from purge", count, removed)?;
        before -= removed;
    }
    let mut counts: Vec<usize> = together((0..4).map(|_| store.purge(10))).await?;
    counts.push(store.purge_all().await?);
    let total: usize = counts.into_iter().fold(0, usize::saturating_add);
    expect("the records left by racing purges", remaining().await?, 0)?;
    expect("the sum of the counts from racing purges", total, before)
}
