use std::fmt::Display;
use std::io::Write;

use serde_json::json;

use super::events;
use crate::input::InputError;
use crate::sweep::SweepError;

/// Why a command ends with a status other than 0.
#[derive(Debug)]
pub(super) enum Failure {
    /// Status 2.
    BadInput(InputError),
    /// Status 1.
    CouldNotRun(String),
    /// Status 130, as shells report Ctrl-C.
    Interrupted,
}

impl Failure {
    pub(super) fn could_not_run(cause: impl Display) -> Self {
        Failure::CouldNotRun(cause.to_string())
    }

    /// Says why on standard error, and returns the status.
    pub(super) fn report(self) -> u8 {
        let (status, text) = match self {
            Failure::BadInput(error) => (
                2,
                format!(
                    "error: {error}{}",
                    error.quote().map(|quote| format!("\n{quote}")).unwrap_or_default()
                ),
            ),
            Failure::CouldNotRun(cause) => (1, format!("error: {cause}")),
            Failure::Interrupted => (130, "interrupted".to_owned()),
        };
        if !events::emit(|| json!({"failure": text})) {
            // With standard error gone, the status is all that is left to say it.
            let _ = writeln!(std::io::stderr(), "{text}");
        }
        status
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Failure::BadInput(error)
    }
}

impl From<SweepError> for Failure {
    fn from(error: SweepError) -> Self {
        match error {
            SweepError::BadInput(error) => Failure::BadInput(error),
            SweepError::CouldNotRun(cause) => Failure::CouldNotRun(cause),
            SweepError::Stopped => Failure::Interrupted,
        }
    }
}
