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
        Datatype::from(self).bytes_per_sample()
    }

    /// Converts as many whole samples as both slices hold, and returns how many.
    pub fn decode(self, bytes: &[u8], out: &mut [Iq]) -> usize {
        Datatype::from(self).decode(bytes, out)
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

/// How one complex sample of a recording is stored: as any of SigMF's complex datatypes, or as the 24-bit
/// integers of a WAV file. It reads more than [`Format`] does, and writes nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Datatype {
    /// SigMF's letter for the kind of number, and its size in bytes: one of [`NUMBERS`].
    number: (char, usize),
    big_endian: bool,
}

const NUMBERS: [(char, usize); 9] =
    [('f', 8), ('f', 4), ('i', 4), ('i', 3), ('i', 2), ('i', 1), ('u', 4), ('u', 2), ('u', 1)];

impl Datatype {
    /// Every datatype.
    pub fn all() -> impl Iterator<Item = Self> {
        let both = |number| [false, true].map(|big_endian| Self { number, big_endian });
        NUMBERS.into_iter().flat_map(both).filter(|it| !it.big_endian || it.bytes_per_sample() > 2)
    }

    /// Bytes in one complex sample.
    pub fn bytes_per_sample(self) -> usize {
        2 * self.number.1
    }

    /// The same as a [`Format`], if it is one.
    pub fn format(self) -> Option<Format> {
        Format::ALL.into_iter().find(|&format| Self::from(format) == self)
    }

    /// Converts as many whole samples as both slices hold, and returns how many. Integers map their full range to ±1.
    pub fn decode(self, bytes: &[u8], out: &mut [Iq]) -> usize {
        let count = out.len().min(bytes.len() / self.bytes_per_sample());
        let out = floats_mut(&mut out[..count]);
        let scaled = |value: i32| value as f32 / 2_147_483_648.0;
        dispatch!(Level::new(), _ => match self.number {
            ('f', 8) => self.read(bytes, out, |b| f64::from_le_bytes(b) as f32),
            ('f', 4) => self.read(bytes, out, f32::from_le_bytes),
            ('i', 4) => self.read(bytes, out, |b| scaled(i32::from_le_bytes(b))),
            ('i', 3) => self.read(bytes, out, |[a, b, c]| scaled(i32::from_le_bytes([0, a, b, c]))),
            ('i', 2) => self.read(bytes, out, |b| f32::from(i16::from_le_bytes(b)) / 32768.0),
            // The middle is taken off first, or a float would lose a weak signal in it.
            ('u', 4) => self.read(bytes, out, |b| scaled(i32::from_le_bytes(b) ^ i32::MIN)),
            ('u', 2) => self.read(bytes, out, |b| f32::from(u16::from_le_bytes(b)) / 32768.0 - 1.0),
            ('i', 1) => read(bytes, out, |b| f32::from(i8::from_le_bytes(b)) / 128.0),
            ('u', 1) => read(bytes, out, |[b]| (f32::from(b) - 127.5) / 128.0),
            _ => unreachable!("there is no other number"),
        });
        count
    }

    /// `convert` takes little-endian bytes.
    #[inline(always)]
    fn read<const N: usize>(self, bytes: &[u8], out: &mut [f32], convert: impl Fn([u8; N]) -> f32) {
        if self.big_endian {
            read(bytes, out, |b: [u8; N]| convert(std::array::from_fn(|i| b[N - 1 - i])));
        } else {
            read(bytes, out, convert);
        }
    }
}

impl From<Format> for Datatype {
    fn from(format: Format) -> Self {
        let number = match format {
            Format::Cf32 => ('f', 4),
            Format::Ci16 => ('i', 2),
            Format::Ci8 => ('i', 1),
            Format::Cu8 => ('u', 1),
        };
        Self { number, big_endian: false }
    }
}

/// SigMF's name for it, such as `ci32_be`.
impl fmt::Display for Datatype {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (letter, bytes) = self.number;
        let order = match (bytes, self.big_endian) {
            (1, _) => "",
            (_, false) => "_le",
            (_, true) => "_be",
        };
        write!(f, "c{letter}{}{order}", 8 * bytes)
    }
}
