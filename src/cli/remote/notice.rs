//! What a user must know before a submission runs on a coordinator's daemons.

use std::collections::BTreeMap;

use crate::cli::Failure;
use crate::cli::source::warn;
use crate::cli::table::{counted, plain};
use crate::coordinator::{Client, DaemonState};
use crate::experiment::Experiment;
use crate::input::Choice;
use crate::results::Realism;

/// Says if `experiment` will transmit, and logs its warnings for the radios that it can run on. Returns what those are,
/// if they are of one kind.
pub(super) fn give(
    client: &Client,
    experiment: &Experiment,
    medium: Option<&str>,
) -> Result<Option<Realism>, Failure> {
    if let Some(realism) = Realism::without_daemons(experiment) {
        warn(experiment, None);
        return Ok(Some(realism));
    }
    let mut media = BTreeMap::<_, (Realism, u64)>::new();
    for daemon in client.lab_status()?.daemons {
        let name = if daemon.realism == Realism::Simulated { "simulated" } else { &daemon.medium };
        let is_allowed = medium.is_none_or(|medium| medium == name || medium == daemon.medium);
        if is_allowed && daemon.state != DaemonState::Offline {
            media.entry((name.to_owned(), daemon.realism.name())).or_insert((daemon.realism, 0)).1 += 1;
        }
    }
    let kinds = || media.values().map(|&(realism, _)| realism);
    let realism = kinds().next().filter(|&first| kinds().all(|other| other == first));
    let realism = realism.or((medium == Some("simulated")).then_some(Realism::Simulated));
    warn(experiment, realism);

    let on_devices = media.iter().filter(|(_, (realism, _))| *realism != Realism::Simulated);
    let places: Vec<String> = on_devices
        .map(|((medium, _), &(realism, count))| {
            let kind = if realism == Realism::Emulated { "emulated radio" } else { "real radio" };
            format!("`{}`, which has {}", plain(medium), counted(count, kind))
        })
        .collect();
    let (places, advice) = (places.join(", or on "), "`submit --medium simulated` keeps it off them");
    match realism {
        Some(Realism::Simulated) => {}
        _ if media.is_empty() => {
            tracing::warn!(
                "no daemon is online, and if real radios join, this will transmit on them; {advice}"
            )
        }
        None if kinds().any(|kind| kind == Realism::Simulated) => {
            tracing::warn!("this may transmit on {places}; {advice}")
        }
        _ => tracing::warn!("this will transmit on {places}"),
    }
    Ok(realism)
}
