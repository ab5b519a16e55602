//! Starts workers, and keeps the idle ones.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use rustix::process::{
    Pid, Signal, WaitId, WaitIdOptions, WaitOptions, getpid, getpriority_process, kill_process_group, waitid,
    waitpid,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::dependencies;
use super::link::{Link, Reads, Request};
use crate::errors::Fault;
use crate::role::watchdog::{self, STUCK, TICK};

/// Importing a large library from a network disk can take most of this.
const LOAD_SECONDS: f64 = 120.0;
const EXIT_SECONDS: f64 = 1.0;
/// How long a worker may stay stopped by a signal, which stops its own watchdog too.
const STOPPED_SECONDS: f64 = 5.0;

/// The command line that starts this package.
pub static PYTHON: OnceLock<Vec<OsString>> = OnceLock::new();
/// The plugins' files as they were first read, so that an edit cannot change what runs under their hashes.
static FILES: Mutex<Vec<(PathBuf, Arc<[u8]>)>> = Mutex::new(Vec::new());
static IDLE: Mutex<Vec<Worker>> = Mutex::new(Vec::new());
/// Those that a launcher has forked, which have loaded nothing yet.
static FORKED: Mutex<Vec<Worker>> = Mutex::new(Vec::new());
/// How many workers there are that have loaded the plugins, and the most that there were.
static ALIVE: AtomicUsize = AtomicUsize::new(0);
static MOST_ALIVE: AtomicUsize = AtomicUsize::new(0);

/// Takes over children of this process, each with its id and its socket. They are used before any is started.
pub fn adopt(children: Vec<(i32, i32)>) {
    let worker = |(id, socket)| {
        // SAFETY: Python has detached this socket, so nothing else closes it.
        let socket = unsafe { UnixStream::from_raw_fd(socket) };
        Worker::new(Pid::from_raw(id)?, socket).ok()
    };
    FORKED.lock().extend(children.into_iter().rev().filter_map(worker));
}

pub fn own_command() -> Command {
    let (program, arguments) =
        PYTHON.get().and_then(|python| python.split_first()).expect("`main` has set it");
    let mut command = Command::new(program);
    command.args(arguments);
    command
}

pub fn paths() -> Vec<PathBuf> {
    FILES.lock().iter().map(|(path, _)| path.clone()).collect()
}

/// Adds `files`, and returns the descriptions of all plugins so far.
pub fn load(files: Vec<(PathBuf, Arc<[u8]>)>) -> Result<String, Fault> {
    FILES.lock().extend(files);
    let (worker, descriptions) = Worker::start(&mut || Ok(()))?;
    *IDLE.lock() = vec![worker];
    Ok(descriptions)
}

/// Lets the idle workers exit, so that plugins close their files, and their CPU time counts as the command's.
/// Returns the most workers that there were at a time.
pub fn shut_down() -> usize {
    let mut idle = std::mem::take(&mut *IDLE.lock());
    idle.iter_mut().for_each(|worker| worker.send(&Request::Exit));
    idle.iter_mut().for_each(|worker| drop(worker.link.flush(0)));
    FORKED.lock().clear();
    idle.into_iter().for_each(Worker::await_exit);
    MOST_ALIVE.load(Relaxed)
}

/// What a worker finds under these names of dependencies.
pub fn look_up(names: Vec<String>) -> Result<Reads, Fault> {
    let mut worker = Worker::take(&mut || Ok(()))?;
    worker.send(&Request::LookUp(names));
    let reads = worker.receive(&mut || Ok(()))?;
    worker.give_back(true);
    Ok(reads)
}

/// Has a worker copy the plugins, and what they have `used`, to `directory`. Returns the paths of the plugins there,
/// and of all files.
pub fn save(directory: PathBuf, used: Reads) -> Result<(Vec<PathBuf>, Vec<PathBuf>), Fault> {
    let mut worker = Worker::take(&mut || Ok(()))?;
    worker.send(&Request::Save(directory, used));
    let saved = worker.receive(&mut || Ok(()))?;
    worker.give_back(true);
    saved
}

/// Whether this thread has lowered its priority, as a coordinator's simulations do to leave room for radios.
fn is_background() -> bool {
    getpriority_process(None).ok() > getpriority_process(Some(getpid())).ok()
}

/// Is called at each tick of a wait, and ends it by failing.
pub type Waiting<'a> = &'a mut dyn FnMut() -> Result<(), Fault>;

/// Dropping it kills the process, and any that a plugin started.
pub struct Worker {
    id: Pid,
    link: Link,
    is_reaped: bool,
    /// Whether it counts in [`ALIVE`].
    is_used: bool,
    /// It has the priority of the thread that started it.
    is_background: bool,
}

impl Worker {
    /// An idle worker, or else a new one.
    pub fn take(waiting: Waiting<'_>) -> Result<Self, Fault> {
        let next_idle = || {
            let mut idle = IDLE.lock();
            let place = idle.iter().rposition(|worker| worker.is_background == is_background())?;
            Some(idle.remove(place))
        };
        while let Some(mut worker) = next_idle() {
            worker.is_reaped = !matches!(waitpid(Some(worker.id), WaitOptions::NOHANG), Ok(None));
            if !worker.is_reaped && !worker.is_stopped() {
                return Ok(worker);
            }
        }
        Ok(Self::start(waiting)?.0)
    }

