//! From replies to a snapshot: the wrapper, the polling query, `clean` and `ignore`.

use anyhow::{Context, Result};
use doem::Doem;
use oemdiff::Snapshot;
use qss_wrappers::{Format, Memory, ReadOptions, Reply, Unlike};

use super::Poll;
use super::fetch::{Fetched, Parsed, about};
use crate::app::lock;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct ReadFailure {
    message: String,
    pub unlike: Option<Unlike>,
}

impl Poll<'_> {
    /// The sources as one graph, unless they are known not to have changed.
    pub(super) fn wrap(&mut self, fetched: &Fetched) -> Result<Option<Parsed>> {
        self.state.fetches.clone_from(&fetched.states);
        if self.state.knows(fetched, self.subscription, &self.progress) {
            return Ok(None);
        }
        if self.state.starts_afresh(self.subscription, &self.progress) {
            self.state.memories.clear();
        }
        let mut shared = fetched.parsed.as_ref().map(lock);
        let parsed = match shared.as_deref() {
            Some(Some((memories, parsed))) if *memories == self.state.memories => parsed.clone(),
            _ => self.parse(&fetched.replies)?,
        };
        if let Some(shared) = shared.as_deref_mut().filter(|shared| shared.is_none()) {
            *shared = Some((self.state.memories.clone(), parsed.clone()));
        }
        self.state.body = fetched.body;
        Ok(Some(parsed))
    }

    pub(super) fn parse(&self, replies: &[Reply]) -> Result<Parsed, ReadFailure> {
        let mut options = ReadOptions::default();
        (options.limits, options.zone) = (self.app.settings().source_limits, self.subscription.zone.clone());
        let (mut graphs, mut memories, mut formats, blank) = (Vec::new(), Vec::new(), Vec::new(), Memory::default());
        for (place, ((name, source), reply)) in self.subscription.sources.iter().zip(replies).enumerate() {
            let reading = source.read(reply, self.state.memories.get(place).unwrap_or(&blank), &options);
            let reading = reading.map_err(|error| ReadFailure {
                message: about(self.subscription, name, &error),
                unlike: error.unlike(),
            })?;
            formats.push(reading.format);
            memories.push(reading.memory);
            graphs.push((name.clone(), reading.graph));
        }
        let graph = if self.subscription.source_context.members.is_empty() {
            graphs.swap_remove(0).1
        } else {
            qss_wrappers::mediate(graphs)
        };
        let is_feed = formats.iter().all(|format| *format == Format::Feed);
        Ok(Parsed { graph, memories, is_feed, is_page: formats == [Format::Html] })
    }

    pub(super) fn extract(&mut self, source: Parsed) -> Result<Snapshot> {
        let (subscription, mut snapshot) = (self.subscription, source.graph);
        (self.state.memories, self.state.is_feed) = (source.memories, source.is_feed);
        if let Some(query) = &subscription.poll {
            let source = Doem::new(snapshot);
            if self.checks_queries() {
                self.warnings.extend(query.dead_ends(&source).iter().map(|warning| format!("poll: {warning}")));
            }
            snapshot =
                query.run(&source, &subscription.source_context).context("the polling query failed")?.into_graph();
        }
        for statement in &subscription.clean {
            let warnings;
            (snapshot, warnings) =
                statement.update(snapshot, &subscription.history_context).context("`clean` failed")?;
            self.warnings.extend(warnings.iter().map(|warning| format!("clean: {warning}")));
        }
        if !subscription.ignore.is_empty() {
            let mut erasable = Doem::new(snapshot);
            subscription.ignore.iter().for_each(|path| path.erase(&mut erasable));
            snapshot = erasable.into_snapshot();
        }
        Ok(Snapshot::new(snapshot))
    }
}
