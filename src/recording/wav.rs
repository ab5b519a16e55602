//! I and Q as the left and right channels of a WAV file: RIFF, or RF64 for more than 4 GB.

use std::io::{self, Read, Seek, SeekFrom};

use hopyard_dsp::samples::Datatype;

use super::data::{read_up_to, skip, unreadable};
use super::{Capture, Meta, Overrides, parse_datatype};
use crate::input::InputError;

/// No more of a chunk than this is kept.
const KEPT_BYTES: u64 = 1 << 16;
const KNOWN_CHUNKS: [&[u8]; 5] = [b"fmt ", b"data", b"auxi", b"LIST", b"fact"];

/// What the chunks of a WAV file say.
#[derive(Debug, Default)]
pub(super) struct Wav {
    fmt: Vec<u8>,
    frequency: Option<f64>,
    /// Where the samples begin.
    pub start: u64,
    /// The size of the `data` chunk, and whether the recorder seems to have finished it.
    size: u64,
    is_size_final: bool,
}

/// Whether a file that begins with `head` is meant as WAV.
pub(super) fn is_wav(head: &[u8]) -> bool {
    let kinds: [&[u8]; 4] = [b"RIFF", b"RF64", b"BW64", b"RIFX"];
    let is_wave64 = head.starts_with(b"riff\x2E\x91\xCF\x11");
    is_wave64 || kinds.iter().any(|kind| head.starts_with(kind)) && head.get(8..12) == Some(b"WAVE")
}

impl Wav {
    /// Reads `input` up to its first sample.
    pub fn read_header(input: &mut impl Read) -> Result<Self, InputError> {
        let cut = |error: io::Error| match error.kind() {
            io::ErrorKind::UnexpectedEof => InputError::new("is truncated: it ends before its `data` chunk"),
            _ => unreadable(error),
        };
        let mut input = input.take(u64::MAX);
        let kind = read_up_to(&mut input, 12).map_err(cut)?;
        if kind.starts_with(b"RIFX") || kind.starts_with(b"riff") {
            return Err(InputError::new("is a big-endian or a Wave64 file").help("save it as WAV or RF64"));
        }
        let (mut wav, mut long_size, mut is_padded) = (Self::default(), None, false);
        loop {
            let (id, size) = chunk_header(&mut input, is_padded).map_err(cut)?;
            if &id == b"data" {
                wav.start = u64::MAX - input.limit();
                // A recorder that cannot know the size yet writes 0, or about the largest that fits, signed or not.
                (wav.size, wav.is_size_final) = match long_size {
                    Some(long) if matches!(size, 0 | 0xFFFF_FFFF) => (long, (1..1 << 62).contains(&long)),
                    _ => (size, size > 0 && size % (1 << 31) < 0x7FFF_0000),
                };
                return Ok(wav);
            }
            if !is_chunk_id(&id) {
                let at = u64::MAX - input.limit() - 8;
                return Err(InputError::new(format!("is damaged: there is no WAV chunk at byte {at}")));
            }
            let body = read_up_to(&mut input, size.min(KEPT_BYTES)).map_err(cut)?;
            skip(&mut input, size - body.len() as u64).map_err(cut)?;
            match &id {
                b"ds64" => long_size = number::<8>(&body, 8),
                b"auxi" => wav.frequency = auxi_frequency(&body),
                b"fmt " => wav.fmt = body,
                _ => {}
            }
            is_padded = size % 2 == 1;
        }
    }

