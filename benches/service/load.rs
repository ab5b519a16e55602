//! The coordinator under load: a large trial on daemons, many clients, and a full store.

use std::io::BufRead;
use std::process::Command;
use std::time::Duration;

use hopyard::coordinator::{Client, DaemonState, ExperimentId, ExperimentState};
use hopyard::experiment::{Experiment, Trial};
use hopyard::results::TrialResult;

use crate::lab::{Result, Service, cpu_seconds, peak_mib, submit, timed};

const SMALL: &str = "backend = 'model'\nnetwork = { nodes = 8, channels = 8 }";
const CLIENTS: usize = 50;
const SUBMISSIONS_EACH: usize = 20;

pub fn run() -> Result {
    sixty_four_daemons()?;
    fifty_clients()?;
    a_full_store()?;
    one_large_experiment()
}

fn watch_to_the_end(client: &Client, id: ExperimentId) -> Result {
    let mut watch = client.watch(id)?;
    loop {
        match watch.next_within(Duration::from_secs(60))? {
            Some(status) if status.state == ExperimentState::Done && status.aborted == 0 => return Ok(()),
            Some(status) if status.state.is_finished() => return Err(format!("{status:?}").into()),
            _ => {}
        }
    }
}

/// Runs the trials of `experiment` in this process. Gives the last, and the CPU seconds of all.
fn run_here(experiment: &str, run: impl Fn(&Trial) -> Result<TrialResult>) -> Result<(TrialResult, f64)> {
    let settings = Experiment::parse("bench", experiment, &[])?.points()[0].settings.clone();
    let before = cpu_seconds(std::process::id())?;
    let last = (0..settings.trials).try_fold(None, |_, index| run(&settings.trial(index)).map(Some))?;
    Ok((last.ok_or("no trial")?, cpu_seconds(std::process::id())? - before))
}

fn spread(mut times: Vec<Duration>) -> String {
    times.sort();
    let millis = |share: f64| times[((times.len() - 1) as f64 * share) as usize].as_secs_f64() * 1e3;
    format!("median {:.1} ms, 99% {:.1} ms, worst {:.1} ms", millis(0.5), millis(0.99), millis(1.0))
}

fn sixty_four_daemons() -> Result {
    let (directory, coordinator, client) = Service::coordinator()?;
    let air = Service::start("air", &directory, "")?;
    let keys = |index| {
        format!("name = 'radio-{index}'\ncoordinator = '{}'\nradio.air = '{}'", coordinator.url, air.url)
    };
    let daemons: Vec<Service> =
        (0..64).map(|index| Service::start("daemon", &directory, &keys(index))).collect::<Result<_>>()?;
    while client.lab_status()?.daemons.iter().filter(|daemon| daemon.state == DaemonState::Ready).count() < 64
    {
        std::thread::sleep(Duration::from_millis(10));
    }

    let experiment = "backend = 'daemons'\nnetwork = { nodes = 63, channels = 8 }
        jammer = { strategy = 'random', channels = 4, budget = 10_000 }";
    let id = submit(&client, experiment.into())?;
    let ((), wall) = timed(|| watch_to_the_end(&client, id))?;
    let result = client.trials(id, 0).next().ok_or("no trial")??.result()?;
    let others =
        daemons.iter().chain([&air]).map(|service| cpu_seconds(service.id())).sum::<Result<f64>>()?;
    let own = cpu_seconds(coordinator.id())?;
    let (peer, peer_seconds) = run_here(experiment, |trial| Ok(hopyard::loopback::run(trial, &mut ())?))?;
    assert_eq!(result.trace_hash, peer.trace_hash);
    let actions: u64 = result.nodes.iter().map(|node| node.energy).sum();
    println!(
        "64 daemons in one trial: {:?}, {} slots, {actions} actions, with loopback's trace",
        result.outcome, result.slots
    );
    println!(
        "  {wall:.1?}; CPU {:.1} s, {:.1} times loopback's, of which the coordinator {own:.2} s with a peak of {:.0} MiB",
        own + others,
        (own + others) / peer_seconds,
        peak_mib(coordinator.id())?
    );
    Ok(())
}

