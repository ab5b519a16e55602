use std::collections::{BTreeMap, HashSet};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::de::{DeTable, DeValue};

use super::beside::Beside;
use super::value::shorten;
use super::{InputError, Value, allowed_help, did_you_mean, pasted, read_text};

/// Each key is kept with the names of its tables, so without a limit a long name would be kept once for every key under it.
const LONGEST_KEY: usize = 256;
/// Ten times what an experiment can set. It bounds the time for looking a key up.
const MOST_KEYS: usize = 1_000;

/// A file of settings, flattened to dotted keys, with overrides on top. Each value remembers where it came from.
#[derive(Clone, Debug)]
pub struct Document {
    name: Arc<str>,
    text: Arc<String>,
    entries: Vec<Setting>,
    pub(crate) beside: Beside,
}

#[derive(Clone, Debug)]
struct Setting {
    key: Arc<str>,
    value: Arc<Value>,
    origin: Origin,
}

#[derive(Clone, Debug)]
enum Origin {
    File {
        key: Range<usize>,
        value: Range<usize>,
    },
    /// The value as typed after `--set KEY=`.
    Override(Arc<str>),
    Json,
}

impl Document {
    /// The largest file of settings, in bytes.
    pub const MAX_BYTES: u64 = 1 << 20;

    /// The same for JSON, which may hold an experiment's data files.
    pub const MAX_JSON_BYTES: u64 = 16 << 20;

