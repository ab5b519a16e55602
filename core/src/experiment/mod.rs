//! The experiment file: its keys, their checks and defaults, and sweeps.
//!
//! An [`Experiment`] has one [`Point`] for each combination of its sweep. A point's [`Settings`] give its [`Trial`]s.

mod air;
mod assignment;
mod code;
mod faults;
mod file;
mod forecast;
mod forecast_range;
mod interference;
mod jammer;
mod lab;
#[doc(hidden)]
pub mod limits;
mod lists;
mod names;
mod network;
mod params;
mod phy;
mod protocol;
mod roles;
mod settings;
mod sweep;
mod trial;
mod versions;
mod warnings;
mod world;

pub use air::{AirSettings, Echo, Engine};
pub use assignment::{Assignment, Role};
pub use faults::FaultSettings;
pub use file::Experiment;
pub use forecast::{Forecast, PlannedStretch};
pub use forecast_range::ForecastRange;
pub use interference::InterferenceSettings;
pub use jammer::{JammerSettings, Waveform};
pub use lab::LabSettings;
pub use names::{ProtocolName, Strategy};
pub use network::{Backend, Network};
pub use phy::{Collisions, PhySettings, PowerProfile};
pub use protocol::{Constants, ProtocolSettings};
pub use settings::Settings;
pub use sweep::Point;
pub use trial::Trial;

#[cfg(test)]
mod tests;
