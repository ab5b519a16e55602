use std::num::NonZero;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use super::*;
use crate::experiment::Trial;
use crate::observer::Observer;
use crate::results::Outcome;

fn experiment(overrides: &[&str]) -> Experiment {
    let text = r#"
        backend = "model"
        trials = 3
        network = { nodes = 8, channels = 4 }
        jammer = { strategy = "blanket" }
        sweep = { "jammer.budget" = [0, 1e4] }"#;
    Experiment::parse("test", text, &overrides.iter().map(|&word| word.into()).collect::<Vec<_>>()).unwrap()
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
