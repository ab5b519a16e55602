//! Reading a SigMF meta file.

use hopyard_dsp::samples::{Datatype, Format};
use serde_json::{Map, Value as Json};

use super::parse_datatype;
use crate::input::{InputError, Unit, parse_count, parse_quantity};

/// Room for about a million annotations.
pub(super) const MAX_META_BYTES: u64 = 1 << 29;

/// What a SigMF meta file, or a WAV file's header, says of its samples.
/// Sample numbers count from the start of the data file.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Meta {
    /// `core:datatype`.
    pub datatype: Option<Datatype>,
    /// The same, if it is a [`Format`].
    pub format: Option<Format>,
    /// `core:sample_rate`, or else the first that a capture states.
    pub sample_rate: Option<f64>,
    /// `core:offset`: the number that the meta file gives to the first sample.
    pub offset: u64,
    /// `core:dataset`: the data file's name, if it is not the meta file's.
    pub dataset: Option<String>,
    /// `core:metadata_only`: there is meant to be no data file.
    pub metadata_only: bool,
    /// `core:trailing_bytes`.
    pub trailing_bytes: u64,
    /// `core:sha512`, in lower case.
    pub sha512: Option<String>,
    /// The captures, in the order of their samples.
    pub captures: Vec<Capture>,
    /// The data must have this many samples to hold every capture and annotation.
    pub least_samples: u64,
    /// `hopyard:channels`.
    pub channels: Option<u64>,
    /// `hopyard:symbol_rate`.
    pub symbol_rate: Option<f64>,
    /// `hopyard:channel_spacing`.
    pub channel_spacing: Option<f64>,
    /// The band's centre in hertz, as `phy.center_frequency` in `hopyard:experiment`.
    pub centre: Option<f64>,
}

/// What the user knows of a recording. Where one of these is set, the file's own value is not read, so it may be wrong.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Overrides {
    /// How the samples are stored.
    pub datatype: Option<Datatype>,
    /// Samples a second.
    pub sample_rate: Option<f64>,
    /// What the radio was tuned to in every capture, in hertz.
    pub frequency: Option<f64>,
    /// The number of channels.
    pub channels: Option<u64>,
    /// Symbols a second.
    pub symbol_rate: Option<f64>,
    /// Hertz between neighbouring channels.
    pub channel_spacing: Option<f64>,
}

/// A stretch of a recording.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Capture {
    /// Its first sample.
    pub start: u64,
    /// Bytes before that sample that are no samples.
    pub header_bytes: u64,
    /// What the radio was tuned to, in hertz.
    pub frequency: Option<f64>,
    /// Its own sample rate, if it states one, as SDRangel's captures do.
    pub sample_rate: Option<f64>,
}

impl Meta {
    /// Reads the text of a meta file, with what is `given` in place of its own values.
    pub fn read(text: &str, given: &Overrides) -> Result<Self, InputError> {
        let json = parse_json(text)?;
        let global = json.get("global").and_then(Json::as_object).map(Fields);
        let global = global.ok_or_else(|| InputError::new("is not SigMF: it has no `global` object"))?;
        // Two real channels are laid out as I and Q are.
        let stated = json["global"]["core:datatype"].as_str().unwrap_or_default().trim();
        let may_be_real = stated.starts_with(['r', 'R']) || given.datatype.is_some();
        let is_real_pair = match global.count("core:num_channels")?.unwrap_or(1) {
            1 => false,
            2 if parse_datatype(stated).is_err() && may_be_real => true,
            streams => {
                return Err(InputError::new(format!("`core:num_channels` is {streams}"))
                    .help("allowed: a single receiver's samples, as 1 complex channel or as 2 real ones"));
            }
        };

        let mut captures = Vec::new();
        for capture in objects(&json, "captures")? {
            captures.push(Capture {
                start: capture.count("core:sample_start")?.unwrap_or(0),
                header_bytes: capture.count("core:header_bytes")?.unwrap_or(0),
                frequency: unless(given.frequency, || capture.hertz("core:frequency"))?,
                sample_rate: unless(given.sample_rate, || capture.sample_rate())?,
            });
        }
        captures.sort_by_key(|capture| capture.start);
        let mut end = captures.last().map_or(0, |capture| capture.start);
        for annotation in objects(&json, "annotations")? {
            let start = annotation.count("core:sample_start")?.unwrap_or(0);
            end = end.max(start.saturating_add(annotation.count("core:sample_count")?.unwrap_or(0)));
        }
        // SigMF counts from `core:offset`, but some tools give one and still count from 0.
        let offset = global.count("core:offset")?.unwrap_or(0);
        let offset = if captures.first().is_some_and(|first| first.start < offset) { 0 } else { offset };
        captures.iter_mut().for_each(|capture| capture.start -= offset);

        let datatype = |name: &str| {
            parse_datatype(&if is_real_pair { format!("c{}", &stated[1..]) } else { name.into() })
                .map_err(|help| InputError::new(format!("`core:datatype` is {name:?}")).help(help))
        };
        let meta = Self {
            datatype: unless(given.datatype, || global.text("core:datatype")?.map(datatype).transpose())?,
            format: None,
            sample_rate: unless(given.sample_rate, || global.hertz("core:sample_rate"))?
                .or_else(|| captures.iter().find_map(|capture| capture.sample_rate)),
            offset,
            dataset: global.text("core:dataset")?.map(file_name).transpose()?,
            metadata_only: json["global"]["core:metadata_only"] == true,
            trailing_bytes: global.count("core:trailing_bytes")?.unwrap_or(0),
            sha512: global.text("core:sha512")?.map(|hash| hash.trim().to_ascii_lowercase()),
            captures,
            least_samples: end.saturating_sub(offset),
            channels: unless(given.channels, || global.count("hopyard:channels"))?,
            symbol_rate: unless(given.symbol_rate, || global.hertz("hopyard:symbol_rate"))?,
            channel_spacing: unless(given.channel_spacing, || global.hertz("hopyard:channel_spacing"))?,
            centre: json["global"]["hopyard:experiment"]["phy"]["center_frequency"].as_f64(),
        };
        Ok(meta.with(given))
    }

