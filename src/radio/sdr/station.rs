//! A daemon's SDR, from the daemon's start to its end: it hosts one run after another, and recovers between them.

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;

use hopyard_dsp::Band;
use tokio::sync::watch;

use super::calibration::{FrontEnd, Leakage, RadioSettings};
use super::clock::Offset;
use super::config::{SdrConfig, SdrOptions};
use super::driver::{Driver, Fault, Tuning};
use super::hardware::Hardware;
use super::interlock::Interlock;
use super::job::{DEPTH, Run};
use super::kept::KeptSamples;
use super::open::{FIRST_ATTEMPTS, LATER_ATTEMPTS, open};
use super::phy::Phy;
use super::radio::{EngineLink, POLL, SdrRadio};
use super::safeguards::Permit;
use super::schedule::{Capabilities, LONGEST_TIMED_BURST, Schedule};
use super::survey::{Quiet, Survey, survey};
use super::time::{Nanos, samples_in, show};
use super::watchdog::Watchdog;
use super::{timed, untimed};
use crate::radio::{Booking, Device, DeviceInfo, Radio, RadioError};

/// With the 250 ms of bursts that a device may have queued, and the longest burst, TX ends within 2 s.
const LEASE: Duration = Duration::from_millis(1200);
/// Keeps a slot's buffers to a few hundred megabytes.
const MOST_SLOT_SAMPLES: i64 = 1 << 25;

/// What a real radio needs to know of a run, beyond its role.
#[derive(Clone, Debug)]
pub struct Timing {
    /// The layout of the slots.
    pub schedule: Schedule,
    /// The latest measurement that turns host time into lab time.
    pub lab: watch::Receiver<Offset>,
    /// The share of its slots that it may miss before it gives up.
    pub max_late_share: f64,
    /// Set if the run is a calibration, of this many radios.
    pub calibrating: Option<u32>,
}

/// An open SDR.
#[derive(Clone)]
pub struct Station(Arc<Shared>);

struct Shared {
    config: SdrConfig,
    options: SdrOptions,
    capabilities: Capabilities,
    hardware: Hardware,
    watchdog: Watchdog,
    /// Locked for the whole of a run. `None` once the device is lost.
    driver: Mutex<Option<Box<dyn Driver>>>,
    alarm: Arc<Alarm>,
    /// The TX-to-RX delay that calibration last measured.
    delay: AtomicI64,
    /// The slot clock's worst uncertainty in the latest run; negative before its first slot.
    worst_uncertainty: Arc<AtomicI64>,
    latest: Mutex<LatestRun>,
}

/// What is known of the latest run, also after its end.
#[derive(Default)]
struct LatestRun {
    trial_id: String,
    band: Option<(Band, Tuning)>,
    /// What the latest calibration on this band found. It outlasts the run.
    leakage: Leakage,
    /// Set by a calibration.
    front_end: Option<FrontEnd>,
    /// Set in a trial.
    listens: Option<Arc<KeptSamples>>,
}

/// Who must know when the device is lost for good.
struct Alarm {
    run: Mutex<Weak<Interlock>>,
    on_loss: Box<dyn Fn(String) + Send + Sync>,
}

