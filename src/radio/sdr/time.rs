//! Times on real radios, all in nanoseconds.
//!
//! There are three clocks. *Host* time is this process's monotonic clock. *Lab* time is the coordinator's host
//! time, in which slots are laid out. *Device* time is a timed radio's own counter.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// A time or a length of time.
pub type Nanos = i64;

/// One microsecond.
pub const MICROSECOND: Nanos = 1_000;
/// One millisecond.
pub const MILLISECOND: Nanos = 1_000_000;
/// One second.
pub const SECOND: Nanos = 1_000_000_000;

/// This process's clock. It never steps, whatever is done to the time of day.
pub fn host_now() -> Nanos {
    static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
    ORIGIN.elapsed().as_nanos() as Nanos
}

/// `length` as a `Duration`, or zero if it is negative.
pub fn duration(length: Nanos) -> Duration {
    Duration::from_nanos(length.max(0) as u64)
}

/// `length` in seconds.
pub fn seconds(length: Nanos) -> f64 {
    length as f64 / SECOND as f64
}

/// The nearest whole number of nanoseconds to `seconds`.
pub fn nanos(seconds: f64) -> Nanos {
    (seconds * SECOND as f64).round() as Nanos
}

/// The nearest whole number of samples to `length`.
pub fn samples_in(length: Nanos, sample_rate: f64) -> i64 {
    (seconds(length) * sample_rate).round() as i64
}

/// How long `samples` samples last.
pub fn length_of(samples: usize, sample_rate: f64) -> Nanos {
    nanos(samples as f64 / sample_rate)
}

/// `length` for a message, such as `3.5 ms`.
pub fn show(length: Nanos) -> String {
    let (unit, name) = match length.saturating_abs() {
        SECOND.. => (SECOND, "s"),
        MILLISECOND.. => (MILLISECOND, "ms"),
        _ => (MICROSECOND, "µs"),
    };
    format!("{} {name}", (length as f64 / unit as f64 * 100.0).round() / 100.0)
}
