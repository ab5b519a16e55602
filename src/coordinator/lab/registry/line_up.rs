//! Who plays a trial.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Instant;

use super::members::{RegisteredDaemon, Registry, natural_order};
use crate::coordinator::TrialError;
use crate::coordinator::lab::conduct::RemoteDaemon;
use crate::experiment::Settings;
use crate::jammer::Knowledge;

/// The kind of a simulated radio, and so the name that stands for any simulated air: all give the same results.
pub(crate) const SIMULATED: &str = "simulated";

/// The radios that a trial needs, all on one medium.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Need {
    nodes: usize,
    jammer: bool,
    full_duplex_jammer: bool,
}

impl Need {
    pub fn of(settings: &Settings) -> Self {
        let jammer = settings.jammer.spendable() > 0;
        let full_duplex_jammer = jammer && settings.trial(0).adversary().knowledge() == Knowledge::Sensing;
        Self { nodes: settings.network.nodes as usize, jammer, full_duplex_jammer }
    }
}

impl fmt::Display for Need {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let jammer = match self {
            Need { full_duplex_jammer: true, .. } => " and a full-duplex jammer",
            Need { jammer: true, .. } => " and a jammer",
            _ => "",
        };
        write!(out, "{} nodes{jammer}", self.nodes)
    }
}

/// The daemons of one trial. Their medium is theirs until [`Registry::release`].
pub struct LineUp {
    pub medium: String,
    /// What the experiment's later trials must run on, so that its results come from one set of radios.
    pub tie: String,
    pub nodes: Vec<RemoteDaemon>,
    pub jammer: Option<RemoteDaemon>,
}

impl LineUp {
    pub fn is_simulated(&self) -> bool {
        self.nodes.iter().all(|node| node.status.radio.as_ref().is_some_and(|radio| radio.kind == SIMULATED))
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.nodes.iter().chain(&self.jammer).map(|participant| participant.status.name.as_str())
    }
}

/// Enough daemons on one medium, which may be in use.
struct Candidates<'a> {
    medium: &'a str,
    nodes: Vec<&'a RegisteredDaemon>,
    jammer: Option<&'a RegisteredDaemon>,
}

impl Registry {
    /// Takes a free medium that meets `need`. With a `tie`, only that one will do.
    pub fn claim(&mut self, need: Need, tie: Option<&str>, now: Instant) -> Option<LineUp> {
        let free = self.candidates(need, tie, now).filter(|found| self.is_free(found.medium, now));
        let found = free.min_by_key(|found| self.failed_media.get(found.medium))?;
        let addresses: Vec<_> =
            found.nodes.iter().chain(&found.jammer).map(|member| member.address()).collect();
        let line_up = LineUp {
            medium: found.medium.into(),
            tie: tie.unwrap_or(if found.nodes[0].is_simulated() { SIMULATED } else { found.medium }).into(),
            nodes: found.nodes.iter().map(|member| member.participant.clone()).collect(),
            jammer: found.jammer.map(|member| member.participant.clone()),
        };
        self.in_use.insert(line_up.medium.clone(), line_up.names().map(str::to_owned).collect());
        addresses.into_iter().for_each(|address| self.set_on_air(address, true, now));
        Some(line_up)
    }

    /// Puts the medium of `line_up` behind the others, since it failed a trial and no daemon is to blame.
    pub fn demote(&mut self, line_up: &LineUp, now: Instant) {
        self.failed_media.insert(line_up.medium.clone(), now);
    }

    /// Frees the medium of `line_up`.
    pub fn release(&mut self, line_up: &LineUp) {
        self.in_use.remove(&line_up.medium);
    }

    /// Clears the record of those who saw a trial through.
    pub fn clear_failures(&mut self, line_up: &LineUp) {
        self.failed_media.remove(&line_up.medium);
        for name in line_up.names() {
            if let Some(member) = self.members.get_mut(name) {
                (member.failures, member.last_failure) = (0, None);
                self.on_air.remove(&member.address());
            }
        }
    }

