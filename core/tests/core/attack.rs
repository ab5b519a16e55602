//! The search for the worst jammer.

use std::collections::BTreeSet;

use hopyard_core::attack::{Found, Goal, Job, Options, Scores, Status, run_on_model, search};
use hopyard_core::experiment::Backend;
use hopyard_core::input::Choice;
use hopyard_core::jammer::Knowledge;
use hopyard_core::protocol::Decision::{Continue, Halt};
use hopyard_core::results::Outcome;
use hopyard_core::slot::Heard;

use super::weaknesses::{self, Weakness, playing};
use super::*;

fn with_trials(goal: Goal, trials: u64) -> Options {
    let mut options = Options::new(goal);
    options.trials = Some(trials);
    options
}

fn attacked(settings: &Settings, options: &Options) -> (Found, Scores) {
    let found = search(settings, options, &mut run_on_model).unwrap();
    let scores = found.score(&mut run_on_model).unwrap();
    (found, scores)
}

/// The share of the written jammer's harm that a search does with twice its budget, and a line for a table.
fn share_found(weakness: &Weakness, work: u64, seed: u64) -> (f64, String) {
    let mut options = Options::new(weakness.goal);
    options.work = Some(work);
    let (found, scores) = attacked(&weakness.settings(2, seed), &options);
    let (written, trials) = (weakness.settings(1, seed), scores.settings.trials);
    let harms = (0..trials).map(|index| weakness.goal.harm(&model::run(&written.trial(index), &mut ())));
    let harm = harms.sum::<f64>() / trials as f64;
    assert!(harm > 2.0 * scores.none.harm, "{} has no weakness: {harm}", weakness.name);
    let line = format!(
        "{} | {} | {} | {:.2} | {:.2} | {harm:.2} | {:.2} | {} trials | {}",
        weakness.name,
        weakness.goal.name(),
        weakness.budget,
        scores.none.harm,
        scores.built_in.harm,
        scores.worst.harm,
        found.trials,
        found.worst.description()[..found.worst.description().len().min(3)].join(" ")
    );
    (scores.worst.harm / harm, line)
}

#[test]
fn each_weakness_is_found_with_a_part_of_the_default_effort() {
    for weakness in weaknesses::all() {
        // These have the longest trials.
        let part = if weakness.name.contains("needle") { 2 } else { 5 };
        let (share, line) = share_found(&weakness, Options::WORK / part, 1);
        assert!(share >= 0.8, "{line}");
    }
}

#[test]
#[ignore = "measures the figure in docs/attack.md, for the SEEDS and perhaps only the NAMES in the environment"]
fn each_weakness_is_found_with_the_default_effort() {
    let mut missed = 0;
    let names = std::env::var("NAMES").ok();
    for weakness in
        weaknesses::all().into_iter().filter(|it| names.as_ref().is_none_or(|names| names.contains(it.name)))
    {
        for seed in std::env::var("SEEDS").unwrap_or("1".into()).split(',') {
            let (share, line) = share_found(&weakness, Options::WORK, seed.parse().unwrap());
            println!("{share:.2} | {line}");
            missed += u32::from(share < 0.8);
        }
    }
    assert_eq!(missed, 0);
}

#[test]
fn the_order_in_which_trials_run_changes_nothing() {
    let (settings, options) = (weaknesses::named("slow-hop").settings(1, 5), with_trials(Goal::Failure, 600));
    let mut backwards = |jobs: &mut [Job], status: &Status| {
        jobs.chunks_mut(1).rev().try_for_each(|job| run_on_model(job, status))
    };
    let one = search(&settings, &options, &mut run_on_model).unwrap();
    let other = search(&settings, &options, &mut backwards).unwrap();
    assert_eq!((one.worst, one.trials), (other.worst, other.trials));
}

#[test]
fn the_score_has_seeds_of_its_own_and_all_trials_are_simulated_and_counted() {
    let mut settings = weaknesses::named("timetable").settings(2, 9);
    settings.backend = Backend::Daemons;
    let noting = |seeds: &mut Vec<u64>, jobs: &mut [Job]| {
        jobs.iter_mut().try_for_each(|job| {
            let simulate = |trial: &hopyard_core::experiment::Trial, observer: &mut dyn Observer| {
                assert_ne!(trial.settings.backend, Backend::Daemons);
                seeds.push(trial.seed);
                Ok(model::run(trial, observer))
            };
            job.run(simulate, &|| false)
        })
    };
    for most in [1, 7, 60, 300] {
        let (mut searched, mut scored) = (Vec::new(), Vec::new());
        let found =
            search(&settings, &with_trials(Goal::Time, most), &mut |jobs, _| noting(&mut searched, jobs))
                .unwrap();
        assert!(found.trials == searched.len() as u64 && found.trials <= most);
        let scores = found.score(&mut |jobs, _| noting(&mut scored, jobs)).unwrap();
        assert_eq!(BTreeSet::from_iter(scored), (9..9 + scores.settings.trials).collect());
        assert!(searched.iter().all(|&seed| seed >= 10_000_009));
        assert_eq!(scores.settings.backend, Backend::Daemons);
    }
}

