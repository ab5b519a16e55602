//! A recording's samples, a block at a time.

use std::io::Read;

use hopyard_dsp::Iq;
use hopyard_dsp::samples::Datatype;
use sha2::{Digest, Sha512};

use super::data::{Stream, unreadable};
use super::{Recording, hex};
use crate::input::InputError;

const BLOCK_SAMPLES: u64 = 1 << 15;

/// Streams the samples of all captures as one, without their headers.
pub struct SampleReader {
    source: Recording,
    input: Stream,
    datatype: Datatype,
    /// How many samples there are, if the input's length is known.
    total: Option<u64>,
    samples_read: u64,
    bytes_read: u64,
    next_capture: usize,
    hash: Option<Sha512>,
    bytes: Vec<u8>,
    block: Vec<Iq>,
}

impl Recording {
    /// Opens the samples as `datatype`. A file whose length does not fit is refused at once, a pipe or a WAV file at its end.
    pub fn open(&self, datatype: Datatype) -> Result<SampleReader, InputError> {
        let (input, length) = self.data.open()?;
        let mut reader = SampleReader {
            source: self.clone(),
            input,
            datatype,
            total: None,
            samples_read: 0,
            bytes_read: 0,
            next_capture: 0,
            hash: self.meta.sha512.as_ref().map(|_| Sha512::new()),
            bytes: Vec::new(),
            block: Vec::new(),
        };
        reader.total = length.filter(|_| !self.is_wav).map(|length| reader.samples_in(length)).transpose()?;
        Ok(reader)
    }
}

impl SampleReader {
    /// The next samples, or `None` after the last. Faults that show only at the end are reported then.
    pub fn next_block(&mut self) -> Result<Option<&[Iq]>, InputError> {
        let mut end = self.total.unwrap_or(u64::MAX);
        while let Some(capture) = self.source.meta.captures.get(self.next_capture).copied() {
            if capture.start > self.samples_read {
                end = end.min(capture.start);
                break;
            }
            self.skip(capture.header_bytes)?;
            self.next_capture += 1;
        }
        self.fill((end - self.samples_read).min(BLOCK_SAMPLES) * self.sample_bytes())?;
        self.block.resize(self.bytes.len() / self.datatype.bytes_per_sample(), Iq::ZERO);
        let count = self.datatype.decode(&self.bytes, &mut self.block);
        if count == 0 {
            return self.check_end().map(|()| None);
        }
        self.samples_read += count as u64;
        Ok(Some(&self.block[..count]))
    }

    /// The samples given out so far.
    pub fn samples_read(&self) -> u64 {
        self.samples_read
    }

    fn sample_bytes(&self) -> u64 {
        self.datatype.bytes_per_sample() as u64
    }

    /// The samples in an input of `length` bytes, if that length fits the format and the meta file.
    fn samples_in(&self, length: u64) -> Result<u64, InputError> {
        let (size, overhead) = (self.sample_bytes(), self.source.meta.overhead_bytes());
        let bytes = length.saturating_sub(overhead);
        let (samples, least) = (bytes / size, self.source.meta.least_samples);
        let describer = if self.source.is_wav { "header" } else { "meta file" };
        let fault = if length == 0 {
            "is empty".to_owned()
        } else if bytes == 0 {
            format!("is truncated: it has {length} bytes, and its headers alone take {overhead}")
        } else if bytes % size != 0 && !self.source.is_wav {
            format!(
                "is truncated, or is not {}: {bytes} bytes are not a whole number of {size}-byte samples",
                self.datatype
            )
        } else if samples < least {
            format!("is truncated: it has {samples} samples, and its {describer} describes {least}")
        } else {
            return Ok(samples);
        };
        Err(InputError::new(fault).at(self.source.place()))
    }

    fn check_end(&mut self) -> Result<(), InputError> {
        self.skip(self.source.meta.trailing_bytes)?;
        self.samples_in(self.bytes_read)?;
        if self.hash.clone().map(|hash| hex(&hash.finalize())) != self.source.meta.sha512 {
            let error = InputError::new("is truncated or changed: it does not match `core:sha512`");
            return Err(error.at(self.source.place()));
        }
        Ok(())
    }

    fn skip(&mut self, mut count: u64) -> Result<(), InputError> {
        while count > 0 {
            self.fill(count.min(BLOCK_SAMPLES))?;
            count = if self.bytes.is_empty() { 0 } else { count - self.bytes.len() as u64 };
        }
        Ok(())
    }

    /// Reads `count` bytes, or fewer at the end.
    fn fill(&mut self, count: u64) -> Result<(), InputError> {
        self.bytes.clear();
        let read = self.input.by_ref().take(count).read_to_end(&mut self.bytes);
        read.map_err(|error| unreadable(error).at(self.source.place()))?;
        self.bytes_read += self.bytes.len() as u64;
        self.hash.iter_mut().for_each(|hash| hash.update(&self.bytes));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use hopyard_dsp::samples::Format;
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;
    use crate::recording::Meta;
    use crate::recording::data::Data;

    fn read_all(bytes: &[u8], length_known: bool, meta: &Meta) -> Result<Vec<Iq>, InputError> {
        let (length, bytes) = (length_known.then_some(bytes.len() as u64), bytes.to_vec());
        let data = Data::new("data".into(), move || Ok((Box::new(Cursor::new(bytes.clone())), length)));
        let mut reader = Recording::new("data".as_ref(), meta.clone(), data).open(Format::Ci8.into())?;
        let mut samples = Vec::new();
        while let Some(block) = reader.next_block()? {
            samples.extend_from_slice(block);
        }
        Ok(samples)
    }

    proptest! {
        #[test]
        fn headers_are_skipped_and_every_cut_is_noticed(
            captures in prop::collection::vec((0usize..9, 1usize..40), 1..5),
            trailing in 0usize..5,
            cut: prop::sample::Index,
            length_known: bool,
        ) {
            let (mut bytes, mut expected, mut described) = (Vec::new(), Vec::new(), Vec::new());
            for (header, samples) in captures {
                described.push(json!({"core:sample_start": expected.len(), "core:header_bytes": header}));
                bytes.extend(vec![0x55; header]);
                for _ in 0..samples {
                    let value = (expected.len() % 100) as u8;
                    bytes.extend([value, 1]);
                    expected.push(Iq::new(value.into(), 1.0) / 128.0);
                }
            }
            // A pipe cannot tell a trailer from samples until it has passed.
            let trailing = if length_known { trailing } else { 0 };
            bytes.extend(vec![0x66; trailing]);
            let global = json!({"core:trailing_bytes": trailing, "core:sha512": hex(&Sha512::digest(&bytes))});
            let meta = Meta::read(&json!({"global": global, "captures": described}).to_string(), &Default::default()).unwrap();

            prop_assert_eq!(read_all(&bytes, length_known, &meta).unwrap(), expected);
            let error = read_all(&bytes[..cut.index(bytes.len())], length_known, &meta).unwrap_err().to_string();
            prop_assert!(error.contains("truncated") || error.contains("empty"), "{}", error);
        }
    }
}
