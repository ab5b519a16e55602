//! The noise floor, measured once on quiet air.

use fearless_simd::Level;

use super::SPS;
use super::bank::Bank;
use crate::error::{Error, require};
use crate::kernel::energy;
use crate::{Band, Iq};

/// Symbol times that a floor is measured over, for a standard error of about 1.3%.
pub(super) const FLOOR_SYMBOLS: usize = 2048;

/// Each channel's noise level. Nothing updates it, so no jammer can be learned as silence.
///
/// A level is the power of the wideband white noise that would look the same in that channel: noise from
/// [`crate::Gaussian`] with power `p` has the level `p` everywhere.
#[derive(Debug, Clone, PartialEq)]
pub struct NoiseFloor {
    levels: Vec<f32>,
    /// The share of a channel's power that may show up in its mirror channel.
    image_share: f32,
    /// For each channel, the power that transmitters' bare carriers may put there. Empty if there is none.
    carriers: Vec<f32>,
}

impl NoiseFloor {
    /// A floor with these levels, channel 0 first.
    pub fn new(levels: Vec<f32>) -> Result<Self, Error> {
        require(!levels.is_empty(), "the number of noise levels", 0, "one for each channel")?;
        require_powers("a noise level", &levels)?;
        Ok(Self { levels, image_share: 0.0, carriers: Vec::new() })
    }

    /// This floor, for radios that leak. A listener then counts as nothing up to `image_share` of the power in its
    /// [mirror](Band::mirror) channel, and up to the power that `carriers` gives for its own channel.
    pub fn with_leakage(self, image_share: f32, carriers: Vec<f32>) -> Result<Self, Error> {
        require((0.0..=1.0).contains(&image_share), "the image's share", image_share, "from 0 to 1")?;
        require_powers("a carrier's power", &carriers)?;
        Ok(Self { image_share, carriers, ..self })
    }

    pub(super) fn image_share(&self) -> f32 {
        self.image_share
    }

    pub(super) fn carrier(&self, channel: u32) -> f32 {
        self.carriers.get(channel as usize).copied().unwrap_or(0.0)
    }

    /// The floor of white noise with complex variance `power`.
    pub fn flat(band: &Band, power: f32) -> Result<Self, Error> {
        Self::new(vec![power; band.channels() as usize])
    }

    /// The levels, channel 0 first.
    pub fn levels(&self) -> &[f32] {
        &self.levels
    }

    /// One channel's level; zero for a channel that the floor does not cover.
    pub fn level(&self, channel: u32) -> f32 {
        self.levels.get(channel as usize).copied().unwrap_or(0.0)
    }
}

fn require_powers(name: &'static str, powers: &[f32]) -> Result<(), Error> {
    powers
        .iter()
        .try_for_each(|&it| require(it.is_finite() && it >= 0.0, name, it, "finite and not negative"))
}

/// Measures a [`NoiseFloor`] from samples taken while every radio is quiet.
pub struct FloorMeter {
    level: Level,
    bank: Bank,
    wanted: usize,
    pushed: usize,
    /// Each channel's energy, and the samples it is summed over.
    sums: Vec<(f64, usize)>,
}

impl FloorMeter {
    /// A meter that has seen nothing.
    pub fn new(band: &Band) -> Self {
        let bank = Bank::new(band);
        let wanted = bank.input_position((FLOOR_SYMBOLS * SPS) as f64) + bank.input_position(0.0);
        let sums = vec![(0.0, 0); band.channels() as usize];
        Self { level: Level::new(), bank, wanted: wanted.ceil() as usize, pushed: 0, sums }
    }

    /// How many samples in all [`Self::finish`] needs. More make the floor more exact.
    pub fn samples_wanted(&self) -> usize {
        self.wanted
    }

    /// Takes the next samples of a gapless stream.
    pub fn push(&mut self, samples: &[Iq]) {
        self.pushed = self.pushed.saturating_add(samples.len());
        self.bank.push(samples, accumulate(self.level, &mut self.sums));
    }

    /// The floor, unless there were too few samples or some were not finite. Starts afresh.
    pub fn finish(&mut self) -> Result<NoiseFloor, Error> {
        self.bank.finish(accumulate(self.level, &mut self.sums));
        let gain = self.bank.narrow().noise_gain;
        let levels =
            self.sums.iter_mut().map(std::mem::take).map(|(sum, count)| (sum / count as f64) as f32 / gain);
        let (levels, pushed) = (levels.collect(), std::mem::take(&mut self.pushed));
        if pushed < self.wanted {
            return Err(Error::Floor(format!("it takes {} samples, and only {pushed} came", self.wanted)));
        }
        NoiseFloor::new(levels).map_err(|_| Error::Floor("some samples are not finite".into()))
    }
}

fn accumulate(level: Level, sums: &mut [(f64, usize)]) -> impl FnMut(usize, &[Iq]) {
    move |channel, samples| {
        sums[channel].0 += f64::from(energy(level, samples));
        sums[channel].1 += samples.len();
    }
}