    /// Reads the chunks after the samples of `file`, and returns how many bytes of samples there are.
    ///
    /// If what follows the stated size is no chunk, that size is out of date or has overflowed, and the samples go on.
    pub fn read_trailer(&mut self, file: &mut (impl Read + Seek)) -> io::Result<u64> {
        let length = file.seek(SeekFrom::End(0))?;
        let rest = length.saturating_sub(self.start);
        self.is_size_final |= self.size <= rest;
        let stated = self.stated_bytes().min(rest);
        let (mut is_padded, mut chunks) = (stated % 2 == 1, 0);
        file.seek(SeekFrom::Start(self.start + stated))?;
        while let Ok((id, size)) = chunk_header(file, is_padded) {
            let end = file.stream_position()? + size;
            // Samples can look like any chunk, but hardly like one that a recorder writes, or that ends with the file.
            let is_likely = chunks > 0 || KNOWN_CHUNKS.contains(&&id[..]) || size < KEPT_BYTES;
            if !is_chunk_id(&id) || end > length || !(is_likely || end + size % 2 == length) {
                break;
            }
            if &id == b"auxi" {
                self.frequency = self.frequency.or(auxi_frequency(&read_up_to(file, size.min(KEPT_BYTES))?));
            }
            file.seek(SeekFrom::Start(end))?;
            (is_padded, chunks) = (size % 2 == 1, chunks + 1);
        }
        Ok(if chunks > 0 || rest - stated < 8 { stated } else { rest })
    }

    /// The bytes of samples that the header promises.
    pub fn stated_bytes(&self) -> u64 {
        if self.is_size_final { self.size } else { 0 }
    }

    /// What is known of the samples.
    pub fn meta(&self, given: &Overrides) -> Result<Meta, InputError> {
        let datatype = given.datatype.map_or_else(|| self.datatype(), Ok)?;
        let sample_rate = number::<4>(&self.fmt, 4).map(|rate| rate as f64);
        let meta = Meta {
            datatype: Some(datatype),
            sample_rate,
            captures: vec![Capture { frequency: self.frequency, ..Capture::default() }],
            least_samples: self.stated_bytes() / datatype.bytes_per_sample() as u64,
            ..Meta::default()
        };
        Ok(meta.with(given))
    }

    fn datatype(&self) -> Result<Datatype, InputError> {
        const INTEGER: u64 = 1;
        const FLOAT: u64 = 3;
        const EXTENSIBLE: u64 = 0xFFFE;
        let field = |at| {
            number::<2>(&self.fmt, at)
                .ok_or_else(|| InputError::new("is damaged: it has no whole `fmt ` chunk before its samples"))
        };
        let (channels, block, bits) = (field(2)?, field(12)?, field(14)?);
        if channels != 2 {
            let plural = if channels == 1 { "" } else { "s" };
            return Err(InputError::new(format!("has {channels} WAV channel{plural}, so it is not IQ"))
                .help("decoding needs two, I and Q: record the baseband, not the audio"));
        }
        let coding = if field(0)? == EXTENSIBLE { field(24)? } else { field(0)? };
        // Fewer bits than a block has room for, such as 12 or 20, stand at its top.
        let bits = (4 * block).max(bits.next_multiple_of(8));
        let name = match coding {
            INTEGER if bits == 8 => "cu8".to_owned(),
            INTEGER => format!("ci{bits}"),
            FLOAT => format!("cf{bits}"),
            _ => String::new(),
        };
        parse_datatype(&name).map_err(|_| {
            InputError::new(format!("has samples of {bits} bits in WAV format {coding}")).help(
                "allowed: integers of 8, 16, 24 or 32 bits (format 1), and floats of 32 or 64 (format 3)",
            )
        })
    }
}

/// The next chunk's name and size. A chunk of odd size `is_padded` with a byte, which some writers leave out.
fn chunk_header(input: &mut impl Read, is_padded: bool) -> io::Result<([u8; 4], u64)> {
    let mut header = [0; 8];
    input.read_exact(&mut header)?;
    if is_padded && !KNOWN_CHUNKS.contains(&&header[..4]) {
        header.rotate_left(1);
        input.read_exact(&mut header[7..])?;
    }
    let [a, b, c, d, size @ ..] = header;
    Ok(([a, b, c, d], u32::from_le_bytes(size).into()))
}

fn is_chunk_id(id: &[u8; 4]) -> bool {
    id.iter().all(|byte| (b' '..=b'~').contains(byte))
}

