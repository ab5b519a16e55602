//! What outlasts a run: the open device, and what calibration has found out about it.

use std::sync::atomic::AtomicI64;
use std::sync::{Arc, Weak};

use hopyard_dsp::Band;
use parking_lot::Mutex;

use crate::radio::RadioError;
use crate::radio::sdr::calibration::{FrontEnd, Leakage, RadioSettings};
use crate::radio::sdr::config::StationConfig;
use crate::radio::sdr::driver::watchdog::Watchdog;
use crate::radio::sdr::driver::{
    Capabilities, Driver, FIRST_ATTEMPTS, Fault, Hardware, LATER_ATTEMPTS, Tuning, open,
};
use crate::radio::sdr::engine::{Interlock, KeptSamples};

/// An open SDR.
#[derive(Clone)]
pub struct Station(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub config: StationConfig,
    pub capabilities: Capabilities,
    pub hardware: Hardware,
    watchdog: Watchdog,
    /// Locked for the whole of a run. `None` once the device is lost.
    driver: Mutex<Option<Box<dyn Driver>>>,
    pub alarm: Arc<Alarm>,
    /// The TX-to-RX delay that calibration last measured. Later runs send this much early.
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
        if let Some(run) = self.run.lock().upgrade() {
            run.trip(RadioError::Failed(cause.clone()));
        }
        (self.on_loss)(cause);
    }
}

impl Station {
    /// Opens the device. `on_loss` is told if it hangs or cannot be opened again; the process should then exit.
    pub(crate) fn new(
        config: StationConfig,
        on_loss: impl Fn(String) + Send + Sync + 'static,
    ) -> Result<Self, Fault> {
        let alarm = Arc::new(Alarm { run: Mutex::default(), on_loss: Box::new(on_loss) });
        let watchdog = Watchdog::start({
            let alarm = alarm.clone();
            move |cause| alarm.raise(cause)
        });
        let (driver, hardware) = open(&config, &watchdog, FIRST_ATTEMPTS)?;
        Ok(Self(Arc::new(Shared {
            capabilities: driver.capabilities().clone(),
            driver: Mutex::new(Some(driver)),
            delay: AtomicI64::new(0),
            worst_uncertainty: Arc::new(AtomicI64::new(-1)),
            latest: Mutex::default(),
            config,
            hardware,
            watchdog,
            alarm,
        })))
    }

    /// What the calibration `trial_id` found out about the front end, if that was the latest run.
    pub(crate) fn front_end(&self, trial_id: &str) -> Option<FrontEnd> {
        Some(self.0.latest.lock()).filter(|latest| latest.trial_id == trial_id)?.front_end.clone()
    }

    /// The latest listens of the trial `trial_id`, if that was the latest run.
    pub(crate) fn listens(&self, trial_id: &str) -> Option<Arc<KeptSamples>> {
        Some(self.0.latest.lock()).filter(|latest| latest.trial_id == trial_id)?.listens.clone()
    }

    /// Keeps what a calibration `measured`, and has later runs on its band allow for the `leakage`.
    pub(super) fn learn(&self, leakage: Leakage, measured: FrontEnd) {
        let settings = RadioSettings::of(&self.0.config, &self.0.hardware);
        let mut latest = self.0.latest.lock();
        (latest.leakage, latest.front_end) = (leakage, Some(FrontEnd { settings, ..measured }));
    }

    /// Forgets the run before, and returns the leakage that is known on `band`.
    pub(super) fn note_run(
        &self,
        trial_id: &str,
        band: (Band, Tuning),
        listens: Option<Arc<KeptSamples>>,
    ) -> Leakage {
        let (mut latest, band) = (self.0.latest.lock(), Some(band));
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
        let mut held = self.0.driver.lock();
        let result = work(held.as_deref_mut().ok_or_else(|| Fault::Refused("the device is lost".into()))?);
        if let Err(Fault::Device(cause)) = &result {
            *held = None;
            match open(&self.0.config, &self.0.watchdog, LATER_ATTEMPTS) {
                Ok((driver, _)) => *held = Some(driver),
                Err(fault) => self.0.alarm.raise(format!("{cause} Then: {fault}")),
            }
        }
        result
    }
}
