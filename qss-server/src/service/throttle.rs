//! Counts attempts, to slow down whoever makes too many.

use std::collections::HashMap;
use std::sync::Mutex;

use doem::{Duration, Timestamp};

use super::{Answer, Refusal};
use crate::app::lock;

/// For each key, when its window ends and how many attempts it has made in it.
#[derive(Default)]
pub struct Throttle(Mutex<HashMap<String, (Timestamp, u32)>>);

impl Throttle {
    /// Counts an attempt, unless there have been `limit` within `window`.
    pub fn admit(&self, key: &str, limit: u32, window: Duration, now: Timestamp) -> Answer<()> {
        let mut windows = lock(&self.0);
        if windows.len() == windows.capacity() {
            windows.retain(|_, (end, _)| *end > now);
        }
        let (end, count) = windows.entry(key.to_owned()).or_insert((now, 0));
        if *end <= now {
            (*end, *count) = (now + window, 0);
        }
        if *count >= limit {
            return Err(Refusal::TooMany(format!("too many attempts; try again in {}", *end - now)));
        }
        *count += 1;
        Ok(())
    }

    /// Takes back an attempt that turned out well.
    pub fn forgive(&self, key: &str) {
        if let Some((_, count)) = lock(&self.0).get_mut(key) {
            *count = count.saturating_sub(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_refused_until_its_window_ends() {
        let (throttle, window) = (Throttle::default(), Duration::from_seconds(60));
        let admit = |key, second| throttle.admit(key, 2, window, Timestamp::from_seconds(second)).is_ok();
        assert_eq!(
            [admit("a", 0), admit("a", 1), admit("a", 59), admit("b", 59), admit("a", 60)],
            [true, true, false, true, true]
        );
    }
}
