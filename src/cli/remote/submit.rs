use std::ops::Range;
use std::time::{Duration, Instant};

use super::notice::{LabDaemons, announce};
use super::{Remote, follow};
use crate::catalogue::Catalogue;
use crate::cli::source::Source;
use crate::cli::{Failure, interrupt, output};
use crate::coordinator::{Client, Error, ExperimentStatus, Moment, Submission};
use crate::experiment::Experiment;
use crate::rpc::random_id;

/// How long to go on with a submission whose fate is unknown.
const RETRY_FOR: Duration = Duration::from_secs(3);
const RETRY_EVERY: Duration = Duration::from_millis(250);

/// Queue an experiment on a coordinator, and print its id
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  hopyard submit quickstart.toml --coordinator 127.0.0.1:7400\n  \
    hopyard submit sweep.toml --coordinator 127.0.0.1:7400 --priority -1 --start 8h")]
pub struct Args {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    remote: Remote,
    /// Higher runs sooner, from -1000 to 1000
    #[arg(long, default_value_t = 0, allow_negative_numbers = true, value_name = "N")]
    priority: i32,
    /// Starts no sooner than this: a delay such as 90min, or a time such as 2030-01-31T22:00+01:00
    #[arg(long, value_name = "WHEN", value_parser = parse_start)]
    start: Option<Moment>,
    /// Runs only on radios of this medium, as `status` lists them; `simulated` is any simulated air
    #[arg(long, value_name = "NAME")]
    medium: Option<String>,
    /// Submitting again with the same TEXT gives the same id, and queues nothing
    #[arg(long, value_name = "TEXT")]
    request_id: Option<String>,
    /// Prints the experiment's status as JSON, with its `id`
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, catalogue: &Catalogue) -> Result<(), Failure> {
    let Args { priority, start: start_time, medium, request_id, .. } = args;
    let client = args.remote.connect()?;
    let lab = LabDaemons::new(&client);
    let (experiment, submission) = read(&args.source, catalogue, Some(&lab))?;
    let submission = Submission { priority, start_time, medium, request_id, ..submission };
    submission.check()?;
    announce(&lab.radios(&experiment, submission.medium.as_deref())?, &experiment);
    let status = submit(&client, submission, &[])?;
    if args.json {
        return output::print_json(&status);
    }
    tracing::info!("experiment {}: {}", status.id, follow::describe(&status));
    output::print(|out| writeln!(out, "{}", status.id))
}

/// Runs `submission`, but for the `skipped` trials, to its end. Ctrl-C cancels it, as it would a local run; the flag
/// says whether it did.
pub(super) fn submit_and_wait(
    client: &Client,
    submission: Submission,
    skipped: &[Range<u64>],
) -> Result<(ExperimentStatus, bool), Failure> {
    let stop = interrupt::watch()?;
    let id = submit(client, submission, skipped)?.id;
    tracing::info!("queued as experiment {id}");
    match follow::wait(client, id, stop) {
        Err(Failure::Interrupted) => {}
        ended => return Ok((ended?, false)),
    }
    let status = client.cancel(id).map_err(|error| {
        tracing::warn!("experiment {id} is not cancelled: {error}");
        Failure::Interrupted
    })?;
    tracing::info!("experiment {id} is cancelled; its finished trials stay");
    Ok((status, true))
}

/// Checks the experiment here as well, where an error can name the file and quote its line.
/// A protocol or a jammer that this program lacks is left to the `judge`, if there is one and it answers.
pub(super) fn read(
    source: &Source,
    catalogue: &Catalogue,
    judge: Option<&LabDaemons<'_>>,
) -> Result<(Experiment, Submission), Failure> {
    let (file, mut overrides) = (source.document()?, source.overrides.clone());
    let experiment = Experiment::read(file.clone(), &overrides, catalogue).or_else(|error| {
        Experiment::read_to_send(file, &overrides, catalogue)
            .ok()
            .filter(|_| judge.is_some_and(|lab| lab.daemons().is_ok()))
            .ok_or(error)
    })?;
    // The coordinator then refuses to run other code under the same name.
    overrides.extend(experiment.overrides_to_send());
    Ok((experiment, Submission { experiment: source.text()?.into(), overrides, ..Submission::default() }))
}

/// A submission whose answer is lost may be queued all the same, so it is sent again under the same request id.
fn submit(
    client: &Client,
    mut submission: Submission,
    skipped: &[Range<u64>],
) -> Result<ExperimentStatus, Failure> {
    let request_id = submission.request_id.get_or_insert_with(random_id).clone();
    let began = Instant::now();
    loop {
        match client.submit_part(&submission, skipped) {
            Err(Error::Unavailable(cause)) if began.elapsed() > RETRY_FOR => {
                let advice =
                    format!("with --request-id {request_id}, submitting again cannot queue it twice");
                return Err(Failure::CouldNotRun(format!("{cause}; {advice}")));
            }
            Err(Error::Unavailable(_)) => std::thread::sleep(RETRY_EVERY),
            answer => return Ok(answer?),
        }
    }
}

fn parse_start(text: &str) -> Result<Moment, &'static str> {
    let text = text.trim();
    let delay = humantime::parse_duration(text.trim_start_matches('+')).ok();
    delay.map(|delay| Moment::now().after(delay.as_secs_f64())).or_else(|| parse_time(text)).ok_or(
        "give a delay such as 90min, or a time with its zone, such as 2030-01-31T21:00Z or 2030-01-31T22:00+01:00"
    )
}

/// RFC 3339, with or without seconds. The zone is needed, since the lab's may not be the user's.
fn parse_time(text: &str) -> Option<Moment> {
    let (local, minutes_east) = match text.strip_suffix(['Z', 'z']) {
        Some(local) => (local, 0),
        None => {
            let (local, zone) = text.split_at(text.rfind(['+', '-'])?);
            let (hours, minutes) = zone[1..].split_once(':')?;
            let (hours, minutes): (u8, u8) = (hours.parse().ok()?, minutes.parse().ok()?);
            let east = (hours < 24 && minutes < 60).then(|| i64::from(hours) * 60 + i64::from(minutes))?;
            (local, if zone.starts_with('-') { -east } else { east })
        }
    };
    let parse = |local: &str| humantime::parse_rfc3339_weak(local).ok();
    let local = Moment::from(parse(local).or_else(|| parse(&format!("{local}:00")))?);
    Moment::from_unix_millis(local.unix_millis() - minutes_east * 60_000)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_start_is_a_delay_or_a_time_with_its_zone() {
        for text in ["2030-01-31T21:00Z", "2030-01-31 22:00:00+01:00", "2030-01-31T15:30-05:30"] {
            assert_eq!(parse_start(text).unwrap().to_string(), "2030-01-31T21:00:00Z");
        }
        let delay = parse_start("+1h 30min").unwrap().since(Moment::now());
        assert!((5_300..=5_400).contains(&delay.as_secs()));
        for text in ["2030-01-31T21:00", "2030-01-31", "2030-02-31T21:00Z", "21:00+25:00", "soon"] {
            assert!(parse_start(text).is_err(), "{text}");
        }
    }

    proptest! {
        #[test]
        fn no_start_panics(text in "(2030-01-31T21:00)?[-+:TZ0-9hé .]{0,24}") {
            let _ = parse_start(&text).map(|start| start.to_string());
        }
    }
}
