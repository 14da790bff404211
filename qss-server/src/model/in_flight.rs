//! The polls that this process has in flight, and how many more each host and account may have.

use std::collections::HashMap;
use std::hash::Hash;

use super::{AccountId, SubscriptionId, SubscriptionRow};

/// A host is asked a few times at once, so more polls than this would only wait for their turns.
const FOR_A_HOST: usize = 256;
/// An account's subscriptions are few and slow, and each poll can hold some megabytes.
const FOR_AN_ACCOUNT: usize = 32;
/// So that one slow host leaves an account places for its others.
const FOR_AN_ACCOUNT_AT_A_HOST: usize = 8;
/// Once half of all the places are taken, each gets this much less, so that the rest goes far.
const CROWDED_DIVISOR: usize = 8;
/// With this many of an account's replies waiting for a thread, more would only pile up in memory.
const MOST_WAITING: usize = 256;

#[derive(Default)]
pub struct InFlight {
    polls: HashMap<SubscriptionId, (AccountId, u64)>,
    counts: Counts,
    /// Whether polls that are due have been left for lack of room.
    pub has_backlog: bool,
}

#[derive(Clone, Default)]
struct Counts {
    hosts: HashMap<u64, usize>,
    accounts: HashMap<AccountId, usize>,
    /// For an account at a host.
    pairs: HashMap<(AccountId, u64), usize>,
}

/// Which polls may start now.
#[derive(Clone)]
pub struct Room {
    /// How many in all.
    pub total: usize,
    /// Those that are to get none. They have over half of their places taken, so that polls are
    /// claimed in batches and not one by one.
    pub full_hosts: Vec<u64>,
    pub full_accounts: Vec<AccountId>,
    pub full_pairs: Vec<(AccountId, u64)>,
    counts: Counts,
    divisor: usize,
}

impl InFlight {
    /// Answers `false` if it is in flight already.
    pub fn start(&mut self, row: &SubscriptionRow) -> bool {
        if self.polls.contains_key(&row.id) {
            return false;
        }
        self.polls.insert(row.id, (row.owner, row.host_key));
        self.counts.add(row.owner, row.host_key);
        true
    }

    /// Answers whether polls that were left for lack of room may now have some.
    pub fn finish(&mut self, id: SubscriptionId) -> bool {
        let Some((owner, host)) = self.polls.remove(&id) else { return false };
        let host_left = count_down(&mut self.counts.hosts, host);
        let account_left = count_down(&mut self.counts.accounts, owner);
        let pair_left = count_down(&mut self.counts.pairs, (owner, host));
        let is_half_free = host_left == FOR_A_HOST / 2
            || account_left == FOR_AN_ACCOUNT / 2
            || pair_left == FOR_AN_ACCOUNT_AT_A_HOST / 2;
        self.has_backlog && (host_left == 0 || is_half_free)
    }

    pub fn len(&self) -> usize {
        self.polls.len()
    }

    pub fn is_empty(&self) -> bool {
        self.polls.is_empty()
    }

    pub fn ids(&self) -> Vec<SubscriptionId> {
        self.polls.keys().copied().collect()
    }

    /// `most` may be in flight in all. `waiting` has the account of each that waits for a thread.
    pub fn room(&self, most: usize, waiting: impl Iterator<Item = AccountId>) -> Room {
        let is_crowded = 2 * self.polls.len() > most;
        let mut room = Room {
            total: most.saturating_sub(self.polls.len()),
            full_hosts: Vec::new(),
            full_accounts: Vec::new(),
            full_pairs: Vec::new(),
            counts: self.counts.clone(),
            divisor: if is_crowded { CROWDED_DIVISOR } else { 1 },
        };
        let mut backlogs = HashMap::<AccountId, usize>::new();
        for account in waiting {
            *backlogs.entry(account).or_default() += 1;
        }
        for (host, count) in &self.counts.hosts {
            if 2 * count > room.for_a_host() {
                room.full_hosts.push(*host);
            }
        }
        for (account, count) in &self.counts.accounts {
            let is_behind = backlogs.get(account).is_some_and(|waiting| *waiting > MOST_WAITING);
            if is_behind || 2 * count > room.for_account(*account) {
                room.full_accounts.push(*account);
            }
        }
        for (pair, count) in &self.counts.pairs {
            if 2 * count > for_pair(pair.0) {
                room.full_pairs.push(*pair);
            }
        }
        room
    }
}

impl Room {
    /// Takes a place for a poll, if there is one.
    pub fn take(&mut self, account: AccountId, host: u64) -> bool {
        let has_room = count(&self.counts.hosts, &host) < self.for_a_host()
            && count(&self.counts.accounts, &account) < self.for_account(account)
            && count(&self.counts.pairs, &(account, host)) < for_pair(account);
        if has_room {
            self.counts.add(account, host);
        }
        has_room
    }

    pub fn excludes_some(&self) -> bool {
        !self.full_hosts.is_empty() || !self.full_accounts.is_empty() || !self.full_pairs.is_empty()
    }

    fn for_a_host(&self) -> usize {
        FOR_A_HOST / self.divisor
    }

    /// The config's subscriptions are the administrator's, and may be any number.
    fn for_account(&self, account: AccountId) -> usize {
        if account == AccountId::CONFIG { usize::MAX } else { FOR_AN_ACCOUNT / self.divisor }
    }
}

impl Counts {
    fn add(&mut self, account: AccountId, host: u64) {
        *self.hosts.entry(host).or_default() += 1;
        *self.accounts.entry(account).or_default() += 1;
        *self.pairs.entry((account, host)).or_default() += 1;
    }
}

fn for_pair(account: AccountId) -> usize {
    if account == AccountId::CONFIG { usize::MAX } else { FOR_AN_ACCOUNT_AT_A_HOST }
}

fn count<K: Eq + Hash>(counts: &HashMap<K, usize>, key: &K) -> usize {
    counts.get(key).copied().unwrap_or(0)
}

/// Gives how many are left.
fn count_down<K: Eq + Hash>(counts: &mut HashMap<K, usize>, key: K) -> usize {
    let left = counts.remove(&key).unwrap_or(1) - 1;
    if left > 0 {
        counts.insert(key, left);
    }
    left
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_host_leaves_an_account_places_and_one_account_leaves_others_theirs() {
        let mut room = InFlight::default().room(2048, std::iter::empty());
        let mut taken = |account, host| (0..100).filter(|_| room.take(account, host)).count();
        let for_each_host = [1, 2, 3, 4, 5].map(|host| taken(AccountId(1), host));
        assert_eq!(for_each_host, [8, 8, 8, 8, 0]);
        assert_eq!(taken(AccountId(2), 1), 8);
        assert_eq!(taken(AccountId::CONFIG, 1), 100);
    }
}
