//! `kill -9` of the coordinator, the daemons and the air, at random moments.

use std::collections::BTreeMap;
use std::time::Duration;

use hopyard::coordinator::{Client, ExperimentId, ExperimentState, Submission};
use hopyard::experiment::Experiment;
use hopyard::results::Outcome;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::lab::{Result, Service, timed};

const KILLS: usize = 1000;
const DAEMONS: usize = 3;
const TRIALS: u64 = 4;

/// One in four is for the daemons, which are the slower.
fn experiment(number: usize) -> String {
    let backend = ["daemons", "model", "loopback", "model"][number % 4];
    format!(
        "backend = '{backend}'\nseed = {}\ntrials = {TRIALS}\nnetwork = {{ nodes = 2, channels = 1 }}\n\
         max_slots = 300\njammer = {{ strategy = 'blanket', budget = 50 }}",
        number * 10
    )
}

/// What the coordinator has said that it holds.
#[derive(Default)]
struct Acknowledged {
    /// In the order of submission.
    ids: Vec<ExperimentId>,
    trials: BTreeMap<(ExperimentId, u64), String>,
}

impl Acknowledged {
    /// Reads the trials of `id`, and fails if one that was read before is gone or differs.
    fn look(&mut self, client: &Client, id: ExperimentId) -> Result {
        let now: BTreeMap<_, _> = client
            .trials(id, 0)
            .map(|trial| Ok(trial.map(|it| ((id, it.number), it.json))?))
            .collect::<Result<_>>()?;
        if let Some(((_, number), _)) =
            self.trials.range((id, 0)..=(id, TRIALS)).find(|(key, json)| now.get(key) != Some(json))
        {
            return Err(format!("trial {number} of experiment {id} is lost or changed").into());
        }
        self.trials.extend(now);
        Ok(())
    }

    /// One that gets no answer is sent again the next time, as a client would.
    fn submit(&mut self, client: &Client) {
        let number = self.ids.len();
        let submission = Submission {
            experiment: experiment(number),
            request_id: Some(number.to_string()),
            ..Submission::default()
        };
        self.ids.extend(client.submit(&submission).map(|status| status.id));
    }
}

pub fn run() -> Result {
    let (directory, coordinator, _) = Service::coordinator()?;
    let air = Service::start("air", &directory, "")?;
    let keys = |index| {
        format!("name = 'radio-{index}'\ncoordinator = '{}'\nradio.air = '{}'", coordinator.url, air.url)
    };
    let daemons: Vec<_> = (0..DAEMONS)
        .map(|index| Service::start("daemon", &directory, &keys(index)))
        .collect::<Result<_>>()?;
    let mut services: Vec<Service> = [coordinator, air].into_iter().chain(daemons).collect();

    let (mut rng, mut acknowledged, mut kills) =
        (Xoshiro256PlusPlus::seed_from_u64(13), Acknowledged::default(), [0; 3]);
    let mut below = |limit: usize| rng.next_u64() as usize % limit;
    let ((), wall) = timed(|| {
        for _ in 0..KILLS {
            let client = services[0].client()?;
            let latest: Vec<_> = acknowledged.ids.iter().rev().take(12).copied().collect();
            latest.into_iter().try_for_each(|id| acknowledged.look(&client, id))?;
            // Some fall within the submission, most among trials, and some after the lab has settled.
            let longest = [3_000, 3_000, 40_000, 40_000, 40_000, 150_000, 150_000, 900_000][below(8)];
            let (delay, victim) = (Duration::from_micros(below(longest) as u64), below(services.len()));
            std::thread::scope(|scope| {
                scope.spawn(|| acknowledged.submit(&client));
                std::thread::sleep(delay);
                services[victim].kill();
            });
            services[victim].restart(&directory)?;
            kills[victim.min(2)] += 1;
        }
        Ok(())
    })?;

    let (client, seen) = (services[0].client()?, acknowledged.trials.len());
    let on_daemons = acknowledged.trials.values().filter(|json| json.contains("\"radios\"")).count();
    acknowledged.submit(&client);
    let (mut whole, mut aborted, mut failed) = (0, 0, Vec::new());
    for (number, id) in acknowledged.ids.clone().into_iter().enumerate() {
        let status = crate::lab::until_finished(&client, id)?;
        acknowledged.look(&client, id)?;
        let settings = Experiment::parse("bench", &experiment(number), &[])?.points()[0].settings.clone();
        for trial in client.trials(id, 0) {
            let (number, result) = trial.and_then(|trial| Ok((trial.number, trial.result()?)))?;
            match result.outcome {
                Outcome::Aborted => aborted += 1,
                _ if result.trace_hash
                    == hopyard::model::run(&settings.trial(number), &mut ()).trace_hash =>
                {
                    whole += 1
                }
                _ => return Err(format!("trial {number} of experiment {id} has a wrong trace").into()),
            }
        }
        match status.state {
            ExperimentState::Done => assert_eq!(status.trials_done, TRIALS),
            _ => failed.push(status.reason.unwrap_or_default()),
        }
    }
    assert_eq!(client.lab_status()?.stored_experiments, acknowledged.ids.len() as u64);
    let [of_coordinator, of_air, of_daemons] = kills;
    println!(
        "{KILLS} kills in {wall:.0?}: {of_coordinator} of the coordinator, {of_air} of the air, {of_daemons} of daemons"
    );
    println!("  all {} acknowledged experiments are there, once each", acknowledged.ids.len());
    println!("  all {seen} trials that were read between kills are unchanged; {on_daemons} ran on daemons");
    println!(
        "  {whole} trials have the model's trace, and {aborted} were aborted; {} experiments failed",
        failed.len()
    );
    failed.iter().take(3).for_each(|reason| println!("    {reason}"));
    Ok(())
}
