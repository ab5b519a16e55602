//! The files that a config names.

use crate::input::{Document, InputError, Value};
use std::path::{Path, PathBuf};

pub(super) const LARGEST_PEM_FILE: u64 = 1 << 20;

pub(super) const LONGEST_PATH: usize = 4096;

/// The path at `key`, which if relative starts from `config_dir`.
pub fn read_path(document: &Document, key: &str, config_dir: &Path) -> Result<Option<PathBuf>, InputError> {
    let Some(Value::Text(text)) = document.value(key).filter(|_| key.starts_with("security.")) else {
        return Ok(document.text(key, LONGEST_PATH)?.map(|path| config_dir.join(path)));
    };
    let path = config_dir.join(text);
    // What is no file may be the secret itself, so the error neither names it nor quotes the line.
    if path.exists() {
        return Ok(Some(path));
    }
    let start = std::path::absolute(config_dir.join(".")).unwrap_or_default();
    Err(InputError::new(format!("`{key}` names no file")).help(format!(
        "it is the path of a file, absolute or from {}, and never the secret itself",
        start.display()
    )))
}
