//! A link file is refused with a message, or is a table that survives being sent.
#![no_main]

use hopyard::data::{Data, LinkTable};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match LinkTable::from_bytes(bytes) {
        Ok(table) => assert_eq!(LinkTable::parse(&table.to_text()).unwrap(), table),
        Err(error) => drop(error.to_string()),
    }
});
