//! IQ recordings: reading SigMF and raw files, and writing a trial's air as SigMF.

mod annotation;
mod listen;
mod meta;
mod reader;
mod recorder;
mod source;

use hopyard_dsp::samples::Format;
pub(crate) use listen::{ListenRecording, Misheard};
pub use meta::{Capture, Meta};
pub use reader::SampleReader;
pub use recorder::{RecordError, Recorder};
pub use source::Recording;

pub(crate) const META_EXTENSION: &str = "sigmf-meta";
pub(crate) const DATA_EXTENSION: &str = "sigmf-data";

/// The sample format that SigMF, UHD, SoapySDR or the program that wrote a file calls `name`.
/// The error says what is allowed.
pub fn parse_format(name: &str) -> Result<Format, String> {
    match name.trim().to_ascii_lowercase().replace(['-', '_', ' '], "").as_str() {
        "cf32le" | "cf32" | "fc32" | "cfile" | "complex64" | "gnuradio" => Ok(Format::Cf32),
        "ci16le" | "ci16" | "cs16" | "sc16" => Ok(Format::Ci16),
        "ci8" | "ci8le" | "cs8" | "sc8" | "hackrf" | "hackrftransfer" => Ok(Format::Ci8),
        "cu8" | "cu8le" | "rtlsdr" => Ok(Format::Cu8),
        _ => Err(format!("allowed: {}", Format::ALL.map(Format::name).join(", "))),
    }
}

/// `bytes` in lower-case hexadecimal.
pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
