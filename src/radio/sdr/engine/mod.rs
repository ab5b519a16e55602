//! What plays a run's jobs on a device: `timed` for a USRP, `untimed` for a HackRF.

mod bursts;
mod capture;
mod interlock;
mod job;
pub mod kept;
mod phy;
mod probe;
mod run;
mod survey;
pub(super) mod timed;
pub(super) mod untimed;

pub(super) use interlock::Interlock;
pub(super) use job::{DEPTH, SlotJob, Task};
pub(super) use kept::KeptSamples;
pub(super) use phy::Phy;
pub(super) use probe::{Excess, Probe, middle_channels};
pub(super) use run::Run;
pub use survey::Survey;
pub(super) use survey::{Quiet, survey};
