//! Starts workers, and keeps the idle ones.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustix::process::{Pid, Signal, getpid, getpriority_process, kill_process_group};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::link::{Link, Request};
use crate::role::watchdog::{self, STUCK, TICK};

/// Importing a large library from a network disk can take most of this.
const LOAD_SECONDS: f64 = 120.0;
const EXIT_SECONDS: f64 = 1.0;

/// The command line that starts this package.
pub static PYTHON: OnceLock<Vec<OsString>> = OnceLock::new();
/// The plugins' files as they were first read, so that an edit cannot change what runs under their hashes.
static FILES: Mutex<Vec<(PathBuf, Arc<[u8]>)>> = Mutex::new(Vec::new());
static IDLE: Mutex<Vec<Worker>> = Mutex::new(Vec::new());

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn own_command() -> Command {
    let (program, arguments) =
        PYTHON.get().and_then(|python| python.split_first()).expect("`main` has set it");
    let mut command = Command::new(program);
    command.args(arguments);
    command
}

pub fn paths() -> Vec<PathBuf> {
    lock(&FILES).iter().map(|(path, _)| path.clone()).collect()
}

/// Adds `files`, and returns the descriptions of all plugins so far.
pub fn load(files: Vec<(PathBuf, Arc<[u8]>)>) -> Result<String, String> {
    lock(&FILES).extend(files);
    let (worker, descriptions) = Worker::start(&mut || Ok(()))?;
    *lock(&IDLE) = vec![worker];
    Ok(descriptions)
}

/// Lets the idle workers exit, so that plugins close their files, and their CPU time counts as the command's.
pub fn shut_down() {
    let mut idle = std::mem::take(&mut *lock(&IDLE));
    idle.iter_mut().for_each(|worker| drop(worker.send(&Request::Exit)));
    // Nothing comes but the end of the socket, which closes with the process.
    idle.iter_mut().for_each(|worker| drop(worker.receive_within::<()>(EXIT_SECONDS, &mut || Ok(()))));
}

/// Whether this thread has lowered its priority, as a coordinator's simulations do to leave room for radios.
fn is_background() -> bool {
    getpriority_process(None).ok() > getpriority_process(Some(getpid())).ok()
}

/// Is called at each tick of a wait, and ends it by failing.
pub type Waiting<'a> = &'a mut dyn FnMut() -> Result<(), String>;

/// Dropping it kills the process, and any that a plugin started.
pub struct Worker {
    child: Child,
    link: Link,
    is_reaped: bool,
    /// It has the priority of the thread that started it.
    is_background: bool,
}

impl Worker {
    /// An idle worker, or else a new one.
    pub fn take(waiting: Waiting<'_>) -> Result<Self, String> {
        let next_idle = || {
            let mut idle = lock(&IDLE);
            let place = idle.iter().rposition(|worker| worker.is_background == is_background())?;
            Some(idle.remove(place))
        };
        while let Some(mut worker) = next_idle() {
            worker.is_reaped = !matches!(worker.child.try_wait(), Ok(None));
            if !worker.is_reaped {
                return Ok(worker);
            }
        }
        Ok(Self::start(waiting)?.0)
    }

    pub fn give_back(self) {
        lock(&IDLE).push(self);
    }

    fn start(waiting: Waiting<'_>) -> Result<(Self, String), String> {
        let spawn = || {
            let (ours, theirs) = UnixStream::pair()?;
            ours.set_read_timeout(Some(TICK))?;
            let link = Link::new(ours)?;
            // What a plugin prints must not mix with results. In its own group, it is out of Ctrl-C's reach.
            let mut command = own_command();
            command.arg("--worker").stdin(OwnedFd::from(theirs)).stdout(io::stderr()).process_group(0);
            io::Result::Ok(Self {
                child: command.spawn()?,
                link,
                is_reaped: false,
                is_background: is_background(),
            })
        };
        let mut worker = spawn().map_err(|error| format!("cannot start Python for the plugins: {error}"))?;
        let files = lock(&FILES).clone();
        worker
            .send(&Request::Load(files.iter().map(|(path, bytes)| (path.clone(), bytes.len())).collect()))?;
        files.iter().try_for_each(|(_, bytes)| worker.link.send_bytes(bytes)).map_err(|_| worker.end())?;
        let descriptions = worker.receive_within::<Result<String, String>>(LOAD_SECONDS, waiting)??;
        Ok((worker, descriptions))
    }

    pub fn send(&mut self, message: &impl Serialize) -> Result<(), String> {
        self.link.send(message).map_err(|_| self.end())
    }

    /// The next message. After an error the worker is of no further use.
    pub fn receive<T: DeserializeOwned>(&mut self, waiting: Waiting<'_>) -> Result<T, String> {
        loop {
            match self.link.receive() {
                Ok(message) => return Ok(message),
                Err(error) if error.kind() == ErrorKind::WouldBlock => waiting()?,
                Err(_) => return Err(self.end()),
            }
        }
    }

    pub fn receive_within<T: DeserializeOwned>(
        &mut self,
        seconds: f64,
        waiting: Waiting<'_>,
    ) -> Result<T, String> {
        let mut ticks = 0..watchdog::ticks(seconds);
        self.receive(&mut || {
            ticks.next().ok_or_else(|| format!("the plugin's process has not answered in {seconds} s"))?;
            waiting()
        })
    }

    /// Ends the process, and says how it ended.
    fn end(&mut self) -> String {
        // Once it is reaped, its number may be another's.
        if !std::mem::replace(&mut self.is_reaped, true) {
            let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        }
        match self.child.wait() {
            Ok(status) if status.code() == Some(STUCK) => {
                "the plugin ran past its `timeout` without yielding, and could not be interrupted".into()
            }
            Ok(status) => format!("the plugin's process ended, with {status}"),
            Err(error) => format!("the plugin's process is lost: {error}"),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.end();
    }
}
