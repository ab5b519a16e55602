//! The gains that would put every link at a good level.

use serde::{Deserialize, Serialize};

use super::inputs::{LinkEstimate, MeasuredRadio};
use crate::radio::sdr::config::AMPLIFIER;
use crate::radio::sdr::driver::GainElement;

/// Frames start to be lost a few dB below this Eb/N0.
pub(super) const WEAKEST_DB: f32 = 15.0;
/// A sample of this share of full scale may have been cut off.
pub const CLIPPING: f32 = 0.95;
/// Under this floor, an 8-bit converter rounds noise and weak signals to nothing.
pub(super) const LOWEST_8_BIT_FLOOR_DB: f32 = -52.0;
/// The Eb/N0 to aim for.
const TARGET_DB: f32 = 30.0;
/// A jammer this far below the nodes still spoils their frames, unless the stronger of two signals wins.
const JAMMER_TARGET_DB: f32 = 20.0;
/// A level within this of its target is left alone.
const TOLERANCE_DB: f32 = 3.0;
/// How far above its target a sender may go for the sake of its weakest link.
const MOST_ABOVE_TARGET_DB: f32 = 8.0;
const STEP_IF_UNHEARD_DB: f32 = 20.0;
/// A receiver that clips or rounds to nothing does not tell how far off it is.
const LARGEST_RX_STEP_DB: f32 = 25.0;
/// The limits and the target of a receiver's whole input, in dB of full scale. Collisions need the room above.
const LEVELS_DB: [f32; 3] = [-40.0, -26.0, -18.0];
const LEVELS_8_BIT_DB: [f32; 3] = [-32.0, -24.0, -18.0];
/// Nothing adds to a jammer's own signal, but the peaks of its noise must fit.
const LOUDEST_ECHO_DB: f32 = -12.0;

/// One gain element's name, and its gain in dB.
pub type Gain = (String, f64);

/// New gains for one direction.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GainAdvice {
    /// By element.
    pub gains: Vec<Gain>,
    /// How much more that is than now, in dB.
    pub change_db: f32,
    /// How much more was wanted than the radio's limits allow, in dB; negative for less.
    pub lacking_db: f32,
}

/// Spreads `wanted` dB over `elements`, whose gains may add up to `most`.
fn adjust(elements: &[GainElement], wanted: f32, most: f64) -> GainAdvice {
    // An N2xx lists its converter's gains too, which amplify nothing.
    let is_analogue = |element: &GainElement| !element.name.starts_with("ADC");
    let listed =
        |element: &&GainElement| element.set.is_some() || is_analogue(element) && element.name != AMPLIFIER;
    let mut gains: Vec<_> = elements.iter().filter(listed).map(|element| (element, element.gain())).collect();
    let total = |gains: &[(&GainElement, f64)]| gains.iter().map(|(_, gain)| gain).sum::<f64>();
    let before = total(&gains);
    let mut left = f64::from(wanted.round()).min(most - before);
    // Gain near the antenna costs the least noise, so it is raised first and lowered last.
    let mut order: Vec<_> = gains.iter_mut().filter(|(element, _)| is_analogue(element)).collect();
    if left < 0.0 {
        order.reverse();
    }
    for (element, gain) in order {
        let step = if element.step > 0.0 { element.step * element.step.recip().ceil() } else { 1.0 };
        let highest = if element.name == AMPLIFIER { *gain } else { element.most };
        let change = (left.min(highest - *gain).max(element.least - *gain) / step).trunc() * step;
        if change.is_finite() {
            *gain += change;
            left -= change;
        }
    }
    let change_db = (total(&gains) - before) as f32;
    GainAdvice {
        gains: gains.into_iter().map(|(element, gain)| (element.name.clone(), gain)).collect(),
        change_db,
        lacking_db: Some(wanted - change_db).filter(|lacking| lacking.abs() > TOLERANCE_DB).unwrap_or(0.0),
    }
}

impl MeasuredRadio<'_> {
    fn floor_db(&self) -> f32 {
        self.survey.floor_db.iter().copied().fold(f32::INFINITY, f32::min)
    }

    /// Whether its noise is in the converter's range, without which its Eb/N0 means little.
    fn measures_well(&self) -> bool {
        self.survey.peak < CLIPPING && (!self.has_eight_bits || self.floor_db() >= LOWEST_8_BIT_FLOOR_DB)
    }
}

