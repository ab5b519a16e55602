//! Starts and resumes a generator, and puts whatever goes wrong into words.

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::iterator::PySendResult;
use pyo3::types::{PyBool, PyIterator};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::watchdog;
use crate::errors::Fault;

/// A generator, with what it is started with, what it is told at each step and what it answers.
pub trait Role: Sized + Send {
    type Start: Serialize + DeserializeOwned + Send;
    type Input: Serialize + DeserializeOwned;
    type Output: Serialize + DeserializeOwned;

    fn start(py: Python<'_>, call: &Call, start: Self::Start) -> Result<Self, Fault>;

    /// Runs the generator to its next `yield`.
    fn step(&mut self, py: Python<'_>, input: Self::Input) -> Result<Self::Output, Fault>;
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    #[default]
    Protocol,
    Jammer,
}

/// Which plugin to run, and how.
#[derive(Clone, Serialize, Deserialize)]
pub struct Call {
    pub kind: Kind,
    pub name: String,
    /// Its keyword arguments, as a JSON object.
    pub params: String,
    /// The seconds that one step may take.
    pub timeout: f64,
}

impl Call {
    fn too_slow(&self) -> String {
        format!(
            "`{}` ran for more than {} s without yielding (see `timeout` in docs/python.md)",
            self.name, self.timeout
        )
    }

    /// Runs the user's `code` under the watchdog.
    #[inline]
    fn run<T>(&self, py: Python<'_>, limit: u32, code: impl FnOnce() -> PyResult<T>) -> Result<T, Fault> {
        match watchdog::during(limit, code) {
            (Ok(outcome), false) => Ok(outcome),
            (Ok(_), true) => Err(Fault::Code(self.too_slow())),
            (Err(error), is_overdue) => {
                let describe = || helper(py, "describe")?.call1((error.into_value(py),))?.extract();
                let (cause, traceback): (String, String) =
                    watchdog::during(limit, describe).0.unwrap_or_default();
                let headline =
                    if is_overdue { self.too_slow() } else { format!("`{}` raised {cause}", self.name) };
                Err(Fault::Code(format!("{headline}\n{traceback}").trim_end().into()))
            }
        }
    }
}

fn helper<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    MODULE.get_or_try_init(py, || py.import("hopyard._running").map(Bound::unbind))?.bind(py).getattr(name)
}

/// A `random.Random`.
pub fn random(py: Python<'_>, seed: u64) -> PyResult<Py<PyAny>> {
    static RANDOM: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    Ok(RANDOM.import(py, "random", "Random")?.call1((seed,))?.unbind())
}

pub struct Generator {
    call: Call,
    limit: u32,
    /// Taken as it is dropped.
    inner: Option<Py<PyIterator>>,
}

impl Generator {
    /// Calls the plugin's function with its first `argument`.
    pub fn start(py: Python<'_>, call: &Call, argument: &Bound<'_, PyAny>) -> Result<Self, Fault> {
        let (limit, is_jammer) = (watchdog::ticks(call.timeout), matches!(call.kind, Kind::Jammer));
        let start = || helper(py, "start")?.call1((is_jammer, &*call.name, argument, &*call.params));
        let inner = call.run(py, limit, || Ok(start()?.cast_into::<PyIterator>()?.unbind()))?;
        Ok(Self { call: call.clone(), limit, inner: Some(inner) })
    }

    /// Sends in `answer`, and returns what it yields next, unless it has returned.
    #[inline]
    pub fn resume<'py>(&self, answer: &Bound<'py, PyAny>) -> Result<Option<Bound<'py, PyAny>>, Fault> {
        let (py, Some(inner)) = (answer.py(), &self.inner) else { return Ok(None) };
        Ok(match self.call.run(py, self.limit, || inner.bind(py).send(answer))? {
            PySendResult::Next(yielded) => Some(yielded),
            PySendResult::Return(value) if value.is_none() || self.call.kind == Kind::Jammer => None,
            PySendResult::Return(_) => self.warn_of_value(py).map(|()| None)?,
        })
    }

    #[cold]
    fn warn_of_value(&self, py: Python<'_>) -> PyResult<()> {
        helper(py, "warn_of_returned_value")?.call1((&*self.call.name,)).map(drop)
    }

    /// Says that it `yielded` something other than what is `wanted`, and on which line.
    #[cold]
    pub fn refuse(&self, yielded: &Bound<'_, PyAny>, wanted: &str) -> Fault {
        let py = yielded.py();
        let describe = || helper(py, "describe_yield")?.call1((&self.inner, yielded))?.extract::<String>();
        match self.call.run(py, self.limit, describe) {
            Ok(what) => Fault::Code(format!("`{}` yielded {what}; it must yield {wanted}", self.call.name)),
            Err(cause) => cause,
        }
    }
}

impl Drop for Generator {
    /// This runs the user's `finally` blocks.
    fn drop(&mut self) {
        Python::try_attach(|_| watchdog::during(self.limit, || drop(self.inner.take())));
    }
}

/// A whole number in `range`, or a `ValueError` that names `what` it is.
#[inline]
pub fn whole_number(
    value: &Bound<'_, PyAny>,
    what: &str,
    range: std::ops::RangeInclusive<u64>,
) -> PyResult<u64> {
    // A list of flags is not a list of channels.
    let is_flag = value.is_exact_instance_of::<PyBool>();
    value.extract().ok().filter(|number| range.contains(number) && !is_flag).ok_or_else(|| {
        let allowed = match range.into_inner() {
            (least, u64::MAX) => format!("from {least} up"),
            (least, most) => format!("from {least} to {most}"),
        };
        pyo3::exceptions::PyValueError::new_err(format!(
            "{what} must be a whole number {allowed}, not {value:?}"
        ))
    })
}
