use std::io::{self, Write};

use super::{Remote, follow};
use crate::cli::table::{ALL, relative, write_table};
use crate::cli::{Failure, output};
use crate::coordinator::{DaemonRecord, LabStatus};
use crate::results::Realism;
use crate::words::counted;

/// Show a coordinator and its daemons, or one experiment
#[derive(clap::Args)]
#[command(after_help = "Example:\n  hopyard status --coordinator 127.0.0.1:7400")]
pub struct Args {
    /// Shows this experiment
    id: Option<String>,
    #[command(flatten)]
    remote: Remote,
    /// Prints it as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let client = args.remote.connect()?;
    if let Some(id) = args.id {
        return follow::print(&client.experiment(id.parse()?)?.0, args.json);
    }
    let lab = client.lab_status()?;
    output::print_either(args.json, &lab, |out| write_lab(out, &lab))
}

fn write_lab(out: &mut dyn Write, lab: &LabStatus) -> io::Result<()> {
    writeln!(out, "coordinator  hopyard {}, started {}", lab.version, relative(lab.started))?;
    let workers = counted(lab.workers.into(), "simulation");
    writeln!(out, "queue        {} running, {} queued; {workers} at a time", lab.running, lab.queued)?;
    let (experiments, trials) =
        (counted(lab.stored_experiments, "experiment"), counted(lab.stored_trials, "trial"));
    writeln!(out, "store        {experiments}, {trials}")?;
    lab.store_error.iter().try_for_each(|error| writeln!(out, "             {error}"))?;
    if lab.daemons.is_empty() {
        return writeln!(out, "daemons      none has registered");
    }
    writeln!(out)?;
    let row = |daemon: &DaemonRecord| {
        let DaemonRecord { name, state, kind, realism, role, medium, url, reason, .. } = daemon.clone();
        let kind = if realism == Realism::Emulated { format!("emulated {kind}") } else { kind };
        let role = role.unwrap_or("any".into());
        [name, state.to_string(), kind, role, medium, url, reason.unwrap_or_default()]
    };
    let header = ["DAEMON", "STATE", "RADIO", "ROLE", "MEDIUM", "URL", "NOTE"];
    write_table(out, header, lab.daemons.iter().map(row), ALL)
}
