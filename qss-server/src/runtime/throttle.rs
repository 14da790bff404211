//! Counts attempts, to slow down whoever makes too many.

use std::collections::HashMap;
use std::sync::Mutex;

use doem::{Duration, Timestamp};

use super::lock;

#[derive(Default)]
pub struct Throttle(Mutex<HashMap<String, Window>>);

/// The attempts that have been made under one key lately.
struct Window {
    end: Timestamp,
    attempts: u32,
}

#[derive(Debug, thiserror::Error)]
#[error("too many attempts; try again in {wait}")]
pub struct Throttled {
    wait: Duration,
}

impl Throttle {
    /// Counts an attempt, unless there have been `limit` within `length`.
    pub fn admit(
        &self,
        key: &str,
        limit: u32,
        length: Duration,
        now: Timestamp,
    ) -> Result<(), Throttled> {
        let mut windows = lock(&self.0);
        // Ended windows are dropped only when the map would otherwise grow.
        if windows.len() == windows.capacity() {
            windows.retain(|_, window| window.end > now);
        }
        let window = windows.entry(key.to_owned()).or_insert(Window { end: now, attempts: 0 });
        if window.end <= now {
            *window = Window { end: now + length, attempts: 0 };
        }
        if window.attempts >= limit {
            return Err(Throttled { wait: window.end - now });
        }
        window.attempts += 1;
        Ok(())
    }

    /// Takes back an attempt that turned out well.
    pub fn forgive(&self, key: &str) {
        if let Some(window) = lock(&self.0).get_mut(key) {
            window.attempts = window.attempts.saturating_sub(1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_refused_until_its_window_ends() {
        let throttle = Throttle::default();
        let minute = Duration::from_seconds(60);
        let admit =
            |key, second| throttle.admit(key, 2, minute, Timestamp::from_seconds(second)).is_ok();
        assert_eq!(
            [admit("a", 0), admit("a", 1), admit("a", 59), admit("b", 59), admit("a", 60)],
            [true, true, false, true, true]
        );
    }
}
