//! The memory that this process may use.

use std::path::Path;
use std::sync::OnceLock;

use rustix::process::{Resource, getrlimit};

/// Names the megabytes that trials may take, in place of the default.
pub(super) const VARIABLE: &str = "HOPYARD_MEMORY_MB";

/// The bytes that the running trials may take together: half of the machine's, or of the tightest limit on the process.
pub(crate) fn allowance() -> u64 {
    static ALLOWANCE: OnceLock<u64> = OnceLock::new();
    *ALLOWANCE.get_or_init(|| {
        let chosen = std::env::var(VARIABLE).ok().and_then(|text| crate::input::parse_count(&text));
        chosen.map(|megabytes| megabytes.saturating_mul(1_000_000)).unwrap_or_else(|| {
            let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
            limits.into_iter().chain([control_group(), installed()]).flatten().fold(u64::MAX, u64::min) / 2
        })
    })
}

fn installed() -> Option<u64> {
    // SAFETY: `sysconf` takes no pointer, and answers an unknown name with -1.
    let ask = |name| u64::try_from(unsafe { libc::sysconf(name) }).ok();
    ask(libc::_SC_PHYS_PAGES)?.checked_mul(ask(libc::_SC_PAGESIZE)?)
}

/// The limit that a container, systemd or Slurm has set, in either version of Linux's control groups.
/// Other systems have none.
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

#[cfg(all(test, target_os = "linux"))]
mod tests {
    #[test]
    fn the_installed_memory_is_what_linux_reports() {
        let report = std::fs::read_to_string("/proc/meminfo").unwrap();
        let kibibytes: u64 = report.split_whitespace().nth(1).unwrap().parse().unwrap();
        assert_eq!(super::installed(), Some(kibibytes << 10));
    }
}
