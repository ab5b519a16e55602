//! A daemon's SDR, from the daemon's start to its end: it hosts one run after another, and recovers between them.

use crate::mutex::lock;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, Weak};

use hopyard_dsp::Band;

use super::calibration::{FrontEnd, Leakage, RadioSettings};
use super::config::{SdrConfig, SdrOptions};
use super::driver::{Driver, Fault, Tuning};
use super::hardware::Hardware;
use super::interlock::Interlock;
use super::kept::KeptSamples;
use super::open::{FIRST_ATTEMPTS, LATER_ATTEMPTS, open};
use super::schedule::Capabilities;
use super::time::Nanos;
use super::watchdog::Watchdog;
use crate::radio::RadioError;

/// An open SDR.
#[derive(Clone)]
pub struct Station(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub config: SdrConfig,
    options: SdrOptions,
    capabilities: Capabilities,
    pub hardware: Hardware,
    watchdog: Watchdog,
    /// Locked for the whole of a run. `None` once the device is lost.
    driver: Mutex<Option<Box<dyn Driver>>>,
    pub alarm: Arc<Alarm>,
    /// The TX-to-RX delay that calibration last measured.
    pub delay: AtomicI64,
    /// The slot clock's worst uncertainty in the latest run; negative before its first slot.
    pub worst_uncertainty: Arc<AtomicI64>,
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
pub(super) struct Alarm {
    pub run: Mutex<Weak<Interlock>>,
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

    /// Forgets the run before, and returns the leakage that is known on `band`.
    pub(super) fn note_run(
        &self,
        trial_id: &str,
        band: (Band, Tuning),
        listens: Option<Arc<KeptSamples>>,
    ) -> Leakage {
        let (mut latest, band) = (lock(&self.0.latest), Some(band));
        let leakage = if latest.band == band { latest.leakage.clone() } else { Leakage::default() };
        *latest =
            LatestRun { trial_id: trial_id.into(), band, leakage: leakage.clone(), front_end: None, listens };
        leakage
    }

    /// Runs `work`, and opens the device afresh if it failed.
    pub(super) fn with_driver<T>(
        &self,
        work: impl FnOnce(&mut dyn Driver) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let mut held = lock(&self.0.driver);
        let result = work(held.as_deref_mut().ok_or_else(|| Fault::Refused("the device is lost".into()))?);
        if let Err(Fault::Device(cause)) = &result {
            *held = None;
            *held = self.reopen().map_err(|fault| self.0.alarm.raise(format!("{cause} Then: {fault}"))).ok();
        }
        result
    }

    fn reopen(&self) -> Result<Box<dyn Driver>, Fault> {
        open(&self.0.config, self.0.options, &self.0.watchdog, LATER_ATTEMPTS).map(|(driver, _)| driver)
    }
}
