//! What reading one page may cost, counted as the work goes.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// A page of the largest size is read in a few seconds.
const TIME: Duration = Duration::from_secs(10);
/// The clock is read after this many steps, each of which takes some nanoseconds.
const STEPS_BETWEEN_CHECKS: usize = 4096;

/// The time that a parser or a selector has left.
pub(crate) struct Deadline {
    end: Instant,
    steps: Cell<usize>,
    has_passed: Cell<bool>,
}

impl Deadline {
    pub fn start() -> Self {
        Self::after(TIME)
    }

    pub fn after(time: Duration) -> Self {
        Self { end: Instant::now() + time, steps: Cell::new(0), has_passed: Cell::new(false) }
    }

    /// Counts some small steps, and answers whether there is time for more.
    pub fn allows(&self, steps: usize) -> bool {
        self.steps.set(self.steps.get() + steps);
        if self.steps.get() >= STEPS_BETWEEN_CHECKS {
            self.steps.set(0);
            self.has_passed.set(Instant::now() > self.end);
        }
        !self.has_passed.get()
    }

    /// Reads the clock now. The error says that `what` took too long.
    pub fn check(&self, what: &str) -> Result<(), String> {
        self.spend(STEPS_BETWEEN_CHECKS, what)
    }

    /// Counts some small steps, and gives the same error once the time is up.
    pub fn spend(&self, steps: usize, what: &str) -> Result<(), String> {
        if self.allows(steps) {
            return Ok(());
        }
        Err(format!("{what} ran past the limit of {} seconds", TIME.as_secs()))
    }
}

/// How much more may be taken from a page. Records that overlap can take each part of it many times
/// over.
pub(crate) struct Allowance {
    values: usize,
    bytes: usize,
}

impl Allowance {
    /// However small a page is, it may give this much.
    const LEAST_VALUES: usize = 100_000;
    const LEAST_BYTES: usize = 8 << 20;
    /// A value takes at least this much markup, as in `<td>`.
    const BYTES_OF_A_VALUE: usize = 4;
    /// Fields often repeat a record's text, and links grow when they are made absolute.
    const REPEATS: usize = 4;

    pub fn for_page(bytes: usize) -> Self {
        Self {
            values: Self::LEAST_VALUES.max(bytes / Self::BYTES_OF_A_VALUE),
            bytes: Self::LEAST_BYTES.max(bytes * Self::REPEATS),
        }
    }

    /// Counts one value, with this much text.
    pub fn take(&mut self, bytes: usize) -> Result<(), String> {
        let left = self.values.checked_sub(1).zip(self.bytes.checked_sub(bytes));
        (self.values, self.bytes) = left.ok_or(
            "`records` passed the limit of what a page of this size may give; \
             do its selectors match inside each other?",
        )?;
        Ok(())
    }
}
