//! A queued experiment whose protocol or jammer is edited, missing, or at fault.

use std::sync::Arc;

use hopyard::catalogue::Catalogue;
use hopyard::coordinator::{Client, Config, Coordinator, ExperimentState};
use hopyard::jammer::{Blanket, Briefing, JammerEntry};
use hopyard::protocol::{MultiCastAdp, ProtocolEntry};
use hopyard::rpc::Credentials;
use tokio::runtime::Runtime;

use super::lab::*;

fn install(name: &str, version: &str) {
    let protocol = ProtocolEntry::of_stretches(name, |_| Ok(|_| MultiCastAdp::new(2, 1, 0.1)));
    let jammer = JammerEntry::new(name, |_| Ok(|_: &Briefing| Blanket));
    let catalogue =
        Catalogue::new().with_protocol(protocol.version(version)).with_jammer(jammer.version(version));
    catalogue.install().unwrap();
}

/// Lets `work` call a coordinator in this process, which has the catalogue, and then stops it.
fn with_coordinator<T>(config: Config, work: impl FnOnce(&Client, &str) -> T) -> T {
    let runtime = Runtime::new().unwrap();
    let coordinator = runtime.block_on(Coordinator::start(config)).unwrap();
    let done = work(&Client::new(coordinator.url(), &Credentials::default()).unwrap(), coordinator.url());
    runtime.block_on(coordinator.stop());
    done
}

fn on_store(lab: &Lab) -> Config {
    Config { data: Some(lab.path("data")), workers: 1, ..Config::default() }
}

#[test]
fn an_experiment_waits_for_its_version_of_the_code_and_holds_up_no_other() {
    let lab = Lab::new();
    install("edited", "first");
    let of_protocol = tiny(&["backend=model", "trials=2", "sweep.protocol.name=['decay', 'edited']"]);
    let of_jammer = tiny(&["backend=model", "jammer.strategy=edited"]);
    let ids = with_coordinator(on_store(&lab), |client, _| {
        let running = tiny(&["backend=model", ENDLESS[1], ENDLESS[2], "jammer.strategy=edited"]);
        let ids = [&running, &of_protocol, &of_jammer].map(|it| client.submit(it).unwrap().id);
        until_status(client, ids[0], |status| !status.running.is_empty());
        ids
    });
    let assert_waiting = |client: &Client, ids: &[_]| {
        let other = tiny(&["backend=model"]);
        assert_undisturbed(client, client.submit(&other).unwrap().id, &other);
        for &id in ids {
            let status = client.experiment(id).unwrap().0;
            assert!(!status.state.is_finished() && status.expected_start.is_none(), "{status:?}");
            assert!(status.reason.as_ref().unwrap().contains("version \"first\" of `edited`"), "{status:?}");
        }
    };
    install("edited", "second");
    with_coordinator(on_store(&lab), |client, _| assert_waiting(client, &ids));

    let (without_the_code, client) = lab.coordinator("");
    assert_waiting(&client, &ids);
    assert_eq!(client.cancel(ids[0]).unwrap().state, ExperimentState::Cancelled);
    drop(without_the_code);

    install("edited", "first");
    with_coordinator(on_store(&lab), |client, _| {
        assert_undisturbed(client, ids[1], &of_protocol);
        assert_undisturbed(client, ids[2], &of_jammer);
    });
}

#[test]
fn a_resumed_experiment_waits_for_daemons_that_have_its_code_and_a_new_one_fails() {
    let lab = Lab::new();
    install("not-on-daemons", "first");
    let submission = tiny(&["backend=daemons", "protocol.name=not-on-daemons"]);
    let resumed = with_coordinator(on_store(&lab), |client, _| client.submit(&submission).unwrap().id);
    with_coordinator(on_store(&lab), |client, url| {
        let air = lab.air("127.0.0.1:0");
        let keys = |name| format!("name = '{name}'\ncoordinator = '{url}'\nradio.air = '{}'", air.url());
        let _daemons = ["a", "b"].map(|name| lab.start("daemon", &keys(name)));
        let new = client.submit(&submission).unwrap().id;
        until_status(client, new, |status| status.state == ExperimentState::Failed);
        let status = until_status(client, resumed, |it| {
            it.reason.as_ref().is_some_and(|it| it.contains("cannot play"))
        });
        assert_eq!(status.state, ExperimentState::Running);
    });
}

#[test]
fn a_trial_that_is_stopped_because_another_fails_says_so() {
    let spectators: hopyard::coordinator::Spectators = Arc::new(|context| {
        assert_eq!(context.number, 0);
        None
    });
    with_coordinator(
        Config { workers: 2, spectators: Some(spectators), ..Config::default() },
        |client, _| {
            let id =
                client.submit(&tiny(&[&ENDLESS[..], &["backend=model", "trials=2"]].concat())).unwrap().id;
            let reason = trials(result_of(client, id)).remove(0).reason.unwrap();
            assert!(reason.contains("the experiment failed, since trial 1 could not run"), "{reason}");
        },
    );
}
