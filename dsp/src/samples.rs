//! Samples as bytes, in SigMF's formats.

use std::fmt;
use std::str::FromStr;

use fearless_simd::{Level, dispatch};

use crate::kernel::floats_mut;
use crate::{Error, Iq};

/// How one complex sample is stored. Integer formats map their full range to ±1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// `cf32_le`: two little-endian floats.
    Cf32,
    /// `ci16_le`: two little-endian signed 16-bit integers, as from a USRP.
    Ci16,
    /// `ci8`: two signed bytes, as from a HackRF.
    Ci8,
    /// `cu8`: two unsigned bytes with zero at 127.5, as from an RTL-SDR.
    Cu8,
}

impl Format {
    /// Every format.
    pub const ALL: [Self; 4] = [Self::Cf32, Self::Ci16, Self::Ci8, Self::Cu8];

    /// SigMF's name for the format.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cf32 => "cf32_le",
            Self::Ci16 => "ci16_le",
            Self::Ci8 => "ci8",
            Self::Cu8 => "cu8",
        }
    }

    /// Bytes in one complex sample.
    pub fn bytes_per_sample(self) -> usize {
        match self {
            Self::Cf32 => 8,
            Self::Ci16 => 4,
            Self::Ci8 | Self::Cu8 => 2,
        }
    }

    /// Converts as many whole samples as both slices hold, and returns how many.
    pub fn decode(self, bytes: &[u8], out: &mut [Iq]) -> usize {
        let count = out.len().min(bytes.len() / self.bytes_per_sample());
        let out = floats_mut(&mut out[..count]);
        dispatch!(Level::new(), _ => match self {
            Self::Cf32 => read(bytes, out, f32::from_le_bytes),
            Self::Ci16 => read(bytes, out, |b| f32::from(i16::from_le_bytes(b)) / 32768.0),
            Self::Ci8 => read(bytes, out, |b| f32::from(i8::from_le_bytes(b)) / 128.0),
            Self::Cu8 => read(bytes, out, |[b]| (f32::from(b) - 127.5) / 128.0),
        });
        count
    }

    /// Converts as many whole samples as both slices hold, and returns how many. Integer formats round
    /// and saturate.
    pub fn encode(self, samples: &[Iq], out: &mut [u8]) -> usize {
        let count = samples.len().min(out.len() / self.bytes_per_sample());
        let values = crate::kernel::floats(&samples[..count]);
        dispatch!(Level::new(), _ => match self {
            Self::Cf32 => write(values, out, f32::to_le_bytes),
            Self::Ci16 => write(values, out, |x| ((x * 32768.0).round_ties_even() as i16).to_le_bytes()),
            Self::Ci8 => write(values, out, |x| ((x * 128.0).round_ties_even() as i8).to_le_bytes()),
            Self::Cu8 => write(values, out, |x| [(x * 128.0 + 127.5).round_ties_even() as u8]),
        });
        count
    }
}

#[inline(always)]
fn read<const N: usize>(bytes: &[u8], out: &mut [f32], convert: impl Fn([u8; N]) -> f32) {
    for (out, &bytes) in out.iter_mut().zip(bytes.as_chunks().0) {
        *out = convert(bytes);
    }
}

#[inline(always)]
fn write<const N: usize>(values: &[f32], out: &mut [u8], convert: impl Fn(f32) -> [u8; N]) {
    for (out, &value) in out.as_chunks_mut().0.iter_mut().zip(values) {
        *out = convert(value);
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|format| format.name() == name).ok_or_else(|| Error::OutOfRange {
            name: "the sample format",
            value: format!("{name:?}"),
            valid: "cf32_le, ci16_le, ci8 or cu8".into(),
        })
    }
}
