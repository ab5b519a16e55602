use std::num::NonZero;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::*;
use crate::catalogue::Catalogue;
use crate::experiment::Trial;
use crate::input::Document;
use crate::observer::Observer;
use crate::protocol::{Decision, NodeLogic, Planner, ProtocolEntry, Reception};
use crate::results::Outcome;

fn experiment(overrides: &[&str]) -> Experiment {
    experiment_with(&Catalogue::new(), overrides)
}

fn experiment_with(catalogue: &Catalogue, overrides: &[&str]) -> Experiment {
    let text = r#"
        backend = "model"
        trials = 3
        network = { nodes = 8, channels = 4 }
        jammer = { strategy = "blanket" }
        sweep = { "jammer.budget" = [0, 1e4] }"#;
    Experiment::read(
        Document::parse("test", text).unwrap(),
        &overrides.iter().map(|&word| word.into()).collect::<Vec<_>>(),
        catalogue,
    )
    .unwrap()
}

fn model(trial: &Trial, observer: &mut dyn Observer) -> Result<TrialResult, String> {
    Ok(crate::model::run(trial, observer))
}

fn run(sweep: Sweep<'_>, threads: usize, run_trial: RunTrial<'_>) -> Result<ResultDocument, SweepError> {
    sweep.run(&Runner { threads: NonZero::new(threads).unwrap(), ..Runner::new(run_trial) }, &mut |_| {})
}

fn whole() -> ResultDocument {
    run(Sweep::new(&experiment(&[]), None), 1, &model).unwrap()
}

/// Resumes the sweep in `directory`, checks its result, and returns how many trials that took.
fn resume(directory: &Path) -> u64 {
    let ran = AtomicU64::new(0);
    let counting: RunTrial<'_> = &|trial, observer| {
        ran.fetch_add(1, Relaxed);
        model(trial, observer)
    };
    let document = run(Sweep::saved_in(directory, &experiment(&[]), None).unwrap(), 2, counting).unwrap();
    assert_eq!(document, whole());
    assert_eq!(read_result(directory).unwrap(), document);
    ran.into_inner()
}

#[test]
fn the_journal_is_synced_though_no_further_trial_ends() {
    let (directory, experiment) = (tempfile::tempdir().unwrap(), experiment(&[]));
    let (is_synced, began) = (AtomicBool::new(false), std::time::Instant::now());
    let second_waits: RunTrial<'_> = &|trial, observer| {
        while trial.seed == 2 && !is_synced.load(Relaxed) {
            assert!(began.elapsed().as_secs() < 20, "the first trial was never synced");
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        model(trial, observer)
    };
    let runner = Runner { threads: NonZero::<usize>::MIN, ..Runner::new(second_waits) };
    let sweep = Sweep::saved_in(directory.path(), &experiment, None).unwrap();
    sweep.run(&runner, &mut |_| is_synced.store(journal::SYNCS.get() > 0, Relaxed)).unwrap();
}

#[test]
fn threads_change_nothing() {
    assert_eq!(run(Sweep::new(&experiment(&[]), None), 5, &model).unwrap(), whole());
    assert_eq!(whole().points[1].trials.iter().map(|trial| trial.seed).collect::<Vec<_>>(), [1, 2, 3]);
}

#[test]
fn a_journal_cut_anywhere_resumes_with_what_is_whole() {
    let directory = tempfile::tempdir().unwrap();
    assert_eq!(resume(directory.path()), 6);
    let path = directory.path().join(files::JOURNAL);
    let journal = std::fs::read(&path).unwrap();
    let ends = (1..=journal.len()).filter(|&end| journal[end - 1] == b'\n');
    for cut in [0, 3].into_iter().chain(ends.step_by(3).flat_map(|end| [end - 9, end - 1, end])) {
        std::fs::remove_file(directory.path().join(files::RESULT)).unwrap();
        std::fs::write(&path, &journal[..cut]).unwrap();
        let lines = journal[..cut].iter().filter(|&&byte| byte == b'\n').count() as u64;
        assert_eq!(resume(directory.path()), 6 - lines.saturating_sub(1), "cut at {cut}");
        assert_eq!(resume(directory.path()), 0);
    }
    std::fs::remove_file(&path).unwrap();
    assert_eq!(resume(directory.path()), 0);
}

#[test]
fn a_stop_or_a_failure_keeps_what_had_ended() {
    for fails in [false, true] {
        let (directory, stop) = (tempfile::tempdir().unwrap(), AtomicBool::new(false));
        let third_goes_wrong: RunTrial<'_> = &|trial, observer| {
            if trial.seed == 3 && fails {
                return Err("no radio".into());
            }
            stop.store(trial.seed == 3, Relaxed);
            model(trial, observer)
        };
        let runner = Runner { threads: NonZero::<usize>::MIN, stop: &stop, run_trial: third_goes_wrong };
        let error =
            Sweep::saved_in(directory.path(), &experiment(&[]), None).unwrap().run(&runner, &mut |_| {});
        assert_eq!(error.unwrap_err().to_string(), if fails { "no radio" } else { "the sweep was stopped" });
        assert!(read_result(directory.path()).unwrap_err().to_string().contains("has not finished"));
        assert_eq!(resume(directory.path()), 4);
    }
}

