//! The samples of a radio's latest listens, for the coordinator to fetch if its audit disagrees with one.

use hopyard_dsp::Iq;
use hopyard_dsp::samples::Format;
use parking_lot::Mutex;

use crate::slot::Slot;

/// How the samples are kept.
pub const FORMAT: Format = Format::Ci16;
/// At 10 Msps and 4 ms a slot, a second of listening in every slot.
const MEMORY_BYTES: usize = 32 << 20;
/// A longer window is cut, so that it fits a gRPC message.
const LONGEST_BYTES: usize = 3 << 20;
const MOST_LISTENS: usize = 1024;

struct KeptListen {
    slot: Option<Slot>,
    length: usize,
    bytes: Vec<u8>,
}

/// A ring of listens. Keeping one neither allocates nor waits.
pub struct KeptSamples {
    pub sample_rate: f64,
    listens: Vec<Mutex<KeptListen>>,
}

impl KeptSamples {
    /// For windows of `window` samples.
    pub fn new(sample_rate: f64, window: usize) -> Self {
        let size = (window.max(1) * FORMAT.bytes_per_sample()).min(LONGEST_BYTES);
        let listen = |_| Mutex::new(KeptListen { slot: None, length: 0, bytes: vec![0; size] });
        Self { sample_rate, listens: (0..MOST_LISTENS.min(MEMORY_BYTES / size)).map(listen).collect() }
    }

    /// Keeps the radio's listen with this `number`, in place of the oldest one.
    pub fn keep(&self, number: usize, slot: Slot, window: &[Iq]) {
        if let Some(mut listen) = self.listens[number % self.listens.len()].try_lock() {
            listen.slot = Some(slot);
            listen.length = FORMAT.encode(window, &mut listen.bytes) * FORMAT.bytes_per_sample();
        }
    }

    /// The listen in `slot`, unless later ones have replaced it.
    pub fn find(&self, slot: Slot) -> Option<Vec<u8>> {
        self.listens.iter().find_map(|listen| {
            let listen = listen.lock();
            (listen.slot == Some(slot)).then(|| listen.bytes[..listen.length].to_vec())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_latest_listens_are_kept_within_the_memory() {
        let window = vec![Iq::new(0.5, -0.25); LONGEST_BYTES / 4 + 1];
        let kept = KeptSamples::new(1e6, window.len());
        (0..12).for_each(|number| kept.keep(number, 3 * number as Slot, &window));
        let found: Vec<Slot> = (0..40).filter(|&slot| kept.find(slot).is_some()).collect();
        assert_eq!(found, [6, 9, 12, 15, 18, 21, 24, 27, 30, 33]);
        let bytes = kept.find(33).unwrap();
        assert_eq!((bytes.len(), &bytes[..4]), (LONGEST_BYTES, &[0x00, 0x40, 0x00, 0xe0][..]));
    }
}
