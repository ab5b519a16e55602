//! Turns a panic in a protocol or a jammer into a fault of its trial.

use std::any::Any;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A panic that was caught, with its message.
pub(crate) struct Panic(String);

impl fmt::Display for Panic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "it panicked: {}", self.0)
    }
}

/// Runs a user's `code`. Whatever the code owns may be left half changed by a panic, so the trial must then be aborted.
#[inline(always)]
pub(crate) fn catch<T>(code: impl FnOnce() -> T) -> Result<T, Panic> {
    catch_unwind(AssertUnwindSafe(code)).map_err(with_message)
}

#[cold]
fn with_message(panic: Box<dyn Any + Send>) -> Panic {
    let owned = || panic.downcast_ref::<String>().map(String::as_str);
    Panic(panic.downcast_ref::<&str>().copied().or_else(owned).unwrap_or("no message").into())
}
