//! Work on a long list, shared among the cores.

use std::panic::resume_unwind;
use std::thread;

/// Fewer items than this are not worth a thread.
const SHARE: usize = 1000;

/// Gives `work(0)` to `work(count - 1)` in order. Only one share for each core is held at a time.
pub fn map<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> impl Iterator<Item = T> {
    let round = SHARE * thread::available_parallelism().map_or(1, usize::from);
    (0..count).step_by(round).flat_map(move |start| {
        let share = |first: usize| (first..count.min(first + SHARE)).map(&work).collect::<Vec<_>>();
        let shares: Vec<Vec<T>> = thread::scope(|scope| {
            let firsts = (start + SHARE..count.min(start + round)).step_by(SHARE);
            let others: Vec<_> = firsts.map(|first| scope.spawn(move || share(first))).collect();
            let joined = others
                .into_iter()
                .map(|other| other.join().unwrap_or_else(|panic| resume_unwind(panic)));
            [share(start)].into_iter().chain(joined).collect()
        });
        shares.into_iter().flatten()
    })
}

#[cfg(test)]
mod tests {
    use super::{SHARE, map};

    #[test]
    fn each_item_comes_once_and_in_order() {
        for count in [0, 1, SHARE, SHARE + 1, 2 * SHARE, 300 * SHARE + 7] {
            assert!(map(count, |place| place).eq(0..count), "{count}");
        }
    }
}
