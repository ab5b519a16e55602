//! What recorders say of their samples in a file's name.

use std::path::Path;

use hopyard_dsp::samples::{Datatype, Format};

use super::{Meta, Overrides, parse_datatype};
use crate::input::{Unit, parse_quantity};

/// Adds to `meta` what it lacks and the name of `path` gives. Returns that in words, each as the flag that overrides it.
pub(super) fn fill_in(meta: &mut Meta, path: &Path) -> Vec<String> {
    let Named { datatype, sample_rate, frequencies } = Named::read(path);
    let mut taken = Overrides {
        datatype: datatype.filter(|_| meta.datatype.is_none()),
        sample_rate: sample_rate.filter(|_| meta.sample_rate.is_none()),
        ..Overrides::default()
    };
    // A number below the rate is a bandwidth. Of several above it, none can be told to be the tuning.
    let rate = meta.sample_rate.or(sample_rate);
    if let [only] = frequencies.into_iter().filter(|&hertz| Some(hertz) > rate).collect::<Vec<_>>()[..] {
        taken.frequency = meta.captures.iter().all(|capture| capture.frequency.is_none()).then_some(only);
    }
    *meta = std::mem::take(meta).with(&taken);
    let words = [
        taken.sample_rate.map(|rate| format!("--rate {}Msps", rate / 1e6)),
        taken.datatype.map(|datatype| format!("--format {datatype}")),
        taken.frequency.map(|hertz| format!("--tuned {}MHz", hertz / 1e6)),
    ];
    words.into_iter().flatten().collect()
}

struct Named {
    datatype: Option<Datatype>,
    sample_rate: Option<f64>,
    frequencies: Vec<f64>,
}

impl Named {
    fn read(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let parts = name.rsplit_once('.').filter(|(_, end)| end.starts_with(char::is_alphabetic));
        let (stem, extension) = parts.unwrap_or((&name, ""));
        let mut named = Self::by_position(stem, extension).unwrap_or_else(|| Self::by_units(stem, extension));
        named.datatype = parse_datatype(extension).ok().or(named.datatype);
        named
    }

    /// The names in which a number's place says what it is.
    fn by_position(stem: &str, extension: &str) -> Option<Self> {
        let named = |datatype: Option<Format>, rate: &str, frequency: &str| {
            let (sample_rate, frequency) = (Some(hertz(rate)?), hertz(frequency)?);
            Some(Self { datatype: datatype.map(Into::into), sample_rate, frequencies: vec![frequency] })
        };
        let words: Vec<&str> = stem.split(['_', ' ']).collect();
        let underscored = words.windows(3).find_map(|words| match *words {
            // Gqrx.
            [frequency, rate, "fc"] => named(Some(Format::Cf32), rate, frequency),
            // SigDigger.
            [rate, frequency, "float32"] if stem.contains("float32_iq") => {
                named(Some(Format::Cf32), rate, frequency)
            }
            _ => None,
        });
        let words: Vec<&str> = stem.split('-').collect();
        let is_time = |word: &&str| word.split('_').map(str::len).eq([8, 6]) && word.starts_with("20");
        let is_urh = extension.starts_with("complex") || words.iter().any(is_time);
        let hyphenated = words.windows(2).find_map(|words| match *words {
            // Universal Radio Hacker, which writes 433.92 as `433_92`.
            [frequency, rate] if is_urh && frequency.ends_with("hz") && rate.ends_with("sps") => {
                let decimal = |word: &str| word.replacen('_', ".", 1);
                named(None, &decimal(rate), &decimal(frequency))
            }
            // osmocom_fft.
            _ => named(None, words[1].strip_prefix('s')?, words[0].strip_prefix('f')?),
        });
        underscored.or(hyphenated)
    }

