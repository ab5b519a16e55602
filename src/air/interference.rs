//! The samples of interference. Both engines make them here.

use hopyard_dsp::{Iq, JamSynth, Waveform};

use super::SlotLayout;
use crate::slot::Channel;

/// Makes noise with a frame's power and width on some channels of one band. It has no place, so it takes no path.
pub(super) struct Interferer {
    layout: SlotLayout,
    /// Large, and built on first use.
    synth: Option<JamSynth>,
    /// The channels and the seeds of `samples`, which the next listener of the slot may hear too.
    made: Vec<(Channel, u64)>,
    wanted: Vec<(Channel, u64)>,
    samples: Vec<Iq>,
}

impl Interferer {
    pub fn new(layout: SlotLayout) -> Self {
        Self { layout, synth: None, made: Vec::new(), wanted: Vec::new(), samples: Vec::new() }
    }

    /// Adds a slot of noise on `channels` to `out`. Each channel comes with its seed.
    pub fn add(&mut self, channels: impl Iterator<Item = (Channel, u64)>, out: &mut [Iq]) {
        self.wanted.clear();
        self.wanted.extend(channels);
        if self.wanted.is_empty() {
            return;
        }
        if self.wanted != self.made {
            let SlotLayout { band, slot, .. } = self.layout;
            let build = || JamSynth::new(&band, Waveform::Noise, slot).expect("a layout's slot is in range");
            self.samples.resize(slot, Iq::ZERO);
            self.synth.get_or_insert_with(build).fill_each(&self.wanted, &mut self.samples);
            std::mem::swap(&mut self.wanted, &mut self.made);
        }
        out.iter_mut().zip(&self.samples).for_each(|(out, noise)| *out += noise);
    }
}

/// A copy gives the same samples, and needs none of the buffers for that.
impl Clone for Interferer {
    fn clone(&self) -> Self {
        Self::new(self.layout)
    }
}
