//! What lies beside a document: the files that it names, and whatever else is worked out once for all its points.

use std::any::Any;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::error::InputError;
use super::value::Value;

/// The unpacked bytes of all of a document's data files.
const MOST_DATA_BYTES: usize = 256 << 20;

#[derive(Clone, Debug, Default)]
pub(crate) struct Beside {
    /// Where its paths start. Without it, no path is opened.
    pub(super) directory: Option<Arc<Path>>,
    /// The files that are not where their names lead.
    pub(super) moved: Arc<BTreeMap<String, PathBuf>>,
    /// The files that came with it.
    pub(super) sent: Option<Arc<Value>>,
    /// Shared by the copies of the document.
    known: Arc<Mutex<Known>>,
}

#[derive(Debug, Default)]
struct Known {
    values: HashMap<String, Arc<dyn Any + Send + Sync>>,
    data_bytes: usize,
    /// The bytes of each file that was opened, by its name.
    opened: BTreeMap<String, Arc<[u8]>>,
}

impl Beside {
    /// Where the file called `name` is. One that was `typed` on a command line may start from the working directory.
    pub fn path_of(&self, name: &str, is_typed: bool) -> Option<PathBuf> {
        let directory = self.directory.as_ref()?;
        let named = || if is_typed && Path::new(name).exists() { name.into() } else { directory.join(name) };
        Some(self.moved.get(name).cloned().unwrap_or_else(named))
    }

    /// Keeps the `bytes` that were read under `name`.
    pub fn note_opened(&self, name: &str, bytes: Vec<u8>) {
        self.known().opened.insert(name.into(), bytes.into());
    }

    pub fn opened(&self) -> BTreeMap<String, Arc<[u8]>> {
        self.known().opened.clone()
    }

    /// What was worked out so far, without the files that it came from.
    pub fn only_known(&self) -> Self {
        Self { known: self.known.clone(), ..Self::default() }
    }

    /// The item of `files` that is called `name`.
    pub fn sent_file(&self, name: &str) -> Option<serde_json::Value> {
        let has_name = |(key, value): &(String, Value)| key == "name" && value.name() == name;
        let is_it = |file: &&Value| matches!(file, Value::Table(fields) if fields.iter().any(has_name));
        self.sent.as_ref()?.items().iter().find(is_it).map(Value::to_json)
    }

    /// What `make` gave under `name`, which is called only the first time.
    pub fn once<T: Any + Send + Sync>(
        &self,
        name: String,
        make: impl FnOnce() -> Result<T, InputError>,
    ) -> Result<Arc<T>, InputError> {
        let known = self.known().values.get(&name).cloned();
        if let Some(Ok(known)) = known.map(Arc::downcast) {
            return Ok(known);
        }
        let made = Arc::new(make()?);
        self.known().values.insert(name, made.clone());
        Ok(made)
    }

    /// Counts the `bytes` of one more data file.
    pub fn count_data(&self, bytes: usize) -> Result<(), InputError> {
        let mut known = self.known();
        known.data_bytes += bytes;
        match known.data_bytes > MOST_DATA_BYTES {
            true => Err(InputError::new(format!(
                "takes the data files past {} MiB together",
                MOST_DATA_BYTES >> 20
            ))),
            false => Ok(()),
        }
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
