//! A worker's own loop.

use std::io;
use std::num::NonZero;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use hopyard::catalogue::Catalogue;
use hopyard::experiment::Trial;
use hopyard::results::Outcome;
use pyo3::intern;
use pyo3::prelude::*;

use super::link::{Link, Reads, Request};
use super::trial::{self, Event};
use crate::errors::Fault;
use crate::role::jammer::JammerRole;
use crate::role::node::NodeRole;
use crate::role::{Call, Kind, Role, watchdog};

/// Answers the requests that come on standard input, until that closes. `worker` is a `hopyard._worker.Worker`.
#[pyfunction]
pub fn serve(py: Python<'_>, worker: &Bound<'_, PyAny>) -> PyResult<()> {
    let mut link = Link::new(UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?));
    watchdog::start();
    // It cannot know which cores the other workers are using.
    hopyard::loopback::limit_cores(NonZero::<usize>::MIN);
    let (mut nodes, mut jammers) = (Vec::<NodeRole>::new(), Vec::<JammerRole>::new());
    let (mut catalogue, mut last) = (Catalogue::new(), trial::LastSettings::default());
    while let Ok(request) = link.receive() {
        match request {
            Request::Load(lengths) => {
                let files = lengths.into_iter().map(|(path, length)| Ok((path, link.receive_bytes(length)?)));
                let loaded = worker.call_method1("load", (files.collect::<io::Result<Vec<_>>>()?,));
                let loaded = loaded.and_then(|it| it.extract::<(String, Reads)>()).and_then(|loaded| {
                    (catalogue, last) = (crate::catalogue::here(&loaded.0)?, trial::LastSettings::default());
                    Ok(loaded)
                });
                link.send(&loaded.map_err(|error| Fault::Code(error.value(py).to_string())))
            }
            Request::Start(call) if call.kind == Kind::Protocol => {
                start(worker, &call, &mut nodes, &mut link)?
            }
            Request::Start(call) => start(worker, &call, &mut jammers, &mut link)?,
            Request::Step(Kind::Protocol, number) => step(worker, &mut nodes[number], &mut link)?,
            Request::Step(Kind::Jammer, number) => step(worker, &mut jammers[number], &mut link)?,
            Request::Reset => {
                link.receive::<()>()?;
                (nodes, jammers) = Default::default();
                link.send(&(Ok::<_, ()>(reset(worker)), Reads::new()))
            }
            Request::LookUp(names) => {
                link.send(&worker.call_method1("look_up", (names,))?.extract::<Reads>()?)
            }
            Request::Save(directory, used) => {
                let saved = worker.call_method1("save", (directory, used));
                let paths = saved.and_then(|it| it.extract::<(Vec<String>, Vec<String>)>());
                link.send(&paths.map_err(|error| Fault::Code(error.value(py).to_string())))
            }
            Request::Exit => break,
            Request::Trial { settings, seed, slots, is_traced } => {
                let trial = last.read(settings, &catalogue).map(|settings| Trial::new(settings, seed));
                let trial = trial.map(|trial| if is_traced { trial.traced() } else { trial });
                let result = trial::run_here(trial, slots, &mut link);
                let has_ended = result.as_ref().is_ok_and(|trial| trial.outcome != Outcome::Aborted);
                let (reads, as_loaded) = (take_reads(worker, has_ended)?, reset(worker));
                link.send(&Event::Ended { result, reads, as_loaded })
            }
        }
    }
    // The command takes the end of the socket for the end of this process.
    std::mem::forget(link);
    Ok(())
}

/// What an aborted trial read does not count, since the user may well mend it.
fn take_reads(worker: &Bound<'_, PyAny>, counts: bool) -> PyResult<Reads> {
    if counts { worker.call_method0(intern!(worker.py(), "take_reads"))?.extract() } else { Ok(Reads::new()) }
}

/// Whether the plugins could be put back as they were loaded.
fn reset(worker: &Bound<'_, PyAny>) -> bool {
    worker.call_method0("reset").and_then(|it| it.extract()).unwrap_or(false)
}

fn start<R: Role>(
    worker: &Bound<'_, PyAny>,
    call: &Call,
    roles: &mut Vec<R>,
    link: &mut Link,
) -> PyResult<()> {
    let started = R::start(worker.py(), call, link.receive()?).map(|role| roles.push(role));
    take_reads(worker, started.is_ok()).map(|reads| link.send(&(started.map(|()| roles.len() - 1), reads)))
}

fn step<R: Role>(worker: &Bound<'_, PyAny>, role: &mut R, link: &mut Link) -> PyResult<()> {
    let output = role.step(worker.py(), link.receive()?);
    take_reads(worker, output.is_ok()).map(|reads| link.send(&(output, reads)))
}
