//! A worker's own loop.

use std::io;
use std::num::NonZero;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use pyo3::prelude::*;

use super::link::{Link, Request};
use super::trial;
use crate::role::jammer::JammerRole;
use crate::role::node::NodeRole;
use crate::role::{Call, Kind, Role, watchdog};

/// Answers the requests that come on standard input, until that closes. `load` runs the plugins' files.
#[pyfunction]
pub fn serve(py: Python<'_>, load: &Bound<'_, PyAny>) -> io::Result<()> {
    let mut link = Link::new(UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?))?;
    watchdog::start();
    // It cannot know which cores the other workers are using.
    hopyard::loopback::limit_cores(NonZero::<usize>::MIN);
    let (mut nodes, mut jammers) = (Vec::<NodeRole>::new(), Vec::<JammerRole>::new());
    while let Ok(request) = link.receive() {
        match request {
            Request::Load(lengths) => {
                let files = lengths.into_iter().map(|(path, length)| Ok((path, link.receive_bytes(length)?)));
                let loaded =
                    load.call1((files.collect::<io::Result<Vec<_>>>()?,)).and_then(|it| it.extract());
                link.send::<Result<String, String>>(&loaded.map_err(|error| error.value(py).to_string()))?
            }
            Request::Start(call) if call.kind == Kind::Protocol => start(py, &call, &mut nodes, &mut link)?,
            Request::Start(call) => start(py, &call, &mut jammers, &mut link)?,
            Request::Step(Kind::Protocol, number) => step(py, &mut nodes[number], &mut link)?,
            Request::Step(Kind::Jammer, number) => step(py, &mut jammers[number], &mut link)?,
            Request::Reset => {
                link.receive::<()>()?;
                (nodes, jammers) = Default::default();
                link.send(&Ok::<(), ()>(()))?
            }
            Request::Exit => break,
            Request::Trial { settings, seed, slots } => trial::run_here(&settings, seed, slots, &mut link)?,
        }
    }
    // The command takes the end of the socket for the end of this process.
    std::mem::forget(link);
    Ok(())
}

fn start<R: Role>(py: Python<'_>, call: &Call, roles: &mut Vec<R>, link: &mut Link) -> io::Result<()> {
    let started = R::start(py, call, link.receive()?).map(|role| roles.push(role));
    link.send(&started.map(|()| roles.len() - 1))
}

fn step<R: Role>(py: Python<'_>, role: &mut R, link: &mut Link) -> io::Result<()> {
    let plan = role.step(py, link.receive()?);
    link.send(&plan)
}
