//! `hopyard._native`: the Rust side of the Python package. docs/architecture.md says which process runs what.

mod catalogue;
mod environment;
mod errors;
mod results;
mod role;
mod trials;
mod worker;

use std::ffi::OsString;

use hopyard::catalogue::Catalogue;
use pyo3::prelude::*;

/// Runs the `hopyard` command, and returns its exit status and how many workers it used. `python` is the command line
/// that starts this package. `workers` are children that wait to be such, each as its id and its socket.
#[pyfunction]
fn main(
    py: Python<'_>,
    arguments: Vec<OsString>,
    python: Vec<OsString>,
    workers: Vec<(i32, i32)>,
) -> (u8, usize) {
    worker::install_runtime(python);
    worker::adopt(workers);
    let status = py.detach(|| hopyard::cli::main_from(arguments, Catalogue::new()));
    (status, worker::shut_down())
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", hopyard::VERSION)?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(catalogue::check_name, module)?)?;
    module.add_function(wrap_pyfunction!(environment::read_settings, module)?)?;
    module.add_function(wrap_pyfunction!(environment::step_all, module)?)?;
    module.add_function(wrap_pyfunction!(results::read_result, module)?)?;
    module.add_function(wrap_pyfunction!(results::csv, module)?)?;
    module.add_function(wrap_pyfunction!(results::report, module)?)?;
    module.add_function(wrap_pyfunction!(results::image, module)?)?;
    module.add_function(wrap_pyfunction!(results::summary, module)?)?;
    module.add_function(wrap_pyfunction!(role::watchdog::is_overdue, module)?)?;
    module.add_function(wrap_pyfunction!(worker::serve, module)?)?;
    module.add_class::<environment::Game>()?;
    module.add_class::<trials::Trials>()?;
    module.add_class::<role::node::Action>()?;
    module.add_class::<role::node::Heard>()?;
    module.add_class::<role::node::Node>()?;
    module.add_class::<role::jammer::Jam>()?;
    module.add_class::<role::jammer::Jammer>()?;
    module.add_class::<role::past::PastAction>()?;
    module.add_class::<role::past::PastSlot>()
}