fn fifty_clients() -> Result {
    let (_directory, coordinator, client) = Service::coordinator()?;
    let one_client = |number: usize| {
        let client = coordinator.client()?;
        let submit_and_watch = |index| {
            let (id, took) =
                timed(|| submit(&client, format!("seed = {}\n{SMALL}", number * SUBMISSIONS_EACH + index)))?;
            watch_to_the_end(&client, id).map(|()| took)
        };
        (0..SUBMISSIONS_EACH).map(submit_and_watch).collect::<Result<Vec<_>>>()
    };
    let (times, wall) = timed(|| {
        std::thread::scope(|scope| {
            let clients: Vec<_> =
                (0..CLIENTS).map(|number| scope.spawn(move || one_client(number))).collect();
            clients
                .into_iter()
                .map(|client| client.join().map_err(|_| "a client panicked")?)
                .collect::<Result<Vec<_>>>()
        })
    })?;
    let count = CLIENTS * SUBMISSIONS_EACH;
    assert_eq!(client.lab_status()?.stored_trials, count as u64);
    println!("{CLIENTS} clients, each submitting and watching {SUBMISSIONS_EACH} experiments in turn");
    println!(
        "  {:.0} experiments a second; submit: {}",
        count as f64 / wall.as_secs_f64(),
        spread(times.concat())
    );
    Ok(())
}

fn a_full_store() -> Result {
    let (_directory, coordinator, client) = Service::coordinator()?;
    println!("a store of experiments with 10 trials each");
    for trials in [10_000, 100_000] {
        while client.lab_status()?.stored_trials < trials {
            let ids = (0..100)
                .map(|_| submit(&client, format!("trials = 10\n{SMALL}")))
                .collect::<Result<Vec<_>>>()?;
            ids.into_iter().try_for_each(|id| watch_to_the_end(&client, id))?;
        }
        let list = || {
            let mut command = Command::new(env!("CARGO_BIN_EXE_hopyard"));
            let output = command.args(["list", "--coordinator", &coordinator.url]).output()?;
            assert_eq!(output.stdout.lines().count(), 51);
            Ok(())
        };
        let command = (0..100).map(|_| Ok(timed(list)?.1)).collect::<Result<_>>()?;
        let oldest = "50".parse().ok();
        let call =
            (0..100).map(|_| Ok(timed(|| Ok(client.list(oldest, 50, false)?))?.1)).collect::<Result<_>>()?;
        println!("  {trials} trials: the coordinator's peak is {:.1} MiB", peak_mib(coordinator.id())?);
        println!("    `hopyard list`: {}\n    the oldest page over gRPC: {}", spread(command), spread(call));
    }
    Ok(())
}

fn one_large_experiment() -> Result {
    let (_directory, coordinator, client) = Service::coordinator()?;
    let experiment = format!("trials = 100_000\n{SMALL}");
    let id = submit(&client, experiment.clone())?;
    let ((), wall) = timed(|| watch_to_the_end(&client, id))?;
    let seconds = cpu_seconds(coordinator.id())?;
    let (_, peer_seconds) = run_here(&experiment, |trial| Ok(hopyard::model::run(trial, &mut ())))?;
    println!("one experiment of 100,000 trials");
    println!("  {wall:.1?}; CPU {seconds:.1} s, {:.2} times the bare model's", seconds / peer_seconds);
    let (bytes, wall) =
        timed(|| client.result(id, false)?.map(|chunk| Ok(chunk?.len())).sum::<Result<usize>>())?;
    println!(
        "  its result, {} MiB, streams in {wall:.1?}; the coordinator's peak is {:.1} MiB",
        bytes >> 20,
        peak_mib(coordinator.id())?
    );
    Ok(())
}
