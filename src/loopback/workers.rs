//! Spreads independent jobs over the cores that are free.

use std::num::NonZero;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, LazyLock};
use std::thread::available_parallelism;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::air::IsDue;
use crate::model::Stop;

/// A thread is worth waking for about this many samples.
const SAMPLES_PER_THREAD: usize = 32_768;
/// The last jobs mostly end within this time, and sleeping would take longer.
const BUSY_WAIT: Duration = Duration::from_millis(2);
/// The next slot's jobs mostly come within this time, and waking a helper for them would take longer.
const STAY_AWAKE: Duration = Duration::from_micros(300);

static CORE_LIMIT: AtomicUsize = AtomicUsize::new(usize::MAX);
/// Each trial that shares the cores holds a clone.
static RUNNING: LazyLock<Arc<()>> = LazyLock::new(Arc::default);

/// Keeps the `loopback` trials of this process to so many `cores` together, though each always has one.
pub fn limit_cores(cores: NonZero<usize>) {
    CORE_LIMIT.store(cores.get(), Relaxed);
}

fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| available_parallelism().map_or(1, NonZero::get));
    CORE_LIMIT.load(Relaxed).min(*CORES)
}

/// Each thread's own buffers and filters: the calling thread's, and its helpers'. Helpers are started when first needed.
pub(super) struct Workers<W> {
    pub own: W,
    helpers: Vec<W>,
    /// Makes a helper's from `own`.
    another: fn(&W) -> Option<W>,
    pool: Option<ThreadPool>,
    /// Counts the times that helpers were given jobs.
    rounds: Arc<AtomicUsize>,
    /// Unless this is set, it takes its share of the cores.
    threads: Option<NonZero<usize>>,
    /// The most helpers that the memory allows if no other trial is running.
    room: usize,
    running: Arc<()>,
}

impl<W: Send> Workers<W> {
    pub fn new(own: W, another: fn(&W) -> Option<W>, threads: Option<NonZero<usize>>, room: usize) -> Self {
        let running = RUNNING.clone();
        Self { own, helpers: Vec::new(), another, pool: None, rounds: Arc::default(), threads, room, running }
    }

    pub fn all(&mut self) -> impl Iterator<Item = &mut W> {
        std::iter::once(&mut self.own).chain(&mut self.helpers)
    }

    /// Does all `jobs`, of about `samples` each, in any order, unless it is told to `stop`.
    pub fn for_each<J>(
        &mut self,
        jobs: impl ExactSizeIterator<Item = J> + Send,
        samples: usize,
        stop: &mut dyn Stop,
        work: impl Fn(&mut W, J, IsDue<'_>) + Sync,
    ) {
        let helpers =
            self.start_helpers(jobs.len().min(jobs.len().saturating_mul(samples) / SAMPLES_PER_THREAD));
        let (jobs, stopped) = (Mutex::new(jobs), AtomicBool::new(false));
        let drain = |worker: &mut W, is_due: IsDue<'_>| {
            let next = || jobs.lock().next();
            while let Some(job) = next().filter(|_| !is_due()) {
                work(worker, job, is_due);
            }
        };
        // Only this thread can ask the observer.
        let mut is_due = || stop.is_due() && (stopped.store(true, Relaxed), true).1;
        let Some(pool) = self.pool.as_ref().filter(|_| helpers > 0) else {
            return drain(&mut self.own, &mut is_due);
        };
        let (rounds, round) = (&self.rounds, self.rounds.fetch_add(1, Relaxed) + 1);
        // Each helper holds a clone until it ends, even by a panic.
        let helping = Arc::new(());
        pool.in_place_scope(|scope| {
            for helper in &mut self.helpers[..helpers] {
                let (drain, stopped, rounds, helping) = (&drain, &stopped, rounds.clone(), helping.clone());
                scope.spawn(move |_| {
                    let _helping = helping;
                    drain(helper, &mut || stopped.load(Relaxed));
                    pool.spawn(move || stay_awake(&rounds, round));
                });
            }
            drain(&mut self.own, &mut is_due);
            let began = Instant::now();
            while clones(&helping) > 0 && !is_due() {
                match began.elapsed() < BUSY_WAIT {
                    true => std::thread::yield_now(),
                    false => std::thread::sleep(BUSY_WAIT / 10),
                }
            }
        });
    }

    /// Returns how many are to help, where `wanted` threads would pay. If they cannot be had, it goes on with fewer.
    fn start_helpers(&mut self, wanted: usize) -> usize {
        if wanted < 2 {
            return 0;
        }
        let (most, running) =
            self.threads.map_or_else(|| (cores(), clones(&self.running)), |threads| (threads.get(), 1));
        let helpers = (wanted.min(most / running).saturating_sub(1)).min(self.room / running);
        if self.pool.as_ref().map_or(0, ThreadPool::current_num_threads) < helpers {
            self.pool =
                ThreadPoolBuilder::new().num_threads(helpers).thread_name(|_| "loopback".into()).build().ok();
            self.room = if self.pool.is_some() { self.room } else { 0 };
        }
        let missing = helpers.saturating_sub(self.helpers.len());
        self.helpers.extend((0..missing).map_while(|_| (self.another)(&self.own)));
        helpers.min(self.helpers.len())
    }
}

fn clones(original: &Arc<()>) -> usize {
    Arc::strong_count(original) - 1
}

/// Keeps a helper from sleeping, for a short while or until there is another `round`.
fn stay_awake(rounds: &AtomicUsize, round: usize) {
    let began = Instant::now();
    while rounds.load(Relaxed) == round && began.elapsed() < STAY_AWAKE {
        std::thread::yield_now();
    }
}