    /// Reads the TOML file at `path`. The data files that it names are looked for from its directory.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let document = Self::parse(&path.display().to_string(), &read_text(path, Self::MAX_JSON_BYTES)?)?;
        Ok(document.with_directory(path.parent().unwrap_or(Path::new(""))))
    }

    /// Lets it name data files, whose paths start from `directory`. Until then no path in it is opened, as a service needs.
    pub fn with_directory(mut self, directory: &Path) -> Self {
        self.beside.directory = Some(directory.into());
        self
    }

    /// Has the data files of these names read from these paths.
    #[doc(hidden)]
    pub fn with_moved_files(mut self, paths: BTreeMap<String, PathBuf>) -> Self {
        self.beside.moved = paths.into();
        self
    }

    /// Takes the data files that came with it, under `key`, out of its settings.
    pub(crate) fn take_sent_files(&mut self, key: &str) {
        self.beside.sent = self.entry(key).map(|entry| entry.value.clone());
        self.entries.retain(|entry| &*entry.key != key);
    }

    /// Parses TOML, or JSON if the text begins with `{`. Errors call the text `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self, InputError> {
        let limit = if text.trim_start().starts_with('{') { Self::MAX_JSON_BYTES } else { Self::MAX_BYTES };
        if text.len() as u64 > limit {
            return Err(InputError::new(format!("is larger than the limit of {limit} bytes")).at(name));
        }
        let text = &pasted::clean(text);
        if text.trim_start().starts_with('{') {
            let json =
                serde_json::from_str(text).map_err(|error| InputError::new(error.to_string()).at(name))?;
            return Self::from_json(name, &json);
        }
        let mut document = Self {
            name: name.into(),
            text: Arc::new(text.to_owned()),
            entries: Vec::new(),
            beside: Beside::default(),
        };
        let table = DeTable::parse(text).map_err(|error| document.syntax_error(&error))?;
        document.flatten_toml("", table.get_ref())?;
        document.entries.sort_by_key(|entry| match &entry.origin {
            Origin::File { key, .. } => key.start,
            _ => 0,
        });
        document.refuse_doubles()
    }

    /// Takes the settings of a JSON object, in which null stands for a key that is not set.
    pub fn from_json(name: &str, json: &serde_json::Value) -> Result<Self, InputError> {
        let Some(Value::Table(table)) = Value::from_json(json) else {
            return Err(InputError::new("must be a JSON object").at(name));
        };
        let mut document =
            Self { name: name.into(), text: Arc::default(), entries: Vec::new(), beside: Beside::default() };
        table.into_iter().try_for_each(|(key, value)| document.flatten(key, value, &Origin::Json))?;
        document.refuse_doubles()
    }

    fn syntax_error(&self, error: &toml::de::Error) -> InputError {
        let span = error.span().unwrap_or(0..0);
        let line_start =
            self.text.get(..span.start).and_then(|before| before.rfind('\n')).map_or(0, |at| at + 1);
        let line = self.text[line_start..].lines().next().unwrap_or("");
        let is_about = |causes: &[&str]| causes.iter().any(|cause| error.message().starts_with(cause));
        let help = if line.contains(['“', '”', '‘', '’']) {
            "use straight quotes (\"), not typographic ones"
        } else if line.trim_start().starts_with("```") {
            "a code fence may only be the first and the last line; delete the text outside it"
        } else if is_about(&["duplicate key", "cannot extend"]) {
            "a key or a [section] may be given only once; delete one of the two, or join them"
        } else if is_about(&["unclosed"]) {
            "close each [ with ] and each { with }"
        } else if is_about(&["missing comma", "extra comma"]) {
            "put one comma between items, and text and units in quotes (\"5 ms\")"
        } else if is_about(&["invalid basic string", "invalid literal string", "missing opening quote"]) {
            "text begins and ends with the same kind of quote, on one line"
        } else if is_about(&["missing escaped value", "too few unicode"]) {
            "put text that has a backslash in single quotes"
        } else {
            "write `key = value`, with text and units in quotes (\"5 ms\") and numbers as 1000, 1e3 or 0.5"
        };
        let message = format!("not valid TOML: {}", error.message().trim_end());
        InputError::new(message).help(help).in_file(&self.name, &self.text, span)
    }

    fn flatten_toml(&mut self, prefix: &str, table: &DeTable<'_>) -> Result<(), InputError> {
        table.iter().try_for_each(|(key, value)| {
            let path = format!("{prefix}{}", key.get_ref());
            let origin = Origin::File { key: key.span(), value: value.span() };
            match value.get_ref() {
                DeValue::Table(inner) if !inner.is_empty() => {
                    self.check_room(&path, &origin)?;
                    self.flatten_toml(&format!("{path}."), inner)
                }
                other => self.flatten(path, Value::from_toml(other), &origin),
            }
        })
    }

    fn flatten(&mut self, key: String, value: Value, origin: &Origin) -> Result<(), InputError> {
        self.check_room(&key, origin)?;
        let key = tidy(&key);
        match value {
            Value::Table(table) if !table.is_empty() => table
                .into_iter()
                .try_for_each(|(inner, value)| self.flatten(format!("{key}.{inner}"), value, origin)),
            value => {
                self.entries.push(Setting {
                    key: key.into(),
                    value: Arc::new(value),
                    origin: origin.clone(),
                });
                Ok(())
            }
        }
    }

    fn check_room(&self, key: &str, origin: &Origin) -> Result<(), InputError> {
        let error = if key.len() > LONGEST_KEY {
            InputError::new(format!("unknown key `{}`", shorten(key)))
                .help(format!("it has {} bytes, and no key has more than {LONGEST_KEY}", key.len()))
        } else if self.entries.len() >= MOST_KEYS {
            InputError::new("there are too many keys").help(format!("allowed: up to {MOST_KEYS}"))
        } else {
            return Ok(());
        };
        Err(self.at_origin(key, origin, error))
    }

    /// TOML itself allows both `"a.b"` and `a.b`, which are one key here.
    fn refuse_doubles(self) -> Result<Self, InputError> {
        let mut seen = HashSet::new();
        match self.entries.iter().find(|entry| !seen.insert(entry.key.clone())) {
            Some(entry) => {
                Err(self.at_key(entry, InputError::new(format!("`{}` is set twice", shorten(&entry.key)))))
            }
            None => Ok(self),
        }
    }

    /// Applies `KEY=VALUE`, as `--set` gives it, and returns the key. The value is TOML, or else plain text.
    /// A table changes only the keys that it has, unless it makes sense only whole.
    pub fn set(&mut self, assignment: &str) -> Result<String, InputError> {
        self.assign(assignment, &mut |_, _| {})
    }

    /// The same. It calls `replaced` after each key whose whole value it has replaced.
    pub(crate) fn assign(
        &mut self,
        assignment: &str,
        replaced: &mut dyn FnMut(&mut Self, &str),
    ) -> Result<String, InputError> {
        let (key, typed) = assignment.split_once('=').ok_or_else(|| {
            InputError::new("has no `=`").help("write KEY=VALUE").at(format!("--set {}", shorten(assignment)))
        })?;
        let key = tidy(pasted::plain_spaces(&key.replace(['"', '\''], "")).trim());
        let text = pasted::plain_spaces(typed);
        let mut parts = Vec::new();
        match DeValue::parse(text.trim()) {
            Ok(value) => split(key.clone(), value.get_ref(), typed, text.trim(), &mut parts),
            Err(_) => parts.push((key.clone(), Value::Text(typed.into()), typed)),
        }
        for (part, value, typed) in parts {
            self.remove(&part);
            // A table takes the place of any other kind of value.
            self.entries.retain(|entry| !(is_within(&entry.key, &key) && is_within(&part, &entry.key)));
            let before = self.entries.len();
            self.flatten(part.clone(), value, &Origin::Override(typed.into()))?;
            let added: Vec<Setting> = self.entries.split_off(before);
            self.entries.retain(|entry| added.iter().all(|new| new.key != entry.key));
            self.entries.extend(added);
            replaced(self, &part);
        }
        Ok(key)
    }

    /// Forgets `key`, and every key under it.
    pub fn remove(&mut self, key: &str) {
        self.entries.retain(|entry| !is_within(&entry.key, key));
    }

    /// Gives `key` this `value`, taken from the list at `source`, so that an error points there.
    pub fn substitute(&mut self, key: &str, value: Value, source: &str) {
        let origin = match self.entry(source).map(|entry| entry.origin.clone()) {
            Some(origin @ Origin::File { .. }) => origin,
            _ => Origin::Json,
        };
        self.remove(key);
        self.entries.push(Setting { key: key.into(), value: Arc::new(value), origin });
    }

    /// Puts `key` with its `value` in the place of the key `old`.
    pub(crate) fn replace(&mut self, old: &str, key: &str, value: Value) {
        if let Some(entry) = self.entries.iter_mut().find(|entry| &*entry.key == old) {
            (entry.key, entry.value) = (key.into(), Arc::new(value));
        }
    }

    /// Every key that is set, in the file's order.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.entries.iter().map(|entry| &*entry.key)
    }

    /// Every key with its value, in the same order.
    pub(crate) fn values(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.entries.iter().map(|entry| (&*entry.key, &*entry.value))
    }

    /// The value of `key`, unchecked.
    pub fn value(&self, key: &str) -> Option<&Value> {
        self.entry(key).map(|entry| &*entry.value)
    }

    /// What was typed after `--set key=`, if that is where the value came from.
    pub(crate) fn typed(&self, key: &str) -> Option<&str> {
        match &self.entry(key)?.origin {
            Origin::Override(typed) => Some(typed),
            _ => None,
        }
    }

    /// Whether the value of `key` was typed after `--set`, alone or in a sweep.
    pub(crate) fn is_typed(&self, key: &str) -> bool {
        let sweeps_it = |other: &str| other.starts_with("sweep.") && other.contains(key);
        self.keys().any(|other| (other == key || sweeps_it(other)) && self.typed(other).is_some())
    }

    fn entry(&self, key: &str) -> Option<&Setting> {
        self.entries.iter().find(|entry| &*entry.key == key)
    }

    /// Refuses any key but the `known` ones, and says which are allowed in its place.
    pub fn allow_only(&self, known: &[impl AsRef<str>]) -> Result<(), InputError> {
        let known: Vec<&str> = known.iter().map(AsRef::as_ref).collect();
        let is_section = |name: &str| {
            known.iter().any(|key| key.strip_prefix(name).is_some_and(|rest| rest.starts_with('.')))
        };
        for entry in self.entries.iter().filter(|entry| !known.contains(&&*entry.key)) {
            let key = shorten(&entry.key);
            let error = match &*entry.value {
                Value::Table(_) if is_section(&key) => continue,
                _ if is_section(&key) => InputError::new(format!("`{key}` is a section, not a value")).help(
                    format!("allowed in [{key}]: {}", names_under(&format!("{key}."), &known).join(", ")),
                ),
                _ => InputError::new(format!("unknown key `{key}`")).help(advice(&key, &known)),
            };
            return Err(self.at_key(entry, error));
        }
        Ok(())
    }

    /// Places `error` at the value of `key`, or in the file as a whole if that is not set.
    pub fn locate(&self, key: &str, error: InputError) -> InputError {
        match self.entry(key) {
            Some(Setting { origin: Origin::File { value, .. }, .. }) => {
                error.in_file(&self.name, &self.text, value.clone())
            }
            Some(entry) => self.at_key(entry, error),
            None => error.at(&self.name),
        }
    }

    fn at_key(&self, entry: &Setting, error: InputError) -> InputError {
        self.at_origin(&entry.key, &entry.origin, error)
    }

    fn at_origin(&self, key: &str, origin: &Origin, error: InputError) -> InputError {
        match origin {
            Origin::File { key, .. } => error.in_file(&self.name, &self.text, key.clone()),
            Origin::Override(_) => error.at(format!("--set {}", shorten(key))),
            Origin::Json => error.at(&self.name),
        }
    }
}

