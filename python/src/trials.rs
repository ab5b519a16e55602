//! An experiment's trials in the caller's own process and on its thread, for `debug=True`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use hopyard::cli::{Ended, write_trace};
use hopyard::experiment::{Backend, Experiment, Trial};
use hopyard::input::{Choice, InputError};
use hopyard::observer::{Observer, TrialProgress};
use hopyard::sweep::RunTrial;
use pyo3::prelude::*;

use crate::catalogue;
use crate::errors::{Error, bad_input};

#[pyclass(frozen, module = "hopyard._native")]
pub struct Trials(Experiment);

impl Trials {
    fn get(&self, number: u64) -> PyResult<(usize, Trial)> {
        hopyard::sweep::trial_at(&self.0, number).map_err(bad_input)
    }
}

#[pymethods]
impl Trials {
    #[new]
    fn new(experiment: &str, plugins: &str) -> PyResult<Self> {
        let json = serde_json::from_str(experiment).map_err(std::io::Error::other)?;
        let experiment = Experiment::to_run(&json, &catalogue::here(plugins)?).map_err(bad_input)?;
        if experiment.points().iter().any(|point| point.settings.backend == Backend::Daemons) {
            let error = InputError::new("debug=True cannot run on daemons, which are other processes");
            return Err(bad_input(error.help("set `backend` to `loopback`, which gives the same trace")));
        }
        Ok(Self(experiment))
    }

    /// The kind and the name of the protocol and of the jammer of the trial with this `number`.
    fn names(&self, number: u64) -> PyResult<[(&str, &str); 2]> {
        let settings = self.get(number)?.1.settings;
        Ok([("protocol", settings.protocol.name.name()), ("jammer", settings.jammer.strategy.name())])
    }

    /// Runs that trial, and returns its line for the command.
    #[pyo3(signature = (number, trace))]
    fn run(&self, number: u64, trace: Option<PathBuf>) -> PyResult<Vec<u8>> {
        let ((point, trial), mut signals) = (self.get(number)?, Signals(None));
        let run: RunTrial<'_> =
            &|trial, observer| hopyard::backend::simulate(trial, observer).map_err(|error| error.to_string());
        let result = match trace {
            Some(path) => write_trace(&path, &trial, &mut signals, run),
            None => run(&trial, &mut signals),
        };
        signals.0.map_or(Ok(()), Err)?;
        let mut line = Vec::new();
        Ended::Trial(point, Box::new(result.map_err(Error::new_err)?)).write(&mut line)?;
        Ok(line)
    }
}

/// Ends a trial on Ctrl-C, even if none of its code is Python.
struct Signals(Option<PyErr>);

impl Observer for Signals {
    fn on_progress(&mut self, _: &TrialProgress) -> ControlFlow<String> {
        self.0 = self.0.take().or_else(|| Python::attach(|py| py.check_signals().err()));
        self.0.as_ref().map_or(ControlFlow::Continue(()), |error| ControlFlow::Break(error.to_string()))
    }
}
