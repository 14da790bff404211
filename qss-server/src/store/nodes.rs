//! What the nodes on one database settle among them: whose polls are whose, and whose turn it is at
//! a host.

use std::time::Instant;

use anyhow::{Context, Result};
use doem::{Duration, Timestamp};

use super::sql::{Db, Row, params};
use super::{Store, WRITE_FAILED, machine_time};
use crate::model::ServerId;
use crate::runtime::lock;

/// How often a node says that it is there, and counts the others.
const HEARTBEAT: Duration = Duration::from_seconds(5);
/// A node that has missed three heartbeats has no portion any more.
const GONE_AFTER: Duration = Duration::from_seconds(15);
/// Each node looks for due polls once a second, so one that is this late is any node's to take.
const LEFT_FOR_ITS_NODE: Duration = Duration::from_seconds(1);

/// The part of the sources that a node claims first. Without it, the first node to look would take
/// all that is due. It is only a preference: the lease says who polls.
#[derive(Clone, Copy)]
pub(super) struct Portion {
    /// This node's place among the nodes, from 0.
    place: usize,
    nodes: usize,
    counted_at: Option<Instant>,
}

impl Portion {
    pub const WHOLE: Self = Self { place: 0, nodes: 1, counted_at: None };

    /// A condition on `subscription`: it is of this portion, or has been left too long by `?1`.
    pub fn condition(self) -> String {
        let Self { place, nodes, .. } = self;
        let patience = LEFT_FOR_ITS_NODE.millis();
        // The key's low bits say in which second a source is polled, so this takes the high ones.
        format!("(next_due <= ?1 - {patience} OR abs(source_key >> 32) % {nodes} = {place})")
    }
}

/// A request for the next free turn at a host.
pub(super) struct TurnRequest {
    host: String,
    interval: Duration,
    now: Timestamp,
}

impl Store {
    /// If it is time to, tells the others that this node takes polls, and works out its portion.
    pub async fn heartbeat(&self) -> Result<()> {
        let counted_at = self.portion().counted_at;
        let is_fresh = counted_at.is_some_and(|time| time.elapsed() < HEARTBEAT.to_std());
        if is_fresh || !self.is_shared_by_nodes() {
            return Ok(());
        }
        let node = self.node;
        let now = machine_time();
        *lock(&self.portion) = self.transact(move |db| count_nodes(db, node, now)).await?;
        Ok(())
    }

    pub(super) fn portion(&self) -> Portion {
        *lock(&self.portion)
    }

    /// Books the next free turn at a host among all nodes, and gives how long it is until then.
    pub async fn take_host_turn(&self, host: String, interval: Duration) -> Result<Duration> {
        let request = TurnRequest { host, interval, now: machine_time() };
        self.host_turns.submit(request).await?.context(WRITE_FAILED)
    }
}

fn count_nodes(db: &mut Db, node: ServerId, now: Timestamp) -> Result<Portion> {
    let report = "INSERT INTO node (id, seen) VALUES (?1, ?2) \
        ON CONFLICT (id) DO UPDATE SET seen = excluded.seen";
    db.execute(report, params![node, now])?;
    let present = "SELECT id FROM node WHERE seen > ?1";
    let present: Vec<ServerId> = db.all(present, params![now - GONE_AFTER], Row::take)?;
    Ok(Portion {
        place: present.iter().filter(|other| **other < node).count(),
        nodes: present.len(),
        counted_at: Some(Instant::now()),
    })
}

pub(super) fn leave(db: &mut Db, node: ServerId) -> Result<()> {
    db.execute("DELETE FROM node WHERE id = ?1", params![node]).map(drop)
}

/// Drops the nodes that have died, and the turns that have passed.
pub(super) fn drop_old(db: &mut Db, now: Timestamp) -> Result<()> {
    db.execute("DELETE FROM node WHERE seen <= ?1", params![now - GONE_AFTER])?;
    db.execute("DELETE FROM host_turn WHERE next_turn <= ?1", params![now]).map(drop)
}

/// Gives each request's wait.
pub(super) fn book_turns(db: &mut Db, requests: &[TurnRequest]) -> Result<Vec<Duration>> {
    let book = "INSERT INTO host_turn (host, next_turn) VALUES (?1, ?2 + ?3) \
        ON CONFLICT (host) DO UPDATE SET next_turn = ?3 + CASE WHEN host_turn.next_turn > ?2 \
        THEN host_turn.next_turn ELSE ?2 END RETURNING next_turn";
    // Every node locks the hosts in the same order.
    let mut by_host = Vec::from_iter(requests.iter().enumerate());
    by_host.sort_by_key(|(_, request)| &request.host);
    let mut waits = vec![Duration::default(); requests.len()];
    for (place, TurnRequest { host, interval, now }) in by_host {
        let next_turn: Timestamp = db.value(book, params![host, *now, interval.millis()])?;
        waits[place] = next_turn - *interval - *now;
    }
    Ok(waits)
}
