//! Writing a trial's air as SigMF.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use hopyard_dsp::Iq;
use hopyard_dsp::samples::Format;
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha512};

use super::annotation::Burst;
use super::{DATA_EXTENSION, META_EXTENSION, hex};
use crate::air::SlotLayout;
use crate::experiment::{Settings, Trial};
use crate::input::InputError;
use crate::observer::{MonitorPlan, MonitorSlot, Observer, PlayedSlot};
use crate::slot::Slot;
use crate::world::World;

const SIGMF_VERSION: &str = "1.2.5";
/// The version of the `hopyard` namespace, which hopyard.sigmf-ext.md defines.
const EXTENSION_VERSION: &str = "1.0.0";
/// The version that has interference.
const INTERFERENCE_VERSION: &str = "1.2.0";
/// Simulated air has no full scale, so any integer format could clip it.
const FORMAT: Format = Format::Cf32;

/// A file of a recording could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {cause}", path.display())]
pub struct RecordError {
    /// The file.
    pub path: PathBuf,
    /// The system's reason.
    pub cause: io::Error,
}

/// Records one trial on simulated air. Hand it to the backend as its observer, then call [`Recorder::finish`].
pub struct Recorder {
    trial: Trial,
    world: World,
    layout: SlotLayout,
    data_path: PathBuf,
    meta_path: PathBuf,
    planned: Range<Slot>,
    written: Range<Slot>,
    /// Opened with the first slot, so that a range that the trial never reaches leaves no file.
    data: Option<File>,
    hash: Sha512,
    bytes: Vec<u8>,
    bursts: Vec<Burst>,
    fault: Option<io::Error>,
}

impl Recorder {
    /// Will record `slots` of `trial`, or as many of them as fit `max_bytes`, as `name` in `directory`.
    pub fn new(
        trial: &Trial,
        directory: &Path,
        name: &str,
        slots: Range<Slot>,
        max_bytes: u64,
    ) -> Result<Self, InputError> {
        let slot_bytes = Self::slot_bytes(&trial.settings)?;
        Ok(Self {
            trial: trial.clone(),
            world: trial.world(),
            layout: SlotLayout::of(&trial.settings)?,
            data_path: directory.join(format!("{name}.{DATA_EXTENSION}")),
            meta_path: directory.join(format!("{name}.{META_EXTENSION}")),
            planned: slots.start..slots.end.min(slots.start.saturating_add(max_bytes / slot_bytes)),
            written: slots.start..slots.start,
            data: None,
            hash: Sha512::new(),
            bytes: vec![0; slot_bytes as usize],
            bursts: Vec::new(),
            fault: None,
        })
    }

    /// The bytes that one slot takes under `settings`.
    pub fn slot_bytes(settings: &Settings) -> Result<u64, InputError> {
        Ok((SlotLayout::of(settings)?.slot * FORMAT.bytes_per_sample()) as u64)
    }

    /// Writes the meta file, and returns its path and the slots recorded; `None` if there were none.
    pub fn finish(mut self) -> Result<Option<(PathBuf, Range<Slot>)>, RecordError> {
        if let Some(cause) = self.fault.take() {
            return Err(RecordError { path: self.data_path, cause });
        }
        if self.written.is_empty() {
            return Ok(None);
        }
        match self.write_meta() {
            Ok(()) => Ok(Some((self.meta_path, self.written))),
            Err(cause) => Err(RecordError { path: self.meta_path, cause }),
        }
    }

    fn append(&mut self, samples: &[Iq]) -> io::Result<()> {
        let data = match &mut self.data {
            Some(data) => data,
            None => {
                // An earlier run's meta file must not come to describe these samples.
                let _ = std::fs::remove_file(&self.meta_path);
                self.data.insert(File::create(&self.data_path)?)
            }
        };
        FORMAT.encode(samples, &mut self.bytes);
        data.write_all(&self.bytes)?;
        self.hash.update(&self.bytes);
        self.written.end += 1;
        Ok(())
    }

    fn recorded(&self) -> impl Iterator<Item = &Burst> {
        self.bursts.iter().filter(|burst| self.written.contains(&burst.slot))
    }

    fn write_meta(&self) -> io::Result<()> {
        let centre = self.trial.settings.phy.center_frequency;
        let capture = json!({
            "core:sample_start": 0,
            "core:global_index": self.written.start.saturating_mul(self.layout.slot as u64),
            "core:frequency": centre,
        });
        let mut out = BufWriter::new(File::create(&self.meta_path)?);
        write!(out, "{{\n\"global\": {:#},\n", self.global())?;
        write!(out, "\"captures\": [{capture}],\n\"annotations\": [")?;
        for (index, burst) in self.recorded().enumerate() {
            let separator = if index == 0 { "" } else { "," };
            write!(out, "{separator}\n  {}", burst.annotation(&self.layout, self.written.start, centre))?;
        }
        writeln!(out, "\n]\n}}")?;
        out.flush()
    }

    fn global(&self) -> Json {
        let (network, slots, seed) = (&self.trial.settings.network, &self.written, self.trial.seed);
        let (nodes, channels, first, last) = (network.nodes, network.channels, slots.start, slots.end - 1);
        let has_interference = self.recorded().any(Burst::is_interference);
        let version = if has_interference { INTERFERENCE_VERSION } else { EXTENSION_VERSION };
        let mut global = describe_trial(&self.trial, &self.layout, first, version);
        global["core:datatype"] = FORMAT.name().into();
        global["core:sha512"] = hex(&self.hash.clone().finalize()).into();
        global["core:description"] =
            format!("{nodes} nodes on {channels} channels, seed {seed}, slots {first} to {last}").into();
        global["core:hw"] = "simulated air".into();
        global
    }
}

/// The global fields that every recording of `trial` has, in this `version` of the `hopyard` namespace.
pub(super) fn describe_trial(trial: &Trial, layout: &SlotLayout, first_slot: Slot, version: &str) -> Json {
    let mut alone = trial.settings.clone();
    (alone.seed, alone.trials) = (trial.seed, 1);
    json!({
        "core:version": SIGMF_VERSION,
        "core:sample_rate": layout.band.sample_rate(),
        "core:recorder": format!("hopyard {}", crate::VERSION),
        "core:extensions": [{"name": "hopyard", "version": version, "optional": true}],
        "hopyard:channels": layout.band.channels(),
        "hopyard:symbol_rate": layout.band.symbol_rate(),
        "hopyard:channel_spacing": layout.band.spacing(),
        "hopyard:trial": trial.tag(),
        "hopyard:first_slot": first_slot,
        "hopyard:slot_samples": layout.slot,
        "hopyard:experiment": alone.to_json(),
    })
}

impl Observer for Recorder {
    fn wants_slots(&self) -> bool {
        true
    }

    fn monitor_plan(&self) -> MonitorPlan {
        MonitorPlan { slots: self.planned.clone(), step: 1 }
    }

    fn on_slot(&mut self, played: &PlayedSlot<'_>) {
        if self.planned.contains(&played.slot) {
            Burst::collect(played, self.world.interfered(played.slot), &mut self.bursts);
        }
    }

    fn monitor(&mut self, monitored: &MonitorSlot<'_>) {
        if monitored.slot == self.written.end && self.fault.is_none() {
            self.fault = self.append(monitored.samples).err();
        }
    }
}
