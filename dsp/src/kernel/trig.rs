//! Logarithm, sine and cosine on vectors. They use no fused multiply-add, which only some machines
//! have, so every machine gets the same bits.

use std::f32::consts::{LN_2, PI};

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

/// The natural logarithm of positive, normal numbers.
#[inline(always)]
pub(crate) fn ln<S: Simd>(x: f32x16<S>) -> f32x16<S> {
    const SQRT_HALF_BITS: i32 = 0x3F35_04F3;
    let offset = x.bitcast::<i32x16<S>>() - SQRT_HALF_BITS;
    let exponent: f32x16<S> = (offset >> 23).to_float();
    let mantissa: f32x16<S> = ((offset & 0x007F_FFFF) + SQRT_HALF_BITS).bitcast();
    // ln m = 2 artanh z, and |z| < 0.172.
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let z2 = z * z;
    exponent * LN_2 + z * (((z2 * (2.0 / 7.0) + 2.0 / 5.0) * z2 + 2.0 / 3.0) * z2 + 2.0)
}

/// Cosine and sine of an angle in units of 2⁻³² turns.
#[inline(always)]
pub(crate) fn cos_sin<S: Simd>(angle: u32x16<S>) -> (f32x16<S>, f32x16<S>) {
    // Fold to within a quarter turn of zero; the half turn that was dropped flips both signs.
    let flip = (angle + 0x4000_0000) & 0x8000_0000;
    let x = (angle << 1).bitcast::<i32x16<S>>().to_float::<f32x16<S>>() * (PI / 4_294_967_296.0);
    let x2 = x * x;
    // Minimax polynomials, good to 1e-6.
    let sin = x * (((x2 * -1.836_365_4e-4 + 8.306_325e-3) * x2 - 0.166_648_28) * x2 + 0.999_996_6);
    let cos = (((x2 * 2.315_393e-5 - 1.385_370_4e-3) * x2 + 4.166_358_5e-2) * x2 - 0.499_999_05) * x2
        + 0.999_999_95;
    ((cos.bitcast::<u32x16<S>>() ^ flip).bitcast(), (sin.bitcast::<u32x16<S>>() ^ flip).bitcast())
}
