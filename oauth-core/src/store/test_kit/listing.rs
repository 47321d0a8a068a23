//! Rules about `list`.

use super::probe::{LOOKALIKES, Outcome, Probe};
use crate::store::{Index, Query, Record};

/// Every way to list the records that [`Probe::marked`] makes with the mark 1.
pub(super) const MARKED_1: [Option<(Index, &str)>; 4] = [
    None,
    Some((Index::Subject, "subject 1")),
    Some((Index::Client, "client 1")),
    Some((Index::Owner, "owner 1")),
];

pub(super) async fn order(store: &Probe<'_>) -> Outcome {
    store.expect_list(store.query(None), &[]).await?;
    let mut records: [Record; 30] = LOOKALIKES.map(|key| store.marked(key, 1));
    store.fill(&records).await?;
    records.sort_by(|a, b| a.key.cmp(&b.key));
    for matching in MARKED_1 {
        store.expect_list(store.query(matching), &records).await?;
    }
    Ok(())
}

pub(super) async fn pages(store: &Probe<'_>) -> Outcome {
    let longest: String = "k".repeat(Record::MAX_TEXT);
    let keys = LOOKALIKES.map(String::from).into_iter().chain([longest.clone()]);
    let keys = keys.chain((0..1_000).map(|n| format!("n{n:03}")));
    // Records that do not match must not use up the limit.
    let mark = |n: u64| if n % 50 == 40 { 2 } else { 1 };
    let mut records: Vec<Record> = keys.zip(0..).map(|(k, n)| store.marked(k, mark(n))).collect();
    store.fill(&records).await?;
    records.sort_by(|a, b| a.key.cmp(&b.key));

    let absent: [&str; 4] = ["0", "a!", "n5", "\u{10ffff}"];
    let cursors = LOOKALIKES.into_iter().chain(absent).chain([longest.as_str(), "n008"]);
    let mut pages: Vec<(Option<&str>, usize)> = cursors.map(|after| (Some(after), 3)).collect();
    pages.extend([(None, 1), (None, 1_000), (Some("n900"), 1_000)]);
    for matching in MARKED_1 {
        for &(after, limit) in &pages {
            let expected: Vec<Record> = records
                .iter()
                .filter(|record| after.is_none_or(|after| record.key.as_str() > after))
                .filter(|record| matching.is_none_or(|(i, value)| record.indexed(i) == Some(value)))
                .take(limit)
                .cloned()
                .collect();
            store.expect_list(Query { after, limit, ..store.query(matching) }, &expected).await?;
        }
    }
    Ok(())
}

pub(super) async fn exact_values(store: &Probe<'_>) -> Outcome {
    let long = ['a', 'b'].map(|last| format!("{}{last}", "v".repeat(Record::MAX_TEXT - 1)));
    let values: Vec<String> = LOOKALIKES.map(String::from).into_iter().chain(long).collect();
    // Each value is in each index once, under a different key.
    let value = |n: usize| Some(values[n % values.len()].clone());
    let record = |n: usize| Record {
        subject: value(n),
        client: value(n + 1),
        owner: value(n + 2),
        ..store.record(n.to_string())
    };
    let records: Vec<Record> = (0..values.len()).map(record).collect();
    let other_kind = Record { kind: format!("{}_", store.kind), ..record(0) };
    store.fill(&records).await?;
    store.fill(&[store.record("no indexed field"), other_kind]).await?;

    for index in Index::ALL {
        for record in records.chunks(1) {
            let matching = record[0].indexed(index).map(|value| (index, value));
            store.expect_list(store.query(matching), record).await?;
        }
        store.expect_list(store.query(Some((index, "nobody's"))), &[]).await?;
    }
    Ok(())
}

pub(super) async fn fresh_indexes(store: &Probe<'_>) -> Outcome {
    let keys: [&str; 7] =
        ["moved out", "cleared", "reborn", "deleted", "moved in", "not inserted", "not replaced"];
    let marks: [u64; 7] = [1, 1, 1, 1, 2, 2, 2];
    let before: Vec<Record> =
        keys.into_iter().zip(marks).map(|(k, m)| store.marked(k, m)).collect();
    let next = |record: Record| Record { version: 2, ..record };
    store.fill(&before).await?;

    store.replace(&next(store.marked("moved out", 2)), 1).await?;
    store.replace(&next(store.record("cleared")), 1).await?;
    store.delete(&store.record("reborn")).await?;
    store.insert(&store.record("reborn")).await?;
    store.delete(&store.record("deleted")).await?;
    store.insert(&store.marked("not inserted", 1)).await?;
    store.replace(&next(store.marked("not replaced", 1)), 0).await?;
    let moved_in: [Record; 1] = [next(store.marked("moved in", 1))];
    store.replace(&moved_in[0], 1).await?;

    for &matching in &MARKED_1[1..] {
        store.expect_list(store.query(matching), &moved_in).await?;
        // A stale entry that is skipped must not use up the limit either.
        store.expect_list(Query { limit: 1, ..store.query(matching) }, &moved_in).await?;
    }
    Ok(())
}
