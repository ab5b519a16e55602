//! What the crate refuses, and why.

use std::fmt::Display;

/// A setting or an input that cannot work.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    /// A value lies outside its valid range.
    #[error("{name} is {value}, but must be {valid}")]
    OutOfRange {
        /// The setting.
        name: &'static str,
        /// What was given.
        value: String,
        /// What is allowed.
        valid: String,
    },
    /// Bytes that are not a frame.
    #[error("not a frame: {0}")]
    BadFrame(&'static str),
    /// The samples given to a floor meter do not yield a noise floor.
    #[error("cannot measure the noise floor: {0}")]
    Floor(String),
}

/// Fails with [`Error::OutOfRange`] unless `ok`.
pub(crate) fn require(
    ok: bool,
    name: &'static str,
    value: impl Display,
    valid: impl Display,
) -> Result<(), Error> {
    if ok {
        Ok(())
    } else {
        Err(Error::OutOfRange { name, value: value.to_string(), valid: valid.to_string() })
    }
}

/// Checks the size of a buffer that a constructor is about to allocate.
pub(crate) fn require_samples(name: &'static str, samples: usize) -> Result<(), Error> {
    const MOST: usize = 1 << 28;
    require((1..=MOST).contains(&samples), name, samples, format_args!("from 1 to {MOST}"))
}
