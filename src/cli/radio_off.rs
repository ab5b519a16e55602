use std::path::PathBuf;

use super::Failure;
use crate::daemon::{Config, RadioSection};
use crate::radio::sdr::driver::switch_off;

/// Take a radio off the air after its daemon was killed; the systemd unit does this by itself
#[derive(clap::Args)]
#[command(
    after_help = "A HackRF goes on sending its carrier until then. Other radios stop by themselves.\n\n\
    Example:\n  hopyard radio-off --config node-0.toml"
)]
pub(super) struct Args {
    /// The daemon's config
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    let Config { name, radio, .. } = Config::load(&args.config)?;
    let RadioSection::Soapy(radio) = radio else { return Ok(()) };
    let failed = Failure::because(format!("radio `{name}` may still be on the air"));
    if switch_off(&radio).map_err(failed)? {
        tracing::info!("radio `{name}` is off the air");
    }
    Ok(())
}