    /// The media that meet `need`, free or not. If there are none, says what is lacking.
    pub fn media_for(&self, need: Need, tie: Option<&str>, now: Instant) -> Result<Vec<&str>, TrialError> {
        let media: Vec<&str> = self.candidates(need, tie, now).map(|found| found.medium).collect();
        if !media.is_empty() {
            return Ok(media);
        }
        let place = tie.map_or("one medium".into(), |tie| format!("the medium {tie}"));
        let best = self.by_medium(tie, now).into_iter().max_by_key(|(_, members)| members.len());
        let found = best.map_or("no such daemon is ready".into(), |(medium, members)| {
            let able = |role| members.iter().filter(|member| member.may_play(role)).count();
            let (all, nodes, jammers) = (members.len(), able("node"), able("jammer"));
            match nodes == all && jammers == all {
                true => format!("{medium} has {all} ready"),
                false => {
                    format!("{medium} has {all} ready, of which {nodes} may be nodes and {jammers} may jam")
                }
            }
        });
        let wanted = self.members.values().filter(|member| member.is_online(now) && self.meets(member, tie));
        let outage = wanted.filter_map(|member| self.airs.outage(member.spelled_medium())).next();
        let outage = outage.map(|outage| format!("; {outage}")).unwrap_or_default();
        Err(TrialError::Interrupted(format!("it needs {need} on {place}, and {found}{outage}")))
    }

    /// Whether any daemon that is online and meets `tie` is simulated. `None` if there is no such daemon.
    pub fn has_simulated(&self, tie: Option<&str>, now: Instant) -> Option<bool> {
        let online = self.members.values().filter(|member| member.is_online(now) && self.meets(member, tie));
        online.map(RegisteredDaemon::is_simulated).max()
    }

    fn is_free(&self, medium: &str, now: Instant) -> bool {
        let may_be_on_air = |member: &RegisteredDaemon| {
            member.has_old_trial && member.is_online(now) || self.is_in_trial(member.name())
        };
        !self.in_use.contains_key(medium)
            && !self.members.values().any(|member| may_be_on_air(member) && self.medium_of(member) == medium)
    }

    fn meets(&self, member: &RegisteredDaemon, tie: Option<&str>) -> bool {
        tie.is_none_or(|tie| match tie {
            SIMULATED if member.is_simulated() => true,
            _ => self.airs.medium(tie) == self.medium_of(member),
        })
    }

    fn by_medium(&self, tie: Option<&str>, now: Instant) -> BTreeMap<&str, Vec<&RegisteredDaemon>> {
        let mut media = BTreeMap::<_, Vec<_>>::new();
        for member in self.usable_members(now) {
            if self.meets(member, tie) && self.airs.outage(member.spelled_medium()).is_none() {
                media.entry(self.medium_of(member)).or_default().push(member);
            }
        }
        media
    }

    /// Roles go by name, so that a lab gives the same radio the same role in every trial.
    /// A radio that may only listen comes last, since a trial would be refused with it.
    fn candidates(
        &self,
        need: Need,
        tie: Option<&str>,
        now: Instant,
    ) -> impl Iterator<Item = Candidates<'_>> {
        self.by_medium(tie, now).into_iter().filter_map(move |(medium, mut nodes)| {
            nodes.sort_by_key(|member| (member.only_listens(), natural_order(member.name())));
            let mut jammer = None;
            if need.jammer {
                let able = nodes.iter().enumerate().filter(|(_, member)| {
                    member.may_play("jammer") && (member.is_full_duplex() || !need.full_duplex_jammer)
                });
                let (place, _) = able.min_by_key(|(place, member)| {
                    (member.may_play("node"), member.only_listens(), Reverse(*place))
                })?;
                jammer = Some(nodes.remove(place));
            }
            nodes.retain(|member| member.may_play("node"));
            nodes.truncate(need.nodes);
            (nodes.len() == need.nodes).then_some(Candidates { medium, nodes, jammer })
        })
    }
}

impl RegisteredDaemon {
    fn may_play(&self, role: &str) -> bool {
        ["", role].contains(&self.participant.status.role.as_str())
    }

    fn is_simulated(&self) -> bool {
        self.participant.status.radio.as_ref().is_some_and(|radio| radio.kind == SIMULATED)
    }

    fn only_listens(&self) -> bool {
        let radio = self.participant.status.radio.as_ref();
        radio.and_then(|radio| radio.sdr.as_ref()).is_some_and(|sdr| !sdr.may_transmit)
    }

    fn is_full_duplex(&self) -> bool {
        self.participant.status.radio.as_ref().is_some_and(|radio| radio.full_duplex)
    }
}
