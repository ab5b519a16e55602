//! Slowing a simulated trial, so that it can be watched.

use std::time::{Duration, Instant};

use crate::catalogue::Catalogue;
use crate::coordinator::Submission;
use crate::experiment::{Backend, Experiment};
use crate::input::{Document, InputError};
use crate::slot::Slot;

const NOTE: &str = "pace ";
/// A sleeping trial looks this often whether it has been stopped.
const NAP: Duration = Duration::from_millis(20);

/// Slots a second. It changes when a trial's slots are shown, and nothing in them.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub struct Pace(f64);

impl Pace {
    /// At most `slots_a_second`.
    pub fn new(slots_a_second: f64) -> Result<Self, InputError> {
        if (1.0..=1e9).contains(&slots_a_second) {
            return Ok(Self(slots_a_second));
        }
        Err(InputError::new(format!("the pace cannot be {slots_a_second}"))
            .help("allowed: from 1 to 1e9 slots a second"))
    }

    /// `submission`, at this pace. Real radios keep their own time, so it is tied to simulated ones.
    pub fn apply(self, submission: Submission) -> Result<Submission, InputError> {
        let file = Document::parse("the experiment", &submission.experiment)?;
        let experiment = Experiment::read_to_send(file, &submission.overrides, &Catalogue::new())?;
        if experiment.points().iter().any(|point| point.settings.backend == Backend::Model) {
            return Err(InputError::new("`model` cannot be paced").help("use `loopback`, or give no pace"));
        }
        Ok(Submission { note: format!("{NOTE}{}", self.0), medium: Some("simulated".into()), ..submission })
    }

    /// The pace that a submission's `note` asks for.
    pub(super) fn of(note: &str) -> Option<Self> {
        Self::new(note.strip_prefix(NOTE)?.parse().ok()?).ok()
    }

    /// How many slots pass in `time`.
    pub(super) fn slots_in(self, time: Duration) -> u64 {
        (self.0 * time.as_secs_f64()) as u64
    }

    /// Sleeps until `slot` is due in a trial that `began` then, or until it `is_stopped`.
    pub(super) fn wait_for(self, slot: Slot, began: Instant, is_stopped: impl Fn() -> bool) {
        loop {
            let early = slot as f64 / self.0 - began.elapsed().as_secs_f64();
            if early <= 0.0 || is_stopped() {
                return;
            }
            std::thread::sleep(Duration::from_secs_f64(early.min(NAP.as_secs_f64())));
        }
    }
}
