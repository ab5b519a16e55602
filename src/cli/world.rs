//! What `check` says of a trial's world.

use std::io::{self, Write};

use serde::Serialize;

use super::table::{number, percent, plain, write_table};
use crate::experiment::{Settings, Trial};
use crate::words::{counted, grouped};

/// Links are counted in each of their directions.
#[derive(Serialize)]
pub(super) struct WorldFacts {
    seed: u64,
    nodes: u32,
    links: u64,
    one_way_links: u64,
    least_degree: u32,
    max_degree: u32,
    /// Over the links and the channels.
    mean_delivery: Option<f64>,
    nodes_in_reach: usize,
    busy_share: f64,
    crashing_nodes: usize,
    late_nodes: usize,
}

impl WorldFacts {
    pub(super) fn of(trial: &Trial) -> Self {
        let (world, nodes) = (trial.world(), trial.settings.network.nodes);
        let (graph, ids) = (world.graph(), || 0..nodes);
        // A clique may have far too many links to visit, and without a link file they are all alike.
        let is_uniform = trial.settings.network.link_file.is_none();
        let degrees: Vec<u32> = match graph.is_clique() {
            true => vec![nodes - 1; nodes as usize],
            false => ids().map(|node| graph.neighbours(node).count() as u32).collect(),
        };
        let visited = || graph.links().take(if is_uniform { 1 } else { usize::MAX });
        let delivered: f64 = visited().map(|[listener, sender]| world.mean_delivery(sender, listener)).sum();
        Self {
            seed: trial.seed,
            nodes,
            links: degrees.iter().copied().map(u64::from).sum(),
            one_way_links: visited().filter(|&[listener, sender]| !graph.hears(sender, listener)).count()
                as u64,
            least_degree: degrees.iter().copied().min().unwrap_or(0),
            max_degree: graph.max_degree(),
            mean_delivery: visited().next().map(|_| delivered / visited().count() as f64),
            nodes_in_reach: ids().filter(|&node| world.is_in_reach(node)).count(),
            busy_share: trial.settings.interference.busy_share(),
            crashing_nodes: ids().filter(|&node| world.life(node).crash.is_some()).count(),
            late_nodes: ids().filter(|&node| world.life(node).start > 0).count(),
        }
    }

    /// Writes nothing of the paper's world. `settings` are the trial's.
    pub(super) fn write(&self, out: &mut dyn Write, settings: &Settings, is_swept: bool) -> io::Result<()> {
        let Settings { network, jammer, interference, faults, .. } = settings;
        if settings.world_keys().is_empty() && network.is_clique() {
            return Ok(());
        }
        let share = |share: f64| percent((share * 1e3).round() / 1e3);
        let of_all =
            |count: usize| format!("{} of {}", grouped(count as u64), counted(self.nodes.into(), "node"));
        let link_file = network.link_file.as_ref().map(|file| {
            let (name, table) = (plain(file.name()), file.data());
            let channels = match table.channels() {
                [] => "one chance for all channels".into(),
                [only] => format!("its channel {only} is channel 0"),
                [lowest, .., highest] => {
                    format!(
                        "its channels {lowest} to {highest} are channels 0 to {}",
                        table.channels().len() - 1
                    )
                }
            };
            format!("{name} has {}; {channels}", counted(table.nodes().into(), "node"))
        });
        let trace_file = interference.trace_file.as_ref().map(|file| {
            let readings = file.data().readings();
            let [least, most] =
                [f64::min, f64::max].map(|pick| readings.iter().copied().fold(readings[0], pick));
            format!(
                "{} has {}, from {least} to {most} dBm",
                plain(file.name()),
                counted(readings.len() as u64, "reading")
            )
        });
        let one_way =
            (self.one_way_links > 0).then(|| format!("; {} have none back", grouped(self.one_way_links)));
        let mean_degree = number(self.links as f64 / f64::from(self.nodes));
        let [least, most] = [self.least_degree, self.max_degree].map(|degree| grouped(degree.into()));
        let rows = [
            ("link file", link_file),
            ("nodes", Some(grouped(self.nodes.into()))),
            (
                "links",
                Some(format!(
                    "{}, counting each direction{}",
                    grouped(self.links),
                    one_way.unwrap_or_default()
                )),
            ),
            ("degree", Some(format!("{least} to {most}, mean {mean_degree}"))),
            ("mean delivery", self.mean_delivery.map(share)),
            ("in the jammer's reach", (jammer.spendable() > 0).then(|| of_all(self.nodes_in_reach))),
            ("noise trace", trace_file),
            ("busy slots", (!interference.is_empty()).then(|| share(self.busy_share))),
            ("set to crash", (!faults.is_empty()).then(|| of_all(self.crashing_nodes))),
            ("starting late", (!faults.is_empty()).then(|| of_all(self.late_nodes))),
        ];
        let point = if is_swept { " of the first point" } else { "" };
        let header = ["world", &format!("in the first trial{point} (seed {})", self.seed)];
        let rows = rows.into_iter().filter_map(|(name, value)| Some([name.into(), value?]));
        write_table(out, header, rows, 2)?;
        writeln!(out)
    }
}
