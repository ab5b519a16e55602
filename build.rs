//! Compiles the .proto files with protox, which spares users `protoc`.

use std::error::Error;
use std::path::{Path, PathBuf};

use prost::Message;
use protox::prost_reflect::prost_types::FileDescriptorSet;

fn main() -> Result<(), Box<dyn Error>> {
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    let current = compile("proto", &out)?;
    tonic_prost_build::configure().bytes(".").btree_map(".").compile_fds(without_deprecated(current))?;

    let out = out.join("released");
    let released = compile("src/compat/rpc/proto", &out)?;
    Ok(tonic_prost_build::configure().bytes(".").out_dir(out).compile_fds(released)?)
}

/// Also writes the descriptors to `out`, for reflection.
fn compile(root: &str, out: &Path) -> Result<FileDescriptorSet, Box<dyn Error>> {
    println!("cargo::rerun-if-changed={root}");
    let entries =
        std::fs::read_dir(format!("{root}/hopyard/v1"))?.map(|entry| entry.map(|entry| entry.path()));
    let mut files = entries.collect::<Result<Vec<_>, _>>()?;
    files.retain(|path| path.extension().is_some_and(|extension| extension == "proto"));
    files.sort();
    let descriptors = protox::compile(files, [root])?;
    std::fs::create_dir_all(out)?;
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    Ok(descriptors)
}

/// What is deprecated is served by `compat`, so the working code gets no types for it.
fn without_deprecated(mut descriptors: FileDescriptorSet) -> FileDescriptorSet {
    descriptors.file.retain(|file| !file.options.as_ref().is_some_and(|options| options.deprecated()));
    for file in &mut descriptors.file {
        // Comments are found by their items' places, which change here.
        file.source_code_info = None;
        file.message_type
            .retain(|message| !message.options.as_ref().is_some_and(|options| options.deprecated()));
        for service in &mut file.service {
            service
                .method
                .retain(|method| !method.options.as_ref().is_some_and(|options| options.deprecated()));
        }
    }
    descriptors
}
