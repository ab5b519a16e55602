//! The daemons that may be transmitting: each that was given a trial, until it is known to have let go of it.

use std::collections::BTreeSet;
use std::time::Instant;

use super::members::{REMEMBERED_FOR, Registry};
use crate::rpc::Connection;

/// A daemon that `stop-all` calls.
pub(crate) struct ToStop {
    pub name: String,
    pub url: String,
    /// None if it is no longer a member.
    pub connection: Option<Connection>,
    /// It closed its connection while it had no trial, so it is no fault if it does not answer.
    pub left_idle: bool,
}

impl Registry {
    /// Each one's name and URL.
    pub fn on_air(&self) -> BTreeSet<(String, String)> {
        self.on_air.keys().cloned().collect()
    }

    /// Notes whether the daemon of this name and URL may be transmitting.
    pub fn set_on_air(&mut self, daemon: (String, String), may_be: bool, now: Instant) {
        if may_be {
            self.on_air.insert(daemon, now);
        } else if !self.is_in_trial(&daemon.0) {
            self.on_air.remove(&daemon);
        }
    }

    /// The names of those that may be transmitting, and are not heard from.
    pub fn lost_on_air(&self, now: Instant) -> BTreeSet<String> {
        let is_online = |name: &str| self.members.get(name).is_some_and(|member| member.is_online(now));
        let lost = self
            .on_air
            .iter()
            .filter(|((name, _), since)| now < **since + REMEMBERED_FOR && !is_online(name));
        lost.map(|((name, _), _)| name.clone()).collect()
    }

    /// Every member, however long it has been silent, and every former one that may be transmitting.
    pub fn daemons_to_stop(&mut self, now: Instant) -> Vec<ToStop> {
        self.on_air.retain(|_, since| now < *since + REMEMBERED_FOR);
        self.members.retain(|_, member| member.is_remembered(now));
        let mut former = self.on_air();
        let members = self.members.values().map(|member| ToStop {
            left_idle: !former.remove(&member.address()) && member.has_left,
            name: member.name().into(),
            url: member.address().1,
            connection: Some(member.participant.connection.clone()),
        });
        let members: Vec<_> = members.collect();
        let former =
            former.into_iter().map(|(name, url)| ToStop { name, url, connection: None, left_idle: false });
        members.into_iter().chain(former).collect()
    }
}