    /// The same, with what is `given` in place of its own values.
    pub(super) fn with(mut self, given: &Overrides) -> Self {
        self.datatype = given.datatype.or(self.datatype);
        self.format = self.datatype.and_then(Datatype::format);
        self.sample_rate = given.sample_rate.or(self.sample_rate);
        self.channels = given.channels.or(self.channels);
        self.symbol_rate = given.symbol_rate.or(self.symbol_rate);
        self.channel_spacing = given.channel_spacing.or(self.channel_spacing);
        if given.frequency.is_some() {
            if self.captures.is_empty() {
                self.captures.push(Capture::default());
            }
            self.captures.iter_mut().for_each(|capture| capture.frequency = given.frequency);
        }
        self
    }

    /// The bytes of the data file that are no samples.
    pub(super) fn overhead_bytes(&self) -> u64 {
        self.captures
            .iter()
            .map(|capture| capture.header_bytes)
            .fold(self.trailing_bytes, u64::saturating_add)
    }
}

pub(super) fn parse_json(text: &str) -> Result<Json, InputError> {
    serde_json::from_str(text).map_err(|error| {
        let fault = if error.is_eof() { "is cut short" } else { "is not JSON" };
        InputError::new(format!("{fault}: {error}"))
    })
}

/// What is `given`, or else what `read` finds.
fn unless<T>(
    given: Option<T>,
    read: impl FnOnce() -> Result<Option<T>, InputError>,
) -> Result<Option<T>, InputError> {
    given.map_or_else(read, |given| Ok(Some(given)))
}

/// A meta file may name only a file beside itself.
fn file_name(name: &str) -> Result<String, InputError> {
    if name.contains(['/', '\\']) || matches!(name, "" | "." | "..") {
        return Err(InputError::new(format!("`core:dataset` is {name:?}"))
            .help("allowed: the name of a file in the same directory"));
    }
    Ok(name.to_owned())
}

fn objects<'a>(json: &'a Json, key: &str) -> Result<Vec<Fields<'a>>, InputError> {
    let objects = match json.get(key) {
        None | Some(Json::Null) => Some(Vec::new()),
        Some(Json::Array(items)) => items.iter().map(|item| item.as_object().map(Fields)).collect(),
        // MATLAB's jsonencode writes a list of one as the object alone.
        Some(Json::Object(only)) => Some(vec![Fields(only)]),
        Some(_) => None,
    };
    objects.ok_or_else(|| InputError::new(format!("`{key}` is not a list of objects")))
}

struct Fields<'a>(&'a Map<String, Json>);

impl<'a> Fields<'a> {
    fn get<T>(
        &self,
        key: &str,
        allowed: &str,
        read: impl FnOnce(&'a Json) -> Option<T>,
    ) -> Result<Option<T>, InputError> {
        let Some(value) = self.0.get(key).filter(|value| !value.is_null()) else { return Ok(None) };
        read(value).map(Some).ok_or_else(|| {
            let shown: String = value.to_string().chars().take(40).collect();
            InputError::new(format!("`{key}` is {shown}")).help(format!("allowed: {allowed}"))
        })
    }

    fn text(&self, key: &str) -> Result<Option<&'a str>, InputError> {
        self.get(key, "a string", Json::as_str)
    }

    fn count(&self, key: &str) -> Result<Option<u64>, InputError> {
        self.get(key, "a whole number that is not negative", |value| match value {
            Json::Number(number) => parse_count(&number.to_string()),
            _ => parse_count(value.as_str()?),
        })
    }

