//! Rules about single records.

use super::probe::{LOOKALIKES, NOW, Outcome, Probe, expect};
use crate::store::Record;

const LARGEST: u64 = i64::MAX as u64;

pub(super) async fn round_trip(store: &Probe<'_>) -> Outcome {
    let longest = |last: char| Some(format!("{}{last}", "é".repeat(Record::MAX_TEXT / 2)));
    let empty: Option<String> = Some(String::new());
    let records: [Record; 5] = [
        store.record("bare"),
        store.marked("full", 7),
        Record {
            version: 0,
            expires_at: Some(0),
            last_used: Some(0),
            subject: empty.clone(),
            client: empty.clone(),
            owner: empty,
            payload: Vec::new(),
            ..store.record("smallest")
        },
        Record {
            kind: format!("{:z<32}", store.kind),
            key: longest('k').unwrap_or_default(),
            version: LARGEST,
            expires_at: Some(LARGEST - 1),
            last_used: Some(LARGEST - 2),
            subject: longest('s'),
            client: longest('c'),
            owner: longest('o'),
            payload: (0..=u8::MAX).collect(),
        },
        Record {
            payload: (0..=u8::MAX).collect::<Vec<u8>>().repeat(1 << 14),
            ..store.record("4 MiB")
        },
    ];
    store.expect_at(&records[0], None).await?;
    store.fill(&records).await?;
    store.expect_stored(&records).await
}

pub(super) async fn no_overwrite(store: &Probe<'_>) -> Outcome {
    let first: [Record; 1] = [store.marked("key", 1)];
    let second = Record { version: 2, expires_at: Some(NOW), ..store.marked("key", 2) };
    store.fill(&first).await?;
    expect("insert of the same record again", store.insert(&first[0]).await?, false)?;
    expect("insert of a taken key", store.insert(&second).await?, false)?;
    store.expect_stored(&first).await
}

pub(super) async fn separate_kinds(store: &Probe<'_>) -> Outcome {
    let record = |suffix: &str, key: &str, mark: u64| Record {
        kind: format!("{}{suffix}", store.kind),
        ..store.marked(key, mark)
    };
    // The first two read the same when kind and key are joined.
    let records: [Record; 4] = [
        record("", "_key", 1),
        record("_", "key", 2),
        record("_", "_key", 3),
        record("x", "_key", 4),
    ];
    store.fill(&records).await?;
    store.expect_stored(&records).await?;
    store.expect_list(store.query(None), &records[..1]).await?;
    store.replace(&Record { version: 2, ..records[0].clone() }, 1).await?;
    store.delete(&records[0]).await?;
    store.expect_stored(&records[1..]).await
}

pub(super) async fn exact_keys(store: &Probe<'_>) -> Outcome {
    let long = ['a', 'b'].map(|last| format!("{}{last}", "k".repeat(Record::MAX_TEXT - 1)));
    let keys = LOOKALIKES.map(String::from).into_iter().chain(long);
    let records: Vec<Record> = keys.zip(0..).map(|(key, mark)| store.marked(key, mark)).collect();
    store.fill(&records[..1]).await?;
    for absent in &records[1..] {
        let replacement = Record { version: 2, ..absent.clone() };
        store.expect_at(absent, None).await?;
        let key: &str = &absent.key;
        expect(
            &format!("replace of absent {key:?}"),
            store.replace(&replacement, 1).await?,
            false,
        )?;
        expect(&format!("delete of absent {key:?}"), store.delete(absent).await?, false)?;
    }
    store.fill(&records[1..]).await?;
    store.expect_stored(&records).await
}

pub(super) async fn conditional_replace(store: &Probe<'_>) -> Outcome {
    // As floats, the versions near the top are all equal.
    for version in [5, LARGEST - 2] {
        let stored: [Record; 1] = [Record { version, ..store.marked(version.to_string(), 1) }];
        let next = Record { version: version + 2, ..store.marked(version.to_string(), 2) };
        expect("replace of an absent record", store.replace(&next, version).await?, false)?;
        store.expect_at(&next, None).await?;

        store.fill(&stored).await?;
        expect("replace of an older version", store.replace(&next, version - 1).await?, false)?;
        expect("replace of a newer version", store.replace(&next, version + 1).await?, false)?;
        store.expect_stored(&stored).await?;
        expect("replace of the stored version", store.replace(&next, version).await?, true)?;
        expect("the same replace again", store.replace(&next, version).await?, false)?;
    }
    Ok(())
}

pub(super) async fn complete_replace(store: &Probe<'_>) -> Outcome {
    let states: [Record; 5] = [
        store.record("key"),
        Record { version: 2, expires_at: Some(NOW + 1), ..store.marked("key", 1) },
        Record { version: 9, expires_at: Some(NOW + 2), ..store.marked("key", 2) },
        Record { version: 10, payload: Vec::new(), ..store.record("key") },
        Record { version: 11, payload: Vec::new(), ..store.record("key") },
    ];
    store.fill(&states[..1]).await?;
    for (old, new) in states.iter().zip(&states[1..]) {
        expect("replace of the stored version", store.replace(new, old.version).await?, true)?;
        store.expect_at(new, Some(new)).await?;
    }
    Ok(())
}

pub(super) async fn delete(store: &Probe<'_>) -> Outcome {
    let records: [Record; 2] = [store.marked("key", 1), store.marked("key 2", 1)];
    store.fill(&records).await?;
    expect("delete of a stored record", store.delete(&records[0]).await?, true)?;
    expect("delete of a deleted record", store.delete(&records[0]).await?, false)?;
    store.expect_at(&records[0], None).await?;
    store.expect_stored(&records[1..]).await?;

    let reborn: [Record; 1] = [store.record("key")];
    store.fill(&reborn).await?;
    store.expect_stored(&reborn).await
}
