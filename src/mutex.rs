//! Locks that outlast a panic.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// One call's panic should not take a service down with it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
