//! Radios and configs that were written against the released names.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use hopyard::daemon::{Daemon, DaemonConfig, RadioConfig};
use hopyard::input::Document;
use hopyard::radio::{Booking, Device, DeviceInfo, Order, Radio, RadioError, Report, SimulatedDevice};
use hopyard::results::Outcome;
use hopyard::rpc::{Credentials, connect};
use hopyard::slot::{Heard, Measurement, Slot};
use tokio_util::sync::CancellationToken;

use crate::own_code::{OwnLab, trial};

/// A radio with no antenna.
struct Unplugged(std::collections::VecDeque<bool>);

impl Device for Unplugged {
    fn info(&self) -> DeviceInfo {
        let (kind, medium) = ("unplugged".into(), "nowhere".into());
        DeviceInfo { kind, medium, full_duplex: false, sdr: None, clock_uncertainty: None }
    }

    fn lease(&self) -> Duration {
        Duration::from_secs(60)
    }

    fn prepare(&self, _: &Booking) -> Result<Box<dyn Radio>, RadioError> {
        Ok(Box::new(Self(Default::default())))
    }
}

impl Radio for Unplugged {
    fn depth(&self) -> usize {
        4
    }

    fn queue(&mut self, _: Slot, order: Order<'_>) -> Result<(), RadioError> {
        self.0.push_back(matches!(order, Order::Listen { .. }));
        Ok(())
    }

    fn next_report(&mut self) -> Result<Report<'_>, RadioError> {
        let quiet = Measurement { power_db: -90.0, snr_db: 0.0, carrier_offset_hz: None, timing_error: None };
        Ok(if self.0.pop_front() == Some(true) { Report::Heard(Heard::Silence, quiet) } else { Report::Sent })
    }
}

fn config(keys: &str) -> DaemonConfig {
    DaemonConfig::read(&Document::parse("test", keys).unwrap(), Path::new("")).unwrap()
}

/// A lab of two daemons, each with a radio that `device` makes.
fn lab_of(device: impl Fn(&OwnLab) -> Arc<dyn Device>) -> OwnLab {
    let lab = OwnLab::new();
    for name in ["a", "b"] {
        let daemon =
            lab.runtime.block_on(async { Daemon::with_device(config(&lab.keys(name)), device(&lab)).await });
        lab.runtime.spawn(daemon.unwrap().serve(CancellationToken::new()));
    }
    lab.runtime.block_on(lab.coordinator.wait_for_daemons(2));
    lab
}

#[test]
fn a_radio_that_knows_no_data_plays_stretch_protocols_only() {
    let lab = lab_of(|_| Arc::new(Unplugged(Default::default())));
    let result = lab.run(&trial("network.channels=1")).unwrap();
    assert_eq!((result.outcome, result.radios[0].kind.as_str()), (Outcome::Uninformed, "unplugged"));
    assert!(lab.reason("protocol.name=steady").contains("this radio cannot send data"));
}

#[test]
fn data_and_senders_pass_through_the_released_traits_both_ways() {
    let lab = lab_of(|lab| {
        let url = lab.air.url().to_string();
        let air = connect(&url, &Credentials::default()).unwrap();
        Arc::new(SimulatedDevice::new(url, air, lab.runtime.handle().clone()))
    });
    let trial = trial("protocol.name=steady");
    let result = lab.run(&trial).unwrap();
    assert_eq!(result.outcome, Outcome::Success);
    assert_eq!(result.trace_hash, hopyard::model::run(&trial, &mut ()).trace_hash);
}

#[test]
fn a_change_to_a_configs_radio_reaches_the_daemon() {
    let mut config =
        config("name = 'a'\nradio = { device = 'driver=none-such', reference = 'gpsdo', ppm = 3 }");
    assert!(matches!(&config.radio, RadioConfig::Soapy(radio) if radio.ppm == 3.0), "{config:?}");
    config.radio = RadioConfig::Own;
    let refusal = tokio::runtime::Runtime::new().unwrap().block_on(Daemon::open(config)).err().unwrap();
    assert!(refusal.to_string().contains("`radio.kind` is `own`"), "{refusal}");
}