    /// Keeps it for another trial if its plugins are `as_loaded`, and else lets it exit.
    pub fn give_back(mut self, as_loaded: bool) {
        if as_loaded {
            IDLE.lock().push(self);
        } else {
            self.send(&Request::Exit);
            self.await_exit();
        }
    }

    fn await_exit(mut self) {
        // Nothing comes but the end of the socket, which closes with the process.
        let _ = self.receive_within::<()>(EXIT_SECONDS, &mut || Ok(()));
    }

    fn is_stopped(&self) -> bool {
        let options = WaitIdOptions::STOPPED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        matches!(waitid(WaitId::Pid(self.id), options), Ok(Some(_)))
    }

    fn new(id: Pid, socket: UnixStream) -> io::Result<Self> {
        let timed = socket.set_read_timeout(Some(TICK)).and(socket.set_write_timeout(Some(TICK)));
        let link = Link::new(socket);
        let worker = Self { id, link, is_reaped: false, is_used: false, is_background: is_background() };
        timed.map(|()| worker)
    }

    fn spawn() -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        // What a plugin prints must not mix with results. In its own group, it is out of Ctrl-C's reach.
        let mut command = own_command();
        command.arg("--worker").stdin(OwnedFd::from(theirs)).stdout(io::stderr()).process_group(0);
        // A set of strings then has the same order in every worker.
        if std::env::var_os("PYTHONHASHSEED").is_none() {
            command.env("PYTHONHASHSEED", "0");
        }
        Self::new(Pid::from_child(&command.spawn()?), ours)
    }

    fn start(waiting: Waiting<'_>) -> Result<(Self, String), Fault> {
        let forked = FORKED.lock().pop();
        let mut worker =
            forked.map_or_else(Self::spawn, Ok).map_err(|error| Fault::CannotStart(error.to_string()))?;
        worker.is_used = true;
        MOST_ALIVE.fetch_max(ALIVE.fetch_add(1, Relaxed) + 1, Relaxed);
        let files = FILES.lock().clone();
        worker.send(&Request::Load(files.iter().map(|(path, bytes)| (path.clone(), bytes.len())).collect()));
        files.iter().for_each(|(_, bytes)| worker.link.send_bytes(bytes));
        let (descriptions, reads) =
            worker.receive_within::<Result<(String, Reads), Fault>>(LOAD_SECONDS, waiting)??;
        dependencies::note(reads)?;
        Ok((worker, descriptions))
    }

    /// Queues `message`, which goes out when an answer is awaited.
    pub fn send(&mut self, message: &impl Serialize) {
        self.link.send(message);
    }

    /// The next message. After an error the worker is of no further use.
    pub fn receive<T: DeserializeOwned>(&mut self, waiting: Waiting<'_>) -> Result<T, Fault> {
        self.receive_unless_stopped_for(STOPPED_SECONDS, waiting)
    }

    pub fn receive_unless_stopped_for<T: DeserializeOwned>(
        &mut self,
        seconds: f64,
        waiting: Waiting<'_>,
    ) -> Result<T, Fault> {
        let (seconds, mut stopped_ticks) = (seconds.min(STOPPED_SECONDS), 0);
        loop {
            match self.link.receive() {
                Ok(message) => return Ok(message),
                Err(error) if error.kind() == ErrorKind::WouldBlock => waiting()?,
                Err(_) => return Err(self.end()),
            }
            stopped_ticks = if self.is_stopped() { stopped_ticks + 1 } else { 0 };
            if stopped_ticks >= watchdog::ticks(seconds) {
                return Err(Fault::Stopped { seconds });
            }
        }
    }

    pub fn receive_within<T: DeserializeOwned>(
        &mut self,
        seconds: f64,
        waiting: Waiting<'_>,
    ) -> Result<T, Fault> {
        let mut ticks = 0..watchdog::ticks(seconds);
        self.receive(&mut || {
            ticks.next().ok_or(Fault::NoAnswer { seconds })?;
            waiting()
        })
    }

    /// Ends the process, and says how it ended.
    fn end(&mut self) -> Fault {
        // Once it is reaped, its number may be another's.
        if std::mem::replace(&mut self.is_reaped, true) {
            return Fault::Exited("a status that is lost".into());
        }
        let _ = kill_process_group(self.id, Signal::KILL);
        let waited = rustix::io::retry_on_intr(|| waitpid(Some(self.id), WaitOptions::empty()));
        match waited.map(|ended| ExitStatus::from_raw(ended.map_or(0, |(_, status)| status.as_raw()))) {
            Ok(status) if status.code() == Some(STUCK) => Fault::Stuck,
            Ok(status) => Fault::Exited(status.to_string()),
            Err(error) => Fault::Exited(format!("a status that is lost: {error}")),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.end();
        ALIVE.fetch_sub(self.is_used.into(), Relaxed);
    }
}
