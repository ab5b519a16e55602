use std::io::{self, Write};
use std::path::Path;
use std::sync::mpsc;

use serde_json::{Value as Json, json};

use super::notice::{LabDaemons, announce};
use super::submit::submit_and_wait;
use super::{Target, result};
use crate::catalogue::Catalogue;
use crate::cli::{Failure, output};
use crate::coordinator::store::trace::{self, Difference, TracedAction, first_difference};
use crate::coordinator::{Client, Error, ExperimentId, FinishedTrial, Submission};
use crate::experiment::{Backend, Experiment, Trial};
use crate::input::{Choice, Document};
use crate::results::{Outcome, TrialResult};
use crate::slot::Slot;
use crate::stored_result::to_play_again;

/// Run a submitted experiment's trials again, and show the first slot in which each differs
///
/// `model` and `loopback` run here. For `daemons`, each trial is queued on the coordinator.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard replay 17 --coordinator 127.0.0.1:7400 --backend model")]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// model, loopback or daemons [default: the one that it ran on]
    #[arg(long, value_parser = Backend::from_name)]
    backend: Option<Backend>,
    /// Replays only this trial, numbered from 0 over all points
    #[arg(long, value_name = "N")]
    trial: Option<u64>,
    /// Changes a key for the replay, as in --set air.ebn0_db=10; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,
    /// Prints a line of JSON for each trial
    #[arg(long)]
    json: bool,
    /// Exits with status 1 if any trial differs
    #[arg(long)]
    check: bool,
}

struct Replay<'a> {
    client: &'a Client,
    id: ExperimentId,
    number: u64,
    stored: TrialResult,
    again: Trial,
}

pub fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    let (client, id) = args.target.connect()?;
    let (status, definition) = client.experiment(id)?;
    let experiment = to_play_again(&definition, catalogue).map_err(Failure::could_not_run)?;
    let is_wanted = |trial: &FinishedTrial| args.trial.is_none_or(|number| number == trial.number);
    let trials = client.trials(id, args.trial.unwrap_or(0));
    let (mut replayed, mut differing) = (0u64, 0u64);
    for trial in trials.take_while(|trial| trial.as_ref().map_or(true, is_wanted)) {
        let replay = Replay::new(&client, id, &experiment, &trial?, &args)?;
        if replayed == 0 && replay.again.settings.backend == Backend::Daemons {
            let again = Experiment::to_run(&replay.again.settings.to_json(), catalogue)?;
            announce(&LabDaemons::new(&client).radios(&again, status.medium.as_deref())?, &again);
        }
        let (hash, difference) = match replay.again.settings.backend {
            Backend::Daemons => replay.on_daemons(status.medium.clone())?,
            _ => replay.here()?,
        };
        replayed += 1;
        let is_same = replay.is_same(&hash, difference.as_ref());
        differing += u64::from(!is_same);
        if args.json {
            output::print_json(&replay.to_json(&hash, difference.as_ref()))?;
        } else if !is_same {
            output::print(|out| replay.write(out, difference.as_ref()))?;
        }
    }
    match (replayed, args.trial) {
        (0, Some(number)) => {
            Err(Error::NotFound(format!("experiment {id} has no finished trial {number}")).into())
        }
        (0, None) => Err(Failure::CouldNotRun(format!("experiment {id} has no finished trial"))),
        _ if args.check && differing > 0 => {
            Err(Failure::CouldNotRun(format!("{differing} of {replayed} trials gave another trace")))
        }
        _ if args.json => Ok(()),
        _ => output::print(|out| {
            writeln!(out, "{} of {replayed} trials gave the same trace", replayed - differing)
        }),
    }
}

impl<'a> Replay<'a> {
    fn new(
        client: &'a Client,
        id: ExperimentId,
        experiment: &Experiment,
        trial: &FinishedTrial,
        args: &Args,
    ) -> Result<Self, Failure> {
        let (number, stored) = (trial.number, trial.result()?);
        let point = experiment.points().get(trial.point);
        let mut settings =
            point.ok_or_else(|| Error::Lost(format!("trial {number} has no point")))?.settings.clone();
        settings
            .check_code()
            .map_err(|lack| Error::Lost(format!("trial {number} cannot be played again: {lack}")))?;
        settings.name = format!("replay of experiment {id}, trial {number}");
        (settings.seed, settings.trials) = (stored.seed, 1);
        // Real radios may have needed more than the experiment asked for.
        settings.network.feedback_lag = stored.feedback_lag;
        settings.backend = args.backend.unwrap_or(settings.backend);
        if stored.outcome == Outcome::Aborted {
            settings.max_slots = stored.slots.max(1);
        }
        let file = Document::from_json("the experiment", &settings.to_json())?;
        // Its own data files come with it, and `--set` may name others.
        let file = file.with_directory(Path::new(""));
        let again =
            Experiment::read(file, &args.overrides, experiment.catalogue())?.points()[0].settings.trial(0);
        Ok(Self { client, id, number, stored, again })
    }

