use std::fmt::Display;
use std::io::Write;

use serde_json::json;

use super::events;
use crate::input::InputError;
use crate::sweep::SweepError;

/// Why a command ends with a status other than 0.
#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    /// Status 2.
    #[error(transparent)]
    BadInput(#[from] InputError),
    /// Status 1.
    #[error("{0}")]
    CouldNotRun(String),
    /// Status 130, as shells report Ctrl-C.
    #[error("interrupted")]
    Interrupted,
}

impl Failure {
    pub(super) fn could_not_run(cause: impl Display) -> Self {
        Failure::CouldNotRun(cause.to_string())
    }

    /// For `map_err`: `what` went wrong, for the cause that follows it.
    pub(super) fn because<E: Display>(what: impl Display) -> impl Fn(E) -> Self {
        move |cause| Failure::CouldNotRun(format!("{what}: {cause}"))
    }

    /// Says why on standard error, and returns the status.
    pub(super) fn report(self) -> u8 {
        let (status, text) = match &self {
            Failure::BadInput(error) => match error.quote() {
                Some(quote) => (2, format!("error: {self}\n{quote}")),
                None => (2, format!("error: {self}")),
            },
            Failure::CouldNotRun(_) => (1, format!("error: {self}")),
            Failure::Interrupted => (130, self.to_string()),
        };
        if !events::emit(|| json!({"failure": text})) {
            // With standard error gone, the status is all that is left to say it.
            let _ = writeln!(std::io::stderr(), "{text}");
        }
        status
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