impl Alarm {
    fn raise(&self, cause: String) {
        if let Some(run) = lock(&self.run).upgrade() {
            run.trip(RadioError::Failed(cause.clone()));
        }
        (self.on_loss)(cause);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Device for Station {
    fn info(&self) -> DeviceInfo {
        let capabilities = self.capabilities();
        DeviceInfo {
            kind: self.0.hardware.family.kind().into(),
            medium: self.0.config.medium.clone(),
            full_duplex: capabilities.timed,
            sdr: Some(capabilities.clone()),
            clock_uncertainty: Some(self.0.worst_uncertainty.load(Ordering::Relaxed))
                .filter(|&worst| worst >= 0),
        }
    }

    fn lease(&self) -> Duration {
        LEASE
    }

    fn prepare(&self, booking: &Booking) -> Result<Box<dyn Radio>, RadioError> {
        Ok(Box::new(self.begin(booking).map_err(|fault| match fault {
            Fault::Device(cause) => RadioError::Failed(cause),
            Fault::Refused(cause) => RadioError::Refused(cause),
        })?))
    }
}

impl Station {
    /// Opens the device. `on_loss` is told if it hangs or cannot be opened again; the process should then exit.
    pub fn open(config: SdrConfig, on_loss: impl Fn(String) + Send + Sync + 'static) -> Result<Self, Fault> {
        Self::open_with(config, SdrOptions::default(), on_loss)
    }

    pub(crate) fn open_with(
        config: SdrConfig,
        options: SdrOptions,
        on_loss: impl Fn(String) + Send + Sync + 'static,
    ) -> Result<Self, Fault> {
        let alarm = Arc::new(Alarm { run: Mutex::default(), on_loss: Box::new(on_loss) });
        let watchdog = Watchdog::start({
            let alarm = alarm.clone();
            move |cause| alarm.raise(cause)
        });
        let (driver, hardware) = open(&config, options, &watchdog, FIRST_ATTEMPTS)?;
        Ok(Self(Arc::new(Shared {
            capabilities: driver.capabilities().clone(),
            driver: Mutex::new(Some(driver)),
            delay: AtomicI64::new(0),
            worst_uncertainty: Arc::new(AtomicI64::new(-1)),
            latest: Mutex::default(),
            config,
            options,
            hardware,
            watchdog,
            alarm,
        })))
    }

    /// What the calibration `trial_id` found out about the front end, if that was the latest run.
    pub(crate) fn front_end(&self, trial_id: &str) -> Option<FrontEnd> {
        Some(lock(&self.0.latest)).filter(|latest| latest.trial_id == trial_id)?.front_end.clone()
    }

    /// The latest listens of the trial `trial_id`, if that was the latest run.
    pub(crate) fn listens(&self, trial_id: &str) -> Option<Arc<KeptSamples>> {
        Some(lock(&self.0.latest)).filter(|latest| latest.trial_id == trial_id)?.listens.clone()
    }

    /// Keeps what a calibration `measured`, and has later runs on its band allow for the `leakage`.
    pub(super) fn learn(&self, leakage: Leakage, measured: FrontEnd) {
        let settings = RadioSettings::of(&self.0.config, self.0.options, &self.0.hardware);
        let mut latest = lock(&self.0.latest);
        (latest.leakage, latest.front_end) = (leakage, Some(FrontEnd { settings, ..measured }));
    }

    pub(super) fn capabilities(&self) -> &Capabilities {
        &self.0.capabilities
    }

    /// Has later runs send this much early.
    pub(super) fn set_delay(&self, delay: Nanos) {
        self.0.delay.store(delay, Ordering::Relaxed);
    }

    /// Tunes, and surveys the quiet band. Nothing is sent until [`SdrRadio::start`].
    fn begin(&self, booking: &Booking) -> Result<SdrRadio, Fault> {
        let timing =
            booking.timing.as_ref().ok_or_else(|| Fault::Refused("a real radio needs a schedule".into()))?;
        let (band, tuning) = self.admit(booking, timing).map_err(Fault::Refused)?;
        let interlock = Arc::new(Interlock::new(booking.stop.clone()));
        *lock(&self.0.alarm.run) = Arc::downgrade(&interlock);

        let (schedule, lab, probes) = (timing.schedule, *timing.lab.borrow(), timing.calibrating.is_some());
        let window = samples_in(schedule.listen, band.sample_rate()) as usize;
        let listens = (!probes).then(|| Arc::new(KeptSamples::new(band.sample_rate(), window)));
        let leakage = self.note_run(&booking.trial_id, (band, tuning.clone()), listens.clone());
        let clocks = (schedule.clock, self.0.hardware.reference);
        let (pps, Quiet { balance, floor, peak }) =
            self.with_driver_unless_hung(&interlock, move |driver| {
                driver.tune(&tuning)?;
                survey(driver, &band, clocks, lab)
            })?;
        let floor_db = floor.levels().iter().map(|level| 10.0 * level.max(1e-20).log10()).collect();
        let calibration_floor = probes.then(|| floor.clone());
        let mut phy = floor
            .with_leakage(leakage.image_share, leakage.carriers)
            .and_then(|floor| Phy::new(&booking.assignment, booking.radio_index, band, schedule, floor))
            .map_err(|error| Fault::Refused(error.to_string()))?;
        (phy.balance, phy.calibration_floor, phy.kept) = (balance, calibration_floor, listens);

        self.0.worst_uncertainty.store(-1, Ordering::Relaxed);
        let (order_sender, orders) = mpsc::sync_channel(DEPTH);
        let (reports, report_receiver) = mpsc::sync_channel(DEPTH);
        let (start, started) = mpsc::sync_channel(1);
        let (on_air, quiet) = mpsc::sync_channel(0);
        let run = Run {
            schedule,
            start: 0,
            pps_edge: 0,
            pps_drift: pps.drift,
            leads: booking.radio_index == 0,
            advance: self.0.delay.load(Ordering::Relaxed),
            phy,
            lab: timing.lab.clone(),
            worst_uncertainty: self.0.worst_uncertainty.clone(),
            interlock: interlock.clone(),
            orders,
            reports,
        };
        let station = self.clone();
        std::thread::spawn(move || {
            if let Ok((start, pps_edge)) = started.recv() {
                station.play(Run { start, pps_edge, ..run }, on_air);
            }
        });
        let link = EngineLink {
            interlock,
            start: Some(start),
            orders: order_sender,
            reports: report_receiver,
            quiet,
        };
        let survey = Survey { floor_db, peak, pps_edge: pps.edge };
        let mut radio = SdrRadio::new(self.clone(), link, survey, band, timing.max_late_share);
        (radio.balance, radio.is_jammer) = (balance, booking.assignment.jammer.is_some());
        Ok(radio)
    }

    /// Forgets the run before, and returns the leakage that is known on `band`.
    fn note_run(&self, trial_id: &str, band: (Band, Tuning), listens: Option<Arc<KeptSamples>>) -> Leakage {
        let (mut latest, band) = (lock(&self.0.latest), Some(band));
        let leakage = if latest.band == band { latest.leakage.clone() } else { Leakage::default() };
        *latest =
            LatestRun { trial_id: trial_id.into(), band, leakage: leakage.clone(), front_end: None, listens };
        leakage
    }

    /// Refuses, before the device is touched, what this radio cannot or may not do.
    fn admit(&self, booking: &Booking, timing: &Timing) -> Result<(Band, Tuning), String> {
        let (schedule, own, phy) = (&timing.schedule, self.capabilities(), &booking.assignment.phy);
        let rate = phy.sample_rate.unwrap_or(own.sample_rate);
        let band = Band::new(booking.assignment.channels, phy.symbol_rate, phy.channel_spacing, Some(rate));
        let band = band.map_err(|error| format!("{error}; set `radio.sample_rate` or `phy.sample_rate`"))?;
        let centre = |channel| phy.center_frequency + band.channel_offset_hz(channel);
        let occupied = centre(0) - band.spacing() / 2.0..=centre(band.channels() - 1) + band.spacing() / 2.0;
        // A radio that may never transmit can still listen to a calibration.
        if own.may_transmit || timing.calibrating.is_none() {
            Permit::check(self.0.config.permit.as_ref(), &occupied)?;
        }
        schedule.check()?;
        if (schedule.clock.is_disciplined() && schedule.clock != own.clock)
            || !(own.timed || schedule.repeats())
        {
            return Err(format!("it cannot follow the `{}` clock", schedule.clock));
        }
        let cover = schedule.cover();
        if own.timed && cover.end - cover.start > LONGEST_TIMED_BURST {
            return Err(format!(
                "a burst of {} could not be stopped in time; the most is {}, so raise `phy.symbol_rate`, \
                 or shorten the message or `phy.guard`",
                show(cover.end - cover.start),
                show(LONGEST_TIMED_BURST)
            ));
        }
        if samples_in(cover.end, rate) > MOST_SLOT_SAMPLES {
            return Err(format!("a slot would have more than {MOST_SLOT_SAMPLES} samples"));
        }
        if samples_in(schedule.listen, rate) < band.burst_samples(booking.assignment.payload_bytes()) as i64 {
            return Err("the listening window is shorter than a frame".into());
        }
        Ok((band, Tuning { center_frequency: phy.center_frequency, sample_rate: rate, occupied }))
    }

    fn play(&self, mut run: Run, on_air: SyncSender<()>) {
        let engine = if self.capabilities().timed { timed::run } else { untimed::run };
        super::hurry_this_thread();
        // The fault is passed on through the interlock, without waiting for the device to be opened again.
        let _ = self.with_driver(|driver| {
            let ended = engine(driver, &mut run);
            if let Err(fault) = &ended {
                run.interlock.trip(RadioError::Failed(fault.to_string()));
            }
            drop(on_air);
            ended
        });
    }

    /// Runs `work`, and opens the device afresh if it failed.
    fn with_driver<T>(&self, work: impl FnOnce(&mut dyn Driver) -> Result<T, Fault>) -> Result<T, Fault> {
        let mut held = lock(&self.0.driver);
        let result = work(held.as_deref_mut().ok_or_else(|| Fault::Refused("the device is lost".into()))?);
        if let Err(Fault::Device(cause)) = &result {
            *held = None;
            *held = self.reopen().map_err(|fault| self.0.alarm.raise(format!("{cause} Then: {fault}"))).ok();
        }
        result
    }

    /// As `with_driver`, but on another thread, so that a driver that hangs still gives an error with the cause.
    fn with_driver_unless_hung<T: Send + 'static>(
        &self,
        interlock: &Interlock,
        work: impl FnOnce(&mut dyn Driver) -> Result<T, Fault> + Send + 'static,
    ) -> Result<T, Fault> {
        let ((sender, result), station) = (mpsc::channel(), self.clone());
        std::thread::spawn(move || {
            super::hurry_this_thread();
            sender.send(station.with_driver(work)).is_ok()
        });
        loop {
            match (result.recv_timeout(POLL), interlock.check()) {
                (Ok(result), _) => return result,
                (_, Err(RadioError::Failed(cause))) => return Err(Fault::Device(cause)),
                (Err(RecvTimeoutError::Disconnected), _) => {
                    return Err(Fault::Device("the radio's thread has ended".into()));
                }
                _ => {}
            }
        }
    }

    fn reopen(&self) -> Result<Box<dyn Driver>, Fault> {
        open(&self.0.config, self.0.options, &self.0.watchdog, LATER_ATTEMPTS).map(|(driver, _)| driver)
    }
}
