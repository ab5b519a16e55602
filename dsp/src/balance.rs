//! Undoing a receiver's IQ imbalance.

use crate::Iq;
use num_complex::Complex64;

/// An image as strong as this, of the amplitude, is no mixer's: the samples were not noise.
const STRONGEST_IMAGE: f64 = 0.3;

/// The correction for a receiver whose I and Q differ in gain, or are not at a right angle. The default changes nothing.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct IqBalance {
    /// The multiple of a sample's conjugate that the receiver added to it.
    image: Iq,
}

impl IqBalance {
    /// Estimates the imbalance from `noise`, in which I and Q were alike and independent before the mixer.
    /// From N samples, the image that is left has about 1 / 2N of the signal's power.
    pub fn estimate(noise: &[Iq]) -> Self {
        let widen = |sample: &Iq| Complex64::new(sample.re.into(), sample.im.into());
        let dc = noise.iter().map(widen).sum::<Complex64>() / noise.len() as f64;
        let (square, power) = noise
            .iter()
            .map(|sample| widen(sample) - dc)
            .fold((Complex64::ZERO, 0.0), |(square, power), x| (square + x * x, power + x.norm_sqr()));
        let image = square / (power + (power * power - square.norm_sqr()).sqrt());
        if image.norm_sqr() < STRONGEST_IMAGE * STRONGEST_IMAGE {
            Self { image: Iq::new(image.re as f32, image.im as f32) }
        } else {
            Self::default()
        }
    }

    /// The power of the image that it removes, as a share of the signal's.
    pub fn image_share(&self) -> f32 {
        self.image.norm_sqr()
    }

    /// Removes the image from `samples`.
    pub fn correct(&self, samples: &mut [Iq]) {
        samples.iter_mut().for_each(|sample| *sample -= self.image * sample.conj());
    }
}
