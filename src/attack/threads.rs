use std::num::NonZero;

use hopyard_core::attack::Job;
use parking_lot::Mutex;

use crate::backend;
use crate::input::InputError;

/// Simulates a batch of `jobs` on so many `threads`. Once `is_stopped`, it leaves the rest undone.
pub fn run_on_threads(
    jobs: &mut [Job],
    threads: NonZero<usize>,
    is_stopped: &(dyn Fn() -> bool + Sync),
) -> Result<(), InputError> {
    let (count, pending) = (threads.get().min(jobs.len()), Mutex::new(jobs.iter_mut()));
    let next = || pending.lock().next().filter(|_| !is_stopped());
    let work = || std::iter::from_fn(next).try_for_each(|job| job.run(backend::simulate, is_stopped));
    on_threads(count, &work)
}

/// Calls `work` on so many threads at once, and gives the first error.
pub(crate) fn on_threads(
    count: usize,
    work: &(dyn Fn() -> Result<(), InputError> + Sync),
) -> Result<(), InputError> {
    std::thread::scope(|scope| {
        // This thread works too, so one that cannot be started only costs time.
        let others: Vec<_> =
            (1..count).flat_map(|_| std::thread::Builder::new().spawn_scoped(scope, work)).collect();
        let own = work();
        let joined = others
            .into_iter()
            .map(|other| other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        joined.fold(own, Result::and)
    })
}