/// The little-endian number of `N` bytes at `at`.
fn number<const N: usize>(bytes: &[u8], at: usize) -> Option<u64> {
    Some(bytes.get(at..at + N)?.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

/// SDR Console writes XML, in UTF-16. Other programs follow SpectraVue: two times of 16 bytes, then the frequency.
fn auxi_frequency(body: &[u8]) -> Option<f64> {
    let text: String =
        body.iter().filter(|byte| (1..128).contains(*byte)).map(|&byte| char::from(byte)).collect();
    let hertz = if text.starts_with('<') && text.contains("=\"") {
        text.split_once("RadioCenterFreq=\"")?.1.split('"').next()?.parse().ok()?
    } else {
        number::<4>(body, 32)? as f64
    };
    Some(hertz).filter(|&hertz: &f64| hertz > 0.0 && hertz.is_finite())
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use proptest::prelude::*;

    use super::*;

    fn chunk(id: &[u8], body: &[u8], pad: bool) -> Vec<u8> {
        let pad = &[0][..usize::from(pad) * (body.len() % 2)];
        [id, &(body.len() as u32).to_le_bytes(), body, pad].concat()
    }

    /// Two channels of 16 bits at 2 Msps.
    fn fmt() -> Vec<u8> {
        chunk(b"fmt ", &[1, 0, 2, 0, 0x80, 0x84, 0x1E, 0, 0, 0x12, 0x7A, 0, 4, 0, 16, 0], true)
    }

    fn auxi(hertz: u32) -> Vec<u8> {
        chunk(b"auxi", &[&[0xEA, 7][..], &[0; 30], &hertz.to_le_bytes(), &[0; 128]].concat(), true)
    }

    fn read(bytes: &[u8]) -> Result<(Wav, u64), InputError> {
        let mut file = Cursor::new(bytes);
        let mut wav = Wav::read_header(&mut file)?;
        let len = wav.read_trailer(&mut file).unwrap();
        Ok((wav, len))
    }

    fn other_chunks() -> impl Strategy<Value = Vec<u8>> {
        let one = ("LIST|JUNK|id3 |bext", prop::collection::vec(any::<u8>(), 0..20));
        prop::collection::vec(one, 0..3)
            .prop_map(|all| all.iter().flat_map(|(id, body)| chunk(id.as_bytes(), body, true)).collect())
    }

    proptest! {
        #[test]
        fn the_samples_and_the_frequency_are_found_among_any_chunks(
            [before, between, after] in [other_chunks(), other_chunks(), other_chunks()],
            samples in prop::collection::vec(any::<u8>(), 1..60),
            hertz in 1..u32::MAX,
            auxi_is_last: bool,
            pad: bool,
            cut: prop::sample::Index,
        ) {
            let (early, late) = if auxi_is_last { (vec![], auxi(hertz)) } else { (auxi(hertz), vec![]) };
            let odd = chunk(b"note", b"odd", pad);
            let head = [b"RIFF\0\0\0\0WAVE".to_vec(), before, fmt(), early, between, odd].concat();
            let bytes = [head.clone(), chunk(b"data", &samples, true), after, late].concat();
            let (wav, len) = read(&bytes).unwrap();
            prop_assert_eq!(&bytes[wav.start as usize..][..len as usize], samples);
            prop_assert_eq!(wav.frequency, Some(hertz.into()));
            let error = read(&bytes[..cut.index(head.len() + 8)]).unwrap_err().to_string();
            prop_assert!(error.contains("truncated"), "{}", error);
        }

        #[test]
        fn samples_go_on_past_a_size_that_was_not_finished(
            size in prop::sample::select(vec![0_u32, 16, 0x7FFF_F000, 0x7FFF_FFFF, 0xFFFF_FFDB, u32::MAX]),
            samples in prop::collection::vec(any::<u8>(), 24..200),
        ) {
            let bytes = [b"RIFF\0\0\0\0WAVE", &fmt()[..], b"data", &size.to_le_bytes(), &samples].concat();
            let (wav, len) = read(&bytes).unwrap();
            prop_assert_eq!(len, samples.len() as u64);
            prop_assert!(wav.stated_bytes() <= len);
        }
    }

    #[test]
    fn the_frequency_may_be_in_xml() {
        let xml = "\u{FEFF}<?xml version=\"1.0\"?><Definition RadioCenterFreq=\"5800250000\"/>";
        let utf16 = Vec::from_iter(xml.encode_utf16().flat_map(u16::to_le_bytes));
        assert_eq!([auxi_frequency(&utf16), auxi_frequency(xml.as_bytes())], [Some(5_800.25e6); 2]);
    }
}
