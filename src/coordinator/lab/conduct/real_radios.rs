//! What real radios need before a trial: their clocks measured, a schedule, and a calibration.

use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::events::{Event, watching};
use super::member::{LogStream, Member, all, fresh_id};
use super::timing::RunTiming;
use crate::coordinator::TrialError;
use crate::experiment::Trial;
use crate::jammer::Knowledge;
use crate::radio::sdr::calibration::{CalibrationReport, Delivery, Probing};
use crate::radio::sdr::time::show;
use crate::radio::sdr::{self, ClockSource, Permit, Schedule, Survey};

/// A stray signal can spoil one calibration of a good lab, and a busy host several.
const CALIBRATION_ATTEMPTS: usize = 3;
const ATTEMPTS_WHILE_LATE: usize = 6;

/// Refuses a `trial` that the real radios of `members` cannot play. Otherwise returns its plan, and the trial
/// with the lag that they need.
pub(super) async fn plan(trial: &Trial, members: &[Member]) -> Result<(Trial, RunTiming), TrialError> {
    let knowledge = trial.adversary().knowledge();
    let radios = all(members, Member::measure_clock).await?;
    for (member, radio) in members.iter().zip(&radios) {
        if !radio.capabilities.may_transmit {
            return Err(member.unfit(Permit::MISSING));
        }
    }
    if let Some((jammer, radio)) = members.last().zip(radios.last())
        && knowledge == Knowledge::Sensing
        && !radio.capabilities.timed
    {
        return Err(jammer.unfit("cannot listen while it jams, which this strategy needs; use a USRP"));
    }
    Schedule::for_trial(&trial.settings, &radios).map_err(TrialError::Refused)?;

    let calibration = calibrate(trial, members).await?;
    calibration.warnings.iter().for_each(|warning| tracing::warn!("calibration: {warning}"));
    if !calibration.problems.is_empty() {
        return Err(TrialError::Refused(format!(
            "calibration failed: {}. `hopyard calibrate` works out the gains and `radio.ppm` to set",
            calibration.problems.join("; ")
        )));
    }

    let radios = all(members, Member::measure_clock).await?;
    let schedule = Schedule::for_trial(&trial.settings, &radios).map_err(TrialError::Refused)?;
    let mut trial = trial.clone();
    let lag = &mut trial.settings.network.feedback_lag;
    *lag = schedule.feedback_lag(&radios, knowledge == Knowledge::History).max(*lag);
    let (clock, slot, guard) = (schedule.clock, show(schedule.slot), show(schedule.guard));
    tracing::info!("real radios: `{clock}` clock, slots of {slot}, guard {guard}, feedback_lag {lag}");
    let max_late_share = trial.settings.lab.max_late_share;
    Ok((trial, RunTiming { schedule, max_late_share, calibrating: None, probes: 0 }))
}

/// Tests the links between `members`, on the band of `trial`.
pub(super) async fn calibrate(trial: &Trial, members: &[Member]) -> Result<CalibrationReport, TrialError> {
    let mut report = CalibrationReport::default();
    let mut conclusive = 0;
    for _ in 0..ATTEMPTS_WHILE_LATE {
        let (radios, found) = run_calibration(trial, members, 0, Member::findings).await?;
        let (results, front_ends): (Vec<_>, _) =
            found.into_iter().map(|(survey, (findings, front_end))| ((survey, findings), front_end)).unzip();
        conclusive += usize::from(results.iter().all(|(_, findings)| findings.missed == 0));
        let graph = trial.settings.network.graph();
        report = CalibrationReport::new(&trial.settings.phy, (&radios, &graph), &results, front_ends);
        if report.problems.is_empty() || conclusive == CALIBRATION_ATTEMPTS {
            break;
        }
        tracing::info!("calibration: {}", report.problems.join("; "));
    }
    Ok(report)
}

/// Counts how many probes arrive on each link between `nodes`.
pub(super) async fn probe(
    trial: &Trial,
    nodes: &[Member],
    probing: Probing,
) -> Result<Vec<Delivery>, TrialError> {
    nodes.iter().try_for_each(Member::check_version)?;
    let (_, found) = run_calibration(trial, nodes, probing.probes, Member::probed).await?;
    Ok(probing.tally(&Vec::from_iter(found.into_iter().map(|(_, acts)| acts))))
}

/// One run of a calibration. Returns the radios, and each one's survey with what `read` makes of its log.
async fn run_calibration<T: Send + 'static, F: Future<Output = Result<T, TrialError>> + Send + 'static>(
    trial: &Trial,
    members: &[Member],
    probes: u32,
    read: impl Fn(Member, Option<LogStream>) -> F,
) -> Result<(Vec<sdr::Participant>, Vec<(Survey, T)>), TrialError> {
    let id = fresh_id();
    let members = &Vec::from_iter(members.iter().map(|member| member.in_run(&id)));
    let radios = all(members, Member::measure_clock).await?;
    let schedule = Schedule::shortest(&trial.settings, &radios, ClockSource::Host);
    let (schedule, calibrating) = (schedule.map_err(TrialError::Refused)?, Some(members.len() as u32));
    let plan = RunTiming { schedule, max_late_share: 1.0, calibrating, probes };

    let (events, mut inbox) = mpsc::channel::<Event>(members.len());
    let mut tasks = JoinSet::new();
    for member in members {
        tasks.spawn(member.clone().keep_alive(events.clone()));
    }
    let playing = async {
        let (logs, surveys): (Vec<_>, Vec<_>) =
            all(members, |member| member.prepare(trial, Some(plan))).await?.into_iter().unzip();
        let times = plan.start_times(&surveys);
        all(members, |member| member.start(times)).await?;
        let mut logs = logs.into_iter();
        let found = all(members, |member| read(member, logs.next())).await?;
        Ok(surveys.into_iter().zip(found).collect())
    };
    let found = watching(playing, &mut inbox, &mut Vec::new(), || std::ops::ControlFlow::Continue(())).await;
    drop(tasks);
    members.iter().cloned().map(Member::abort).collect::<JoinSet<()>>().join_all().await;
    Ok((radios, found?))
}

/// Aborts a trial in which too many of all `turns` were `missed`, naming the member that missed most.
/// Each radio gives up by itself in a long trial; this holds a short one to the same share.
pub(super) fn judge_lateness(
    plan: &RunTiming,
    members: &[Member],
    missed: &[u64],
    turns: u64,
) -> Result<(), TrialError> {
    let total: u64 = missed.iter().sum();
    match members.iter().zip(missed).max_by_key(|(_, missed)| **missed) {
        Some((worst, _)) if total as f64 > plan.max_late_share * turns as f64 => {
            Err(worst.blamed(&format!("missed most: {}", sdr::too_late(total, turns, plan.max_late_share))))
        }
        _ => Ok(()),
    }
}
