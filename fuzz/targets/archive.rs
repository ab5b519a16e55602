//! The input is a SigMF archive: tar, gzip, xz or zip.
#![no_main]

use std::io::Write;

mod recording;

use recording::{read_all, write};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Few changes would get past the checksums of tar and gzip, so they are made right.
    let mut bytes = bytes.to_vec();
    for header in bytes.as_chunks_mut::<512>().0.iter_mut().filter(|block| block[257..].starts_with(b"ustar"))
    {
        header[148..156].fill(b' ');
        let sum: u32 = header.iter().map(|&byte| u32::from(byte)).sum();
        header[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    read_all(&write("one.sigmf", &bytes), usize::MAX);
    if bytes.get(257..262) == Some(b"ustar") {
        let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
        packer.write_all(&bytes).unwrap();
        read_all(&write("one.sigmf.gz", &packer.finish().unwrap()), bytes.len());
    }
});
