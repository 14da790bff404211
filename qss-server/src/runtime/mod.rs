//! What the process provides, whatever it is used for: the clock, threads, locks, secrets and
//! metrics.

pub mod clock;
pub mod compression;
pub mod metrics;
pub mod queue;
pub mod secrets;
pub mod throttle;
pub mod workers;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks a mutex, poisoned or not. A panic fails one poll or request, and leaves nothing half done
/// under these locks.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Chooses the cryptography that every TLS connection of the process uses.
pub fn install_cryptography() {
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
    )]
    let _ = rustls::crypto::ring::default_provider().install_default();
}
