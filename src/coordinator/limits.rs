//! The most that a coordinator accepts. docs/api.md lists these for users.

use std::ops::RangeInclusive;

/// Bytes in one request: an experiment as JSON at its own limit, or an experiment file with its data files, and room
/// for the rest.
pub const MAX_REQUEST_BYTES: usize = 18 << 20;
/// Overrides in a submission.
pub const MAX_OVERRIDES: usize = 1_000;
/// Bytes in a request id, or in the name of a daemon or a medium.
pub const MAX_LABEL_BYTES: usize = 256;
/// An experiment's priority.
pub const PRIORITIES: RangeInclusive<i32> = -1_000..=1_000;
/// Unfinished experiments, unless the config says otherwise.
pub const DEFAULT_QUEUE_LENGTH: usize = 10_000;
/// What the config may raise that to.
pub const MAX_QUEUE_LENGTH: u32 = 100_000;
/// Simulated trials at a time.
pub const MAX_WORKERS: u32 = 1_024;
/// Registered daemons.
pub const MAX_DAEMONS: usize = 1_024;
/// Items in a page of a list, if the caller does not say.
pub const DEFAULT_PAGE: usize = 50;
/// Items in a page of a list.
pub const MAX_PAGE: usize = 1_000;
/// A page of trials ends once it has this many bytes, so that it fits any client's limit on a message.
pub const PAGE_BYTES: usize = 1 << 20;
/// Results and traces being streamed at a time. Each holds a thread.
pub const MAX_DOWNLOADS: usize = 256;
/// Those of them that are one user's.
pub(crate) const DOWNLOADS_EACH: usize = 8;
/// One user's downloads, with those that wait for their turn.
pub(crate) const OPEN_DOWNLOADS_EACH: usize = 128;
/// One user's calls that are not yet answered.
pub(crate) const OPEN_CALLS_EACH: usize = 256;
/// One user's watches.
pub(crate) const WATCHES_EACH: usize = DEFAULT_QUEUE_LENGTH;
/// Ranges of trials that a submission leaves out.
pub(crate) const MAX_SKIPPED_RANGES: usize = 50_000;
/// Listens of one trial on real radios whose samples are stored, since the audit disagrees with them.
pub(crate) const MAX_KEPT_LISTENS: usize = 32;
/// The bytes that those may take.
pub(crate) const MAX_KEPT_BYTES: usize = 8_000_000;
