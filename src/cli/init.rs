use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::builder::{EnumValueParser, PossibleValue, TypedValueParser};
use clap::{Arg, Command, ValueEnum};

use super::{Failure, output};
use crate::input::InputError;
use crate::sweep::cannot_write;

/// The files of configs/ are the templates, so the tests that check those check these.
macro_rules! template {
    ($path:literal) => {
        include_bytes!(concat!("../../configs/", $path)).as_slice()
    };
}

/// Files, each with its name.
type Directory = &'static [(&'static str, &'static [u8])];

const GRENOBLE: Directory = &[
    ("experiment.toml", template!("networks/grenoble.toml")),
    ("grenoble.k7.gz", template!("networks/grenoble.k7.gz")),
    ("LICENSE-grenoble", template!("networks/LICENSE-grenoble")),
    ("CREDIT-grenoble", template!("networks/CREDIT-grenoble")),
];

const LAB: Directory = &[
    ("coordinator.toml", template!("simulated-lab/coordinator.toml")),
    ("air.toml", template!("simulated-lab/air.toml")),
    ("node-0.toml", template!("simulated-lab/node-0.toml")),
    ("node-1.toml", template!("simulated-lab/node-1.toml")),
    ("node-2.toml", template!("simulated-lab/node-2.toml")),
    ("jammer.toml", template!("simulated-lab/jammer.toml")),
    ("experiment.toml", template!("simulated-lab/experiment.toml")),
];

/// Write a commented experiment, daemon or lab to start from
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  hopyard init && hopyard run experiment.toml\n  hopyard init my.toml\n  hopyard init grenoble\n  \
    hopyard init daemon bench-3.toml"
)]
pub(super) struct Args {
    /// What to write. A file's name, such as my.toml, writes an experiment to that file
    #[arg(default_value = "experiment", value_parser = KindOrFile, ignore_case = true)]
    kind: First,
    /// Where to write it; `-` for standard output [default: KIND.toml, or the directory `lab` or `grenoble`]
    path: Option<PathBuf>,
}

/// The first argument.
#[derive(Clone)]
enum First {
    Kind(Kind),
    File(PathBuf),
}

/// A bare word must be a kind, so that a slip such as `deamon` is refused and not taken for a file's name.
#[derive(Clone)]
struct KindOrFile;

impl TypedValueParser for KindOrFile {
    type Value = First;

    fn parse_ref(&self, command: &Command, arg: Option<&Arg>, word: &OsStr) -> Result<First, clap::Error> {
        let is_path = word == "-" || word.to_string_lossy().contains(['.', '/']);
        match EnumValueParser::new().parse_ref(command, arg, word) {
            Err(_) if is_path || Path::new(word).is_dir() => Ok(First::File(word.into())),
            kind => kind.map(First::Kind),
        }
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(Kind::value_variants().iter().filter_map(Kind::to_possible_value)))
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// An experiment to start from, with the optional keys in comments
    Experiment,
    /// A directory with a measured network of 50 nodes, its licence, and an experiment on it
    Grenoble,
    /// A daemon with a simulated radio
    Daemon,
    /// A daemon with a HackRF
    Hackrf,
    /// A daemon with a USRP B200 or B210
    Usrp,
    /// A daemon with a USRP B200mini or B205mini
    B200mini,
    /// A daemon with a USRP N200 or N210
    N2xx,
    /// A daemon with a USRP X300 or X310
    X3xx,
    /// A directory with the configs of a coordinator, simulated air and four daemons, and an experiment
    Lab,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let (kind, path) = match (args.kind, args.path) {
        (First::Kind(kind), path) => (kind, path),
        (First::File(path), None) => (Kind::Experiment, Some(path)),
        (First::File(path), Some(_)) => {
            let error = InputError::new("is a file's name, and the kind must come first");
            return Err(error.help("write `hopyard init KIND PATH`").at(path.display()).into());
        }
    };
    let (name, text) = match kind {
        Kind::Experiment => ("experiment.toml", template!("experiment.toml")),
        Kind::Daemon => ("daemon.toml", template!("simulated-lab/node-0.toml")),
        Kind::Hackrf => ("hackrf.toml", template!("lab/hackrf-node.toml")),
        Kind::Usrp => ("usrp.toml", template!("lab/b2xx-node.toml")),
        Kind::B200mini => ("b200mini.toml", template!("lab/b200mini-node.toml")),
        Kind::N2xx => ("n2xx.toml", template!("lab/n2xx-node.toml")),
        Kind::X3xx => ("x3xx.toml", template!("lab/x3xx-node.toml")),
        Kind::Lab => return write_directory(&path.unwrap_or("lab".into()), "a lab", LAB),
        Kind::Grenoble => {
            return write_directory(&path.unwrap_or("grenoble".into()), "this example", GRENOBLE);
        }
    };
    match path.unwrap_or(name.into()) {
        path if path == Path::new("-") => output::print(|out| out.write_all(text)),
        path if path.is_dir() || path.to_string_lossy().ends_with('/') => {
            write_new(&[(path.join(name), text)])
        }
        path => write_new(&[(path, text)]),
    }
}

fn write_directory(directory: &Path, what: &str, files: Directory) -> Result<(), Failure> {
    if directory == Path::new("-") {
        return Err(InputError::new(format!("{what} is several files"))
            .help("name a directory for them")
            .into());
    }
    write_new(&files.iter().map(|&(name, text)| (directory.join(name), text)).collect::<Vec<_>>())
}

/// Writes all of `files`, or none if one is there already.
fn write_new(files: &[(PathBuf, &[u8])]) -> Result<(), Failure> {
    if let Some((path, _)) = files.iter().find(|(path, _)| path.exists()) {
        return Err(InputError::new("exists already").help("name another path").at(path.display()).into());
    }
    for (path, text) in files {
        let write = || {
            path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            std::fs::File::create_new(path)?.write_all(text)
        };
        write().map_err(cannot_write(path))?;
        output::print(|out| writeln!(out, "{}", path.display()))?;
    }
    Ok(())
}
