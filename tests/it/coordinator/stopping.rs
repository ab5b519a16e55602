//! `stop-all` and `cancel`.

use hopyard::coordinator::{DaemonState, ExperimentState};
use rustix::process::Signal;

use super::lab::*;
use crate::support::stderr;

/// The status of `hopyard stop-all`, and its error.
fn stop_all(coordinator: &Service) -> (Option<i32>, String) {
    let output = call(coordinator, "stop-all", None).output().unwrap();
    (output.status.code(), stderr(&output))
}

#[test]
fn a_daemon_that_went_silent_in_a_trial_is_named_until_it_confirms() {
    let lab = Lab::new();
    let (mut coordinator, client) = lab.coordinator("");
    let (_air, daemons) = lab.bench(3, &coordinator, &client);
    let id = client.submit(&endless("daemons")).unwrap().id;
    until_status(&client, id, |status| status.running.iter().any(|trial| trial.slot > 0));
    daemons[2].signal(Signal::STOP);
    result_of(&client, id);
    until_daemon(&client, "radio-2", DaemonState::Offline);
    let (status, error) = stop_all(&coordinator);
    assert!(status == Some(1) && error.contains("radio-2") && !error.contains("radio-1"), "{error}");

    coordinator.kill();
    let (coordinator, _) = lab.coordinator(&format!("listen = '{}'", coordinator.address()));
    let (status, error) = stop_all(&coordinator);
    assert!(status == Some(1) && error.contains("radio-2"), "a restart must not forget it: {error}");
    daemons[2].signal(Signal::CONT);
    assert_eq!(stop_all(&coordinator).0, Some(0));
}

#[test]
fn a_daemon_that_was_killed_in_a_trial_is_named_and_one_that_left_idle_is_not() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let (_air, mut daemons) = lab.bench(4, &coordinator, &client);
    daemons[3].kill();
    until_daemon(&client, "radio-3", DaemonState::Offline);
    assert_eq!(stop_all(&coordinator).0, Some(0));

    let id = client.submit(&endless("daemons")).unwrap().id;
    until_status(&client, id, |status| status.running.iter().any(|trial| trial.slot > 0));
    daemons[0].kill();
    result_of(&client, id);
    let (status, error) = stop_all(&coordinator);
    assert!(status == Some(1) && error.contains("radio-0") && !error.contains("radio-3"), "{error}");
}

#[test]
fn another_daemon_at_the_same_address_or_of_the_same_name_confirms_nothing() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let (air, mut daemons) = lab.bench(3, &coordinator, &client);
    let id = client.submit(&endless("daemons")).unwrap().id;
    until_status(&client, id, |status| status.running.iter().any(|trial| trial.slot > 0));
    daemons[1].signal(Signal::STOP);
    daemons[0].kill();
    result_of(&client, id);
    until_daemon(&client, "radio-1", DaemonState::Offline);

    let (address, there, here) = (daemons[0].address(), coordinator.url(), air.url());
    let keys = format!("listen = '{address}'\nname = 'other'\ncoordinator = '{there}'\nradio.air = '{here}'");
    let _others = [lab.start("daemon", &keys), lab.daemon("radio-1", &coordinator, &air)];
    ["other", "radio-1"].iter().for_each(|name| until_daemon(&client, name, DaemonState::Ready));
    let (status, error) = stop_all(&coordinator);
    assert!(status == Some(1) && error.contains("radio-0: another daemon answers"), "{error}");
    assert!(error.contains("radio-1"), "{error}");
    daemons[1].signal(Signal::CONT);
}

/// Left alone, each of these is in its first slots for minutes. `cancel` gives up waiting after 5 s.
#[test]
fn a_trial_is_cancelled_while_it_measures_floors_or_plays_one_slow_slot() {
    let lab = Lab::new();
    let (_coordinator, client) = lab.coordinator("");
    for size in ["nodes=4096, channels=256", "nodes=1024, channels=128"] {
        let id = client.submit(&tiny(&["backend=loopback", &format!("network={{{size}}}")])).unwrap().id;
        until_status(&client, id, |status| !status.running.is_empty());
        assert_eq!(client.cancel(id).unwrap().state, ExperimentState::Cancelled);
    }
}
