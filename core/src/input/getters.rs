//! Checked access to a [`Document`]. Each getter gives `None` for a key that is not set.

use std::ops::RangeInclusive;

use super::{Choice, Document, InputError, Unit, Value, parse_count, parse_quantity};

type Got<T> = Result<Option<T>, InputError>;

impl Value {
    /// The value as a whole number in `range`. The error says what is allowed.
    pub fn count(&self, range: &RangeInclusive<u64>) -> Result<u64, String> {
        let count = match self {
            Value::Integer(number) => u64::try_from(*number).ok(),
            // A computed number, such as 7.999999999999999, may be off in its last digits.
            Value::Float(number) if (number - number.round()).abs() <= 64.0 * f64::EPSILON * number => {
                parse_count(&format!("{:e}", number.round()))
            }
            Value::Text(text) => parse_count(text),
            _ => None,
        };
        let allowed = || format!("allowed: a whole number from {} to {}", range.start(), range.end());
        count.filter(|count| range.contains(count)).ok_or_else(allowed)
    }

    /// The value as a number of `unit` in `range`. The error says what is allowed.
    pub fn quantity(&self, unit: Unit, range: &RangeInclusive<f64>) -> Result<f64, String> {
        let number = match self {
            Value::Integer(number) => Some(*number as f64),
            Value::Float(number) => Some(*number),
            Value::Text(text) => parse_quantity(text, unit),
            _ => None,
        };
        let bounds = || format!("from {} to {}{}", range.start(), range.end(), unit.suffix());
        match number {
            Some(number) if range.contains(&number) => Ok(number),
            Some(_) => Err(format!("allowed: {}", bounds())),
            None => Err(format!("allowed: {}, {}", unit.example(), bounds())),
        }
    }

    /// The value as a list, each item read by `item`.
    pub fn list<T>(&self, item: impl Fn(&Value) -> Result<T, String>) -> Result<Vec<T>, String> {
        let Value::List(items) = self else { return Err("allowed: a list in [square brackets]".into()) };
        let read =
            |(index, value)| item(value).map_err(|help| format!("item {} is {value}; {help}", index + 1));
        items.iter().enumerate().map(read).collect()
    }
}

impl Document {
    /// Reads `key` with `read`, whose error says what is allowed.
    pub fn get<T>(&self, key: &str, read: impl FnOnce(&Value) -> Result<T, String>) -> Got<T> {
        self.value(key).map(|value| read(value).map_err(|help| self.refuse(key, help))).transpose()
    }

    /// An error for a `key` that is missing, or whose value will not do, with `help` on what would.
    pub fn refuse(&self, key: &str, help: impl Into<String>) -> InputError {
        let message = match self.value(key) {
            Some(value) => format!("`{key}` cannot be {value}"),
            None => format!("`{key}` is missing"),
        };
        self.locate(key, InputError::new(message).help(help))
    }

    /// A whole number in `range`; `1e5` is one too.
    pub fn count<T: TryFrom<u64> + Into<u64> + Copy>(&self, key: &str, range: RangeInclusive<T>) -> Got<T> {
        let range = (*range.start()).into()..=(*range.end()).into();
        Ok(self.get(key, |value| value.count(&range))?.and_then(|count| T::try_from(count).ok()))
    }

    /// A number in `range`, in the base of `unit`.
    pub fn quantity(&self, key: &str, unit: Unit, range: RangeInclusive<f64>) -> Got<f64> {
        self.get(key, |value| value.quantity(unit, &range))
    }

    /// Text of at most `max_bytes` in UTF-8.
    pub fn text(&self, key: &str, max_bytes: usize) -> Got<String> {
        self.get(key, |value| {
            let text = match value {
                Value::Text(text) => text,
                _ => self.typed(key).ok_or("allowed: text, in quotes")?,
            };
            if text.len() > max_bytes {
                return Err(format!("it has {} bytes; allowed: up to {max_bytes}", text.len()));
            }
            Ok(text.to_owned())
        })
    }

    /// True or false.
    pub fn flag(&self, key: &str) -> Got<bool> {
        self.get(key, |value| match value {
            Value::Flag(flag) => Ok(*flag),
            Value::Text(text) if text.trim().eq_ignore_ascii_case("true") => Ok(true),
            Value::Text(text) if text.trim().eq_ignore_ascii_case("false") => Ok(false),
            _ => Err("allowed: true, false".into()),
        })
    }

    /// One of the names of `T`, however it is spelled.
    pub fn choice<T: Choice>(&self, key: &str) -> Got<T> {
        self.get(key, |value| T::from_name(value.name()))
    }
}
