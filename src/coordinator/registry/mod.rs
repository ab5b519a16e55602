//! The daemons, how they have behaved, and which media are in use. It is handed the time, and touches no socket.

mod line_up;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

pub(super) use line_up::{LineUp, Need};

use super::conduct::Participant;
use super::limits::MAX_DAEMONS;
use super::{DaemonRecord, DaemonState, Error, Moment};
use crate::rpc::pb;

/// A daemon that misses this much of its heartbeats, which come each second, is offline.
pub(super) const SILENCE: Duration = Duration::from_secs(4);
/// Failures in a row that set a daemon aside.
const STRIKES: u32 = 3;
/// After this long a daemon that was set aside gets another chance.
const SET_ASIDE_FOR: Duration = Duration::from_secs(600);
/// An offline daemon is listed for this long.
const REMEMBERED_FOR: Duration = Duration::from_secs(24 * 3600);

#[derive(Default)]
pub(super) struct Registry {
    members: BTreeMap<String, Member>,
    /// Each medium on which a trial is running, with the daemons in that trial.
    in_use: BTreeMap<String, BTreeSet<String>>,
    tickets: u64,
}

/// One registration. A later one under the same name voids it.
#[derive(Clone, Debug)]
pub(super) struct Ticket {
    pub name: String,
    serial: u64,
}

struct Member {
    participant: Participant,
    url: String,
    instance: String,
    serial: u64,
    last_heartbeat: Instant,
    /// Why it is not to be counted on until its next heartbeat.
    absence: Option<String>,
    /// It came with a trial, as after a coordinator's crash, and may be on the air until that one's lease lapses.
    winding_down: bool,
    failures: u32,
    last_failure: Option<String>,
    set_aside_until: Option<Instant>,
}

impl Member {
    fn name(&self) -> &str {
        &self.participant.status.name
    }

    fn medium(&self) -> &str {
        self.participant.status.radio.as_ref().map_or("", |radio| &radio.medium)
    }

    fn is_online(&self, now: Instant) -> bool {
        self.absence.is_none() && now < self.last_heartbeat + SILENCE
    }

    fn is_set_aside(&self, now: Instant) -> bool {
        self.set_aside_until.is_some_and(|until| now < until)
    }
}

impl Registry {
    /// Enters a daemon, anew or again.
    pub fn join(
        &mut self,
        participant: Participant,
        url: &str,
        instance: &str,
        now: Instant,
    ) -> Result<Ticket, Error> {
        self.members.retain(|_, member| now < member.last_heartbeat + REMEMBERED_FOR);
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
        self.tickets += 1;
        let member = Member {
            winding_down: !participant.status.trial_id.is_empty(),
            participant,
            url: url.into(),
            instance: instance.into(),
            serial: self.tickets,
            last_heartbeat: now,
            absence: None,
            // A restart earns one more try, not a clean slate: a daemon that crashes is restarted each time.
            set_aside_until: earlier
                .as_ref()
                .filter(|it| it.instance == instance)
                .and_then(|it| it.set_aside_until),
            failures: earlier.as_ref().map_or(0, |earlier| earlier.failures),
            last_failure: earlier.and_then(|earlier| earlier.last_failure),
        };
        self.members.insert(name.clone(), member);
        Ok(Ticket { name, serial: self.tickets })
    }

    /// Takes a heartbeat, and says whether `ticket` still holds.
    pub fn heartbeat(&mut self, ticket: &Ticket, status: pb::DaemonStatus, now: Instant) -> bool {
        let Some(member) = self.holder(ticket).filter(|_| status.name == ticket.name) else { return false };
        member.winding_down &= !status.trial_id.is_empty();
        member.participant.status = status;
        member.last_heartbeat = now;
        member.absence = None;
        true
    }

    /// Ends a registration, and says whether `ticket` still held.
    pub fn leave(&mut self, ticket: &Ticket, why: &str) -> bool {
        self.holder(ticket).map(|member| member.absence = Some(why.into())).is_some()
    }

    fn holder(&mut self, ticket: &Ticket) -> Option<&mut Member> {
        self.members.get_mut(&ticket.name).filter(|member| member.serial == ticket.serial)
    }

    /// Frees the medium of `line_up`.
    pub fn release(&mut self, line_up: &LineUp) {
        self.in_use.remove(&line_up.medium);
    }

    /// Clears the record of those who saw a trial through.
    pub fn commend(&mut self, line_up: &LineUp) {
        for name in line_up.names() {
            if let Some(member) = self.members.get_mut(name) {
                (member.failures, member.last_failure) = (0, None);
            }
        }
    }

    /// Counts a failure against the daemon called `name`, and says whether that sets it aside.
    pub fn blame(&mut self, name: &str, failure: &str, now: Instant) -> bool {
        let Some(member) = self.members.get_mut(name) else { return false };
        member.failures += 1;
        member.last_failure = Some(failure.into());
        member.absence.get_or_insert_with(|| format!("not heard from since this: {failure}"));
        member.set_aside_until = (member.failures >= STRIKES).then(|| now + SET_ASIDE_FOR);
        member.set_aside_until.is_some()
    }

    pub fn is_set_aside(&self, name: &str, now: Instant) -> bool {
        self.members.get(name).is_some_and(|member| member.is_set_aside(now))
    }

    /// How many daemons could take a trial, now or after the one that they are in.
    pub fn usable(&self, now: Instant) -> usize {
        self.members.values().filter(|member| member.is_online(now) && !member.is_set_aside(now)).count()
    }

    /// Every daemon whose heartbeats still come.
    pub fn participants(&self, now: Instant) -> Vec<Participant> {
        let is_alive = |member: &&Member| now < member.last_heartbeat + SILENCE;
        self.members.values().filter(is_alive).map(|member| member.participant.clone()).collect()
    }

    /// Every daemon by name, with the status that it last sent.
    pub fn records(&self, now: Instant) -> Vec<(DaemonRecord, pb::DaemonStatus)> {
        let mut members: Vec<&Member> = self.members.values().collect();
        members.sort_by_key(|member| line_up::natural_order(member.name()));
        members
            .into_iter()
            .map(|member| (self.record(member, now), member.participant.status.clone()))
            .collect()
    }

    fn record(&self, member: &Member, now: Instant) -> DaemonRecord {
        let in_trial = self.in_use.get(member.medium()).is_some_and(|names| names.contains(member.name()));
        let failure = member.last_failure.clone();
        let (state, reason) = if member.is_set_aside(now) {
            let reason = failure
                .map(|last| format!("it spoiled {} trials in a row, the last so: {last}", member.failures));
            (DaemonState::SetAside, reason)
        } else if !member.is_online(now) {
            (DaemonState::Offline, member.absence.clone().or(Some("its heartbeats stopped".into())))
        } else if in_trial || member.winding_down {
            (DaemonState::Busy, failure)
        } else {
            (DaemonState::Ready, failure)
        };
        let silent_for = now.saturating_duration_since(member.last_heartbeat);
        let last_heartbeat = Moment::from(std::time::SystemTime::now() - silent_for);
        DaemonRecord::new(
            &member.participant.status,
            member.url.clone(),
            state,
            reason,
            member.failures,
            last_heartbeat,
        )
    }
}

impl DaemonRecord {
    pub(super) fn new(
        status: &pb::DaemonStatus,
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

#[cfg(test)]
pub(super) mod tests;
