//! Each daemon, with its heartbeats and its failures.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::airs::Airs;
use crate::coordinator::lab::conduct::RemoteDaemon;
use crate::coordinator::limits::MAX_DAEMONS;
use crate::coordinator::{DaemonRecord, DaemonState, Error, Moment};
use crate::rpc::v1;

/// A daemon that misses this much of its heartbeats, which come each second, is offline.
pub(crate) const HEARTBEAT_TIMEOUT: Duration = Duration::from_secs(4);
/// Failures in a row that set a daemon aside.
pub(super) const MOST_FAILURES: u32 = 3;
/// After this long a daemon that was set aside gets another chance.
pub(super) const SET_ASIDE_FOR: Duration = Duration::from_secs(600);
/// An offline daemon is listed for this long.
pub(super) const REMEMBERED_FOR: Duration = Duration::from_secs(24 * 3600);

#[derive(Default)]
pub(crate) struct Registry {
    pub(super) members: BTreeMap<String, RegisteredDaemon>,
    /// Each medium on which a trial is running, with the daemons in that trial.
    pub(super) in_use: BTreeMap<String, BTreeSet<String>>,
    /// By name and URL, the daemons that may be transmitting, with when that was last seen.
    pub(super) on_air: BTreeMap<(String, String), Instant>,
    pub airs: Airs,
    /// When each medium last failed a trial through no daemon's fault.
    pub(super) failed_media: BTreeMap<String, Instant>,
    registrations: u64,
}

/// One registration. A later one under the same name voids it.
#[derive(Clone, Debug)]
pub(crate) struct Registration {
    pub name: String,
    serial: u64,
}

pub(super) struct RegisteredDaemon {
    pub(super) participant: RemoteDaemon,
    url: String,
    instance: String,
    serial: u64,
    last_heartbeat: Instant,
    /// Why it is not to be counted on until its next heartbeat.
    absence: Option<String>,
    /// Its connection closed while its heartbeats still came, as when it is shut down.
    pub(super) has_left: bool,
    /// It came with a trial, as after a coordinator's crash, and may be on the air until that one's lease lapses.
    pub(super) has_old_trial: bool,
    pub(super) failures: u32,
    pub(super) last_failure: Option<String>,
    set_aside_until: Option<Instant>,
}

impl RegisteredDaemon {
    pub fn name(&self) -> &str {
        &self.participant.status.name
    }

    pub fn address(&self) -> (String, String) {
        (self.name().into(), self.url.clone())
    }

    /// Its medium, as its config spells it.
    pub fn spelled_medium(&self) -> &str {
        self.participant.status.radio.as_ref().map_or("", |radio| &radio.medium)
    }

    pub fn is_remembered(&self, now: Instant) -> bool {
        now < self.last_heartbeat + REMEMBERED_FOR
    }

    pub fn is_online(&self, now: Instant) -> bool {
        self.absence.is_none() && now < self.last_heartbeat + HEARTBEAT_TIMEOUT
    }

    pub fn is_set_aside(&self, now: Instant) -> bool {
        self.set_aside_until.is_some_and(|until| now < until)
    }
}

impl Registry {
    /// Enters a daemon, anew or again.
    pub fn join(
        &mut self,
        participant: RemoteDaemon,
        url: &str,
        instance: &str,
        now: Instant,
    ) -> Result<Registration, Error> {
        self.members.retain(|_, member| member.is_remembered(now));
        if self.members.len() >= MAX_DAEMONS {
            self.members.retain(|_, member| member.is_online(now));
        }
        let name = participant.status.name.clone();
        match self.members.get(&name) {
            Some(other) if other.is_online(now) && other.url != url && other.instance != instance => {
                return Err(Error::Taken(format!("the name {name} belongs to the daemon at {}", other.url)));
            }
            None if self.members.len() >= MAX_DAEMONS => {
                return Err(Error::Full(format!("the lab is at its limit of {MAX_DAEMONS} daemons")));
            }
            _ => {}
        }
        let earlier = self.members.remove(&name);
        self.registrations += 1;
        let same_process = earlier.as_ref().filter(|earlier| earlier.instance == instance);
        let member = RegisteredDaemon {
            has_old_trial: !participant.status.trial_id.is_empty(),
            participant,
            url: url.into(),
            instance: instance.into(),
            serial: self.registrations,
            last_heartbeat: now,
            absence: None,
            has_left: false,
            // A restart earns one more try, not a clean slate: a daemon that crashes is restarted each time.
            set_aside_until: same_process.and_then(|earlier| earlier.set_aside_until),
            failures: earlier.as_ref().map_or(0, |earlier| earlier.failures),
            last_failure: earlier.and_then(|earlier| earlier.last_failure),
        };
        self.set_on_air(member.address(), member.has_old_trial, now);
        self.members.insert(name.clone(), member);
        Ok(Registration { name, serial: self.registrations })
    }

