//! What a calibration reports.

use serde::{Deserialize, Serialize};

use super::deliveries::Delivery;
use super::front_end::{FrontEnd, SenderCheck};
use super::gains::GainAdvice;
use crate::slot::Heard;

/// The state of a lab, as `hopyard calibrate --json` prints it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CalibrationReport {
    /// Each radio, in the order of their roles.
    pub radios: Vec<RadioCheck>,
    /// Each link of the graph from a radio that may transmit.
    pub links: Vec<LinkReport>,
    /// What would falsify a trial, and what to try. A trial is refused while there are any.
    pub problems: Vec<String>,
    /// What may cost some accuracy.
    pub warnings: Vec<String>,
    /// In the order of the radios. Unset for a daemon of a release that does not measure it.
    #[serde(default)]
    pub front_ends: Vec<Option<FrontEnd>>,
    /// Empty if slots were late, since a link that was not tested looks dead.
    #[serde(default)]
    pub advice: Vec<Advice>,
    /// Every link between two nodes on every channel, if probes were asked for.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub deliveries: Vec<Delivery>,
}

/// One radio's own measurements.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RadioCheck {
    /// Its daemon's name.
    pub name: String,
    /// The device's make.
    pub model: String,
    /// The best clock that it has.
    pub clock: String,
    /// How well its host's time is known at the coordinator.
    pub host_uncertainty_seconds: f64,
    /// Each channel's noise level, in dB of full scale.
    pub noise_floor_db: Vec<f32>,
    /// A timed radio's TX-to-RX delay; for an untimed one, a bound on how late its stream started.
    pub delay_seconds: Option<f64>,
}

/// One direction between two radios, on the worse of the channels that were tried.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkReport {
    /// The sender.
    pub from: String,
    /// The listener.
    pub to: String,
    /// What a frame was heard as: `beacon` on a good link.
    pub heard: Heard,
    /// Its Eb/N0.
    pub ebn0_db: f32,
    /// The sender's carrier less the listener's.
    pub carrier_offset_hz: Option<f32>,
    /// The largest I or Q value, of full scale.
    pub peak: f32,
}

/// The settings for one radio's config.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Advice {
    pub name: String,
    pub rx: GainAdvice,
    /// Unset if it may not transmit.
    pub tx: Option<GainAdvice>,
    pub ppm: f64,
    /// How much more that is than now.
    pub ppm_change: f64,
}

impl CalibrationReport {
    pub(super) fn place(&self, name: &str) -> Option<usize> {
        self.radios.iter().position(|radio| radio.name == name)
    }

    /// What the listener of `link` measured of its sender's front end.
    pub fn sender_check(&self, link: &LinkReport) -> Option<&SenderCheck> {
        let (from, front_end) = (self.place(&link.from)?, self.front_ends.get(self.place(&link.to)?)?);
        front_end.as_ref()?.senders.iter().find(|check| check.sender as usize == from)
    }
}
