use crate::report::text::Label;

/// A logarithmic axis spans at least this factor, which always holds two of 1, 2 and 5.
const NARROWEST_RATIO: f64 = 6.5;
/// The share of an axis that is left free at each end.
const PADDING: f64 = 0.04;

/// Of an axis with 0 on it, this share has no ticks.
const BREAK_AT: f64 = 0.15;
/// No more fit side by side, even upright.
const MOST_NAMES: usize = 18;

/// How values are laid along an axis.
#[derive(Clone, Debug, Default)]
pub(in crate::report) enum Scale {
    #[default]
    Linear,
    /// Linear, with 0 on it.
    FromZero,
    /// Linear, with ticks at whole numbers only.
    Whole,
    /// Shares, from 0 to 100%.
    Percent,
    Log,
    /// Logarithmic, with 0 drawn in the place of this value, which is below all others.
    LogAndZero(f64),
    /// Logarithmic, with ticks at just these values.
    LogAt(Vec<f64>),
    /// Value `k` stands for name number `k`.
    Names(Vec<Label>),
}

impl Scale {
    /// A logarithmic scale for `values`, with a place for 0 if that is among them.
    pub(in crate::report) fn log_for(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        match (values.first(), values.iter().find(|&&value| value > 0.0), values.last()) {
            (Some(0.0), Some(&least), Some(&most)) => {
                Scale::LogAndZero(least / (most / least).powf(0.25).max(4.0))
            }
            _ => Scale::Log,
        }
    }

    pub(in crate::report) fn is_log(&self) -> bool {
        matches!(self, Scale::Log | Scale::LogAndZero(_) | Scale::LogAt(_))
    }

    /// Whether `value` has a place on this scale.
    pub(super) fn admits(&self, value: f64) -> bool {
        value.abs() < 1e100
            && (value > 1e-100 || !self.is_log() || value == 0.0 && matches!(self, Scale::LogAndZero(_)))
    }
}

/// A scale with its ends and ticks. A tick without a label is a minor one.
pub(super) struct Ruler {
    is_log: bool,
    /// The value in whose place 0 is drawn.
    pub zero_at: Option<f64>,
    /// The ends, as logarithms on a logarithmic scale.
    ends: (f64, f64),
    pub ticks: Vec<(f64, Option<Label>)>,
}

impl Ruler {
    /// The ruler that holds `values`.
    pub(super) fn new(scale: &Scale, values: impl Iterator<Item = f64>) -> Self {
        let is_log = scale.is_log();
        let zero_at = if let Scale::LogAndZero(at) = scale { Some(*at) } else { None };
        let values = values.filter(|&value| scale.admits(value)).chain(zero_at);
        let values =
            values.map(|value| if is_log { value.max(zero_at.unwrap_or(0.0)).log10() } else { value });
        let bounds = values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (low, high) = bounds.unwrap_or((0.0, 1.0));
        let widened = |least: f64| {
            let more = ((least - (high - low)) / 2.0).max((high - low) * PADDING);
            (low - more, high + more)
        };
        let ends = match scale {
            Scale::Linear => widened(if low == high { low.abs().max(1.0) } else { high.abs() * 1e-9 }),
            Scale::FromZero => (0.0, if high > 0.0 { high * (1.0 + 2.0 * PADDING) } else { 1.0 }),
            Scale::Whole => widened((high - low + 1.2).max(high.abs() * 1e-9)),
            Scale::Percent => (-PADDING, 1.0 + PADDING),
            Scale::Log | Scale::LogAndZero(_) => widened(NARROWEST_RATIO.log10()),
            Scale::LogAt(_) => widened(0.1),
            Scale::Names(names) => (-0.5, names.len().max(1) as f64 - 0.5),
        };
        let ticks = match scale {
            Scale::Linear | Scale::FromZero => linear_ticks(ends, 1e-100),
            Scale::Whole => linear_ticks(ends, 1.0),
            Scale::Percent => {
                (0..=5).map(|k| (f64::from(k) / 5.0, Some(Label::plain(format!("{}%", k * 20))))).collect()
            }
            Scale::Log => log_ticks(ends),
            Scale::LogAndZero(at) => {
                let zero = (0.0, Some(Label::plain("0")));
                let least = (at.log10() + (high - at.log10()) * BREAK_AT).max(at.log10() + 0.45);
                std::iter::once(zero)
                    .chain(log_ticks((least, ends.1)).into_iter().filter(|it| it.0.log10() > least))
                    .collect()
            }
            Scale::LogAt(values) => {
                values.iter().map(|&value| (value, Some(Label::number(value, 6)))).collect()
            }
            Scale::Names(names) => {
                let named = names.iter().enumerate().step_by(names.len().div_ceil(MOST_NAMES).max(1));
                named.map(|(index, name)| (index as f64, Some(name.clone()))).collect()
            }
        };
        let mut ruler = Self { is_log, zero_at, ends, ticks: Vec::new() };
        ruler.ticks = ticks.into_iter().filter(|(at, _)| (0.0..=1.0).contains(&ruler.place(*at))).collect();
        ruler
    }

