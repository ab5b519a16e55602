use std::time::Instant;

use super::members::*;
use super::*;
use crate::coordinator::lab::conduct::RemoteDaemon;
use crate::coordinator::{DaemonRecord, DaemonState, Error};
use crate::experiment::Experiment;
use crate::rpc::v1;
use crate::rpc::{Credentials, connect};

pub fn status(name: &str, medium: &str) -> v1::DaemonStatus {
    let mut status = v1::DaemonStatus { name: name.into(), ..Default::default() };
    let radio = status.radio.insert(v1::RadioInfo::default());
    (radio.kind, radio.medium) = ("usrp".into(), medium.into());
    status
}

/// Its connection is lazy, and is never used.
pub fn participant(status: v1::DaemonStatus) -> RemoteDaemon {
    RemoteDaemon { status, connection: connect("127.0.0.1:0", &Credentials::default()).unwrap() }
}

fn join(registry: &mut Registry, status: v1::DaemonStatus, now: Instant) -> Registration {
    let url = format!("http://{}", status.name);
    registry.join(participant(status), &url, "first", now).unwrap()
}

fn need(nodes: u32, jammer: &str) -> Need {
    let text = format!("network = {{ nodes = {nodes}, channels = 2 }}\njammer.strategy = '{jammer}'");
    Need::of(&Experiment::parse("test", &text, &[]).unwrap().points()[0].settings)
}

fn names(line_up: &LineUp) -> String {
    line_up.names().collect::<Vec<_>>().join(" ")
}

fn state_of(registry: &Registry, name: &str, now: Instant) -> DaemonRecord {
    registry.records(now).into_iter().map(|(record, _)| record).find(|record| record.name == name).unwrap()
}

#[tokio::test]
async fn a_medium_runs_one_trial_at_a_time_and_another_runs_beside_it() {
    let (mut registry, now) = (Registry::default(), Instant::now());
    for (name, medium) in [("r10", "a"), ("r2", "a"), ("r1", "a"), ("r3", "a"), ("s1", "b"), ("s2", "b")] {
        join(&mut registry, status(name, medium), now);
    }
    let first = registry.claim(need(2, "none"), None, now).unwrap();
    assert_eq!(names(&first), "r1 r2");
    assert!(registry.claim(need(2, "none"), Some("a"), now).is_none());
    assert_eq!(names(&registry.claim(need(2, "none"), None, now).unwrap()), "s1 s2");
    assert_eq!(state_of(&registry, "r2", now).state, DaemonState::Busy);
    registry.release(&first);
    assert_eq!(names(&registry.claim(need(2, "blanket"), None, now).unwrap()), "r1 r2 r10");

    let lack = registry.media_for(need(5, "none"), None, now).unwrap_err().to_string();
    assert_eq!(lack, "it needs 5 nodes on one medium, and a has 4 ready");
}

#[tokio::test]
async fn roles_and_duplex_decide_who_jams() {
    let (mut registry, now) = (Registry::default(), Instant::now());
    for (name, role, full_duplex) in
        [("a", "jammer", false), ("b", "", true), ("c", "node", true), ("d", "", false)]
    {
        let mut status = status(name, "bench");
        status.role = role.into();
        status.radio.as_mut().unwrap().full_duplex = full_duplex;
        join(&mut registry, status, now);
    }
    let mut line_up = |nodes, jammer| {
        registry
            .claim(need(nodes, jammer), None, now)
            .inspect(|line_up| registry.release(line_up))
            .map(|it| names(&it))
    };
    assert_eq!(line_up(3, "blanket").unwrap(), "b c d a");
    assert_eq!(line_up(2, "follow").unwrap(), "c d b");
    assert_eq!(line_up(3, "follow"), None);
    assert_eq!(line_up(4, "none"), None);
}

#[tokio::test]
async fn three_failures_in_a_row_set_a_daemon_aside_until_a_restart_or_for_a_while() {
    let (mut registry, now) = (Registry::default(), Instant::now());
    let registrations = ["a", "b", "c"].map(|name| join(&mut registry, status(name, "bench"), now));
    let fail = |registry: &mut Registry| {
        let set_aside = registry.blame("a", "no samples", now);
        assert_eq!(registry.usable(now).len(), 2, "it is not trusted before its next heartbeat");
        assert!(registry.heartbeat(&registrations[0], status("a", "bench"), now));
        set_aside
    };
    assert!(!fail(&mut registry) && !fail(&mut registry));
    let line_up = registry.claim(need(2, "none"), None, now).unwrap();
    registry.clear_failures(&line_up);
    registry.release(&line_up);
    assert!(!fail(&mut registry) && !fail(&mut registry) && fail(&mut registry));

    let record = state_of(&registry, "a", now);
    assert_eq!(record.state, DaemonState::SetAside);
    assert!(record.reason.unwrap().contains("no samples"));
    assert_eq!(Vec::from_iter(registry.usable(now).into_iter().map(|it| it.status.name)), ["b", "c"]);
    assert_eq!(names(&registry.claim(need(2, "none"), None, now).unwrap()), "b c");

    let registration = join(&mut registry, status("a", "bench"), now);
    assert_eq!(state_of(&registry, "a", now).state, DaemonState::SetAside, "reconnecting is no restart");
    let later = now + SET_ASIDE_FOR;
    registry.heartbeat(&registration, status("a", "bench"), later);
    assert_eq!(state_of(&registry, "a", later).state, DaemonState::Ready);
    assert!(registry.blame("a", "no samples", later));

    registry.join(participant(status("a", "bench")), "http://a", "second", later).unwrap();
    assert_eq!(state_of(&registry, "a", later).state, DaemonState::Ready);
}

#[tokio::test]
async fn a_name_is_held_while_its_heartbeats_come() {
    let (mut registry, now) = (Registry::default(), Instant::now());
    let first = join(&mut registry, status("a", "bench"), now);
    let mut rival = |now| registry.join(participant(status("a", "bench")), "http://other", "second", now);
    assert!(matches!(rival(now), Err(Error::Taken(_))));
    assert!(rival(now + HEARTBEAT_TIMEOUT).is_ok());
    assert!(!registry.heartbeat(&first, status("a", "bench"), now + HEARTBEAT_TIMEOUT));
    assert!(!registry.leave(&first, "gone", now));
    assert_eq!(registry.usable(now + HEARTBEAT_TIMEOUT).len(), 1);
}

#[tokio::test]
async fn a_medium_is_left_alone_while_a_daemon_on_it_has_an_earlier_trial() {
    let (mut registry, now) = (Registry::default(), Instant::now());
    join(&mut registry, status("a", "bench"), now);
    join(&mut registry, status("b", "bench"), now);
    let registration =
        join(&mut registry, v1::DaemonStatus { trial_id: "old".into(), ..status("c", "bench") }, now);
    assert!(registry.claim(need(2, "none"), None, now).is_none());
    registry.heartbeat(&registration, status("c", "bench"), now);
    assert!(registry.claim(need(2, "none"), None, now).is_some());
}
