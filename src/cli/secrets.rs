use std::io::ErrorKind;
use std::path::PathBuf;

use super::{Failure, output};
use crate::input::InputError;
use crate::rpc::Secrets;

/// Make a lab's certificates and tokens, and print the section that its configs need
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard secrets lab-secrets --host lab.example --host 192.0.2.7")]
pub(super) struct Args {
    /// Where to put them; nothing there is overwritten
    #[arg(value_name = "DIR")]
    directory: PathBuf,
    /// A name or IP address at which a coordinator, daemon or air is reached; may be repeated
    #[arg(long = "host", value_name = "HOST", value_delimiter = ',')]
    hosts: Vec<String>,
    /// The days for which the certificates are valid
    #[arg(long, default_value_t = 825, value_parser = clap::value_parser!(u32).range(1..=36_500))]
    days: u32,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let place = args.directory.display();
    let saved = Secrets::new(&args.hosts, args.days)?.save(&args.directory);
    let directory =
        saved.and_then(|()| args.directory.canonicalize()).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => {
                InputError::new(error.to_string()).help("choose a new directory").at(&place).into()
            }
            _ => Failure::could_not_run(format_args!("cannot write to {place}: {error}")),
        })?;
    if args.hosts.is_empty() {
        tracing::warn!("with no --host, the certificate is valid only for localhost");
    }
    tracing::info!(
        "users need ca.pem and a token from user.token; the machines that serve need all of {place}"
    );
    output::print(|out| {
        writeln!(out, "[security]")?;
        Secrets::KEYS.iter().chain([&Secrets::USER_KEY]).try_for_each(|(key, name)| {
            writeln!(out, "{key} = {}", toml::Value::from(directory.join(name).display().to_string()))
        })
    })
}