#[test]
fn the_winner_keeps_to_what_it_may_know_and_to_the_budget() {
    for (knows, is_found) in [(Knowledge::Nothing, false), (Knowledge::Sensing, true)] {
        let mut options = with_trials(Goal::Failure, 2_500);
        options.knows = knows;
        let (found, scores) = attacked(&weaknesses::named("slow-hop").settings(2, 1), &options);
        assert!(
            scores.settings.trial(0).adversary().knowledge() <= knows && found.built_in.knowledge() <= knows
        );
        assert!(scores.worst.summary.jammer_energy.unwrap().mean <= 480.0);
        assert_eq!(scores.worst.harm > 0.8, is_found, "{knows:?}: {found:?}");
    }
}

#[test]
fn the_winner_is_cut_down_to_what_it_needs() {
    let (found, scores) =
        attacked(&weaknesses::named("rendezvous").settings(20, 1), &Options::new(Goal::Failure));
    assert_eq!(found.worst.description(), ["It jams channel 5 for 3 slots from slot 7321."]);
    assert!(scores.beats_built_in && scores.beats_none);
}

#[test]
fn a_goal_that_no_jammer_moves_gives_no_program() {
    let (found, scores) =
        attacked(&weaknesses::named("timetable").settings(2, 1), &with_trials(Goal::Energy, 500));
    assert_eq!(found.worst, found.built_in);
    assert!(!scores.beats_none && !scores.beats_built_in);
}

#[test]
fn aborted_trials_are_no_harm() {
    let fragile: weaknesses::Plan = |node, heard, _| {
        if heard.is_some_and(|it| it.heard == Heard::Noise) {
            node.abort("noise");
        }
        if node.id() == 0 {
            node.send(0, &[])
        } else {
            node.listen(0)
        }
        if node.slot() < 20 { Continue } else { Halt }
    };
    let (_, scores) =
        attacked(&playing(fragile, &["jammer.budget=5".into()]), &with_trials(Goal::Failure, 100));
    assert_eq!((scores.worst.harm, scores.beats_none), (0.0, false));

    let broken: weaknesses::Plan = |node, _, _| {
        node.listen(8);
        Halt
    };
    let error = search(&playing(broken, &[]), &Options::new(Goal::Time), &mut run_on_model).unwrap_err();
    assert!(error.to_string().contains("even with no jammer: the protocol failed at node 0"), "{error}");
}

#[test]
fn trials_that_never_end_are_cut_at_a_slot_limit_that_the_winner_keeps() {
    let endless: weaknesses::Plan = |node, _, _| {
        node.listen(0);
        Continue
    };
    let stuck_once_jammed: weaknesses::Plan = |node, heard, _| {
        let is_stuck = node.slot() > 1 || heard.is_some_and(|it| it.heard == Heard::Noise);
        if node.id() == 0 {
            node.send(0, &[])
        } else {
            node.listen(0)
        }
        if node.id() > 0 && (is_stuck || node.slot() == 1) { Continue } else { Halt }
    };
    for (plan, unjammed) in [(endless, 1.0), (stuck_once_jammed, 0.0)] {
        let (_, scores) = attacked(&playing(plan, &[]), &with_trials(Goal::Failure, 30));
        assert!(scores.settings.max_slots < 1_000_000);
        assert_eq!((scores.none.harm, scores.worst.harm), (unjammed, 1.0));
        assert_eq!(model::run(&scores.settings.trial(0), &mut ()).outcome, Outcome::SlotLimit);
    }
}

#[test]
fn a_search_that_is_stopped_keeps_its_best() {
    let mut until_found = |jobs: &mut [Job], status: &Status| match status.harm {
        Some(harm) if harm > 2_000.0 => Ok(()),
        _ => run_on_model(jobs, status),
    };
    let found =
        search(&weaknesses::named("nervous").settings(2, 1), &Options::new(Goal::Energy), &mut until_found)
            .unwrap();
    assert!(found.was_stopped && found.score(&mut run_on_model).unwrap().worst.harm > 2_000.0);
}

#[test]
fn a_budget_of_0_is_refused() {
    let error =
        search(&settings("jammer.budget=0"), &Options::new(Goal::Time), &mut run_on_model).unwrap_err();
    assert!(error.to_string().contains("`jammer.budget` is 0"));
}

#[test]
fn a_small_search_does_what_veto_does_to_the_papers_algorithm() {
    let words = "network.nodes=8 network.channels=4 jammer.budget=2e4";
    let (_, scores) = attacked(&settings(words), &with_trials(Goal::Energy, 200));
    assert!(scores.worst.harm > 0.9 * run(&format!("{words} jammer.strategy=veto")).energy_max as f64);
}