    /// Takes a heartbeat, and says whether `registration` still holds.
    pub fn heartbeat(&mut self, registration: &Registration, status: v1::DaemonStatus, now: Instant) -> bool {
        let Some(member) = self.holder(registration).filter(|_| status.name == registration.name) else {
            return false;
        };
        let (has_trial, address) = (!status.trial_id.is_empty(), member.address());
        // A trial that it kept through an absence has been given up here.
        member.has_old_trial = has_trial && (member.has_old_trial || !member.is_online(now));
        member.participant.status = status;
        member.last_heartbeat = now;
        member.absence = None;
        self.set_on_air(address, has_trial, now);
        true
    }

    /// Ends a registration, and says whether `registration` still held.
    pub fn leave(&mut self, registration: &Registration, why: &str, now: Instant) -> bool {
        let Some(member) = self.holder(registration) else { return false };
        member.has_left = now < member.last_heartbeat + HEARTBEAT_TIMEOUT;
        member.absence = Some(why.into());
        true
    }

    /// Whether a daemon on the air at `url` is online. If none is even remembered, that air is forgotten too.
    pub fn is_air_needed(&mut self, url: &str, now: Instant) -> Option<bool> {
        let users = self.members.values().filter(|member| member.spelled_medium() == url);
        users.map(|member| member.is_online(now)).max().or_else(|| {
            self.airs.forget(url);
            self.failed_media.remove(url);
            None
        })
    }

    pub(super) fn medium_of<'a>(&'a self, member: &'a RegisteredDaemon) -> &'a str {
        self.airs.medium(member.spelled_medium())
    }

    pub(super) fn is_in_trial(&self, name: &str) -> bool {
        self.in_use.values().any(|names| names.contains(name))
    }

    fn holder(&mut self, registration: &Registration) -> Option<&mut RegisteredDaemon> {
        self.members.get_mut(&registration.name).filter(|member| member.serial == registration.serial)
    }

    /// Counts a failure against the daemon called `name`, and says whether that sets it aside.
    pub fn blame(&mut self, name: &str, failure: &str, now: Instant) -> bool {
        let Some(member) = self.members.get_mut(name) else { return false };
        member.failures += 1;
        member.last_failure = Some(failure.into());
        member.absence.get_or_insert_with(|| format!("it has not answered since this failure: {failure}"));
        member.set_aside_until = (member.failures >= MOST_FAILURES).then(|| now + SET_ASIDE_FOR);
        member.set_aside_until.is_some()
    }

    /// The daemons that could take a trial, now or after the one that they are in.
    pub fn usable(&self, now: Instant) -> Vec<RemoteDaemon> {
        self.usable_members(now).map(|member| member.participant.clone()).collect()
    }

    pub(super) fn usable_members(&self, now: Instant) -> impl Iterator<Item = &RegisteredDaemon> {
        self.members.values().filter(move |member| member.is_online(now) && !member.is_set_aside(now))
    }

    /// Every daemon by name, with the status that it last sent.
    pub fn records(&self, now: Instant) -> Vec<(DaemonRecord, v1::DaemonStatus)> {
        let members = self.members.values().sorted_by_key(|member| natural_order(member.name()));
        members.map(|member| self.record(member, now)).collect()
    }

    fn record(&self, member: &RegisteredDaemon, now: Instant) -> (DaemonRecord, v1::DaemonStatus) {
        let mut status = member.participant.status.clone();
        status.radio.iter_mut().for_each(|radio| radio.medium = self.medium_of(member).into());
        let in_trial = self.is_in_trial(member.name());
        let failure = member.last_failure.clone();
        let (state, reason) = if member.is_set_aside(now) {
            let reason = failure.map(|last| {
                format!("it made {} trials in a row fail; the last cause was: {last}", member.failures)
            });
            (DaemonState::SetAside, reason)
        } else if !member.is_online(now) {
            (DaemonState::Offline, member.absence.clone().or(Some("its heartbeats stopped".into())))
        } else if in_trial || member.has_old_trial {
            (DaemonState::Busy, failure)
        } else {
            (DaemonState::Ready, self.airs.outage(member.spelled_medium()).or(failure))
        };
        let silent_for = now.saturating_duration_since(member.last_heartbeat);
        let last_heartbeat = Moment::from(std::time::SystemTime::now() - silent_for);
        let url = member.url.clone();
        (DaemonRecord::new(&status, url, state, reason, member.failures, last_heartbeat), status)
    }
}

impl DaemonRecord {
    pub(crate) fn new(
        status: &v1::DaemonStatus,
        url: String,
        state: DaemonState,
        reason: Option<String>,
        failures: u32,
        last_heartbeat: Moment,
    ) -> Self {
        let radio = status.radio.clone().unwrap_or_default();
        Self {
            name: status.name.clone(),
            url,
            version: status.version.clone(),
            realism: radio.realism(),
            kind: radio.kind,
            medium: radio.medium,
            full_duplex: radio.full_duplex,
            may_transmit: radio.sdr.as_ref().is_none_or(|sdr| sdr.may_transmit),
            clock: radio.sdr.map(|sdr| sdr.clock),
            role: Some(status.role.clone()).filter(|role| !role.is_empty()),
            state,
            reason,
            failures,
            last_heartbeat,
        }
    }
}

/// Puts `radio-2` before `radio-10`.
pub(super) fn natural_order(name: &str) -> (&str, Option<u64>, &str) {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (stem, name[stem.len()..].parse().ok(), name)
}
