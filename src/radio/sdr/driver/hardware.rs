//! What an open device turned out to be.

use serde::{Deserialize, Serialize};

use super::interface::Driver;
use crate::input::choice;
use crate::radio::sdr::config::{Gains, Reference};
use crate::radio::sdr::fault::{Fault, refuse};
use crate::radio::sdr::time::{Nanos, length_of, show};

/// How the model of an emulated device ends.
pub const EMULATED: &str = " (emulated)";

choice! {
    /// The drivers whose ways of sending are known, each under the radio's `kind` in results.
    Family {
        Usrp = "usrp",
        HackRf = "hackrf",
        /// Any other device. It can only listen.
        Other = "receiver",
    }
}

/// One stage of gain, in dB.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GainElement {
    pub name: String,
    pub least: f64,
    pub most: f64,
    /// 0 if the driver gives none.
    pub step: f64,
    /// What the config sets it to, if it names it.
    pub set: Option<f64>,
}

impl GainElement {
    pub fn gain(&self) -> f64 {
        self.set.unwrap_or(self.least)
    }
}

/// A device's make, and how its config sets it up.
#[derive(Clone, Debug)]
pub struct Hardware {
    pub family: Family,
    /// Where its frequency comes from.
    pub reference: Reference,
    /// As drivers list them, which for amplifiers is from the antenna's end on.
    pub rx_gains: Vec<GainElement>,
    pub tx_gains: Vec<GainElement>,
    /// A HackRF's firmware version.
    pub firmware: Option<String>,
    /// Whether it receives on the port that it sends on. A switch then cuts the receiver off while it sends.
    pub shares_port: bool,
    /// How long that switch stays set for sending after a burst that broke off.
    pub deaf_after_underflow: Option<Nanos>,
    /// Set for a USRP whose buffer is known.
    pub tx_buffer: Option<TxBuffer>,
}

/// Where samples wait to be sent. Jamming without pause can be written no further ahead than this holds.
#[derive(Clone, Copy, Debug)]
pub struct TxBuffer {
    pub samples: usize,
    /// How to make it last longer.
    pub cure: &'static str,
}

impl TxBuffer {
    /// How long it lasts at `sample_rate`.
    pub fn length(self, sample_rate: f64) -> Nanos {
        length_of(self.samples, sample_rate)
    }

    /// Says so if a host that is `latency` late would let it run empty.
    pub fn shortfall(self, sample_rate: f64, latency: Nanos) -> Option<String> {
        let length = self.length(sample_rate);
        (length < latency).then(|| {
            format!(
                "it holds {} of samples to send, less than `radio.latency` ({}), so a host that is later than \
                 that loses slots of continuous jamming",
                show(length),
                show(latency)
            )
        })
    }
}

impl Hardware {
    /// Refuses a device, of this `model`, that cannot send for hopyard.
    pub fn require_transmitter(&self, model: &str) -> Result<(), Fault> {
        if self.family == Family::Other {
            return refuse(format!(
                "the {model} cannot transmit for hopyard: a send counts only if UHD confirms the burst's end, or a \
                 HackRF's buffers prove its time, and this driver does neither; remove [transmit] from its config, \
                 and it can listen to calibrations"
            ));
        }
        Ok(())
    }
}

/// The device's spelling of the `wanted` one among the `listed` of this `kind`, or a refusal that lists them.
pub fn find_listed<'a>(kind: &str, wanted: &str, listed: &'a [String]) -> Result<&'a str, Fault> {
    if let Some(known) = listed.iter().find(|known| known.eq_ignore_ascii_case(wanted)) {
        return Ok(known);
    }
    let listed = if listed.is_empty() { "none".into() } else { listed.join(", ") };
    refuse(format!("the device has no {kind} `{wanted}`; it has: {listed}"))
}

/// Refuses `gains` that the `elements` of this direction do not have.
pub fn require_gains(direction: &str, elements: &[GainElement], gains: &Gains) -> Result<(), Fault> {
    let names: Vec<String> = elements.iter().map(|element| element.name.clone()).collect();
    for name in gains.elements() {
        find_listed(&format!("{direction} gain"), name, &names)?;
    }
    for &GainElement { ref name, least, most, step, set } in elements {
        let Some(gain) = set else { continue };
        let problem = |rule| refuse(format!("the {direction} gain {name} cannot be {gain} dB: {rule}"));
        if !(least..=most).contains(&gain) {
            return problem(format!("it goes from {least} to {most}"));
        }
        if step >= 1.0 && (gain - least) % step != 0.0 {
            return problem(format!("it goes in steps of {step}"));
        }
    }
    Ok(())
}

/// An open device.
pub type Opened = (Box<dyn Driver>, Hardware);
