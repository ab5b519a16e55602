//! The samples of the frames near a `narrowband` listener, kept for the next listener on its channel.

use hopyard_dsp::{Frame, Iq, Modulator};

use super::paths::garble;
use crate::slot::Channel;

/// So much fits the second-level cache. From further away, samples come no sooner than from the modulator.
pub(crate) const KEPT_BYTES: usize = 768 << 10;

/// How a frame comes to a listener.
#[derive(Clone, Copy)]
pub(super) struct Near {
    pub sender: u32,
    /// Its channel in the sub-band.
    pub local: Channel,
    /// How many spacings higher it arrives.
    pub offset: f64,
    pub is_garbled: bool,
}

struct Kept {
    frame: Frame,
    near: Near,
    samples: Vec<Iq>,
}

/// A list of frames. If it is drained and given the same ones again, none is modulated a second time.
#[derive(Default)]
pub(super) struct NearFrames {
    frame_len: usize,
    kept: Vec<Kept>,
    len: usize,
}

impl NearFrames {
    pub fn new(frame_len: usize) -> Self {
        Self { frame_len, ..Self::default() }
    }

    /// Whether it should be drained before the next frame.
    pub fn is_full(&self) -> bool {
        (self.len + 1) * self.frame_len * size_of::<Iq>() > KEPT_BYTES
    }

    pub fn push(&mut self, frame: &Frame, near: Near, modulator: &mut Modulator) {
        let is_new = self.len == self.kept.len();
        if is_new {
            self.kept.push(Kept { frame: frame.clone(), near, samples: vec![Iq::ZERO; self.frame_len] });
        }
        let kept = &mut self.kept[self.len];
        if is_new
            || (kept.near.local, kept.near.is_garbled, &kept.frame) != (near.local, near.is_garbled, frame)
        {
            kept.frame.clone_from(frame);
            modulator.modulate(frame, near.local, &mut kept.samples);
            if near.is_garbled {
                garble(&mut kept.samples);
            }
        }
        kept.near = near;
        self.len += 1;
    }

    /// Gives each frame with its samples, and clears the list.
    pub fn drain(&mut self) -> impl Iterator<Item = (Near, &[Iq])> {
        self.kept[..std::mem::take(&mut self.len)].iter().map(|kept| (kept.near, &kept.samples[..]))
    }
}

#[cfg(test)]
mod tests {
    use hopyard_dsp::{Band, FrameKind};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn what_is_kept_never_stands_for_another_frame(
            listens in prop::collection::vec(prop::collection::vec((0..2u16, 1..3u32, any::<bool>()), 0..4), 1..6),
        ) {
            let band = Band::new(4, 62_500.0, 250e3, None).unwrap();
            let (mut modulator, len) = (Modulator::new(&band), band.burst_samples(0));
            let frame = |slot| Frame::new(FrameKind::Beacon, 0, 0, slot, &[]).unwrap();
            let mut frames = NearFrames::new(len);
            for listen in listens {
                let mut expected = Vec::new();
                for (sender, (slot, local, is_garbled)) in (0..).zip(listen) {
                    frames.push(&frame(slot), Near { sender, local, offset: 0.0, is_garbled }, &mut modulator);
                    let mut samples = vec![Iq::ZERO; len];
                    modulator.modulate(&frame(slot), local, &mut samples);
                    if is_garbled {
                        garble(&mut samples);
                    }
                    expected.push((sender, samples));
                }
                let found: Vec<_> = frames.drain().map(|(near, samples)| (near.sender, samples.to_vec())).collect();
                prop_assert!(found == expected);
            }
        }
    }
}
