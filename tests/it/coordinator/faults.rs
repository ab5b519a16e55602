//! Trials on daemons, with things going wrong around them.

use hopyard::coordinator::{Client, DaemonState, ExperimentId, ExperimentState, Submission};
use hopyard::results::Outcome;
use rustix::process::Signal;

use super::lab::*;
use crate::support::json_of;

fn on_daemons() -> Submission {
    tiny(&["backend=daemons", "trials=2", "jammer.strategy=blanket", "jammer.budget=50"])
}

/// Starts a trial that would never end, with another experiment behind it.
fn begin(client: &Client) -> (ExperimentId, ExperimentId) {
    let victim = client.submit(&endless("daemons")).unwrap().id;
    until_status(client, victim, |status| status.running.iter().any(|trial| trial.slot > 0));
    let next = client.submit(&on_daemons()).unwrap();
    assert_eq!((next.state, next.position), (ExperimentState::Queued, Some(1)), "the medium is in use");
    (victim, next.id)
}

#[track_caller]
fn assert_aborted(client: &Client, id: ExperimentId, culprit: &str) {
    let trial = trials(result_of(client, id)).remove(0);
    assert_eq!(trial.outcome, Outcome::Aborted);
    assert!(trial.reason.as_ref().unwrap().contains(culprit), "{:?}", trial.reason);
}

#[test]
fn a_daemon_that_is_killed_again_and_again_aborts_its_trials_and_is_set_aside() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let (air, mut daemons) = lab.bench(3, &coordinator, &client);
    let (victim, next) = begin(&client);
    daemons[1].kill();
    assert_aborted(&client, victim, "radio-1");
    until_daemon(&client, "radio-1", DaemonState::Offline);
    until_status(&client, next, |status| {
        status.reason.as_ref().is_some_and(|reason| reason.contains("has 2 ready"))
    });
    daemons[1] = lab.daemon("radio-1", &coordinator, &air);
    assert_undisturbed(&client, next, &on_daemons());

    for _ in 0..3 {
        daemons[1].kill();
        until("the daemon is gone", || {
            let state = client.lab_status().unwrap().daemons[1].state;
            (state == DaemonState::Offline).then_some(())
        });
        daemons[1] = lab.daemon("radio-1", &coordinator, &air);
        let victim = client.submit(&endless("daemons")).unwrap().id;
        until_status(&client, victim, |status| status.running.iter().any(|trial| trial.slot > 0));
        daemons[1].kill();
        assert_aborted(&client, victim, "radio-1");
    }
    let record = client.lab_status().unwrap().daemons.remove(1);
    assert_eq!((record.state, record.failures), (DaemonState::SetAside, 3));
    assert!(record.reason.unwrap().contains("3 trials in a row"));
}

#[test]
fn a_frozen_daemon_aborts_its_trial_and_the_next_runs_without_it() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let (_air, daemons) = lab.bench(4, &coordinator, &client);
    let (victim, next) = begin(&client);
    daemons[0].signal(Signal::STOP);
    assert_aborted(&client, victim, "radio-0");
    assert_undisturbed(&client, next, &on_daemons());
    assert_eq!(trials(result_of(&client, next))[0].radios[0].name, "radio-1");
    until_daemon(&client, "radio-0", DaemonState::Offline);

    daemons[0].signal(Signal::CONT);
    until_daemon(&client, "radio-0", DaemonState::Ready);
    let thawed = client.submit(&on_daemons()).unwrap().id;
    assert_undisturbed(&client, thawed, &on_daemons());
    assert_eq!(trials(result_of(&client, thawed))[0].radios[0].name, "radio-0");
}

#[test]
fn when_the_air_is_killed_nobody_is_blamed_and_the_queue_waits_for_it() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let (mut air, _daemons) = lab.bench(3, &coordinator, &client);
    let (victim, next) = begin(&client);
    air.kill();
    assert_aborted(&client, victim, "simulated air");
    until_status(&client, next, |status| {
        status.reason.as_ref().is_some_and(|reason| reason.contains("simulated air"))
    });
    assert!(client.lab_status().unwrap().daemons.iter().all(|daemon| daemon.failures == 0));
    let _air = lab.air(air.address());
    assert_undisturbed(&client, next, &on_daemons());
}

