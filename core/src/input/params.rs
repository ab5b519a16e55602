use std::ops::RangeInclusive;

use serde_json::{Map, Value as Json};

use super::value::write_whole_numbers_plainly;
use super::{Document, InputError, Unit, Value};

const LONGEST_TEXT: usize = 4096;

/// `[protocol.params]` or `[jammer.params]`, for a constructor to read.
///
/// Reading a parameter declares it: it can then be set and swept, and results show its value. Any other is refused.
/// A `default` of `None` makes it required.
pub struct Params<'a> {
    file: &'a Document,
    section: &'static str,
    read: Map<String, Json>,
}

impl<'a> Params<'a> {
    pub(crate) fn new(file: &'a Document, section: &'static str) -> Self {
        Self { file, section, read: Map::new() }
    }

    /// Each parameter that was read, with its value.
    pub(crate) fn into_read(self) -> Map<String, Json> {
        self.read
    }

    /// A number in `range`.
    pub fn number(
        &mut self,
        name: &str,
        range: RangeInclusive<f64>,
        default: impl Into<Option<f64>>,
    ) -> Result<f64, InputError> {
        let given = self.file.quantity(&self.key(name), Unit::Plain, range)?;
        self.keep(name, given.or(default.into()))
    }

    /// A whole number in `range`.
    pub fn count(
        &mut self,
        name: &str,
        range: RangeInclusive<u64>,
        default: impl Into<Option<u64>>,
    ) -> Result<u64, InputError> {
        let given = self.file.count(&self.key(name), range)?;
        self.keep(name, given.or(default.into()))
    }

    /// True or false.
    pub fn flag(&mut self, name: &str, default: impl Into<Option<bool>>) -> Result<bool, InputError> {
        let given = self.file.flag(&self.key(name))?;
        self.keep(name, given.or(default.into()))
    }

    /// Text.
    pub fn text<'d>(
        &mut self,
        name: &str,
        default: impl Into<Option<&'d str>>,
    ) -> Result<String, InputError> {
        let given = self.file.text(&self.key(name), LONGEST_TEXT)?;
        self.keep(name, given.or(default.into().map(str::to_owned)))
    }

    /// A value of any type, unchecked. A whole number is given as one, however it was written.
    pub fn any(&mut self, name: &str, default: Option<Json>) -> Result<Json, InputError> {
        let mut value = self.file.value(&self.key(name)).map(Value::to_json).or(default);
        value.iter_mut().for_each(write_whole_numbers_plainly);
        self.keep(name, value)
    }

    /// The names of the parameters that the experiment sets.
    pub fn given(&self) -> Vec<String> {
        let prefix = self.key("");
        self.file.keys().filter_map(|key| key.strip_prefix(&prefix)).map(Into::into).collect()
    }

    /// An error that points at the parameter, for a check of the constructor's own. `help` says what is allowed.
    pub fn refuse(&self, name: &str, help: impl Into<String>) -> InputError {
        let key = self.key(name);
        match self.read.get(name).filter(|_| self.file.value(&key).is_none()) {
            Some(default) => self.file.locate(
                &key,
                InputError::new(format!("`{key}` cannot be {default}, its default")).help(help),
            ),
            None => self.file.refuse(&key, help),
        }
    }

    fn key(&self, name: &str) -> String {
        format!("{}.params.{name}", self.section)
    }

    fn keep<T: Clone + Into<Json>>(&mut self, name: &str, value: Option<T>) -> Result<T, InputError> {
        if !super::is_plain_name(name) {
            return Err(
                InputError::new(format!("a parameter cannot be called {name:?}")).help(super::PLAIN_NAMES)
            );
        }
        let value = value.ok_or_else(|| self.refuse(name, "it has no default"))?;
        self.read.insert(name.into(), value.clone().into());
        Ok(value)
    }
}
