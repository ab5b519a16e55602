//! The priority of threads that must meet slots.

use rustix::process::{getpriority_process, setpriority_process};

/// Their nice value.
pub const URGENT: i32 = -10;

/// Puts this thread, and those that a driver starts from it, ahead of ordinary work, if the system allows.
pub fn hurry_this_thread() {
    if getpriority_process(None).is_ok_and(|nice| nice > URGENT) && setpriority_process(None, URGENT).is_err()
    {
        tracing::debug!("cannot raise the radio's priority; that takes CAP_SYS_NICE or LimitNICE=-10");
    }
}
