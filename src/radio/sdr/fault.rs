//! The error of everything that works a real radio.

/// Why a radio cannot go on.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub enum Fault {
    /// The device or its driver failed. It has to be opened again.
    Device(String),
    /// The device works, but what was asked of it cannot or may not be done.
    Refused(String),
}

/// Fails with [`Fault::Refused`].
pub(super) fn refuse<T>(cause: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::Refused(cause.into()))
}
