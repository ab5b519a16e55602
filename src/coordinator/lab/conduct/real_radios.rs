//! What real radios need before a trial: their clocks measured, a schedule, and a calibration.

use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::events::{Event, watching};
use super::member::{Member, all, fresh_id};
use super::timing::RunTiming;
use crate::coordinator::TrialError;
use crate::experiment::Trial;
use crate::jammer::Knowledge;
use crate::radio::sdr::calibration::{CalibrationReport, Findings, FrontEnd};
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
    Ok((trial, RunTiming { schedule, max_late_share, calibrating: None }))
}

/// Tests the links between `members`, on the band of `trial`.
pub(super) async fn calibrate(trial: &Trial, members: &[Member]) -> Result<CalibrationReport, TrialError> {
    let mut report = CalibrationReport::default();
    let mut conclusive = 0;
    for _ in 0..ATTEMPTS_WHILE_LATE {
        let id = fresh_id();
        let members: Vec<Member> = members.iter().map(|member| member.in_run(&id)).collect();
        let radios = all(&members, Member::measure_clock).await?;
        let schedule = Schedule::shortest(&trial.settings, &radios, ClockSource::Host);
        let schedule = schedule.map_err(TrialError::Refused)?;
        let plan = RunTiming { schedule, max_late_share: 1.0, calibrating: Some(members.len() as u32) };
        let results = play_calibration(trial, &members, plan).await;
        members.iter().cloned().map(Member::abort).collect::<JoinSet<()>>().join_all().await;
        let (results, front_ends) = results?;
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

async fn play_calibration(
    trial: &Trial,
    members: &[Member],
    plan: RunTiming,
) -> Result<(Vec<(Survey, Findings)>, Vec<Option<FrontEnd>>), TrialError> {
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
        let findings = all(members, |member| member.findings(logs.next())).await?;
        let (findings, front_ends): (Vec<_>, _) = findings.into_iter().unzip();
        Ok((surveys.into_iter().zip(findings).collect(), front_ends))
    };
    watching(playing, &mut inbox, &mut Vec::new(), || std::ops::ControlFlow::Continue(())).await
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
