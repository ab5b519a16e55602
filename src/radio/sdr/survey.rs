//! What a radio finds out before a run, while all are quiet.

use hopyard_dsp::{Band, FloorMeter, Iq, NoiseFloor};

use super::clock::{Offset, PpsClock, read_device_time};
use super::driver::{Direction, Driver, Fault, Read};
use super::phy::peak;
use super::time::{MILLISECOND, Nanos, length_of, samples_in};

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

/// Measures the noise floor, and the largest sample meanwhile.
pub fn measure_floor(device: &mut dyn Driver, band: &Band) -> Result<(NoiseFloor, f32), Fault> {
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

fn read_floor(device: &mut dyn Driver, band: &Band) -> Result<Option<(NoiseFloor, f32)>, Fault> {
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
    meter.push(&samples[settling..]);
    let floor = meter.finish().map_err(|error| Fault::Device(error.to_string()))?;
    Ok(Some((floor, peak(&samples[settling..]))))
}

/// Waits for the reference and the PPS, and returns the lab time of an edge.
pub fn find_pps_edge(device: &mut dyn Driver, lab: Offset) -> Result<Nanos, Fault> {
    PpsClock::await_lock(device)?;
    Ok(device.last_pps()? - read_device_time(device)?.offset + lab.offset)
}