/// Whether `key` is `table`, or lies under it.
pub(crate) fn is_within(key: &str, table: &str) -> bool {
    key.strip_prefix(table).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// Splits the assignment of `value`, which was parsed from `text`, into keys that are each replaced whole.
fn split<'a>(
    key: String,
    value: &DeValue<'_>,
    typed: &'a str,
    text: &'a str,
    parts: &mut Vec<(String, Value, &'a str)>,
) {
    let is_whole = |table: &DeTable<'_>| {
        let has = |name: &str| table.keys().any(|field| field.get_ref() == name);
        match key.as_str() {
            "sweep" => true,
            // Another protocol or jammer has other keys.
            "protocol" => has("name"),
            "jammer" => has("strategy"),
            _ => key.starts_with("sweep.") && has("from"),
        }
    };
    match value {
        DeValue::Table(table) if !table.is_empty() && !is_whole(table) => {
            let mut fields: Vec<_> = table.iter().collect();
            fields.sort_by_key(|(name, _)| name.span().start);
            for (name, field) in fields {
                let (key, typed) = (tidy(&format!("{key}.{}", name.get_ref())), text.get(field.span()));
                split(key, field.get_ref(), typed.unwrap_or_default(), text, parts);
            }
        }
        _ => parts.push((key, Value::from_toml(value), typed)),
    }
}

