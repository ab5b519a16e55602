//! Generators that run in a worker, one step for each request.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::dependencies;
use super::link::Request;
use super::pool::Worker;
use crate::catalogue::Host;
use crate::errors::Fault;
use crate::role::{Call, Role};

/// The longest step on a real radio. With the watchdog's grace, a blocked plugin is off the air within 2 s.
const ON_AIR_SECONDS: f64 = 1.0;
/// A worker's own watchdog acts well before this much more has passed, unless the process is frozen.
const FROZEN_SECONDS: f64 = 0.6;

struct Daemon {
    is_real_radio: bool,
    is_stopped: Box<dyn Fn() -> bool>,
}

thread_local! {
    /// A trial's generators are all started on one thread, and share a worker.
    static SESSION: RefCell<Weak<Session>> = RefCell::default();
    static DAEMON: RefCell<Option<Daemon>> = const { RefCell::new(None) };
}

/// Has a worker ready, since a radio cannot wait for Python to start.
pub fn prepare_daemon(is_real_radio: bool, is_stopped: Box<dyn Fn() -> bool>) {
    DAEMON.set(Some(Daemon { is_real_radio, is_stopped }));
    Worker::take(&mut check_stop).into_iter().for_each(|worker| worker.give_back(true));
}

fn check_stop() -> Result<(), Fault> {
    let is_stopped = DAEMON.with_borrow(|daemon| daemon.as_ref().is_some_and(|daemon| (daemon.is_stopped)()));
    if is_stopped { Err(Fault::Cancelled("the trial was stopped".into())) } else { Ok(()) }
}

/// A worker, or why it was lost.
struct Session(Mutex<Result<Worker, Fault>>);

impl Session {
    fn of_this_thread() -> Arc<Self> {
        SESSION.with_borrow_mut(|current| {
            current.upgrade().unwrap_or_else(|| {
                let session = Arc::new(Self(Mutex::new(Worker::take(&mut check_stop))));
                *current = Arc::downgrade(&session);
                session
            })
        })
    }

    fn ask<T: DeserializeOwned>(
        &self,
        request: &Request,
        body: &impl Serialize,
        timeout: f64,
    ) -> Result<T, Fault> {
        let mut held = self.0.lock();
        let answer = held.as_mut().map_err(|lost| lost.clone()).and_then(|worker| {
            worker.send(request);
            worker.send(body);
            let (answer, reads) = worker.receive_within(timeout + FROZEN_SECONDS, &mut check_stop)?;
            dependencies::note_in_trial(reads).map(|()| answer)
        });
        answer.inspect_err(|lost| *held = Err(lost.clone()))?
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if let Ok(as_loaded) = self.ask(&Request::Reset, &(), ON_AIR_SECONDS)
            && let Ok(worker) =
                std::mem::replace(self.0.get_mut(), Err(Fault::Cancelled("the trial is over".into())))
        {
            worker.give_back(as_loaded);
        }
    }
}

pub struct InWorker;

pub struct Player {
    session: Arc<Session>,
    step: Request,
    timeout: f64,
}

impl Host for InWorker {
    type Player<R: Role> = Player;

    fn start<R: Role>(call: &Call, start: R::Start) -> Result<Player, Fault> {
        let is_on_air =
            DAEMON.with_borrow(|daemon| daemon.as_ref().is_some_and(|daemon| daemon.is_real_radio));
        let timeout = if is_on_air { call.timeout.min(ON_AIR_SECONDS) } else { call.timeout };
        let session = Session::of_this_thread();
        let number = session.ask(&Request::Start(Call { timeout, ..call.clone() }), &start, timeout)?;
        Ok(Player { session, step: Request::Step(call.kind, number), timeout })
    }

    fn step<R: Role>(player: &mut Player, input: R::Input) -> Result<R::Output, Fault> {
        player.session.ask(&player.step, &input, player.timeout)
    }
}