#[test]
fn a_dead_air_holds_up_nothing_while_another_is_there() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let mut airs = [(); 2].map(|()| lab.air("127.0.0.1:0"));
    airs.sort_by_key(|air| air.url().to_owned());
    let _daemons =
        [0, 1, 2, 3, 4, 5].map(|index| lab.daemon(&format!("radio-{index}"), &coordinator, &airs[index / 3]));
    (0..6).for_each(|index| until_daemon(&client, &format!("radio-{index}"), DaemonState::Ready));
    airs[0].kill();
    assert_undisturbed(&client, client.submit(&on_daemons()).unwrap().id, &on_daemons());
}

#[test]
fn spellings_of_one_air_are_one_medium() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let air = lab.air("127.0.0.1:0");
    let port = air.address().rsplit(':').next().unwrap();
    let spellings = [air.url().into(), format!("LocalHost:{port}"), format!("http://127.0.0.1:0{port}/")];
    let daemon = |(index, air)| {
        lab.start(
            "daemon",
            &format!("name = 'radio-{index}'\ncoordinator = '{}'\nradio.air = '{air}'", coordinator.url()),
        )
    };
    let _daemons: Vec<_> = spellings.iter().enumerate().map(daemon).collect();
    assert_undisturbed(&client, client.submit(&on_daemons()).unwrap().id, &on_daemons());
}

#[test]
fn daemons_rejoin_a_restarted_coordinator_and_its_interrupted_trial_runs_again() {
    let lab = Lab::new();
    let (mut coordinator, client) = lab.coordinator("");
    let _bench = lab.bench(3, &coordinator, &client);
    let (victim, next) = begin(&client);
    coordinator.kill();

    let (coordinator, client) = lab.coordinator(&format!("listen = '{}'", coordinator.address()));
    let again = until_status(&client, victim, |status| status.running.iter().any(|trial| trial.slot > 0));
    assert_eq!(again.trials_done, 0);
    let beside = tiny(&["backend=model"]);
    assert_undisturbed(&client, client.submit(&beside).unwrap().id, &beside);
    assert_eq!(client.cancel(victim).unwrap().state, ExperimentState::Cancelled);
    assert_aborted(&client, victim, "cancelled");
    assert_undisturbed(&client, next, &on_daemons());

    // Nothing of the first run is left in the trace, which is the model's as far as it came.
    let replay = json_of(&mut call(&coordinator, &format!("replay {victim} --backend model --json"), None));
    assert_eq!(replay["same"], true, "{replay}");
}

#[test]
fn a_replay_shows_the_first_slot_that_differs_from_what_radios_did() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    let _bench = lab.bench(3, &coordinator, &client);
    let replay = |id: ExperimentId, words: &str| {
        json_of(&mut call(&coordinator, &format!("replay {id} --trial 1 --json {words}"), None))
    };
    let clean = client.submit(&on_daemons()).unwrap().id;
    let noisy = client.submit(&tiny(&["backend=daemons", "trials=2", "air.ebn0_db=0"])).unwrap().id;
    result_of(&client, noisy);
    for backend in ["model", "loopback", "daemons"] {
        let report = replay(clean, &format!("--backend {backend}"));
        assert_eq!((&report["same"], &report["backend"]), (&true.into(), &backend.into()));
    }

    let model = client.submit(&tiny(&["backend=model", "trials=2"])).unwrap().id;
    result_of(&client, model);
    let mut pairs = client.actions(noisy, 1, true).unwrap().zip(client.actions(model, 1, true).unwrap());
    let (heard, ideal) =
        pairs.find_map(|(a, b)| Some((a.unwrap(), b.unwrap())).filter(|(a, b)| a != b)).unwrap();
    for (report, stored, replayed) in [
        (replay(noisy, "--backend model"), &heard, &ideal),
        (replay(model, "--backend daemons --set air.ebn0_db=0"), &ideal, &heard),
    ] {
        let difference = &report["first_difference"];
        assert_eq!(difference["slot"], heard.action.slot);
        assert_eq!(difference["stored"][0]["act"], stored.act_name());
        assert_eq!(difference["replayed"][0]["act"], replayed.act_name());
    }
}