#[test]
fn an_aborted_trial_is_reported_and_then_run_again() {
    let (directory, experiment) = (tempfile::tempdir().unwrap(), experiment(&[]));
    let second_aborts: RunTrial<'_> = &|trial, observer| {
        let mut result = model(trial, observer)?;
        if trial.seed == 2 {
            result.outcome = Outcome::Aborted;
        }
        Ok(result)
    };
    let document =
        run(Sweep::saved_in(directory.path(), &experiment, None).unwrap(), 2, second_aborts).unwrap();
    assert_eq!(document.points[0].summary.aborted, 1);
    assert_eq!(resume(directory.path()), 2);
}

#[test]
fn a_directory_serves_one_experiment_and_one_run() {
    let (directory, ours) = (tempfile::tempdir().unwrap(), experiment(&[]));
    let refusal = |experiment: &Experiment, shard| {
        Sweep::saved_in(directory.path(), experiment, shard).err().unwrap().to_string()
    };
    let first = Sweep::saved_in(directory.path(), &ours, None).unwrap();
    assert!(refusal(&ours, None).contains("in use"));
    run(first, 1, &model).unwrap();
    for _ in 0..2 {
        assert!(refusal(&experiment(&["seed=7"]), None).contains("`seed` is 1, not 7"));
        assert!(refusal(&ours, "1/2".parse().ok()).contains("not shard 1/2"));
        let _ = std::fs::remove_file(directory.path().join(files::JOURNAL));
    }
    assert_eq!(resume(directory.path()), 0);
}

#[test]
fn shards_merge_into_the_whole_and_into_nothing_less() {
    let directory = tempfile::tempdir().unwrap();
    let shard = |shard: &str, overrides: &[&str]| {
        let path = directory.path().join(format!("{}{}", shard.replace('/', "of"), overrides.concat()));
        run(Sweep::saved_in(&path, &experiment(overrides), shard.parse().ok()).unwrap(), 1, &model).unwrap();
        path
    };
    for count in [1, 4, 7] {
        let paths: Vec<_> =
            (1..=count).rev().map(|number| shard(&format!("{number}/{count}"), &[])).collect();
        assert_eq!(merge(&paths).unwrap(), whole());
    }
    let refusal = |paths: &[std::path::PathBuf]| merge(paths).unwrap_err().to_string();
    assert!(refusal(&[shard("1/4", &[]), shard("3/4", &[])]).ends_with("add shard 2/4, 4/4"));
    assert!(refusal(&[shard("1/2", &[]), shard("2/2", &[]), shard("2/2", &[])]).contains("given twice"));
    assert!(
        refusal(&[shard("1/2", &[]), shard("2/2", &["protocol.a=5"])]).contains("`protocol.a` is 5, not 4")
    );
}

/// The contents of every file under `directory` but the journal, whose order is that in which trials ended.
fn contents(directory: &Path) -> Vec<(std::ffi::OsString, String)> {
    let entries = [directory.into(), directory.join("plots")].map(|it| std::fs::read_dir(it).unwrap());
    let files = entries.into_iter().flatten().flatten().filter(|entry| entry.file_name() != files::JOURNAL);
    let mut all: Vec<_> = files
        .filter_map(|file| Some((file.file_name(), std::fs::read_to_string(file.path()).ok()?)))
        .collect();
    all.sort();
    all
}

/// Runs the sweep with `overrides` in `directory`, checks that this gives the files of a fresh run, and returns how
/// many trials it took.
fn grow(directory: &Path, overrides: &[&str], shard: Option<Shard>) -> u64 {
    let (experiment, fresh, ran) = (experiment(overrides), tempfile::tempdir().unwrap(), AtomicU64::new(0));
    let counting: RunTrial<'_> = &|trial, observer| {
        ran.fetch_add(1, Relaxed);
        model(trial, observer)
    };
    run(Sweep::saved_in(directory, &experiment, shard).unwrap(), 2, counting).unwrap();
    run(Sweep::saved_in(fresh.path(), &experiment, shard).unwrap(), 1, &model).unwrap();
    assert!(contents(directory) == contents(fresh.path()), "{overrides:?}");
    ran.into_inner()
}

