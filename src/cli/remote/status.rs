use std::io::{self, Write};

use super::table::{self, relative};
use super::{Remote, follow};
use crate::cli::table::counted;
use crate::cli::{Failure, output};
use crate::coordinator::{DaemonRecord, LabStatus};
use crate::input::Choice;
use crate::results::Realism;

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
    match (args.id, args.json) {
        (None, true) => output::print_json(&client.lab_status()?),
        (None, false) => {
            let lab = client.lab_status()?;
            output::print(|out| write_lab(out, &lab))
        }
        (Some(id), true) => output::print_json(&client.experiment(id.parse()?)?.0),
        (Some(id), false) => {
            let (status, _) = client.experiment(id.parse()?)?;
            output::print(|out| writeln!(out, "experiment {}: {}", status.id, follow::describe(&status)))
        }
    }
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
        [
            daemon.name.clone(),
            daemon.state.name().into(),
            match daemon.realism {
                Realism::Emulated => format!("emulated {}", daemon.kind),
                _ => daemon.kind.clone(),
            },
            daemon.role.clone().unwrap_or("any".into()),
            daemon.medium.clone(),
            daemon.url.clone(),
            daemon.reason.clone().unwrap_or_default(),
        ]
    };
    table::write(
        out,
        ["DAEMON", "STATE", "RADIO", "ROLE", "MEDIUM", "URL", "NOTE"],
        lab.daemons.iter().map(row),
    )
}
