//! Filter design.

use std::f64::consts::PI;

/// A Kaiser-windowed sinc, as a function of continuous time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Lowpass {
    /// Where the gain is −6 dB, in cycles a sample.
    pub cutoff: f64,
    /// Samples from the centre to either end.
    pub half_len: f64,
    /// Trades the transition's width for the stopband's depth.
    pub beta: f64,
}

impl Lowpass {
    /// `len` taps with unit gain at DC, centred `centre` samples after the first.
    pub fn taps(&self, len: usize, centre: f64) -> Vec<f32> {
        let taps: Vec<f64> = (0..len).map(|i| self.at(i as f64 - centre)).collect();
        let sum: f64 = taps.iter().sum();
        taps.iter().map(|tap| (tap / sum) as f32).collect()
    }

    /// The response `time` samples from the centre, to no particular scale.
    pub fn at(&self, time: f64) -> f64 {
        let inside = 1.0 - (time / self.half_len).powi(2);
        if inside < 0.0 {
            return 0.0;
        }
        let angle = 2.0 * PI * self.cutoff * time;
        let sinc = if angle == 0.0 { 1.0 } else { libm::sin(angle) / angle };
        sinc * bessel_i0(self.beta * inside.sqrt())
    }
}

fn bessel_i0(x: f64) -> f64 {
    let (mut sum, mut term) = (1.0, 1.0);
    for k in 1..24 {
        term *= (x / f64::from(2 * k)).powi(2);
        sum += term;
    }
    sum
}

/// The power gain of `taps` at `frequency` cycles a sample.
pub(crate) fn power_gain(taps: &[f32], frequency: f64) -> f64 {
    let step = crate::kernel::phasor(frequency);
    taps.iter().fold(num_complex::Complex64::ZERO, |sum, &tap| sum * step + f64::from(tap)).norm_sqr()
}

/// The filter that picks one of `bins` channels: `depth · bins` symmetric taps, −6 dB at the channel's
/// edge and below −75 dB in the stopband.
pub(crate) fn channel_prototype(bins: usize, depth: usize) -> Vec<f32> {
    let len = bins * depth;
    Lowpass { cutoff: 0.5 / bins as f64, half_len: len as f64 / 2.0, beta: 7.5 }
        .taps(len, (len - 1) as f64 / 2.0)
}

/// The prototype's taps per bin. Closely packed channels need a steeper edge.
pub(crate) fn prototype_depth(band: &crate::Band) -> usize {
    if band.spacing_ratio() < 4.0 { 16 } else { 12 }
}

/// Each tap twice, for interleaved I and Q, then zeros up to a whole vector.
pub(crate) fn doubled(taps: impl IntoIterator<Item = f32>) -> Vec<f32> {
    let mut doubled: Vec<f32> = taps.into_iter().flat_map(|tap| [tap; 2]).collect();
    doubled.resize(doubled.len().next_multiple_of(crate::kernel::LANES), 0.0);
    doubled
}

/// Lagrange interpolation at `fraction` of the way from point `N/2 − 1` to the next, of `N` points.
pub(crate) fn lagrange<const N: usize>(fraction: f32) -> [f32; N] {
    let at = fraction + (N / 2 - 1) as f32;
    std::array::from_fn(|i| {
        let others = (0..N).filter(|&j| j != i).map(|j| j as f32);
        let (above, below) =
            others.fold((1.0, 1.0), |(above, below), j| (above * (at - j), below * (i as f32 - j)));
        above / below
    })
}
