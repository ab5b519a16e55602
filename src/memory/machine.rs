//! The memory that this process may use.

use std::path::Path;
use std::sync::OnceLock;

use rustix::process::{Resource, getrlimit};

/// Names the megabytes that trials may take, in place of the default.
pub(super) const VARIABLE: &str = "HOPYARD_MEMORY_MB";
/// Assumed where the system does not say.
const USUAL: u64 = 8 << 30;

/// The bytes that the running trials may take together: half of the machine's, or of the tightest limit on the process.
pub(crate) fn allowance() -> u64 {
    static ALLOWANCE: OnceLock<u64> = OnceLock::new();
    *ALLOWANCE.get_or_init(|| {
        let chosen = std::env::var(VARIABLE).ok().and_then(|text| crate::input::parse_count(&text));
        chosen.map(|megabytes| megabytes.saturating_mul(1_000_000)).unwrap_or_else(|| {
            let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
            limits.into_iter().flatten().chain(control_group()).fold(installed().unwrap_or(USUAL), u64::min)
                / 2
        })
    })
}

fn installed() -> Option<u64> {
    let text = std::fs::read_to_string("/proc/meminfo").ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
    line.trim_end_matches("kB").trim().parse::<u64>().ok().map(|kibibytes| kibibytes << 10)
}

/// The limit that a container, systemd or Slurm has set, in either version of Linux's control groups.
fn control_group() -> Option<u64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let file = if controllers.is_empty() { "memory.max" } else { "memory.limit_in_bytes" };
        let own = Path::new("/sys/fs/cgroup").join(controllers).join(group.trim_start_matches('/'));
        own.ancestors()
            .filter_map(|group| std::fs::read_to_string(group.join(file)).ok()?.trim().parse().ok())
            .min()
    };
    groups.lines().filter_map(limit).min()
}