    /// An aborted trial is compared as far as it came.
    fn end(&self) -> Slot {
        if self.stored.outcome == Outcome::Aborted { self.stored.slots } else { Slot::MAX }
    }

    /// Only the hash covers the frames' senders and data.
    fn is_same(&self, hash: &str, difference: Option<&Difference>) -> bool {
        let actions_tell_all = self.again.has_stretches() || self.stored.slots == 0;
        difference.is_none() && (actions_tell_all || hash == self.stored.trace_hash)
    }

    /// The replay's hash, and where it differs.
    fn here(&self) -> Result<(String, Option<Difference>), Failure> {
        let hash = trace::simulate(&self.again, &mut |_| Ok(()))?.trace_hash;
        if hash == self.stored.trace_hash {
            return Ok((hash, None));
        }
        let (chunks, receiver) = mpsc::sync_channel(2);
        let mut pass_on = move |chunk: &[TracedAction]| {
            chunks.send(chunk.to_vec()).map_err(|_| Error::Internal(String::new()))
        };
        let difference = std::thread::scope(|scope| {
            // It ends, with an error that says nothing, once the comparison has seen enough.
            scope.spawn(move || trace::simulate(&self.again, &mut pass_on));
            self.compare(receiver.into_iter().flatten().map(Ok))
        });
        Ok((hash, difference?))
    }

    fn on_daemons(&self, medium: Option<String>) -> Result<(String, Option<Difference>), Failure> {
        let experiment = self.again.settings.to_json().to_string();
        let submission = Submission { experiment, medium, ..Submission::default() };
        let (status, false) = submit_and_wait(self.client, submission, &[])? else {
            return Err(Failure::Interrupted);
        };
        result::conclude(self.client, &status)?;
        let lost = || Error::Lost(format!("experiment {} has no trial", status.id));
        let hash = self.client.trials(status.id, 0).next().ok_or_else(lost)??.result()?.trace_hash;
        let differs = hash != self.stored.trace_hash;
        let difference = differs.then(|| self.compare(self.client.actions(status.id, 0, false)?));
        Ok((hash, difference.transpose()?.flatten()))
    }

    fn compare(
        &self,
        again: impl Iterator<Item = Result<TracedAction, Error>>,
    ) -> Result<Option<Difference>, Error> {
        first_difference(self.client.actions(self.id, self.number, false)?, again, self.end())
    }

    fn to_json(&self, hash: &str, difference: Option<&Difference>) -> Json {
        let actions = |actions: &[TracedAction]| -> Json {
            let one = |it: &TracedAction| json!({ "node": it.action.node, "channel": it.action.channel, "act": it.act_name(), "jammed": it.jammed });
            actions.iter().map(one).collect()
        };
        json!({
            "trial": self.number,
            "seed": self.stored.seed,
            "backend": self.again.settings.backend,
            "same": self.is_same(hash, difference),
            "trace_hash": self.stored.trace_hash,
            "replayed_trace_hash": hash,
            "first_difference": difference.map(|difference| {
                json!({ "slot": difference.slot, "stored": actions(&difference.first), "replayed": actions(&difference.second) })
            }),
        })
    }

    fn write(&self, out: &mut dyn Write, difference: Option<&Difference>) -> io::Result<()> {
        write!(out, "trial {} (seed {}) ", self.number, self.stored.seed)?;
        let Some(difference) = difference else {
            return writeln!(out, "has the same actions, but its frames differ in sender or data");
        };
        writeln!(out, "first differs in slot {}", difference.slot)?;
        for (side, actions) in [("stored:", &difference.first), ("replayed:", &difference.second)] {
            if actions.is_empty() {
                writeln!(out, "  {side:10}no such action")?;
            }
            for traced in actions {
                let (node, act, channel) = (traced.action.node, traced.act_name(), traced.action.channel);
                let jammed = if traced.jammed { ", which was jammed" } else { "" };
                writeln!(out, "  {side:10}node {node} {act} on channel {channel}{jammed}")?;
            }
        }
        Ok(())
    }
}