    /// SigMF gives a capture no rate, so programs state one in a namespace of their own, as in `sdrangel:sample_rate`.
    fn sample_rate(&self) -> Result<Option<f64>, InputError> {
        let key = self.0.keys().find(|key| key.ends_with(":sample_rate"));
        Ok(key.map(|key| self.hertz(key)).transpose()?.flatten().filter(|&rate| rate > 0.0))
    }

    fn hertz(&self, key: &str) -> Result<Option<f64>, InputError> {
        self.get(key, "a number of hertz", |value| {
            let hertz = value.as_f64().or_else(|| parse_quantity(value.as_str()?, Unit::Hertz));
            hertz.filter(|hertz| hertz.is_finite())
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn parse(text: &str) -> Result<Meta, InputError> {
        Meta::read(text, &Overrides::default())
    }

    #[test]
    fn numbers_may_be_floats_or_strings() {
        for rate in ["4000000", "4000000.0", "4e6", "4.0E+06", "\"4000000\"", "\"4 MHz\""] {
            let text = format!(
                r#"{{"global": {{"core:datatype": "CI16_LE", "core:sample_rate": {rate}}},
                    "captures": {{"core:sample_start": 0.0, "core:header_bytes": 1e2}}}}"#
            );
            let meta = parse(&text).unwrap();
            assert_eq!((meta.sample_rate, meta.overhead_bytes()), (Some(4e6), 100), "{rate}");
        }
    }

    #[test]
    fn samples_count_from_the_offset_unless_the_captures_do_not() {
        let read = |start: u64| {
            let meta = json!({
                "global": {"core:offset": 1000},
                "captures": [{"core:sample_start": start}],
                "annotations": [{"core:sample_start": start + 5, "core:sample_count": 10}],
            });
            let meta = parse(&meta.to_string()).unwrap();
            (meta.offset, meta.captures[0].start, meta.least_samples)
        };
        assert_eq!([read(1000), read(0)], [(1000, 0, 15), (0, 0, 15)]);
    }

    #[test]
    fn a_refusal_names_the_key() {
        for (global, cause) in [
            (json!({"core:datatype": "rf32_le"}), "real samples, and decoding needs I and Q"),
            (json!({"core:datatype": "cf16_le"}), "\"cf16_le\"; allowed: cf32_le, ci16_le, ci8, cu8"),
            (json!({"core:sample_rate": "fast"}), "`core:sample_rate` is \"fast\""),
            (json!({"core:num_channels": 2}), "`core:num_channels` is 2"),
            (json!({"core:num_channels": 2, "core:datatype": "ci8"}), "`core:num_channels` is 2"),
            (json!({"core:num_channels": 4, "core:datatype": "ri8"}), "`core:num_channels` is 4"),
            (json!({"core:trailing_bytes": -1}), "`core:trailing_bytes` is -1"),
            (json!({"core:dataset": "../other"}), "in the same directory"),
            (json!([]), "no `global` object"),
        ] {
            let error = parse(&json!({ "global": global }).to_string()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }

    /// Objects with SigMF's keys and any values.
    fn fields() -> impl Strategy<Value = Json> {
        let key = "core:(datatype|sample_rate|offset|dataset|trailing_bytes|sample_start|sample_count|header_bytes)";
        let value = prop_oneof![
            8 => prop_oneof![0..100u64, Just(u64::MAX), any::<u64>()].prop_map(Json::from),
            1 => any::<f64>().prop_map(Json::from),
            1 => "ci8|1e999|-0|.{0,6}".prop_map(Json::from),
        ];
        prop::collection::vec((key, value), 0..3).prop_map(|pairs| Json::Object(pairs.into_iter().collect()))
    }

    proptest! {
        #[test]
        fn whatever_is_accepted_is_consistent(
            global in fields(),
            captures in prop::collection::vec(fields(), 0..4),
            annotations in prop::collection::vec(fields(), 0..3),
        ) {
            let text = json!({"global": global, "captures": captures, "annotations": annotations}).to_string();
            if let Ok(meta) = parse(&text) {
                prop_assert_eq!(meta.captures.len(), captures.len());
                prop_assert!(meta.captures.is_sorted_by_key(|capture| capture.start));
                prop_assert!(meta.captures.iter().all(|capture| capture.start <= meta.least_samples));
                prop_assert!(meta.overhead_bytes() >= meta.trailing_bytes);
            }
        }

        #[test]
        fn a_file_cut_anywhere_is_refused(global in fields(), cut: prop::sample::Index) {
            let text = json!({ "global": global }).to_string();
            let kept: String = text.chars().take(cut.index(text.chars().count())).collect();
            prop_assert!(parse(&kept).unwrap_err().to_string().contains("cut short"));
        }
    }
}
