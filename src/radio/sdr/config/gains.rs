//! A radio's gains, by element.

use crate::input::{Document, InputError, Unit};

/// Gains in dB, by the driver's name for each element. An overall gain is never set, because
/// SoapyHackRF turns the amplifier on to reach it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Gains(Vec<(String, f64)>);

impl Gains {
    pub(super) fn read(file: &Document, prefix: &str) -> Result<Self, InputError> {
        let mut gains = Self::default();
        for (key, name) in file.keys().filter_map(|key| Some((key, key.strip_prefix(prefix)?))) {
            if gains.get(name).is_some() {
                return Err(file.refuse(key, "this gain is already set, in other letter case"));
            }
            let gain = file.quantity(key, Unit::Decibels, -100.0..=200.0)?;
            gains.0.extend(gain.map(|gain| (name.to_owned(), gain)));
        }
        Ok(gains)
    }

    /// The gain of `element`, in any letter case.
    pub fn get(&self, element: &str) -> Option<f64> {
        self.0.iter().find(|(name, _)| name.eq_ignore_ascii_case(element)).map(|&(_, gain)| gain)
    }

    /// The elements that have a gain.
    pub fn elements(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// All gains together.
    pub fn total(&self) -> f64 {
        self.0.iter().map(|(_, gain)| gain).sum()
    }
}
