//! What the store keeps, and what it gives back.

use hopyard::coordinator::{Error, ExperimentState};

use super::lab::*;
use crate::support::stderr;

#[test]
fn a_stored_trial_gives_its_actions_after_the_modem_has_changed() {
    let lab = Lab::new();
    let (mut coordinator, client) = lab.coordinator("");
    let id = client.submit(&tiny(&["backend=loopback", "air.ebn0_db=5"])).unwrap().id;
    let audit = trials(result_of(&client, id))[0].audit;
    assert!(audit.agreeing() < audit.listens());
    let before: Vec<_> = client.actions(id, 0, true).unwrap().map(Result::unwrap).collect();
    coordinator.kill();

    // Other noise stands in for another modem.
    let store = rusqlite::Connection::open(lab.path("data/hopyard.sqlite")).unwrap();
    let change = r#"UPDATE definitions SET json = replace(json, '"ebn0_db":5', '"ebn0_db":25') WHERE json LIKE '%"ebn0_db":5%'"#;
    assert_eq!(store.execute(change, []).unwrap(), 1);
    let (_coordinator, client) = lab.coordinator("");
    assert_eq!(client.actions(id, 0, true).unwrap().map(Result::unwrap).collect::<Vec<_>>(), before);
    store.execute("DELETE FROM attachments", []).unwrap();
    assert!(matches!(client.actions(id, 0, true).unwrap().last(), Some(Err(Error::Lost(_)))));
}

#[test]
fn deleting_gives_the_space_back_and_leaves_the_rest_in_a_new_store_and_an_old_one() {
    for format in [None, Some(1)] {
        let lab = Lab::new();
        format.into_iter().for_each(|format| lab.restore(format));
        let (coordinator, client) = lab.coordinator("");
        let size = || {
            std::fs::read_dir(lab.path("data"))
                .unwrap()
                .map(|file| file.unwrap().metadata().unwrap().len())
                .sum::<u64>()
        };
        let small = tiny(&["backend=model", "trials=3"]);
        let large = tiny(&["backend=model", "network.nodes=1000", "max_slots=10", "trials=40"]);
        let [kept, deleted] = [&small, &large].map(|submission| client.submit(submission).unwrap().id);
        until_status(&client, deleted, |status| status.state.is_finished());
        assert!(size() > 4 << 20);

        let output = call(&coordinator, &format!("delete {deleted}"), None).output().unwrap();
        assert_eq!(
            String::from_utf8_lossy(&output.stdout),
            format!("deleted experiment {deleted}, with 40 trials\n")
        );
        assert!(size() < 1 << 20, "{}", size());
        assert!(matches!(client.experiment(deleted), Err(Error::NotFound(_))));
        assert_eq!(
            call(&coordinator, &format!("delete {deleted}"), None).output().unwrap().status.code(),
            Some(2)
        );
        assert_undisturbed(&client, kept, &small);
        let listed = client.list(None, 9, false).unwrap().items;
        let left: u64 = listed.iter().map(|it| trials(result_of(&client, it.id)).len() as u64).sum();
        assert_eq!(client.lab_status().unwrap().stored_trials, left);
        assert!(client.submit(&small).unwrap().id > deleted, "an id is never used again");
    }
}

#[test]
fn a_trial_that_the_coordinator_keeps_dying_with_is_given_up() {
    let lab = Lab::new();
    let (mut coordinator, mut client) = lab.coordinator("");
    let id = client.submit(&endless("model")).unwrap().id;
    for _ in 0..5 {
        until_status(&client, id, |status| status.running.iter().any(|trial| trial.slot > 0));
        coordinator.kill();
        (coordinator, client) = lab.coordinator("");
    }
    let status = client.experiment(id).unwrap().0;
    assert!(status.state == ExperimentState::Failed && status.reason.unwrap().contains("died 5 times"));
}

