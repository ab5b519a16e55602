//! Samples as the air's messages carry them.

use bytes::Bytes;
use hopyard_dsp::Iq;
use hopyard_dsp::samples::Format;

use crate::experiment::limits::MAX_SLOT_SAMPLES;

/// Holds two of the longest slots, which is the most that a radio has under way, with room for the other fields.
pub(crate) const LARGEST_MESSAGE: usize = 2 * size_of::<Iq>() * MAX_SLOT_SAMPLES as usize + (1 << 20);
/// The most orders that may await their reports, for a radio that takes the whole band.
pub(crate) const DEEPEST_QUEUE: usize = 128;
/// The same for a node that the air tunes for, whose reports are smaller.
pub(super) const DEEPEST_NODE_QUEUE: usize = 256;
/// A jammer acts in most slots, and its reports are small.
pub(super) const DEEPEST_JAMMER_QUEUE: usize = 2048;
/// The samples that a radio keeps under way: enough to hide the round trip, few enough to stay in the cache.
pub(crate) const BYTES_UNDER_WAY: usize = 2 << 20;

pub(crate) fn pack(samples: &[Iq]) -> Bytes {
    let mut bytes = vec![0; size_of_val(samples)];
    Format::Cf32.encode(samples, &mut bytes);
    bytes.into()
}

/// Makes `samples` hold those in `bytes`.
pub(crate) fn unpack(bytes: &[u8], samples: &mut Vec<Iq>) {
    samples.resize(bytes.len() / size_of::<Iq>(), Iq::ZERO);
    Format::Cf32.decode(bytes, samples);
}
