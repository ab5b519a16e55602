//! A store on a disk of 12 MB that fills up. Each test runs itself again in a namespace where it may mount one.

use std::process::Command;

use hopyard::coordinator::{Client, Error, ExperimentId, ExperimentState, Submission};
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::lab::*;
use crate::support::{json_of, stderr};

const INSIDE: &str = "HOPYARD_TEST_NAMESPACE";

/// Runs `test` for each of the `cases`, with the lab's store on a disk of its own.
fn on_a_small_disk<T>(cases: impl IntoIterator<Item = T>, test: impl Fn(&Lab, T)) {
    if std::env::var_os(INSIDE).is_some() {
        for case in cases {
            let lab = Lab::new();
            std::fs::create_dir(lab.path("data")).unwrap();
            let run =
                |command: &mut Command| assert!(command.arg(lab.path("data")).status().unwrap().success());
            run(Command::new("mount").args(["-t", "tmpfs", "-o", "size=12m", "tmpfs"]));
            test(&lab, case);
            run(Command::new("umount").arg("--lazy"));
        }
        return;
    }
    let unshare = || {
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount"]).env(INSIDE, "1");
        command
    };
    if !unshare().arg("true").status().is_ok_and(|status| status.success()) {
        return eprintln!("skipped: this system allows no user namespaces");
    }
    let name = std::thread::current().name().unwrap().to_owned();
    let output = unshare().arg(std::env::current_exe().unwrap()).args(["--exact", &name]).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && printed.contains("1 passed"), "{printed}{}", stderr(&output));
}

/// About 130 kB a trial.
fn large(trials: u32) -> Submission {
    tiny(&["backend=model", "network.nodes=1000", "max_slots=10", &format!("trials={trials}")])
}

fn small() -> Submission {
    tiny(&["backend=model", "trials=3"])
}

fn finished(client: &Client, submission: &Submission) -> ExperimentId {
    let id = client.submit(submission).unwrap().id;
    until_status(client, id, |status| status.state == ExperimentState::Done).id
}

fn free_bytes(lab: &Lab) -> u64 {
    let disk = rustix::fs::statvfs(lab.path("data")).unwrap();
    disk.f_bavail * disk.f_frsize
}

fn until_stuck(client: &Client) {
    until("the store is full", || client.lab_status().unwrap().store_error);
}

#[track_caller]
fn assert_goes_on(lab: &Lab, client: &Client) {
    assert_eq!(client.lab_status().unwrap().store_error, None);
    assert_undisturbed(client, client.submit(&large(8)).unwrap().id, &large(8));
    let listed = client.list(None, 99, false).unwrap().items;
    let stored: usize = listed.iter().map(|status| trials(result_of(client, status.id)).len()).sum();
    assert_eq!(client.lab_status().unwrap().stored_trials, stored as u64);
    let store = Connection::open(lab.path("data/hopyard.sqlite")).unwrap();
    assert_eq!(store.pragma_query_value(None, "integrity_check", |row| row.get(0)), Ok("ok".to_owned()));
}

#[test]
fn deleting_an_earlier_experiment_lets_the_running_one_finish() {
    on_a_small_disk(
        [(None, false), (None, true), (Some(1), false), (Some(2), true)],
        |lab, (format, restarts)| {
            format.into_iter().for_each(|format| lab.restore(format));
            let (mut coordinator, mut client) = lab.coordinator("");
            let [kept, earlier] = [small(), large(55)].map(|submission| finished(&client, &submission));
            let running = client.submit(&large(50)).unwrap().id;
            until_stuck(&client);
            let refusal = client.submit(&small()).unwrap_err();
            assert!(matches!(&refusal, Error::Unavailable(cause) if cause.contains("full")), "{refusal}");
            if restarts {
                coordinator.kill();
                (coordinator, client) = lab.coordinator("");
                until_stuck(&client);
            }
            assert_eq!(client.delete(earlier).unwrap(), 55);
            assert_undisturbed(&client, running, &large(50));
            assert_undisturbed(&client, kept, &small());
            assert_goes_on(lab, &client);
            drop(coordinator);
        },
    );
}

#[test]
fn the_experiment_that_fills_the_disk_can_be_cancelled_and_deleted() {
    on_a_small_disk([()], |lab, ()| {
        let (coordinator, client) = lab.coordinator("");
        let kept = finished(&client, &small());
        let [culprit, behind] =
            [large(500), small()].map(|submission| client.submit(&submission).unwrap().id);
        until_stuck(&client);
        assert_eq!(
            json_of(&mut call(&coordinator, &format!("cancel {culprit} --json"), None))["state"],
            "cancelled"
        );
        client.delete(culprit).unwrap();
        assert!(free_bytes(lab) > 10 << 20);
        [kept, behind].into_iter().for_each(|id| assert_undisturbed(&client, id, &small()));
        assert_goes_on(lab, &client);
    });
}

#[test]
fn a_disk_that_another_program_has_filled_is_freed_after_a_restart() {
    on_a_small_disk([()], |lab, ()| {
        let (mut coordinator, client) = lab.coordinator("");
        let [deleted, kept] = [large(25), large(10)].map(|submission| finished(&client, &submission));
        let waiting = client.submit(&tiny(&["backend=daemons"])).unwrap().id;
        coordinator.signal(rustix::process::Signal::TERM);
        coordinator.child.wait().unwrap();
        std::fs::write(lab.path("data/other"), vec![1; 12 << 20]).unwrap_err();

        let (_coordinator, client) = lab.coordinator("");
        assert!(matches!(client.submit(&small()), Err(Error::Unavailable(_))));
        assert_eq!(client.cancel(waiting).unwrap().state, ExperimentState::Cancelled);
        client.delete(deleted).unwrap();
        assert_undisturbed(&client, kept, &large(10));
        assert_goes_on(lab, &client);
    });
}

/// As a release leaves it: no space is set aside, and the write-ahead log can be neither merged nor extended.
#[test]
fn a_store_that_a_release_has_filled_is_freed() {
    on_a_small_disk([1, 2], |lab, format| {
        lab.restore(format);
        let store = Connection::open(lab.path("data/hopyard.sqlite")).unwrap();
        store.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true).unwrap();
        if format == 2 {
            store.execute_batch("PRAGMA auto_vacuum = INCREMENTAL; VACUUM").unwrap();
        }
        store.execute_batch("PRAGMA journal_mode = WAL").unwrap();
        let sql = "INSERT INTO attachments VALUES (1 + ?1 % 2, 0, 'filler', ?1, zeroblob(30000))";
        let parts = (0..).take_while(|part| store.execute(sql, [part]).is_ok()).count();
        assert!(store.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)").is_err() && free_bytes(lab) == 0);
        drop(store);

        let (_coordinator, client) = lab.coordinator("");
        client.delete("2".parse().unwrap()).unwrap();
        assert!(free_bytes(lab) > 4 << 20, "{}", free_bytes(lab));
        assert_goes_on(lab, &client);
        let store = Connection::open(lab.path("data/hopyard.sqlite")).unwrap();
        let kept =
            store.query_row("SELECT count(*) FROM attachments WHERE name = 'filler'", [], |row| row.get(0));
        assert_eq!(kept, Ok(parts.div_ceil(2) as u32));
    });
}
