//! What a coordinator's end, or a store's failure, must not cost.

use std::collections::BTreeMap;
use std::time::Duration;

use hopyard::coordinator::{Error, ExperimentId, ExperimentState, Submission};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use rustix::process::Signal;

use super::lab::*;
use crate::support::{hopyard, status_in_time, stderr};

fn numbered(number: usize) -> Submission {
    let seed = format!("seed={}", 1000 * number);
    let overrides = ["backend=model", "trials=15", "max_slots=1e6", "sweep.network.nodes=[16, 48]", &seed];
    Submission { request_id: Some(format!("request {number}")), ..tiny(&overrides) }
}

#[test]
fn fifty_kills_lose_and_double_nothing() {
    let lab = Lab::new();
    let mut dice = Xoshiro256PlusPlus::seed_from_u64(6);
    let mut acknowledged: Vec<ExperimentId> = Vec::new();
    let mut seen_done = BTreeMap::new();
    for _ in 0..50 {
        let (coordinator, client) = lab.coordinator("");
        for status in client.list(None, 1000, false).unwrap().items {
            let before = seen_done.insert(status.id, status.trials_done).unwrap_or(0);
            assert!(status.trials_done >= before, "experiment {} lost trials", status.id);
        }
        assert!(acknowledged.iter().all(|id| seen_done.contains_key(id)));

        // Half of the kills fall around the submission, and the rest among the trials and their commits.
        let lifetime = Duration::from_micros(dice.next_u64() % [4_000, 80_000][dice.next_u64() as usize % 2]);
        std::thread::scope(|scope| {
            scope.spawn(|| {
                std::thread::sleep(lifetime);
                coordinator.signal(Signal::KILL);
            });
            // One that was not acknowledged is sent again in the next round, as a client would.
            acknowledged.extend(client.submit(&numbered(acknowledged.len())).map(|status| status.id));
        });
    }

    let (_coordinator, client) = lab.coordinator("");
    acknowledged.push(client.submit(&numbered(acknowledged.len())).unwrap().id);
    for (number, &id) in acknowledged.iter().enumerate() {
        assert_eq!(result_of(&client, id), undisturbed(&numbered(number)));
        assert_eq!(client.experiment(id).unwrap().0.trials_done, 30);
    }
    let totals = client.lab_status().unwrap();
    let count = acknowledged.len() as u64;
    assert_eq!((totals.stored_experiments, totals.stored_trials), (count, 30 * count));
    assert!(lab.log().contains("resumed"), "no kill interrupted anything");
}

#[test]
fn a_trial_that_sigterm_interrupts_runs_again_and_a_cancelled_one_does_not() {
    let lab = Lab::new();
    let (mut coordinator, client) = lab.coordinator("");
    let [kept, cancelled] = [(); 2].map(|()| client.submit(&endless("model")).unwrap().id);
    for id in [kept, cancelled] {
        until_status(&client, id, |status| !status.running.is_empty());
    }
    client.cancel(cancelled).unwrap();
    coordinator.signal(Signal::TERM);
    assert!(status_in_time(&mut coordinator.child).success());

    let (_coordinator, client) = lab.coordinator("");
    assert_eq!(until_status(&client, kept, |status| !status.running.is_empty()).trials_done, 0);
    assert_eq!(client.experiment(cancelled).unwrap().0.state, ExperimentState::Cancelled);
}

#[cfg(target_os = "linux")]
#[test]
fn while_the_store_cannot_be_written_results_are_held_and_submissions_refused() {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    // It cannot start before the limit is set, since it has no daemons.
    let submission = tiny(&["backend=daemons", "trials=3"]);
    let id = client.submit(&submission).unwrap().id;
    let usual = getrlimit(Resource::Fsize);
    let limit_files =
        |current| prlimit(Some(coordinator.pid()), Resource::Fsize, Rlimit { current, ..usual }).unwrap();
    let store_error = || client.lab_status().unwrap().store_error;

    limit_files(Some(0));
    let refusal = client.submit(&tiny(&[])).unwrap_err();
    assert!(
        matches!(&refusal, Error::Unavailable(cause) if cause.contains("cannot be written")),
        "{refusal}"
    );
    assert!(store_error().is_some());
    limit_files(usual.current);
    until("the store works again", || store_error().is_none().then_some(()));

    limit_files(Some(0));
    let _bench = lab.bench(2, &coordinator, &client);
    let held = until_status(&client, id, |status| {
        status.running.is_empty()
            && status.state == ExperimentState::Running
            && status.reason.as_ref().is_some_and(|reason| reason.contains("cannot be written"))
    });
    assert_eq!(held.trials_done, 0);
    assert!(store_error().is_some());

    limit_files(usual.current);
    assert_undisturbed(&client, id, &submission);
    let status = client.lab_status().unwrap();
    assert_eq!((status.store_error, status.stored_experiments, status.stored_trials), (None, 1, 3));
}

fn refusal_to_start(lab: &Lab) -> String {
    let arguments = ["coordinator", "--exit-with-stdin", "--listen", "127.0.0.1:0", "--data"];
    let output = hopyard().args(arguments).arg(lab.path("data")).output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{}", stderr(&output));
    stderr(&output)
}

#[test]
fn a_store_that_is_in_use_or_newer_or_no_store_is_refused_and_left_alone() {
    let lab = Lab::new();
    let running = lab.coordinator("");
    assert!(refusal_to_start(&lab).contains("another coordinator is using it"));
    drop(running);

    let path = lab.path("data/hopyard.sqlite");
    rusqlite::Connection::open(&path).unwrap().pragma_update(None, "user_version", 99).unwrap();
    assert!(refusal_to_start(&lab).contains("format 99"));

    let text = "someone's notes, saved under the wrong name\n".repeat(100);
    std::fs::write(&path, &text).unwrap();
    assert!(refusal_to_start(&lab).contains("not a database"));
    assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
}

/// The fixture has an experiment that ran on daemons, one that was cancelled, and one with half of its trials done.
#[test]
fn a_store_of_format_1_is_read_and_its_work_taken_up() {
    let lab = Lab::new();
    lab.restore(1);
    let (_coordinator, client) = lab.coordinator("");
    let [on_daemons, cancelled, half_done] = ["1", "2", "3"].map(|id| id.parse().unwrap());

    let trial = trials(result_of(&client, on_daemons)).remove(0);
    assert_eq!(trial.radios[1].name, "radio-1");
    let actions = client.actions(on_daemons, 0, true).unwrap().map(Result::unwrap).count();
    assert_eq!(actions as u64, trial.nodes.iter().map(|node| node.energy).sum::<u64>());
    assert_eq!(client.experiment(cancelled).unwrap().0.state, ExperimentState::Cancelled);
    assert_undisturbed(&client, half_done, &tiny(&["backend=model", "trials=4"]));
    assert_eq!(client.submit(&tiny(&["backend=model"])).unwrap().id.to_string(), "4");
}