#[test]
fn a_submission_that_would_not_fit_is_refused() {
    let lab = Lab::new();
    let (_coordinator, client) = lab.coordinator("");
    let huge = [
        "backend=model",
        "network={nodes=65536, channels=1, feedback_lag=1e5}",
        "protocol.name=decay",
        "max_slots=1e9",
    ];
    assert!(
        matches!(client.submit(&tiny(&huge)), Err(Error::BadInput(error)) if error.to_string().contains("GB of memory"))
    );
    assert_eq!(client.lab_status().unwrap().stored_experiments, 0);
}

/// The fixture has a trial on rough air, one of `epidemic` on daemons, and an experiment that was deleted.
#[test]
fn a_store_of_format_2_is_read_whole() {
    let lab = Lab::new();
    lab.restore(2);
    let (coordinator, client) = lab.coordinator("");
    for (id, hash, actions) in [("1", "c89c9eb2317b2217", 102), ("2", "cf6f91e740e0544e", 29)] {
        let id = id.parse().unwrap();
        assert_eq!(client.experiment(id).unwrap().0.owner.as_deref(), Some("group-a"));
        assert_eq!(trials(result_of(&client, id))[0].trace_hash, hash);
        assert_eq!(client.actions(id, 0, true).unwrap().map(Result::unwrap).count(), actions);
    }
    let frames = call(&coordinator, "export 2 --rows frames", None).output().unwrap().stdout;
    assert!(frames.starts_with(b"slot,node,sender,data\n2,0,0,\n3,0,0,\n3,1,0,\n"));
    assert_eq!(client.submit(&tiny(&["backend=model"])).unwrap().id.to_string(), "4");
}

#[test]
fn several_experiments_are_deleted_at_once_up_to_the_first_that_cannot_be() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    for keys in [["backend=model", "trials=2"]; 3].into_iter().chain([["backend=daemons", "trials=1"]]) {
        client.submit(&tiny(&keys)).unwrap();
    }
    ["1", "2", "3"].into_iter().for_each(|id| drop(result_of(&client, id.parse().unwrap())));
    let store = rusqlite::Connection::open(lab.path("data/hopyard.sqlite")).unwrap();
    let refuse_2 = "CREATE TRIGGER refuse BEFORE UPDATE ON experiments WHEN old.id = 2 BEGIN SELECT raise(ABORT, 'no'); END";
    store.execute_batch(refuse_2).unwrap();
    let delete = || call(&coordinator, "delete 3 2 4 1", None).output().unwrap();
    assert!(!delete().status.success());
    assert_eq!(client.list(None, 9, false).unwrap().items.len(), 4, "it is one transaction");

    store.execute_batch("DROP TRIGGER refuse").unwrap();
    let output = delete();
    assert_eq!(output.stdout, b"deleted experiment 3, with 2 trials\ndeleted experiment 2, with 2 trials\n");
    assert!(output.status.code() == Some(1) && stderr(&output).contains("experiment 4 is queued"));
    let status = client.lab_status().unwrap();
    assert_eq!((status.stored_experiments, status.stored_trials), (2, 2));
}

#[test]
fn an_export_that_cannot_be_read_does_not_blame_its_output() {
    let lab = Lab::new();
    let (coordinator, client) = lab.coordinator("");
    result_of(&client, client.submit(&tiny(&["backend=model"])).unwrap().id);
    let export =
        |words: &str| stderr(&call(&coordinator, &format!("export 1 {words}"), None).output().unwrap());
    assert!(export("--out /dev/full").contains("cannot write /dev/full"));
    let store = rusqlite::Connection::open(lab.path("data/hopyard.sqlite")).unwrap();
    store.execute("UPDATE definitions SET json = json_set(json, '$.network.nodes', 'many')", []).unwrap();
    for words in [String::new(), format!("--rows nodes --out {}", lab.path("out.csv").display())] {
        let error = export(&words);
        assert!(error.contains("network.nodes") && !error.contains("cannot write"), "{error}");
    }
}