/// The TX gains of radio number `sender`, if it may transmit. With `capture`, the stronger of two signals wins.
pub fn advise_tx(
    radios: &[MeasuredRadio<'_>],
    links: &[LinkEstimate],
    sender: usize,
    capture: bool,
) -> Option<GainAdvice> {
    let settings = &radios[sender].front_end?.settings;
    let target = if radios[sender].is_jammer && !capture { JAMMER_TARGET_DB } else { TARGET_DB };
    let own: Vec<&LinkEstimate> = links.iter().filter(|link| link.from == sender).collect();
    let levels = |chosen: &dyn Fn(&LinkEstimate) -> bool| {
        let trusted = own.iter().filter(|link| radios[link.to].measures_well() && chosen(link));
        let mut levels: Vec<f32> = trusted.filter_map(|link| link.ebn0_db).collect();
        levels.sort_by(f32::total_cmp);
        Some(levels).filter(|levels| !levels.is_empty())
    };
    let wanted = match (levels(&|link| !link.clips), levels(&|_| true)) {
        (Some(levels), _) => {
            let to_target = target - levels[levels.len() / 2];
            (WEAKEST_DB + TOLERANCE_DB - levels[0]).min(to_target + MOST_ABOVE_TARGET_DB).max(to_target)
        }
        // A link that clips is louder than it measures.
        (None, Some(levels)) => (target - levels[levels.len() - 1]).min(0.0),
        (None, None) if own.iter().any(|link| radios[link.to].measures_well()) => STEP_IF_UNHEARD_DB,
        (None, None) => 0.0,
    };
    let wanted = if wanted.abs() > TOLERANCE_DB { wanted } else { 0.0 };
    Some(adjust(&settings.tx_gains, wanted, settings.max_gain?))
}

/// The RX gains of radio number `listener`, once each radio sends `tx_changes` dB louder.
pub fn advise_rx(
    radios: &[MeasuredRadio<'_>],
    links: &[LinkEstimate],
    listener: usize,
    tx_changes: &[f32],
) -> Option<GainAdvice> {
    let radio = &radios[listener];
    let (front_end, all_channels_db) =
        (radio.front_end?, 10.0 * (radio.survey.floor_db.len() as f32).log10());
    let signals = links.iter().filter(|link| link.to == listener).filter_map(|link| {
        let spread = if radios[link.from].is_jammer { all_channels_db } else { 0.0 };
        Some(link.ebn0_db? + tx_changes[link.from] + spread)
    });
    // Where nothing is heard yet, the receiver is set for what is to come.
    let over_noise = signals.fold(TARGET_DB, f32::max) - 10.0 * radio.samples_per_symbol.log10();
    let level = radio.floor_db() + 10.0 * (1.0 + 10_f32.powf(over_noise / 10.0)).log10();
    let [lowest, target, highest] = if radio.has_eight_bits { LEVELS_8_BIT_DB } else { LEVELS_DB };
    let clips = links.iter().any(|link| link.to == listener && link.clips && tx_changes[link.from] >= 0.0);
    let mut wanted = match target - level {
        change if clips => change.min(-2.0 * TOLERANCE_DB),
        _ if (lowest..=highest).contains(&level) => 0.0,
        change => change,
    };
    if let Some(echo) = front_end.echo_db {
        let room = LOUDEST_ECHO_DB - (echo + tx_changes[listener] + all_channels_db);
        // Raising stops short of the limit, so that the next round does not lower it again.
        wanted = wanted.min(if room < 0.0 { room - TOLERANCE_DB } else { (room - TOLERANCE_DB).max(0.0) });
    }
    let wanted = if wanted.is_finite() { wanted.clamp(-LARGEST_RX_STEP_DB, LARGEST_RX_STEP_DB) } else { 0.0 };
    Some(adjust(&front_end.settings.rx_gains, wanted, f64::INFINITY))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn element(name: &str, most: f64, step: f64, set: Option<f64>) -> GainElement {
        GainElement { name: name.into(), least: 0.0, most, step, set }
    }

    fn shown(advice: &GainAdvice) -> String {
        let gains: Vec<_> = advice.gains.iter().map(|(name, gain)| format!("{name}={gain}")).collect();
        format!("{} lacks {}", gains.join(" "), advice.lacking_db)
    }

    #[test]
    fn gain_is_raised_at_the_antenna_first_and_lowered_there_last() {
        let hackrf = [
            element("LNA", 40.0, 8.0, Some(16.0)),
            element("AMP", 14.0, 14.0, None),
            element("VGA", 62.0, 2.0, Some(10.0)),
        ];
        assert_eq!(shown(&adjust(&hackrf, 20.0, f64::INFINITY)), "LNA=32 VGA=14 lacks 0");
        assert_eq!(shown(&adjust(&hackrf, -20.0, f64::INFINITY)), "LNA=8 VGA=0 lacks 0");
        assert_eq!(shown(&adjust(&hackrf, -40.0, f64::INFINITY)), "LNA=0 VGA=0 lacks -14");
        let n210 = [element("ADC-digital", 6.0, 0.5, None), element("PGA0", 31.5, 0.5, Some(20.5))];
        assert_eq!(shown(&adjust(&n210, 20.0, f64::INFINITY)), "PGA0=31.5 lacks 9");
    }

    proptest! {
        #[test]
        fn advice_never_passes_a_limit_or_turns_the_amplifier_on(
            vga in 0..=47_u8, amplifier in prop::option::of(prop::sample::select(vec![0.0, 14.0])),
            room in 0.0..30.0_f64, wanted in -80.0..80.0_f32,
        ) {
            let elements = [element("VGA", 47.0, 1.0, Some(vga.into())), element("AMP", 14.0, 14.0, amplifier)];
            let most = f64::from(vga) + amplifier.unwrap_or(0.0) + room;
            let advice = adjust(&elements, wanted, most);
            prop_assert!(advice.gains.iter().map(|(_, gain)| gain).sum::<f64>() <= most);
            prop_assert!((0.0..=47.0).contains(&advice.gains[0].1) && advice.gains[0].1.fract() == 0.0);
            prop_assert!(advice.gains.get(1).is_none_or(|(_, gain)| Some(*gain) <= amplifier));
            prop_assert!(advice.change_db * wanted >= 0.0 && advice.change_db.abs() <= wanted.round().abs());
        }
    }
}
