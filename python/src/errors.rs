//! What can go wrong with a plugin, and the package's exceptions.

use pyo3::PyErr;
use serde::{Deserialize, Serialize};

pyo3::import_exception!(hopyard._errors, Error);
pyo3::import_exception!(hopyard._errors, InputError);
pyo3::import_exception!(hopyard._errors, AbortedError);

/// `error` as the command would print it.
pub fn bad_input(error: hopyard::input::InputError) -> PyErr {
    InputError::new_err(error.quote().map_or_else(|| error.to_string(), |quote| format!("{error}\n{quote}")))
}

/// Why a plugin cannot be loaded, or its trial is aborted.
#[derive(Clone, Debug, thiserror::Error, Serialize, Deserialize)]
pub enum Fault {
    /// Its code raised an exception, took too long or yielded the wrong thing. The text has any traceback.
    #[error("{0}")]
    Code(String),
    /// A worker cannot run the trial's settings.
    #[error("{0}")]
    Settings(String),
    /// The trial's observer or daemon ended it, for this reason.
    #[error("{0}")]
    Cancelled(String),
    #[error("the {0} has changed since a plugin first read it; undo the change, or start hopyard again")]
    DependencyChanged(String),
    #[error("cannot start Python for the plugins: {0}")]
    CannotStart(String),
    #[error("the plugin ran past its `timeout` without yielding, and could not be interrupted")]
    Stuck,
    #[error("the plugin's process has not answered in {seconds} s")]
    NoAnswer { seconds: f64 },
    #[error("the plugin's process was stopped by a signal, and not continued in {seconds} s")]
    Stopped { seconds: f64 },
    #[error("the plugin's process ended, with {0}")]
    Exited(String),
}

impl From<PyErr> for Fault {
    fn from(error: PyErr) -> Self {
        Fault::Code(error.to_string())
    }
}

impl From<Fault> for hopyard::input::InputError {
    fn from(fault: Fault) -> Self {
        Self::new(fault.to_string())
    }
}
