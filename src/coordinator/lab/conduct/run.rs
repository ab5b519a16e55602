//! A trial's steps, from the daemons' roles to the result.

use std::ops::ControlFlow;
use std::time::Instant;

use super::events::{Event, PROGRESS_EVERY, watching};
use super::listens::ListenFetcher;
use super::member::{Member, RemoteDaemon, all, fresh_id};
use super::merged_log::MergedLog;
use super::timing::RunTiming;
use super::{air, real_radios};
use crate::coordinator::TrialError;
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::air::{SlotLayout, unpack};
use crate::daemon::log::History;
use crate::experiment::{Role, Trial};
use crate::jammer::Knowledge;
use crate::observer::{Observer, TrialProgress};
use crate::radio::sdr::calibration::{CalibrationReport, Probing};
use crate::radio::sdr::time::seconds;
use crate::recording::{ListenRecording, Misheard};
use crate::results::TrialResult;
use crate::rpc::Credentials;
use crate::slot::Slot;

/// A trial that started.
pub(crate) struct ConductedTrial {
    pub result: TrialResult,
    /// Why it was aborted, if it was.
    pub fault: Option<TrialError>,
    /// On real radios that keep them, the samples of the listens that the audit disagrees with.
    pub misheard: Option<Vec<ListenRecording>>,
}

/// Runs `trial` with `nodes` in the order of their ids, and a `jammer` if it has a budget to spend.
///
/// The observer may block, so give this a thread of its own, and leave the runtime's workers to its tasks.
pub(crate) async fn conduct(
    trial: &Trial,
    (nodes, jammer): (&[RemoteDaemon], Option<&RemoteDaemon>),
    credentials: &Credentials,
    observer: &mut dyn Observer,
    keeps_listens: bool,
) -> Result<ConductedTrial, TrialError> {
    let jammer = jammer.filter(|_| trial.settings.jammer.spendable() > 0);
    if nodes.len() != trial.settings.network.nodes as usize
        || jammer.is_some() != (trial.settings.jammer.spendable() > 0)
    {
        return Err(TrialError::Interrupted("the number of daemons does not fit the trial".into()));
    }
    let members = line_up(nodes, jammer);
    trial.check_for_daemons()?;
    if members[0].simulated_air().is_none() {
        trial.settings.check_for_devices()?;
    }
    members.iter().try_for_each(Member::check_version)?;
    let mut planned = None;
    if members[0].is_real() {
        let (at_start, no_events) = (TrialProgress::at_start(nodes.len() as u32), &mut mpsc::channel(1).1);
        let planning = real_radios::plan(trial, &members);
        planned =
            Some(watching(planning, no_events, &mut Vec::new(), || observer.on_progress(&at_start)).await?);
    }
    let (trial, timing) = planned.as_ref().map_or((trial, None), |(trial, plan)| (trial, Some(*plan)));

    // Dropping these tasks closes their streams, which by itself stops the daemons and the air.
    let mut tasks = JoinSet::new();
    let fetching =
        timing.filter(|_| keeps_listens).map(|plan| ListenFetcher::start(trial, plan.schedule, &members));
    let (fetcher, misheard) = fetching.unzip();
    let mut conducted = play(trial, timing, &members, credentials, observer, misheard, &mut tasks).await;
    let fault = conducted.as_ref().map_or_else(Some, |ran| ran.fault.as_ref());
    let culprit = fault.and_then(TrialError::at_fault);
    let others = members.iter().filter(|member| Some(member.name()) != culprit);
    others.cloned().map(Member::abort).collect::<JoinSet<()>>().join_all().await;
    let is_hurried = fault.is_some() && culprit.is_none();
    if let (Ok(ran), Some(fetcher)) = (&mut conducted, fetcher) {
        ran.misheard = Some(fetcher.finish(is_hurried).await);
    }
    conducted
}

/// Tests the links between the real radios that would play `trial`. This transmits.
pub(crate) async fn calibrate(
    trial: &Trial,
    nodes: &[RemoteDaemon],
    jammer: Option<&RemoteDaemon>,
    probing: Option<Probing>,
) -> Result<CalibrationReport, TrialError> {
    let members = line_up(nodes, jammer);
    let mut report = real_radios::calibrate(trial, &members).await?;
    if let Some(probing) = probing {
        report.deliveries = real_radios::probe(trial, &members[..nodes.len()], probing).await?;
    }
    Ok(report)
}

fn line_up(nodes: &[RemoteDaemon], jammer: Option<&RemoteDaemon>) -> Vec<Member> {
    let trial_id = fresh_id();
    let roles = (0..).map(Role::Node).zip(nodes).chain(jammer.map(|jammer| (Role::Jammer, jammer)));
    roles.map(|(role, daemon)| Member::new(daemon, role, &trial_id)).collect()
}