    /// The names in which each number has its unit.
    fn by_units(stem: &str, extension: &str) -> Self {
        let words: Vec<&str> = stem.split(['_', '-', ' ']).collect();
        let ending = |unit: &str| -> Vec<f64> {
            words.iter().filter(|word| word.ends_with(unit)).filter_map(|word| hertz(word)).collect()
        };
        let (in_sps, mut frequencies) = (ending("sps"), ending("hz"));
        // rtl_433 gives the rate in `k` and the frequency in `M`. Alone, `2M` could be either.
        let rates = if in_sps.is_empty() { ending("k") } else { in_sps.clone() };
        let sample_rate = rates.first().copied().filter(|_| rates.len() == 1);
        if sample_rate.is_some() && frequencies.is_empty() {
            frequencies = ending("m");
        }
        let datatype = match extension {
            // SatDump's. To other programs these are real samples.
            "u8" | "s8" | "s16" | "f32" if !in_sps.is_empty() => {
                parse_datatype(&format!("c{extension}")).ok()
            }
            // A word such as `hackrf` may name the radio and not the format.
            _ => (words.iter().flat_map(|word| word.split('.')))
                .filter(|word| word.len() > 2 && word.ends_with(|c: char| c.is_ascii_digit()))
                .find_map(|word| parse_datatype(word).ok().filter(|_| !matches!(word, "c16" | "c32"))),
        };
        Self { datatype, sample_rate, frequencies }
    }
}

fn hertz(word: &str) -> Option<f64> {
    parse_quantity(word, Unit::Hertz).filter(|&hertz| hertz.is_finite() && hertz > 0.0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn taken(name: &str) -> String {
        fill_in(&mut Meta::default(), Path::new(name)).join(" ")
    }

    #[test]
    fn each_recorders_name_is_read() {
        let all = |format: &str| format!("--rate 2.4Msps --format {format} --tuned 915.25MHz");
        for (name, format) in [
            ("gqrx_20260101_120000_915250000_2400000_fc.raw", "cf32_le"),
            ("2MHz/take_2_20260101_120000_915250000_2400000_fc (1).raw", "cf32_le"),
            ("sigdigger_20260101_120000Z_2400000_915250000_float32_iq.raw", "cf32_le"),
            ("g001_915.25M_2400k.cu8", "cu8"),
            ("g001_915.25M_2400k.cs16", "ci16_le"),
            ("HackRF-20260101_120000-915_25MHz-2_4MSps-2_4MHz.complex16s", "ci8"),
            ("RTL-SDR-20260101_120000-915_25MHz-2_4MSps-5MHz.complex16u", "cu8"),
            ("USRP-20260101_120000-915_25MHz-2_4MSps.complex", "cf32_le"),
            ("LimeSDR-20260101_120000-915_25MHz-2_4MSps-1MHz.complex32s", "ci16_le"),
            ("name-f9.152500e+08-s2.400000e+06-t20260101120000.cfile", "cf32_le"),
            ("2026-01-01_12-00-00_2400000SPS_915250000Hz.s16", "ci16_le"),
            ("2026-01-01_12-00-00-534_2400000SPS_915250000Hz.cf32", "cf32_le"),
            ("2026-01-01_915.25MHz-2.4Msps.cs8", "ci8"),
            ("hackrf_915.25MHz_2.4Msps_2MHz_sc16.dat", "ci16_le"),
        ] {
            assert_eq!(taken(name), all(format), "{name}");
        }
        for name in [
            "baseband_915250000Hz_12-00-00_01-02-2026.wav",
            "SDRSharp_20260201_120000Z_915250000Hz_IQ.wav",
            "SDRuno_20260201_120000Z_915250kHz.wav",
            "HDSDR_20260201_120000Z_915250kHz_RF.wav",
            "01-Feb-2026 120000.012 915.250MHz.wav",
        ] {
            assert_eq!(taken(name), "--tuned 915.25MHz", "{name}");
        }
    }

    #[test]
    fn nothing_is_taken_from_a_name_that_leaves_doubt() {
        for name in [
            "915MHz_to_916MHz.wav",
            "take-2.wav",
            "capture_2M.iq",
            "a_250k_500k.bin",
            "audio.s16",
            "room_c16",
        ] {
            assert_eq!(taken(name), "", "{name}");
        }
    }

    proptest! {
        #[test]
        fn what_is_known_stays_whatever_the_name(name in "([-_. ]|[0-9]{1,9}|e99|[kM]|Hz|Sps|fc|f|s|cu8|é){0,12}") {
            let (datatype, sample_rate, frequency) = (Some(Format::Ci8.into()), Some(2e6), Some(9e8));
            let known = Meta::default().with(&Overrides { datatype, sample_rate, frequency, ..Overrides::default() });
            let mut meta = known.clone();
            prop_assert!(fill_in(&mut meta, Path::new(&name)).is_empty());
            prop_assert_eq!(meta, known);
        }
    }
}