#[test]
fn a_sweep_grows_by_the_missing_trials_only() {
    let budgets = "sweep.jammer.budget=[1e4, 5, 0]";
    for keeps_journal in [true, false] {
        let directory = tempfile::tempdir().unwrap();
        for (overrides, missing) in [
            (&["jammer.budget=1e4"][..], 3),
            (&[], 3),
            (&["trials=4"], 2),
            (&["trials=4", "sweep.jammer.budget=[0, 5, 1e4]"], 4),
            (&["trials=4", budgets, "name=renamed"], 0),
            (&["trials=5", "seed=0", budgets], 3),
            // The defaults of `protocol.a` and `jammer.channels` change along with these.
            (&["trials=5", "seed=0", "sweep.network.nodes, network.channels=[[4, 2], [8, 4]]", budgets], 15),
        ] {
            assert_eq!(grow(directory.path(), overrides, None), missing, "{overrides:?}");
            if !keeps_journal {
                std::fs::remove_file(directory.path().join(files::JOURNAL)).unwrap();
            }
        }
    }
    let directory = tempfile::tempdir().unwrap();
    assert_eq!(grow(directory.path(), &["sweep.seed=[1, 2]"], None), 12);
    assert_eq!(
        grow(directory.path(), &["sweep.seed=[0, 2, 1, 1]", "sweep.network.message_bytes=[4]"], None),
        12
    );
}

#[test]
fn a_sweep_that_would_lose_a_saved_trial_is_refused_and_changes_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let journal = || std::fs::read(directory.path().join(files::JOURNAL)).ok();
    grow(directory.path(), &[], None);
    for _ in 0..2 {
        let before = (contents(directory.path()), journal());
        for (overrides, cause) in [
            (&["trials=2"][..], "(`trials` is 3, not 2), and this one lacks 2 of its 6 saved trials"),
            (&["trials=9", "sweep.jammer.budget=[0, 1e3, 1e5]"], "`jammer.budget` is 10000, not "),
            (&["jammer.budget=0"], "lacks 3 of its 6"),
            (&["sweep.network.feedback_lag=[1, 2]"], "(`network.feedback_lag` is 0, not 1)"),
        ] {
            let error =
                Sweep::saved_in(directory.path(), &experiment(overrides), None).err().unwrap().to_string();
            assert!(error.contains(cause), "{error}");
            assert!((contents(directory.path()), journal()) == before);
        }
        let _ = std::fs::remove_file(directory.path().join(files::JOURNAL));
    }
}

/// Release 92eeeee wrote this journal. It is cut off in the first point's third trial.
#[test]
fn an_unfinished_sweep_of_an_earlier_release_grows_and_may_drop_values_that_never_ran() {
    for (overrides, missing) in [(&[][..], 4), (&["trials=4", "sweep.jammer.budget=[5, 0]"], 6)] {
        let directory = tempfile::tempdir().unwrap();
        let journal = include_str!("../../tests/data/journal-format-1.jsonl");
        std::fs::write(directory.path().join(files::JOURNAL), journal).unwrap();
        assert_eq!(grow(directory.path(), overrides, None), missing);
    }
}

#[test]
fn shards_grow_and_keep_the_trials_that_pass_to_another_shard() {
    let directories = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let paths = directories.each_ref().map(|directory| directory.path().to_owned());
    let grow_all = |overrides: &[&str]| {
        let ran = [("1/2", &paths[0]), ("2/2", &paths[1])]
            .map(|(shard, path)| grow(path, overrides, shard.parse().ok()));
        assert_eq!(merge(&paths).unwrap(), run(Sweep::new(&experiment(overrides), None), 1, &model).unwrap());
        ran.iter().sum::<u64>()
    };
    assert_eq!(grow_all(&[]), 6);
    assert_eq!(grow_all(&["sweep.jammer.budget=[0, 1e4, 5]"]), 3);
    // Each trial of the second point changes its shard, and then changes back.
    assert_eq!(grow_all(&["sweep.jammer.budget=[0, 1e4, 5]", "trials=4"]), 6);
    assert_eq!(grow_all(&["sweep.jammer.budget=[0, 1e4, 5]", "trials=5"]), 4);
}

#[test]
fn a_trial_with_no_forecast_counts_for_its_share_of_the_progress() {
    let entry = ProtocolEntry::new("unforecast", |_| Ok(|_| Halts));
    let experiment = experiment_with(
        &Catalogue::new().with_protocol(entry),
        &["sweep={}", "jammer.budget=1e7", "sweep.protocol.name=['unforecast', 'multicast-adp']"],
    );
    let mut tracker = status::Tracker::new(&experiment, &[3, 3], 0);
    (1..=3).for_each(|seed| tracker.ended(TrialId { point: 0, seed }));
    assert!((tracker.status().share - 0.5).abs() < 1e-9, "{:?}", tracker.status());
}

struct Halts;

impl NodeLogic for Halts {
    fn plan(&mut self, _: &mut Planner, _: &[Reception]) -> Decision {
        Decision::Halt
    }
}
