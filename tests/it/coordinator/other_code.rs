//! An experiment whose protocol or jammer is edited, missing, or at fault.

use std::sync::Arc;

use hopyard::catalogue::Catalogue;
use hopyard::coordinator::{Client, Config, Coordinator, ExperimentState};
use hopyard::jammer::{Blanket, Briefing, JammerEntry};
use hopyard::protocol::{MultiCastAdp, ProtocolEntry};
use hopyard::rpc::Credentials;
use tokio::runtime::Runtime;

use super::lab::*;
use crate::dashboard::http::request;
use crate::support::{hopyard, stderr};

fn catalogue(name: &str, version: &str) -> Catalogue {
    let protocol = ProtocolEntry::of_stretches(name, |_| Ok(|_| MultiCastAdp::new(2, 1, 0.1)));
    let jammer = JammerEntry::new(name, |_| Ok(|_: &Briefing| Blanket));
    Catalogue::new().with_protocol(protocol.version(version)).with_jammer(jammer.version(version))
}

/// Lets `work` call a coordinator in this process, which has the `catalogue`, and then stops it.
fn with_coordinator<T>(
    config: Config,
    catalogue: Catalogue,
    work: impl FnOnce(&Client, &Coordinator) -> T,
) -> T {
    let runtime = Runtime::new().unwrap();
    let coordinator = runtime.block_on(Coordinator::start_with(config, catalogue)).unwrap();
    let done = work(&Client::new(coordinator.url(), &Credentials::default()).unwrap(), &coordinator);
    runtime.block_on(coordinator.stop());
    done
}

fn on_store(lab: &Lab) -> Config {
    Config { data: Some(lab.path("data")), workers: 1, ..Config::default() }
}

#[test]
fn an_experiment_waits_for_its_version_of_the_code_and_holds_up_no_other() {
    let lab = Lab::new();
    let first = catalogue("edited", "first");
    let of_protocol = tiny(&["backend=model", "trials=2", "sweep.protocol.name=['decay', 'edited']"]);
    let of_jammer = tiny(&["backend=model", "jammer.strategy=edited"]);
    let ids = with_coordinator(on_store(&lab), first.clone(), |client, _| {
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
    with_coordinator(on_store(&lab), catalogue("edited", "second"), |client, _| assert_waiting(client, &ids));

    let (without_the_code, client) = lab.coordinator("");
    assert_waiting(&client, &ids);
    assert_eq!(client.cancel(ids[0]).unwrap().state, ExperimentState::Cancelled);
    drop(without_the_code);

    with_coordinator(on_store(&lab), first.clone(), |client, _| {
        assert_undisturbed_with(client, ids[1], &of_protocol, &first);
        assert_undisturbed_with(client, ids[2], &of_jammer, &first);
    });
}

#[test]
fn a_resumed_experiment_waits_for_daemons_that_have_its_code_and_a_new_one_fails() {
    let lab = Lab::new();
    let code = catalogue("not-on-daemons", "first");
    let submission = tiny(&["backend=daemons", "protocol.name=not-on-daemons"]);
    let resumed =
        with_coordinator(on_store(&lab), code.clone(), |client, _| client.submit(&submission).unwrap().id);
    with_coordinator(on_store(&lab), code, |client, coordinator| {
        let url = coordinator.url();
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
        Catalogue::new(),
        |client, _| {
            let id =
                client.submit(&tiny(&[&ENDLESS[..], &["backend=model", "trials=2"]].concat())).unwrap().id;
            let reason = trials(result_of(client, id)).remove(0).reason.unwrap();
            assert!(reason.contains("the experiment failed, since trial 1 could not run"), "{reason}");
        },
    );
}

#[test]
fn a_stored_result_opens_whatever_code_its_reader_has() {
    let lab = Lab::new();
    let with_page =
        || hopyard::dashboard::attach(Config { http: "127.0.0.1:0".parse().ok(), ..on_store(&lab) });
    // The `hopyard` command has none of the code.
    let command = |url: &str, words: &str| {
        hopyard().args(words.split(' ')).args(["--coordinator", url]).output().unwrap()
    };
    let get = |site: &str, path: &str| request(site, &format!("GET /api/experiments/1{path}"), &[], None);
    let read_all = |coordinator: &Coordinator| {
        ["list", "watch 1"].iter().for_each(|it| assert!(command(coordinator.url(), it).status.success()));
        let commands =
            ["result 1", "result 1 --json", "export 1", "export 1 --rows nodes", "export 1 --format json"];
        let printed = commands.map(|words| {
            let output = command(coordinator.url(), words);
            assert!(output.status.success(), "{words}: {}", stderr(&output));
            String::from_utf8(output.stdout).unwrap()
        });
        let paths =
            ["/sweep", "/trials/0/picture", "/files/report.html", "/files/trials.csv", "/files/result.json"];
        let site = coordinator.http_url().unwrap();
        let shown = paths.map(|path| {
            let reply = get(site, path);
            assert_eq!(reply.status, 200, "{path}: {}", reply.text());
            reply.text()
        });
        (printed, shown, get(site, "").json()["trial"].take())
    };
    let (window, actions) = ("/trials/0/picture?from=1&to=5", "export 1 --rows actions");

    let as_run = with_coordinator(with_page(), catalogue("own", "first"), |client, coordinator| {
        let own = tiny(&[
            "backend=model",
            "trials=2",
            "protocol.name=own",
            "jammer.strategy=own",
            "jammer.budget=9",
        ]);
        result_of(client, client.submit(&own).unwrap().id);
        assert!(command(coordinator.url(), actions).status.success());
        assert_eq!(get(coordinator.http_url().unwrap(), window).status, 200);
        let replayed = command(coordinator.url(), "replay 1");
        assert_eq!(replayed.status.code(), Some(1));
        assert!(
            stderr(&replayed).contains("no protocol `own` in version \"first\""),
            "{}",
            stderr(&replayed)
        );
        read_all(coordinator)
    });
    for (code, lack) in [
        (catalogue("own", "second"), "`own` has version \"second\" in this program, and version \"first\""),
        (Catalogue::new(), "no protocol `own` in version \"first\""),
    ] {
        with_coordinator(with_page(), code, |_, coordinator| {
            assert_eq!(read_all(coordinator), as_run);
            let refusal = stderr(&command(coordinator.url(), actions));
            assert!(refusal.contains(lack), "{refusal}");
            let refusal = get(coordinator.http_url().unwrap(), window).text().replace('\\', "");
            assert!(refusal.contains("cannot draw") && refusal.contains(lack), "{refusal}");
        });
    }
}
