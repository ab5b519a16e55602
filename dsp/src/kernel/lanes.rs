//! Samples as SIMD vectors.

use crate::Iq;
use fearless_simd::{f32x16, prelude::*, u64x8};

/// Floats in the vector type that the kernels use. Narrower machines split it.
pub(crate) const LANES: usize = 16;

pub(crate) fn floats(samples: &[Iq]) -> &[f32] {
    bytemuck::cast_slice(samples)
}

pub(crate) fn floats_mut(samples: &mut [Iq]) -> &mut [f32] {
    bytemuck::cast_slice_mut(samples)
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, values: &[f32]) -> f32x16<S> {
    f32x16::from_slice(simd, &values[..LANES])
}

/// Whether a vector of [`LANES`] floats is one register.
#[inline(always)]
pub(crate) fn is_native<S: Simd>(_: S) -> bool {
    size_of::<S::f32s>() == size_of::<[f32; LANES]>()
}

/// Exchanges I and Q in eight interleaved samples.
#[inline(always)]
pub(crate) fn swap_iq<S: Simd>(samples: f32x16<S>) -> f32x16<S> {
    let pairs: u64x8<S> = samples.bitcast();
    ((pairs << 32) | (pairs >> 32)).bitcast()
}

/// Eight complex numbers, laid out to multiply interleaved samples with one shuffle.
#[derive(Clone, Copy)]
pub(crate) struct Factor<S: Simd> {
    /// Each real part twice.
    pub re: f32x16<S>,
    /// Each imaginary part twice, the first negated.
    pub im: f32x16<S>,
}

impl<S: Simd> Factor<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: Iq) -> Self {
        let signs = load(simd, floats(&[Iq::new(-1.0, 1.0); 8]));
        Self { re: f32x16::splat(simd, value.re), im: signs * value.im }
    }

    #[inline(always)]
    pub fn times(self, samples: f32x16<S>) -> f32x16<S> {
        samples.mul_add(self.re, swap_iq(samples) * self.im)
    }
}
