//! IQ recordings: reading SigMF, WAV and raw files, and writing a trial's air as SigMF.

mod annotation;
mod archive;
mod collection;
mod data;
mod file_name;
mod listen;
mod meta;
mod reader;
mod recorder;
mod source;
mod wav;

use hopyard_dsp::samples::{Datatype, Format};
pub(crate) use listen::{ListenRecording, Misheard};
pub use meta::{Capture, Meta, Overrides};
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

/// The datatype that SigMF calls `name`, or that [`parse_format`] knows by it. Without a byte order it is
/// little-endian. The error says what is allowed.
pub fn parse_datatype(name: &str) -> Result<Datatype, String> {
    let plain = |name: &str| name.trim().to_ascii_lowercase().replace(['-', '_', ' '], "");
    let find = |name: &str| {
        let name = match name {
            "complex128" | "fc64" => "cf64",
            "cs32" | "sc32" | "c32" => "ci32",
            // Universal Radio Hacker counts the bits of I and Q together.
            "complex" => "cf32",
            "complex32s" | "c16" => "ci16",
            "complex32u" => "cu16",
            "ci8be" | "complex16s" | "c8" => "ci8",
            "cu8be" | "complex16u" | "uc8" => "cu8",
            name => name,
        };
        let is_named =
            |it: &Datatype| [name.to_owned(), format!("{name}le")].contains(&plain(&it.to_string()));
        parse_format(name).map(Datatype::from).ok().or_else(|| Datatype::all().find(is_named))
    };
    let name = plain(name);
    find(&name).ok_or_else(|| {
        let is_real = name.strip_prefix('r').is_some_and(|rest| find(&format!("c{rest}")).is_some());
        let cause = if is_real { "those are real samples, and decoding needs I and Q; " } else { "" };
        format!(
            "{cause}allowed: cf32_le, ci16_le, ci8, cu8, and each of cf64, cf32, ci32, ci16, cu32 and cu16 \
             with _le or _be"
        )
    })
}

/// `bytes` in lower-case hexadecimal.
pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
