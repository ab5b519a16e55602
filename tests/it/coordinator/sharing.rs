//! Several users on one coordinator.

use hopyard::coordinator::{Client, Error, ExperimentState, Submission};

use super::lab::*;
use crate::support::stderr;

const TOKENS: [&str; 2] = ["0123456789abcdef-first", "0123456789abcdef-second"];

/// A guarded lab with the users `first` and `second`.
fn with_users(keys: &str) -> (Lab, Service, Client, [Client; 2]) {
    let lab = Lab::guarded();
    lab.write("secrets/user.token", &format!("{} first\n{} second\n", TOKENS[0], TOKENS[1]));
    let (coordinator, operator) = lab.coordinator(keys);
    let users = TOKENS.map(|token| lab.client_with(&coordinator, token));
    (lab, coordinator, operator, users)
}

#[test]
fn a_user_cancels_and_deletes_only_their_own_and_may_stop_all() {
    let (lab, mut coordinator, _, [first, second]) = with_users("");
    let waiting = Submission { request_id: Some("night".into()), ..tiny(&["backend=daemons"]) };
    let ids = [&first, &second].map(|user| user.submit(&waiting).unwrap().id);
    assert_ne!(ids[0], ids[1], "each user has request ids of their own");
    coordinator.kill();

    let (coordinator, operator) = lab.coordinator("");
    let [first, second] = TOKENS.map(|token| lab.client_with(&coordinator, token));
    let owners: Vec<_> =
        second.list(None, 9, false).unwrap().items.into_iter().map(|it| it.owner.unwrap()).collect();
    assert_eq!(owners, ["second", "first"]);
    let mut list = call(&coordinator, "list --ca", Some(&lab.path("secrets/ca.pem")));
    let output = list.env("HOPYARD_TOKEN", TOKENS[0]).output().unwrap();
    let listed = String::from_utf8_lossy(&output.stdout);
    assert!(listed.contains("OWNER") && listed.contains("second"), "{listed}{}", stderr(&output));

    let is_denied = |error| matches!(error, Error::Denied(cause) if cause.contains("belongs to first"));
    assert!(is_denied(second.cancel(ids[0]).unwrap_err()));
    assert!(matches!(first.delete(ids[0]), Err(Error::WrongState(_))));
    assert_eq!(first.cancel(ids[0]).unwrap().state, ExperimentState::Cancelled);
    assert!(is_denied(second.delete(ids[0]).unwrap_err()));
    first.delete(ids[0]).unwrap();
    assert_eq!(first.stop_all().unwrap().cancelled, [ids[1]]);
    operator.delete(ids[1]).unwrap();
    assert_eq!(operator.lab_status().unwrap().stored_experiments, 0);
}

#[test]
fn endless_trials_and_a_full_line_of_one_user_do_not_keep_another_out() {
    let (_lab, _coordinator, _, [first, second]) = with_users("queue_length = 8");
    let urgent = Submission { priority: 1000, ..endless("model") };
    let ids: Vec<_> = std::iter::from_fn(|| first.submit(&urgent).ok()).map(|status| status.id).collect();
    assert_eq!(ids.len(), 4);
    ids[..2].iter().for_each(|&id| drop(until_status(&first, id, |status| !status.running.is_empty())));
    let small = tiny(&["backend=model", "trials=3"]);
    assert_undisturbed(&second, second.submit(&small).unwrap().id, &small);
}

#[test]
fn downloads_that_nobody_reads_hold_only_their_own_tokens_places() {
    let (lab, coordinator, _, [first, _]) = with_users("");
    // Its trace is far larger than what the connection buffers.
    let long = tiny(&["backend=model", "jammer.strategy=blanket", "jammer.budget=1e10", "max_slots=1e11"]);
    let id = first.submit(&long).unwrap().id;
    let expected = result_of(&first, id);
    let reader = lab.client_with(&coordinator, &lab.token("read-only"));
    let unread: Vec<_> = (0..300).map(|_| reader.actions(id, 0, false)).collect();
    assert!(matches!(unread.last(), Some(Err(Error::Full(_)))));
    assert_eq!(result_of(&first, id), expected);
    assert_eq!(first.actions(id, 0, false).unwrap().take(9).filter(Result::is_ok).count(), 9);
}