/// A list of keys, as `[sweep]` allows, is the same key however it is spaced.
fn tidy(key: &str) -> String {
    match key.contains(',') {
        true => key.split(',').map(str::trim).collect::<Vec<_>>().join(", "),
        false => key.into(),
    }
}

/// The distinct next parts of the keys that begin with `prefix`.
fn names_under<'a>(prefix: &str, known: &[&'a str]) -> Vec<&'a str> {
    let mut seen = HashSet::new();
    let rests = known.iter().filter_map(|key| key.strip_prefix(prefix));
    rests.filter_map(|rest| rest.split('.').next()).filter(|name| seen.insert(*name)).collect()
}

fn advice(key: &str, known: &[&str]) -> String {
    // Follow the key as far as it is right; the next part is the slip.
    let mut right = 0;
    for (dot, _) in key.match_indices('.') {
        if !names_under(&key[..=dot], known).is_empty() {
            right = dot + 1;
        }
    }
    let (prefix, rest) = key.split_at(right);
    let allowed = names_under(prefix, known);
    let last = key.rsplit('.').next().unwrap_or(key);
    let misplaced = known.iter().find(|known| known.rsplit('.').next() == Some(last));
    let near = did_you_mean(rest.split('.').next().unwrap_or(rest), allowed.iter().copied())
        .map(|near| format!("{prefix}{near}"))
        .or(misplaced.map(|key| key.to_string()));
    let place = prefix.strip_suffix('.').map_or("at the top".to_owned(), |section| format!("in [{section}]"));
    allowed_help(near.as_deref(), &format!(" {place}: {}", allowed.join(", ")))
}
