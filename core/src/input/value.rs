use std::fmt;

use toml::de::DeValue;

/// A setting's value, before it is checked.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// Text; also a date, or a number too large to hold.
    Text(String),
    /// A whole number.
    Integer(i128),
    /// Any other number.
    Float(f64),
    /// True or false.
    Flag(bool),
    /// A list.
    List(Vec<Value>),
    /// A table inside a list, or an empty one. Other tables are flattened to dotted keys.
    Table(Vec<(String, Value)>),
}

impl Value {
    pub(super) fn from_toml(value: &DeValue<'_>) -> Self {
        match value {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(digits) => i128::from_str_radix(digits.as_str(), digits.radix())
                .map_or_else(|_| Value::Text(digits.as_str().to_owned()), Value::Integer),
            DeValue::Float(digits) => Value::Float(digits.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Value::Flag(*flag),
            DeValue::Datetime(date) => Value::Text(date.to_string()),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| Self::from_toml(item.get_ref())).collect())
            }
            DeValue::Table(table) => Value::Table(
                table
                    .iter()
                    .map(|(key, item)| (key.get_ref().to_string(), Self::from_toml(item.get_ref())))
                    .collect(),
            ),
        }
    }

    /// The text, as the name of a choice. Any other value is no name.
    pub(crate) fn name(&self) -> &str {
        if let Value::Text(name) = self { name } else { "" }
    }

    /// The items of a list. Any other value has none.
    pub(crate) fn items(&self) -> &[Value] {
        if let Value::List(items) = self { items } else { &[] }
    }

    /// How many numbers it holds. Text counts as one, and one more for every 8 bytes past a message's length.
    pub(crate) fn cells(&self) -> usize {
        let text = |text: &str| text.len().saturating_sub(256) / 8;
        match self {
            Value::Text(content) => 1 + text(content),
            Value::List(items) => items.iter().map(Self::cells).sum::<usize>().max(1),
            Value::Table(table) => {
                table.iter().map(|(key, item)| text(key) + item.cells()).sum::<usize>().max(1)
            }
            _ => 1,
        }
    }

    pub(crate) fn to_json(&self) -> serde_json::Value {
        match self {
            Value::Text(text) => text.as_str().into(),
            Value::Integer(number) => serde_json::Number::from_i128(*number).into(),
            Value::Float(number) => (*number).into(),
            Value::Flag(flag) => (*flag).into(),
            Value::List(items) => items.iter().map(Self::to_json).collect(),
            Value::Table(table) => table.iter().map(|(key, item)| (key.clone(), item.to_json())).collect(),
        }
    }

    /// `None` for null, which in a table means that the key is not set.
    pub(crate) fn from_json(value: &serde_json::Value) -> Option<Self> {
        use serde_json::Value as Json;
        Some(match value {
            Json::Null => return None,
            Json::Bool(flag) => Value::Flag(*flag),
            Json::Number(number) => {
                number.as_i128().map(Value::Integer).or(number.as_f64().map(Value::Float))?
            }
            Json::String(text) => Value::Text(text.clone()),
            Json::Array(items) => Value::List(
                items
                    .iter()
                    .map(|item| Self::from_json(item).unwrap_or(Value::Text("null".into())))
                    .collect(),
            ),
            Json::Object(table) => Value::Table(
                table.iter().filter_map(|(key, item)| Some((key.clone(), Self::from_json(item)?))).collect(),
            ),
        })
    }
}

/// Short, for error messages.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Text(text) => write!(out, "{:?}", shorten(text)),
            Value::Integer(number) => write!(out, "{number}"),
            Value::Float(number) => write!(out, "{number:?}"),
            Value::Flag(flag) => write!(out, "{flag}"),
            Value::List(items) => write!(out, "a list of {}", items.len()),
            Value::Table(_) => out.write_str("a table"),
        }
    }
}

/// At most a line's worth of `text`, with no control character to upset a terminal.
pub(crate) fn shorten(text: &str) -> String {
    let mut short: String = text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(60).is_some() {
        short.push('…');
    }
    short
}

/// People wrote `62500`, and programs look for that, not for `62500.0`.
pub(crate) fn write_whole_numbers_plainly(json: &mut serde_json::Value) {
    use serde_json::Value as Json;
    match json {
        Json::Array(items) => items.iter_mut().for_each(write_whole_numbers_plainly),
        Json::Object(table) => table.values_mut().for_each(write_whole_numbers_plainly),
        _ if json.is_f64() => {
            if let Some(whole) = json.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < 1e15) {
                *json = (whole as i64).into();
            }
        }
        _ => {}
    }
}
