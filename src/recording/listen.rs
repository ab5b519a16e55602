//! A listen that the audit disagrees with, as SigMF.

use bytes::Bytes;
use hopyard_dsp::Band;
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha512};

use super::annotation::Burst;
use super::recorder::describe_trial;
use crate::air::SlotLayout;
use crate::experiment::Trial;
use crate::observer::PlayedSlot;
use crate::radio::sdr::Schedule;
use crate::radio::sdr::engine::kept;
use crate::radio::sdr::time::samples_in;
use crate::slot::{Channel, Heard, Measurement, NodeAction, NodeId, Slot};

/// The version of the `hopyard` namespace that has listens.
const EXTENSION_VERSION: &str = "1.1.0";

/// A listen that did not give what the ideal channel gives.
pub(crate) struct Misheard {
    pub slot: Slot,
    pub node: NodeId,
    channel: Channel,
    heard: Heard,
    ideal: Heard,
    measurement: Option<Measurement>,
    /// What the radios' logs say was on the air.
    bursts: Vec<Burst>,
}

/// The two files of one listen's recording.
pub(crate) struct ListenRecording {
    pub slot: Slot,
    pub node: NodeId,
    pub meta: String,
    pub data: Bytes,
}

impl Misheard {
    pub fn new(played: &PlayedSlot<'_>, listen: &NodeAction, heard: Heard, ideal: Heard) -> Self {
        let mut bursts = Vec::new();
        Burst::collect(played, [], &mut bursts);
        let NodeAction { slot, node, channel, measurement, .. } = *listen;
        Self { slot, node, channel, heard, ideal, measurement, bursts }
    }

    /// Describes the `data` that `radio` received. `None` if they cannot be samples of the band of `trial`.
    pub fn record(
        &self,
        (trial, schedule): (&Trial, &Schedule),
        radio: &str,
        sample_rate: f64,
        data: Bytes,
    ) -> Option<ListenRecording> {
        let (phy, network) = (&trial.settings.phy, &trial.settings.network);
        let band =
            Band::new(network.channels, phy.symbol_rate, phy.channel_spacing, Some(sample_rate)).ok()?;
        let size = kept::FORMAT.bytes_per_sample();
        let window =
            Some(data.len() / size).filter(|&window| window > 0 && data.len().is_multiple_of(size))?;
        let lead = if schedule.repeats() { 0 } else { samples_in(schedule.guard, sample_rate) as usize };
        let lead = lead.min(window - 1);
        let frame =
            if schedule.repeats() { window } else { band.burst_samples(trial.settings.payload_bytes()) };
        let layout = SlotLayout { band, slot: window, lead, frame: frame.min(window - lead) };

        let summary = format!("node {} heard {}, not {}", self.node, self.heard.name(), self.ideal.name());
        let description =
            format!("{summary}, on channel {} in slot {}, seed {}", self.channel, self.slot, trial.seed);
        let mut global = describe_trial(trial, &layout, self.slot, EXTENSION_VERSION);
        global["core:datatype"] = kept::FORMAT.name().into();
        global["core:sha512"] = super::hex(&Sha512::digest(&data)).into();
        global["core:description"] = description.into();
        global["core:hw"] = radio.into();
        let bursts =
            self.bursts.iter().map(|burst| burst.annotation(&layout, self.slot, phy.center_frequency));
        let listen = self.annotation(&layout, phy.center_frequency, summary);
        let meta = json!({
            "global": global,
            "captures": [{"core:sample_start": 0, "core:frequency": phy.center_frequency}],
            "annotations": std::iter::once(listen).chain(bursts).collect::<Vec<_>>(),
        });
        Some(ListenRecording { slot: self.slot, node: self.node, meta: format!("{meta:#}\n"), data })
    }

    fn annotation(&self, layout: &SlotLayout, centre: f64, label: String) -> Json {
        let middle = centre + layout.band.channel_offset_hz(self.channel);
        let mut annotation = json!({
            "core:sample_start": 0,
            "core:sample_count": layout.slot,
            "core:freq_lower_edge": middle - layout.band.spacing() / 2.0,
            "core:freq_upper_edge": middle + layout.band.spacing() / 2.0,
            "core:label": label,
            "hopyard:kind": "listen",
            "hopyard:slot": self.slot,
            "hopyard:channel": self.channel,
            "hopyard:listener": self.node,
            "hopyard:heard": self.heard,
            "hopyard:ideal": self.ideal,
        });
        if let Some(measurement) = self.measurement {
            annotation["hopyard:ebn0_db"] = ((f64::from(measurement.snr_db) * 10.0).round() / 10.0).into();
        }
        annotation
    }
}