async fn play(
    trial: &Trial,
    timing: Option<RunTiming>,
    members: &[Member],
    credentials: &Credentials,
    observer: &mut dyn Observer,
    misheard: Option<mpsc::Sender<Misheard>>,
    tasks: &mut JoinSet<()>,
) -> Result<ConductedTrial, TrialError> {
    let (events, mut inbox) = mpsc::channel(64);
    let mut merged_log = MergedLog::new(trial, members.len(), observer);
    merged_log.misheard = misheard;
    let plan = observer.monitor_plan();
    let mut history = None;
    let setting_up = async {
        let air = members[0].simulated_air();
        if let Some(url) = air {
            air::open(url, credentials, trial, members[0].trial_id(), plan, &events, tasks).await?;
        }
        for member in members {
            tasks.spawn(member.clone().keep_alive(events.clone()));
        }
        let (logs, surveys): (Vec<_>, Vec<_>) =
            all(members, |member| member.prepare(trial, timing)).await?.into_iter().unzip();
        for (index, (member, log)) in members.iter().zip(logs).enumerate() {
            tasks.spawn(member.clone().follow(index, log, events.clone()));
        }
        if trial.adversary().knowledge() == Knowledge::History {
            history = members.last().map(|jammer| jammer.tell_history(tasks));
        }
        let times = timing.map_or((0, 0), |plan| plan.start_times(&surveys));
        all(members, |member| member.start(times)).await?;
        Ok(air.is_some())
    };
    let mut early = Vec::new();
    let on_simulated_air =
        watching(setting_up, &mut inbox, &mut early, || merged_log.report_progress(observer)).await?;

    let mut gathering = Gathering {
        trial,
        timing,
        members,
        merged_log,
        history,
        air_is_open: on_simulated_air,
        sampled_before: 0,
        samples: Vec::new(),
    };
    let fault = gathering.gather(early, &mut inbox, observer).await.err();
    Ok(gathering.conclude(fault))
}

struct Gathering<'a> {
    trial: &'a Trial,
    /// Set on real radios.
    timing: Option<RunTiming>,
    members: &'a [Member],
    merged_log: MergedLog<'a>,
    history: Option<mpsc::UnboundedSender<History>>,
    /// The simulated air may have monitored slots still to send.
    air_is_open: bool,
    sampled_before: Slot,
    samples: Vec<hopyard_dsp::Iq>,
}

impl Gathering<'_> {
    async fn gather(
        &mut self,
        early: Vec<Event>,
        inbox: &mut mpsc::Receiver<Event>,
        observer: &mut dyn Observer,
    ) -> Result<(), TrialError> {
        early.into_iter().try_for_each(|event| self.take(event, observer))?;
        let mut reported = Instant::now();
        loop {
            if let Some(jammer) = &self.history {
                let _ = self.merged_log.new_history().map(|history| jammer.send(history));
            }
            let unsampled = if self.air_is_open { self.sampled_before } else { Slot::MAX };
            let is_behind = self.merged_log.settle_some(unsampled, observer);
            if let Some((index, difference)) = &self.merged_log.difference {
                return Err(self.members[*index].unfit(&difference.to_string()));
            }
            if self.merged_log.is_complete() && !self.air_is_open {
                let _ = self.merged_log.report_progress(observer);
                return Ok(());
            }
            if is_behind || reported.elapsed() >= PROGRESS_EVERY {
                reported = Instant::now();
                if let ControlFlow::Break(reason) = self.merged_log.report_progress(observer) {
                    return Err(TrialError::Interrupted(reason));
                }
            }
            if !is_behind && let Ok(Some(event)) = tokio::time::timeout(PROGRESS_EVERY, inbox.recv()).await {
                self.take(event, observer)?;
            }
            for _ in 0..inbox.len() {
                inbox.try_recv().map_or(Ok(()), |event| self.take(event, observer))?;
            }
        }
    }

    fn take(&mut self, event: Event, observer: &mut dyn Observer) -> Result<(), TrialError> {
        match event {
            Event::Log(index, chunk) => {
                self.merged_log
                    .accept(index, chunk)
                    .map_err(|flaw| self.members[index].blamed(&format!("sent a log with {flaw}")))?;
            }
            Event::Monitored(slot, bytes) => {
                unpack(&bytes, &mut self.samples);
                let layout =
                    SlotLayout::of(&self.trial.settings).ok().filter(|it| it.slot == self.samples.len());
                let layout = layout.ok_or_else(|| {
                    TrialError::Interrupted("the simulated air sent a slot of the wrong length".into())
                })?;
                self.sampled_before = self.sampled_before.max(slot.saturating_add(1));
                observer.monitor(&layout.monitored(slot, &self.samples));
            }
            Event::AirEnded => self.air_is_open = false,
            Event::Failed(error) => return Err(error),
        }
        Ok(())
    }

    fn conclude(self, fault: Option<TrialError>) -> ConductedTrial {
        let (missed, turns) = (self.merged_log.late_slots(), self.merged_log.turns_taken);
        let too_late = |plan| real_radios::judge_lateness(&plan, self.members, &missed, turns).err();
        let fault = fault.or_else(|| self.timing.and_then(too_late));
        let reason = fault.as_ref().map(ToString::to_string);
        let mut result = self.merged_log.close(reason, self.timing.map(|plan| seconds(plan.schedule.slot)));
        let report = |(index, member): (usize, &Member)| {
            let mut report = member.report();
            report.late_slots = missed[index];
            report.clock = self.timing.map(|plan| plan.schedule.clock.to_string());
            report
        };
        result.radios = self.members.iter().enumerate().map(report).collect();
        ConductedTrial { result, fault, misheard: None }
    }
}
