//! A type for each kind of id, so that one cannot be passed for another. Each is a 64-bit column in
//! the database.

use xxhash_rust::xxh3::xxh3_64;

macro_rules! id_types {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize)]
        pub struct $name(pub i64);

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }

        impl std::str::FromStr for $name {
            type Err = std::num::ParseIntError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                text.parse().map(Self)
            }
        }
    )*};
}

id_types! {
    AccountId,
    TokenId,
    SubscriptionId,
    HistoryId,
    /// Clients get notices in the order of their numbers, which is what lets them catch up.
    NoticeId,
    /// A row of the outbox: one notice on its way to one destination.
    MessageId,
    /// One of a subscription's destinations.
    DestinationId,
    /// The messages of one owner for one destination, which are sent in order.
    QueueId,
    /// One running process, as the holder of leases.
    ServerId,
}

impl AccountId {
    /// Stands for the config file, as the owner of its subscriptions. No account has this id.
    pub const CONFIG: Self = Self(0);
    /// Stands for all who come by a secret link, such as a feed's. They have one share of threads.
    pub const LINKS: Self = Self(-1);
}

impl DestinationId {
    /// Goes by how the destination is written, so that a new secret in the environment neither
    /// strands nor reorders its messages.
    pub fn of(written: &str) -> Self {
        Self(xxh3_64(written.as_bytes()).cast_signed())
    }
}

impl QueueId {
    /// Each owner has queues of its own, so that nobody can hold up another's messages.
    pub fn of(owner: AccountId, written: &str) -> Self {
        Self(xxh3_64(format!("{owner} {written}").as_bytes()).cast_signed())
    }
}
