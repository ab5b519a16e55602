//! What a radio finds out before a run, while all are quiet.

use hopyard_dsp::{Band, FloorMeter, Iq, IqBalance, NoiseFloor};

use super::phy::peak;
use crate::radio::sdr::clock::{
    Offset, Pps, await_edges, await_reference, check_time_rate, read_device_time,
};
use crate::radio::sdr::config::{ClockSource, Reference};
use crate::radio::sdr::driver::{Direction, Driver, Fault, Read};
use crate::radio::sdr::time::{MILLISECOND, Nanos, length_of, samples_in};

/// A stream's first samples carry the front end's settling.
const SETTLING: Nanos = 10 * MILLISECOND;
const READ_TIMEOUT: Nanos = 500 * MILLISECOND;
const ATTEMPTS: usize = 3;

/// The quiet band, and the PPS.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Survey {
    /// Each channel's noise level, as the dB of full scale that such noise has over the whole sample rate.
    pub floor_db: Vec<f32>,
    /// The largest I or Q value, of full scale.
    pub peak: f32,
    /// The lab time of a PPS edge, or 0 if the run does not use one.
    pub pps_edge: Nanos,
}

/// The receiver on quiet air.
pub struct Quiet {
    pub balance: IqBalance,
    /// Measured with the balance applied.
    pub floor: NoiseFloor,
    /// The largest I or Q value, of full scale.
    pub peak: f32,
}

/// Checks the clocks of a tuned device that is to follow `clock`, and measures its receiver.
pub fn survey(
    device: &mut dyn Driver,
    band: &Band,
    clock: ClockSource,
    reference: Reference,
    lab: Offset,
) -> Result<(Pps, Quiet), Fault> {
    if !device.capabilities().timed {
        return Ok((Pps::default(), measure_floor(device, band)?));
    }
    await_reference(device)?;
    let first_reading = read_device_time(device)?;
    let quiet = measure_floor(device, band);
    let edges =
        if clock.is_disciplined() && quiet.is_ok() { await_edges(device).map(Some) } else { Ok(None) };
    // A wrong rate would explain the other failures, so it is named first.
    let reading = read_device_time(device)?;
    check_time_rate(first_reading, reading)?;
    let pps = match edges? {
        Some(drift) => Pps {
            edge: device.last_pps()? - reading.offset + lab.offset,
            drift: (reference == Reference::Internal).then_some(drift),
        },
        None => Pps::default(),
    };
    Ok((pps, quiet?))
}

fn measure_floor(device: &mut dyn Driver, band: &Band) -> Result<Quiet, Fault> {
    for _ in 0..ATTEMPTS {
        device.start(Direction::Rx)?;
        let measured = read_floor(device, band);
        device.stop(Direction::Rx)?;
        if let Some(measured) = measured? {
            return Ok(measured);
        }
    }
    Err(Fault::Device("the receiver has stalled: it starts, but gives no unbroken run of samples".into()))
}

fn read_floor(device: &mut dyn Driver, band: &Band) -> Result<Option<Quiet>, Fault> {
    let mut meter = FloorMeter::new(band);
    let mut buffer = vec![Iq::ZERO; device.capabilities().mtu];
    let timeout = READ_TIMEOUT + length_of(buffer.len(), band.sample_rate());
    let settling = samples_in(SETTLING, band.sample_rate()) as usize;
    // Analysing comes after reading, so that a slow computer does not overflow here.
    let mut samples = Vec::with_capacity(settling + meter.samples_wanted() + buffer.len());
    while samples.len() < settling + meter.samples_wanted() {
        let Read::Samples { count, .. } = device.read(&mut buffer, timeout)? else { return Ok(None) };
        samples.extend_from_slice(&buffer[..count]);
    }
    let samples = &mut samples[settling..];
    let (peak, balance) = (peak(samples), IqBalance::estimate(samples));
    balance.correct(samples);
    meter.push(samples);
    let floor = meter.finish().map_err(|error| Fault::Device(error.to_string()))?;
    Ok(Some(Quiet { balance, floor, peak }))
}
