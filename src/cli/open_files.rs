//! The limit on open files. A lab takes several for each daemon, and macOS allows 256 unless asked for more.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// The most that every version of macOS grants.
const WANTED: u64 = 10_240;

/// Raises the limit of this process and its children, as far as the hard limit allows.
pub(super) fn allow_more() {
    let limit = getrlimit(Resource::Nofile);
    let wanted = limit.maximum.map_or(WANTED, |maximum| maximum.min(WANTED));
    if limit.current.is_some_and(|current| current < wanted)
        && let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), ..limit })
    {
        tracing::debug!("cannot raise the limit on open files: {error}");
    }
}
