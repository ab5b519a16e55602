//! A range of swept values: `{ from, to, step }` or `{ from, to, per_decade }`.

use crate::experiment::limits::MAX_POINTS;
use crate::input::{Unit, Value};

pub(super) const FIELDS: [&str; 4] = ["from", "to", "step", "per_decade"];
const SHAPE: &str = "a range is { from = 2, to = 8, step = 3 } or { from = 100, to = 10000, per_decade = 2 }";
/// Values are rounded to this many digits, so that three steps of 0.1 give 0.3.
const DIGITS: i32 = 12;

#[derive(Clone, Copy)]
enum Spacing {
    Step(f64),
    PerDecade(f64),
}

pub(super) struct Range {
    pub from: f64,
    to: f64,
    spacing: Spacing,
    unit: Unit,
    /// `from`, `to` and `step`, if all are integers. A large seed has more digits than a float.
    integers: Option<[i128; 3]>,
}

impl Range {
    /// The error says what is wrong with `fields`.
    pub fn read(fields: &[(String, Value)]) -> Result<Self, String> {
        if let Some((name, _)) = fields.iter().find(|(name, _)| !FIELDS.contains(&name.as_str())) {
            return Err(format!("it has no field {}; {SHAPE}", Value::Text(name.clone())));
        }
        let [from, to, step, per_decade] =
            FIELDS.map(|wanted| fields.iter().find(|(name, _)| name == wanted).map(|(_, value)| value));
        let (Some(from), Some(to), true) = (from, to, step.is_some() != per_decade.is_some()) else {
            return Err(format!("it needs `from`, `to`, and either `step` or `per_decade`; {SHAPE}"));
        };
        let number = |value: &Value, unit| value.quantity(unit, &(-1e30..=1e30)).ok();
        let in_unit = |unit| {
            let step = step.map_or(Some(0.0), |step| number(step, unit))?;
            Some((unit, number(from, unit)?, number(to, unit)?, step))
        };
        let integer = |value: &Value| match value {
            Value::Integer(number) => Some(*number),
            _ => number(value, Unit::Plain).filter(|it| it.fract() == 0.0).map(|it| it as i128),
        };
        let integers = (|| Some([integer(from)?, integer(to)?, integer(step?)?]))();
        let (unit, from, to, step) = Unit::all()
            .find_map(in_unit)
            .ok_or("`from`, `to` and `step` must be numbers, with units of one kind or with none")?;

        let spacing = match per_decade.map(|count| number(count, Unit::Plain).filter(|&count| count > 0.0)) {
            Some(None) => return Err("`per_decade` must be a number above 0".into()),
            Some(Some(count)) if 0.0 < from && from <= to => Spacing::PerDecade(count),
            Some(_) => return Err("with `per_decade`, `from` must be above 0 and at most `to`".into()),
            None if step == 0.0 => return Err("`step` cannot be 0".into()),
            None if integers.map_or(to - from, |[from, to, _]| (to - from) as f64) * step < 0.0 => {
                return Err("`step` leads away from `to`; swap `from` and `to`, or change its sign".into());
            }
            None => Spacing::Step(step),
        };
        Ok(Self { from, to, spacing, unit, integers })
    }

    /// The values up to `to`. For a key that `is_whole`, they are rounded, and each is given once.
    pub fn values(&self, is_whole: bool) -> Result<Vec<Value>, String> {
        let too_many = || format!("it has more than {MAX_POINTS} values, which is the limit for a sweep");
        if let Some([from, to, step]) = self.integers {
            let last = Some((to - from) / step).filter(|&last| last < MAX_POINTS as i128);
            return Ok((0..=last.ok_or_else(too_many)?).map(|k| Value::Integer(from + k * step)).collect());
        }
        let direction = if let Spacing::Step(step) = self.spacing { step.signum() } else { 1.0 };
        let mut numbers = Vec::new();
        for k in 0..=MAX_POINTS {
            let number = if is_whole { self.nth(k).round() } else { self.nth(k) };
            if (number - self.to) * direction > 0.0 && k > 0 {
                numbers.dedup();
                return Ok(numbers.into_iter().map(|number| self.value(number)).collect());
            }
            numbers.push(number);
        }
        Err(too_many())
    }

    /// It does not depend on `to`, so a range that is made longer keeps its values.
    fn nth(&self, k: usize) -> f64 {
        let (exact, size) = match self.spacing {
            _ if k == 0 => return self.from,
            Spacing::Step(step) => (self.from + k as f64 * step, self.from.abs().max(k as f64 * step.abs())),
            Spacing::PerDecade(count) => {
                let exact = self.from * libm::pow(10.0, k as f64 / count);
                (exact, exact)
            }
        };
        let rounded = match DIGITS - 1 - libm::log10(size).clamp(-300.0, 300.0).floor() as i32 {
            decimals @ 0.. => format!("{exact:.*}", decimals as usize),
            _ => format!("{exact:.*e}", DIGITS as usize - 1),
        };
        // Adding 0 turns -0 into 0.
        rounded.parse().unwrap_or(exact) + 0.0
    }

    /// With its unit, so that a key of another kind refuses it.
    pub fn value(&self, number: f64) -> Value {
        match self.unit.suffix() {
            "" if number.fract() == 0.0 && number.abs() < 1e15 => Value::Integer(number as i128),
            "" => Value::Float(number),
            suffix => Value::Text(format!("{number}{suffix}")),
        }
    }
}
