//! The input is a meta file or a collection, a zero byte, and the data.
#![no_main]

mod recording;

use recording::{read_all, write};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (text, data) = bytes.split_at(bytes.iter().position(|&byte| byte == 0).unwrap_or(bytes.len()));
    write("one.sigmf-data", data.get(1..).unwrap_or_default());
    read_all(&write("one.sigmf-meta", text), bytes.len());
    read_all(&write("one.sigmf-collection", text), bytes.len());
});
