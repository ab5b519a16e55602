//! How well each radio's clock agrees with the others', measured on the frames that it heard in its last trial.

use std::collections::BTreeMap;

use parking_lot::Mutex;
use serde::Serialize;

use crate::results::RadioReport;
use crate::slot::{Measurement, NodeId};

/// Root mean squares over the frames heard.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) struct ClockQuality {
    /// `None` on the `host` clock, where frames are repeated and have no one start.
    timing_seconds: Option<f64>,
    carrier_hz: f64,
}

/// By daemon. Nothing is kept over a restart.
#[derive(Default)]
pub(super) struct Clocks(Mutex<BTreeMap<String, ClockQuality>>);

impl Clocks {
    pub(super) fn all(&self) -> BTreeMap<String, ClockQuality> {
        self.0.lock().clone()
    }

    /// Enters what `meter` measured of `radios`, which are in the order of their nodes.
    pub(super) fn enter(&self, meter: &ClockMeter, radios: &[RadioReport]) {
        let measured = radios.iter().zip(&meter.0).filter_map(|(radio, [timing, carrier])| {
            let quality = ClockQuality { timing_seconds: timing.root(), carrier_hz: carrier.root()? };
            Some((radio.name.clone(), quality))
        });
        self.0.lock().extend(measured);
    }
}

/// For each node, its timing errors and its carrier offsets.
pub(super) struct ClockMeter(Vec<[MeanSquare; 2]>);

impl ClockMeter {
    pub(super) fn new(nodes: u32) -> Self {
        Self(vec![Default::default(); nodes as usize])
    }

    pub(super) fn add(&mut self, measurements: impl IntoIterator<Item = (NodeId, Measurement)>) {
        for (node, measurement) in measurements {
            if let Some([timing, carrier]) = self.0.get_mut(node as usize) {
                timing.add(measurement.timing_error);
                carrier.add(measurement.carrier_offset_hz);
            }
        }
    }
}

#[derive(Clone, Copy, Default)]
struct MeanSquare {
    sum: f64,
    count: u64,
}

impl MeanSquare {
    fn add(&mut self, value: Option<f32>) {
        if let Some(value) = value.filter(|value| value.is_finite()) {
            self.sum += f64::from(value).powi(2);
            self.count += 1;
        }
    }

    fn root(self) -> Option<f64> {
        (self.count > 0).then(|| (self.sum / self.count as f64).sqrt())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_listens_that_found_a_frame_count() {
        let heard = |node, carrier_offset_hz, timing_error| {
            (node, Measurement { power_db: 0.0, snr_db: 0.0, carrier_offset_hz, timing_error })
        };
        let (mut meter, clocks) = (ClockMeter::new(3), Clocks::default());
        meter.add([heard(0, Some(-1.0), Some(0.5)), heard(1, Some(2.0), None), heard(2, None, None)]);
        meter.add([heard(0, Some(7.0), Some(-0.5)), heard(1, None, None)]);
        clocks.enter(
            &meter,
            &["a", "b", "c", "jammer"].map(|name| {
                let mut report = RadioReport::default();
                report.name = name.into();
                report
            }),
        );
        let quality = |name: &str, timing_seconds, carrier_hz| {
            (name.into(), ClockQuality { timing_seconds, carrier_hz })
        };
        assert_eq!(clocks.all(), [quality("a", Some(0.5), 5.0), quality("b", None, 2.0)].into());
    }
}
