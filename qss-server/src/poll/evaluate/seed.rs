//! Before the first poll, records the dated snapshots in the folder of `start_from`, each as if it
//! had been polled.

use anyhow::{Result, ensure};

use super::record::Recording;
use super::{Archive, Fetched, Poll, WorkingHistory, extract, record, wrap};
use crate::model::SubscriptionState;

/// What the poll proper starts from.
pub(super) struct Seeded {
    pub history: WorkingHistory,
    pub state: SubscriptionState,
    pub warnings: Vec<String>,
}

pub(super) fn seed(poll: Poll<'_>, archive: &dyn Archive) -> Result<Seeded> {
    let subscription = poll.subscription;
    let mut history = WorkingHistory::new(poll.stored.clone());
    let mut state = poll.state.clone();
    let mut warnings = Vec::new();
    let Some(folder) = subscription.start_from.as_ref().filter(|_| poll.stored.snapshots == 0)
    else {
        return Ok(Seeded { history, state, warnings });
    };
    ensure!(subscription.sources.len() == 1, "a mediator cannot start from a folder");

    let files = archive.dated_files(folder, &subscription.zone)?;
    for (time, file) in files.into_iter().filter(|(time, _)| *time < poll.time) {
        let skipped =
            |why: &dyn std::fmt::Display| format!("start_from: skipped {}: {why}", file.display());
        let so_far = &mut history.change.state;
        let wrapped = match wrap::read(
            poll,
            &Fetched::from_replies(vec![archive.file(&file)?]),
            &so_far.memories,
        ) {
            Ok(wrapped) => wrapped,
            Err(error) => {
                warnings.push(skipped(&error));
                continue;
            }
        };
        if so_far.changed >= Some(time) {
            warnings.push(skipped(&"another snapshot has the same time"));
            continue;
        }
        so_far.memories = wrapped.origin.memories;
        so_far.is_feed = wrapped.origin.is_feed;
        so_far.extraction = subscription.extraction;
        let extracted = extract::extract(poll, wrapped.graph)?;
        warnings.extend(extracted.warnings);
        let recording = Recording {
            confirm: 1,
            previous_fetch: state.last_poll(),
            ..Recording::usual(poll, time)
        };
        record::annotate(poll, &mut history, extracted.snapshot, recording, archive)?;
        state.polls.insert(0, time);
        state.successes += 1;
    }
    Ok(Seeded { history, state, warnings })
}