    /// Where `value` lies: 0 at the low end, 1 at the high end. Far outside, it is only kept outside.
    pub(super) fn place(&self, value: f64) -> f64 {
        let value =
            if self.is_log { value.max(self.zero_at.unwrap_or(f64::MIN_POSITIVE)).log10() } else { value };
        ((value - self.ends.0) / (self.ends.1 - self.ends.0).max(f64::MIN_POSITIVE)).clamp(-100.0, 100.0)
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = (f64, &Label)> {
        self.ticks.iter().filter_map(|(value, label)| Some((*value, label.as_ref()?)))
    }
}

fn linear_ticks((low, high): (f64, f64), least_step: f64) -> Vec<(f64, Option<Label>)> {
    let rough = ((high - low) / 6.0).max(least_step);
    let decade = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].map(|m| m * decade).into_iter().find(|&s| s >= rough).unwrap_or(10.0 * decade);
    let largest = low.abs().max(high.abs());
    let digits = ((largest / step).log10().clamp(0.0, 14.0) as usize) + 2;
    let write = if largest < 1e6 { Label::number } else { Label::scientific };
    let values = (0..8).map(|k| ((low / step).ceil() + f64::from(k)) * step);
    values.map(|value| (value, Some(write(value, digits)))).collect()
}

fn log_ticks((low, high): (f64, f64)) -> Vec<(f64, Option<Label>)> {
    let (is_narrow, every) = (high - low < 2.0, ((high - low) / 9.0).ceil().max(1.0) as i32);
    let write = if low > -3.0 && high < 4.5 { Label::number } else { Label::scientific };
    let mut ticks = Vec::new();
    for decade in low.floor() as i32..=high.ceil() as i32 {
        for multiple in 1..=if every == 1 { 9 } else { 1 } {
            let value = f64::from(multiple) * 10f64.powi(decade);
            let is_labelled = multiple == 1 && decade % every == 0 || is_narrow && matches!(multiple, 2 | 5);
            ticks.push((value, is_labelled.then(|| write(value, 1))));
        }
    }
    ticks
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_ruler_holds_its_values_between_distinct_labels(
            scale in prop::sample::select(vec![Scale::Linear, Scale::FromZero, Scale::Log]),
            exponents in prop::collection::vec(-9.0..18.0f64, 1..4),
        ) {
            let values = || exponents.iter().map(|&exponent| 10f64.powf(exponent));
            let ruler = Ruler::new(&scale, values());
            prop_assert!(values().all(|value| (0.0..=1.0).contains(&ruler.place(value))));
            let labels: Vec<_> = ruler.labels().map(|(_, label)| label).collect();
            prop_assert!((2..=10).contains(&labels.len()), "{labels:?}");
            prop_assert!(labels.windows(2).all(|pair| pair[0] != pair[1]), "{labels:?}");
        }
    }
}
