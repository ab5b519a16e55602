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

use hopyard_dsp::samples::Datatype;
pub(crate) use listen::{ListenRecording, Misheard};
pub use meta::{Capture, Meta, Overrides};
pub use reader::SampleReader;
pub use recorder::{RecordError, Recorder};
pub use source::Recording;

#[cfg(not(without_compat))]
#[doc(hidden)]
pub use crate::compat::recording::parse_format;

pub(crate) const META_EXTENSION: &str = "sigmf-meta";
pub(crate) const DATA_EXTENSION: &str = "sigmf-data";

/// The datatype that SigMF, UHD, SoapySDR or the program that wrote a file calls `name`. Without a byte order it is
/// little-endian. The error says what is allowed.
pub fn parse_datatype(name: &str) -> Result<Datatype, String> {
    let plain = |name: &str| name.trim().to_ascii_lowercase().replace(['-', '_', ' '], "");
    let find = |name: &str| {
        let name = match name {
            "complex128" | "fc64" => "cf64",
            "complex64" | "complex" | "fc32" | "cfile" | "gnuradio" => "cf32",
            "cs32" | "sc32" | "c32" => "ci32",
            // Universal Radio Hacker counts the bits of I and Q together.
            "complex32s" | "cs16" | "sc16" | "c16" => "ci16",
            "complex32u" => "cu16",
            "complex16s" | "ci8le" | "ci8be" | "cs8" | "sc8" | "c8" | "hackrf" | "hackrftransfer" => "ci8",
            "complex16u" | "cu8le" | "cu8be" | "uc8" | "rtlsdr" => "cu8",
            name => name,
        };
        let is_named =
            |it: &Datatype| [name.to_owned(), format!("{name}le")].contains(&plain(&it.to_string()));
        Datatype::all().find(is_named)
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
