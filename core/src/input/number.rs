//! Numbers as people type them: `1e6`, `100_000`, `915 MHz`, `5 ms`.

/// What a number measures, and so which suffixes it may carry. A bare number is in the base unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// A pure number.
    Plain,
    /// A frequency or a rate: `915 MHz`, `62.5 kbaud`, `10 Msps`, `250k`.
    Hertz,
    /// A duration: `5 ms`, `20 us`, `2 min`.
    Seconds,
    /// A ratio: `25 dB`.
    Decibels,
    /// A clock error: `20 ppm`.
    Ppm,
    /// A power: `100 mW`.
    Watts,
    /// An angle: `2 deg`.
    Degrees,
    /// A share of 1: `0.5 %`.
    Share,
    /// A level: `-90 dBm`.
    Dbm,
}

/// Each unit in its order, with its base unit's symbol and an example of a value.
const UNITS: [(Unit, &str, &str); 9] = [
    (Unit::Plain, "", "a number, such as 0.5 or 1e6"),
    (Unit::Hertz, " Hz", "a frequency, such as 915e6 or \"915 MHz\""),
    (Unit::Seconds, " s", "a duration, such as 0.005 or \"5 ms\""),
    (Unit::Decibels, " dB", "a number of dB, such as 25 or \"25 dB\""),
    (Unit::Ppm, " ppm", "a number of ppm, such as 20 or \"20 ppm\""),
    (Unit::Watts, " W", "a power, such as 0.1 or \"100 mW\""),
    (Unit::Degrees, " deg", "an angle, such as 2 or \"2 deg\""),
    (Unit::Share, "", "a share, such as 0.01 or \"1 %\""),
    (Unit::Dbm, " dBm", "a number of dBm, such as -90 or \"-90 dBm\""),
];

impl Unit {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        UNITS.into_iter().map(|(unit, ..)| unit)
    }

    /// The base unit's symbol with a space before it, or nothing.
    pub(crate) fn suffix(self) -> &'static str {
        UNITS[self as usize].1
    }

    pub(super) fn example(self) -> &'static str {
        UNITS[self as usize].2
    }

    /// The power of ten and the further factor that a lower-case suffix stands for.
    fn scale(self, suffix: &str) -> Option<(i32, f64)> {
        let power = match (self, suffix) {
            (_, "")
            | (Unit::Decibels, "db")
            | (Unit::Dbm, "dbm")
            | (Unit::Ppm, "ppm")
            | (Unit::Watts, "w") => 0,
            (Unit::Degrees, "deg" | "°") | (Unit::Seconds, "s" | "sec" | "second" | "seconds") => 0,
            (Unit::Share, "%") => -2,
            (Unit::Seconds, "ms") | (Unit::Watts, "mw") => -3,
            (Unit::Seconds, "us" | "µs" | "μs") | (Unit::Watts, "uw" | "µw" | "μw") => -6,
            (Unit::Seconds, "ns") => -9,
            (Unit::Seconds, "min") => return Some((0, 60.0)),
            (Unit::Seconds, "h") => return Some((0, 3600.0)),
            (Unit::Hertz, _) => {
                let bases = ["hz", "baud", "bd", "sps", "sa/s", "s/s", "bps", "bit/s"];
                match bases.iter().find_map(|base| suffix.strip_suffix(base)).unwrap_or(suffix) {
                    "" => 0,
                    "k" => 3,
                    // No radio setting is in millihertz.
                    "m" => 6,
                    "g" => 9,
                    _ => return None,
                }
            }
            _ => return None,
        };
        Some((power, 1.0))
    }
}

/// Reads a number with an optional unit. `None` if it is anything else, `1,5` included: that is ambiguous.
#[doc(hidden)]
pub fn parse_quantity(text: &str, unit: Unit) -> Option<f64> {
    let text = text.trim().replace('−', "-").replace('_', "").to_lowercase();
    let (number, suffix) = text.split_at(text.rfind(|c: char| c.is_ascii_digit())? + 1);
    let (power, factor) = unit.scale(suffix.trim())?;
    // Scaled as text, so that "62.5 kHz" and 62500 are the same to the last bit.
    let (mantissa, exponent) = number.split_once('e').unwrap_or((number, "0"));
    let exponent = exponent.parse::<i32>().ok()?.checked_add(power)?;
    Some(format!("{mantissa}e{exponent}").parse::<f64>().ok()? * factor)
}

/// Reads a whole number that is not negative, such as `100_000` or `1e5`.
#[doc(hidden)]
pub fn parse_count(text: &str) -> Option<u64> {
    let exact = text.trim().replace('_', "").parse().ok();
    let fits = |number: &f64| number.fract() == 0.0 && (0.0..2f64.powi(64)).contains(number);
    exact.or_else(|| parse_quantity(text, Unit::Plain).filter(fits).map(|number| number as u64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_has_each_unit_in_its_place() {
        for (place, unit) in Unit::all().enumerate() {
            assert_eq!(unit as usize, place);
            assert_eq!(parse_quantity(&format!("3{}", unit.suffix()), unit), Some(3.0));
        }
    }

    #[test]
    fn units_scale_exactly() {
        for (text, unit, value) in [
            ("915 MHz", Unit::Hertz, 915e6),
            ("2.44ghz", Unit::Hertz, 2.44e9),
            ("62.5\u{A0}kbaud", Unit::Hertz, 62_500.0),
            ("10 MS/s", Unit::Hertz, 1e7),
            ("250k", Unit::Hertz, 250e3),
            (" 3.3 ms ", Unit::Seconds, 0.0033),
            ("2 min", Unit::Seconds, 120.0),
            ("−3 dB", Unit::Decibels, -3.0),
            ("1E-1 %", Unit::Share, 0.001),
        ] {
            assert_eq!(parse_quantity(text, unit), Some(value), "{text}");
        }
    }

    #[test]
    fn the_ambiguous_and_the_mismatched_are_refused() {
        for text in ["1,5 MHz", "5 ms", "MHz", "", "nan", "1e", "1 2", "1e99999999999"] {
            assert_eq!(parse_quantity(text, Unit::Hertz), None, "{text}");
        }
        assert_eq!(
            ["1e6", "1_000", "1.5", "-1", "1e30"].map(parse_count),
            [Some(1_000_000), Some(1000), None, None, None]
        );
    }
}
