//! What a listen measures in a calibration, besides its verdict.

use std::f32::consts::TAU;

use hopyard_dsp::{Band, Iq, NoiseFloor, SlotReceiver};

use crate::slot::Channel;

/// A signal stands out of the whole band's noise if its autocorrelation is this many standard errors.
const SIGNIFICANT_CORRELATION: f32 = 8.0;

/// A channel's power above its floor, where a full-scale frame has 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct Excess {
    pub power: f32,
    /// Its standard error on noise alone.
    pub error: f32,
}

/// The powers in one listening window.
#[derive(Clone, Copy, Debug, Default)]
pub struct Probe {
    /// In the channel that was listened to.
    pub own: Excess,
    /// Where that channel's IQ image lands, if that is in the band.
    pub mirror: Option<Excess>,
    /// In the [`middle_channels`], on either side of a transmitter's carrier.
    pub middle: [Excess; 2],
    /// The whole band's autocorrelation at [`lag`].
    correlation: Iq,
    correlation_error: f32,
}

/// The same one twice if there is only one.
pub fn middle_channels(band: &Band) -> [Channel; 2] {
    [(band.channels() / 2).saturating_sub(1), band.channels() / 2]
}

/// Over this many samples, the phase tells frequencies apart that are up to a channel's spacing off, or more.
fn lag(band: &Band) -> usize {
    (band.bins() / 4).max(1)
}

impl Probe {
    pub fn measure(
        receiver: &mut SlotReceiver,
        band: &Band,
        floor: &NoiseFloor,
        window: &[Iq],
        channel: Channel,
    ) -> Self {
        let mut excess = |channel| {
            let (power, error) = receiver.excess_power(window, channel, floor);
            Excess { power, error }
        };
        let pairs = window.iter().skip(lag(band)).zip(window);
        let count = pairs.len().max(1) as f32;
        let (correlation, power) = pairs.fold((Iq::ZERO, 0.0), |(correlation, power), (later, earlier)| {
            (correlation + later * earlier.conj(), power + later.norm_sqr())
        });
        Self {
            own: excess(channel),
            mirror: band.mirror(channel).map(&mut excess),
            middle: middle_channels(band).map(excess),
            correlation: correlation / count,
            correlation_error: power / count / count.sqrt(),
        }
    }

    /// The power of what this window has and a `silent` one lacks, and how many hertz it lies above `channel`.
    /// It is rough, but needs no frame to be readable.
    pub fn signal(&self, silent: &Self, band: &Band, channel: Channel) -> Option<(f32, f32)> {
        let correlation = self.correlation - silent.correlation;
        let on_channel = Iq::cis(TAU * (band.channel_frequency(channel) * lag(band) as f64) as f32);
        let turns = (correlation * on_channel.conj()).arg() / TAU;
        (correlation.norm() > SIGNIFICANT_CORRELATION * self.correlation_error)
            .then(|| (correlation.norm(), turns * band.sample_rate() as f32 / lag(band) as f32))
    }
}
