//! Ends a generator's step that takes too long.
//!
//! A signal comes first. Python's handler then raises an exception in the user's code, whose traceback shows where it
//! was. If that does not end the step, the process exits.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::time::Duration;

use pyo3::prelude::*;
use rustix::process::{Signal, getpid, getppid, kill_process};

/// Time is counted in ticks, not read off a clock, so that a suspended process does not blame its plugin.
pub const TICK: Duration = Duration::from_millis(50);
/// The ticks between the signal and the exit.
const GRACE: u32 = 6;
/// The exit status then.
pub const STUCK: i32 = 113;

/// Counts the beginnings and ends of steps, so it is odd during one.
static STEP: AtomicU64 = AtomicU64::new(0);
static LIMIT: AtomicU32 = AtomicU32::new(0);
static OVERDUE: AtomicU64 = AtomicU64::new(u64::MAX);

pub fn ticks(seconds: f64) -> u32 {
    (seconds / TICK.as_secs_f64()).ceil() as u32
}

/// Runs `step`, which may take `limit` ticks. The flag says whether it took longer.
#[inline]
pub fn during<T>(limit: u32, step: impl FnOnce() -> T) -> (T, bool) {
    let number = STEP.load(Relaxed) + 1;
    LIMIT.store(limit, Relaxed);
    STEP.store(number, Relaxed);
    let outcome = step();
    STEP.store(number + 1, Relaxed);
    (outcome, OVERDUE.load(Relaxed) == number)
}

/// Whether the step that is running has taken too long. A signal may come just after its step has ended.
#[pyfunction]
pub fn is_overdue() -> bool {
    OVERDUE.load(Relaxed) == STEP.load(Relaxed)
}

/// Starts to watch. The process also ends with its parent.
pub fn start() {
    let parent = getppid();
    std::thread::spawn(move || {
        let (mut watched, mut age) = (0, 0u32);
        while getppid() == parent {
            std::thread::sleep(TICK);
            let (step, limit) = (STEP.load(Relaxed), LIMIT.load(Relaxed));
            age = if step == watched && step % 2 == 1 { age.saturating_add(1) } else { 0 };
            watched = step;
            if age > 0 && age == limit {
                OVERDUE.store(step, Relaxed);
                let _ = kill_process(getpid(), Signal::ALARM);
            } else if age > limit.saturating_add(GRACE) {
                std::process::exit(STUCK);
            }
        }
        // An idle worker is exiting by itself, and first closes the plugin's files.
        std::thread::sleep(GRACE * TICK);
        std::process::exit(STUCK)
    });
}
