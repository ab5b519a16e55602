//! What a node in Python records and logs, on its way to the node's planner.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use hopyard::protocol::Metrics;
use hopyard::protocol::notes::cut_line;
use parking_lot::Mutex;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyComplex, PyDict, PyFloat, PyString, PyTuple};
use serde::{Deserialize, Serialize};

use crate::errors::Fault;

/// It ends a loop that logs and never yields before the memory is full.
const MOST_LINES_IN_A_STEP: usize = 100_000;

/// What a node has told in one step.
#[derive(Default, Serialize, Deserialize)]
pub struct Told {
    /// All that it has recorded so far.
    pub metrics: Metrics,
    pub lines: Vec<String>,
    /// Why the step failed after these lines.
    pub fault: Option<Fault>,
}

#[derive(Default)]
pub struct Records {
    /// Spares most steps the lock.
    has_news: AtomicBool,
    told: Mutex<Told>,
}

impl Records {
    pub fn record(&self, metrics: &Bound<'_, PyDict>) -> PyResult<()> {
        for (name, value) in metrics {
            let name = name.cast::<PyString>()?.to_string_lossy();
            let value = number(&name, &value)?;
            self.told.lock().metrics.set(&name, value).map_err(|it| PyValueError::new_err(it.to_string()))?;
            self.has_news.store(true, Relaxed);
        }
        Ok(())
    }

    pub fn log(&self, values: &Bound<'_, PyTuple>) -> PyResult<()> {
        let words = values.iter().map(|value| Ok(value.str()?.to_string_lossy().into_owned()));
        let line = cut_line(words.collect::<PyResult<Vec<_>>>()?.join(" "));
        let lines = &mut self.told.lock().lines;
        if lines.len() >= MOST_LINES_IN_A_STEP {
            return Err(PyValueError::new_err(format!(
                "a node may log up to {MOST_LINES_IN_A_STEP} lines between two yields"
            )));
        }
        lines.push(line);
        self.has_news.store(true, Relaxed);
        Ok(())
    }

    /// What is new since the last call, if anything is.
    #[inline]
    pub fn take(&self) -> Option<Box<Told>> {
        self.has_news.load(Relaxed).then(|| {
            self.has_news.store(false, Relaxed);
            let Told { metrics, lines, .. } = &mut *self.told.lock();
            Box::new(Told { metrics: metrics.clone(), lines: std::mem::take(lines), fault: None })
        })
    }
}

/// `value` as the metric `name`. Flags and NumPy's scalars are numbers too.
fn number(name: &str, value: &Bound<'_, PyAny>) -> PyResult<f64> {
    if let Ok(float) = value.cast::<PyFloat>() {
        return Ok(float.value());
    }
    let name = name.escape_debug();
    if let Ok(whole) = value.extract::<i128>() {
        let rounded =
            || format!("the metric `{name}` cannot be {whole} exactly; to round it, give it as a float");
        return Some(whole as f64)
            .filter(|&it| it as i128 == whole)
            .ok_or_else(|| PyValueError::new_err(rounded()));
    }
    // NumPy would make a float of each of these.
    let is_other =
        value.is_instance_of::<PyString>() || value.is_instance_of::<PyComplex>() || value.len().is_ok();
    (!is_other).then(|| value.extract().ok()).flatten().ok_or_else(|| {
        let shown = format!("{value:?}");
        PyTypeError::new_err(format!(
            "the metric `{name}` cannot be {shown:.80}; allowed: a number, True or False"
        ))
    })
}
