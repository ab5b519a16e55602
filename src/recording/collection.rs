//! A SigMF collection: a list of recordings that lie beside it.

use std::fs::File;
use std::path::{Component, Path, PathBuf};

use serde_json::Value as Json;
use sha2::{Digest, Sha512};

use super::data::{read_up_to, unreadable};
use super::meta::{MAX_META_BYTES, parse_json};
use super::{META_EXTENSION, hex};
use crate::input::{InputError, read_text};

/// The meta file of each recording that the collection at `path` lists, or why it cannot be used.
pub(super) fn meta_files(path: &Path) -> Result<Vec<Result<PathBuf, InputError>>, InputError> {
    let refuse = |fault: &str| InputError::new(fault).at(path.display());
    let json = parse_json(&read_text(path, MAX_META_BYTES)?).map_err(|error| error.at(path.display()))?;
    let collection = json.get("collection");
    let collection = collection.ok_or_else(|| refuse("is not SigMF: it has no `collection` object"))?;
    let streams = collection["core:streams"].as_array().filter(|streams| !streams.is_empty());
    let streams = streams.ok_or_else(|| refuse("lists no recording in `core:streams`"))?;
    let find = |stream: &Json| {
        // SigMF allows an object, or a list of the name and the hash.
        let field = |key: &str, index: usize| stream[key].as_str().or(stream[index].as_str());
        let name =
            field("name", 0).ok_or_else(|| refuse("has a recording with no name in `core:streams`"))?;
        let meta = meta_file(path.parent().unwrap_or(Path::new("")), name);
        check_hash(&meta, field("hash", 1).unwrap_or_default()).map_err(|error| error.at(meta.display()))?;
        Ok(meta)
    };
    Ok(streams.iter().map(find).collect())
}

/// Looks for the recording `name` under `directory`, and nowhere else.
fn meta_file(directory: &Path, name: &str) -> PathBuf {
    let stem = name.strip_suffix(&format!(".{META_EXTENSION}")).unwrap_or(name);
    let last = stem.rsplit(['/', '\\']).next().unwrap_or(stem);
    // An archive that is unpacked has each recording in a directory of its name.
    let places = [stem.to_owned(), last.to_owned(), format!("{last}/{last}")];
    let places = places.map(|place| PathBuf::from(format!("{place}.{META_EXTENSION}")));
    let is_inside = |place: &&PathBuf| place.components().all(|part| matches!(part, Component::Normal(_)));
    let found =
        places.iter().filter(is_inside).map(|place| directory.join(place)).find(|path| path.is_file());
    found.unwrap_or_else(|| directory.join(&places[1]))
}

fn check_hash(meta: &Path, hash: &str) -> Result<(), InputError> {
    let bytes =
        File::open(meta).and_then(|mut file| read_up_to(&mut file, MAX_META_BYTES)).map_err(unreadable)?;
    if hash.is_empty() || hex(&Sha512::digest(bytes)).eq_ignore_ascii_case(hash.trim()) {
        return Ok(());
    }
    Err(InputError::new("does not match its hash in the collection, so it has changed since that was made")
        .help("to decode it as it is, give this file in place of the collection"))
}
