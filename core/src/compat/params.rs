//! The keys of `[protocol]` and `[jammer]`, written under `params`.

use serde::Serialize;
use serde_json::{Map, Value as Json, json};

use crate::input::{Document, InputError};

/// Reads the `settings` of a `section` again, with those of its keys `names` that are written under `params` in their
/// place. It adds their values to `params`.
pub(crate) fn read<T: Serialize>(
    file: &Document,
    section: &str,
    names: &[&str],
    settings: T,
    read: impl Fn(&Document) -> Result<T, InputError>,
    params: &mut Map<String, Json>,
) -> Result<T, InputError> {
    let (mut moved, mut given) = (None::<Document>, Vec::new());
    for name in names {
        let (key, parameter) = (format!("{section}.{name}"), format!("{section}.params.{name}"));
        let Some(value) = file.value(&parameter) else { continue };
        moved.get_or_insert_with(|| file.clone()).substitute(&key, value.clone(), &parameter);
        given.push((name, key, parameter));
    }
    let Some(moved) = moved else { return Ok(settings) };
    let (before, settings) = (json!(settings), read(&moved)?);
    let after = json!(settings);
    for (&name, key, parameter) in given {
        if file.value(&key).is_some() && before[name] != after[name] {
            return Err(
                file.refuse(&parameter, format!("`{key}` is the same setting, and is {}", before[name]))
            );
        }
        params.insert(name.to_owned(), after[name].clone());
    }
    Ok(settings)
}
