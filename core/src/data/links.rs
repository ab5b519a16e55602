//! A link file: CSV with the columns `src`, `dst`, `pdr` and perhaps `channel`, or K7, which is that under a line of JSON.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use serde_json::{Value as Json, json};

use super::file::Data;
use super::table::{Row, bad_line, number, read_rows};
use crate::experiment::limits::{MAX_CHANNELS, MAX_NODES};
use crate::input::{InputError, Unit};
use crate::slot::{Channel, NodeId};

/// A link file's links times its channels.
pub const MAX_LINK_CHANCES: usize = 2_000_000;

/// A cell is read as a float, which holds every whole number up to here.
const LARGEST_NUMBER: u64 = 1 << 53;

const COLUMNS: [&[&str]; 4] = [
    &["src", "source", "sender", "from"],
    &["dst", "destination", "dest", "receiver", "to"],
    &["pdr", "prr", "delivery"],
    &["channel", "chan", "ch"],
];

/// The chance of delivery of each link, on each channel.
#[derive(Debug, PartialEq)]
pub struct LinkTable {
    nodes: u32,
    /// The file's own numbers, rising. With none, each link has one chance for all channels.
    channels: Vec<u64>,
    /// Listener and sender, sorted.
    links: Vec<[NodeId; 2]>,
    /// Link by link.
    chances: Vec<f32>,
}

/// A node as the file calls it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Name {
    Number(NodeId),
    Address(u64),
}

/// The sum and the count of the chances in some rows.
#[derive(Clone, Copy, Default)]
struct Sum(f64, u32);

impl LinkTable {
    /// How many nodes it has.
    pub fn nodes(&self) -> u32 {
        self.nodes
    }

    /// The file's own number for each channel. It is empty if no row names a channel.
    pub fn channels(&self) -> &[u64] {
        &self.channels
    }

    /// The chance that a frame from `sender` on `channel` arrives at `listener`.
    pub fn chance(&self, sender: NodeId, listener: NodeId, channel: Channel) -> f32 {
        let chances = self.links.binary_search(&[listener, sender]).map(|link| self.chances_of(link));
        let channel = if self.channels.is_empty() { 0 } else { channel as usize };
        chances.ok().and_then(|chances| chances.get(channel).copied()).unwrap_or(0.0)
    }

    /// Each link that can deliver on one of the first so many `channels`, as listener and sender, sorted, with its
    /// chances there: one for each channel, or one for all.
    pub(crate) fn links(&self, channels: u32) -> impl Iterator<Item = ([NodeId; 2], &[f32])> {
        let width = self.width(channels);
        let all =
            self.links.iter().enumerate().map(move |(link, &ends)| (ends, &self.chances_of(link)[..width]));
        all.filter(|(_, chances)| chances.iter().any(|&chance| chance > 0.0))
    }

    /// How many chances each of those links has.
    pub(crate) fn width(&self, channels: u32) -> usize {
        self.channels.len().min(channels as usize).max(1)
    }

    fn chances_of(&self, link: usize) -> &[f32] {
        let width = self.channels.len().max(1);
        &self.chances[link * width..][..width]
    }
}

impl Data for LinkTable {
    fn parse(text: &str) -> Result<Self, InputError> {
        let (stated_nodes, mut channels) = read_k7_header(text)?;
        let (stated_channels, mut names) = (channels.len(), BTreeSet::<Name>::new());
        let mut sums = BTreeMap::<[Name; 2], BTreeMap<Option<u64>, Sum>>::new();
        read_rows(text, COLUMNS, 3, |row| {
            let (ends, channel, chance) = read_row(row, stated_nodes)?;
            names.extend(ends);
            if let (Some(Name::Number(_)), Some(Name::Address(_))) = (names.first(), names.last()) {
                return Err(bad_line(row.line, "the file names some nodes by number, and some by address"));
            }
            if channel.is_some_and(|channel| channels.insert(channel)) && stated_channels > 0 {
                return Err(row.refuse(3, "channel", "one of the `channels` in line 1"));
            }
            let sum = sums.entry(ends).or_default().entry(channel).or_default();
            *sum = Sum(sum.0 + chance, sum.1 + 1);
            if sums.len() * channels.len().max(1) > MAX_LINK_CHANCES || channels.len() > MAX_CHANNELS as usize
            {
                let error = bad_line(
                    row.line,
                    format!("it has {} links on {} channels by here", sums.len(), channels.len().max(1)),
                );
                return Err(error.help(format!(
                    "allowed: up to {MAX_LINK_CHANCES} links times channels, and {MAX_CHANNELS} channels"
                )));
            }
            Ok(())
        })?;
        let names = Vec::from_iter(names);
        let id = |name: Name| match name {
            Name::Number(id) => id,
            Name::Address(_) => names.partition_point(|other| *other < name) as NodeId,
        };
        let last = *names.last().ok_or_else(|| InputError::new("has no links"))?;
        let columns =
            if channels.is_empty() { vec![None] } else { channels.iter().copied().map(Some).collect() };
        let mean = |rows: &BTreeMap<_, Sum>, channel: Option<u64>| {
            let [own, all] = [channel.and_then(|_| rows.get(&channel)), rows.get(&None)]
                .map(|it| it.copied().unwrap_or_default());
            ((own.0 + all.0) / f64::from((own.1 + all.1).max(1))) as f32
        };
        Ok(Self {
            nodes: stated_nodes.unwrap_or(0).max(id(last) + 1),
            links: sums.keys().map(|ends| ends.map(id)).collect(),
            chances: sums
                .values()
                .flat_map(|rows| columns.iter().map(|&channel| mean(rows, channel)))
                .collect(),
            channels: channels.into_iter().collect(),
        })
    }

    fn to_text(&self) -> String {
        let mut text = format!(
            "{}\nsrc,dst,channel,pdr\n",
            json!({"node_count": self.nodes, "channels": self.channels})
        );
        for (link, [listener, sender]) in self.links.iter().enumerate() {
            // A link needs one row, even if it never delivers.
            let chances = self
                .chances_of(link)
                .iter()
                .enumerate()
                .filter(|&(place, &chance)| place == 0 || chance > 0.0);
            for (place, chance) in chances {
                let channel = self.channels.get(place).map(u64::to_string).unwrap_or_default();
                let _ = writeln!(text, "{sender},{listener},{channel},{chance}");
            }
        }
        text
    }
}

/// The nodes and the channels that a first line of JSON states.
fn read_k7_header(text: &str) -> Result<(Option<u32>, BTreeSet<u64>), InputError> {
    let Some(line) = text.lines().next().filter(|line| line.trim_start().starts_with('{')) else {
        return Ok(Default::default());
    };
    let header: Json =
        serde_json::from_str(line).map_err(|error| bad_line(1, format!("it is not K7's JSON: {error}")))?;
    let refuse = |key: &str, allowed: String| bad_line(1, format!("`{key}` must be {allowed}"));
    let nodes = header.get("node_count").map(|count| {
        let count = count.as_u64().filter(|&count| count <= MAX_NODES.into());
        count
            .map(|count| count as u32)
            .ok_or_else(|| refuse("node_count", format!("a whole number up to {MAX_NODES}")))
    });
    let channels = header.get("channels").map(|list| {
        let numbers = list
            .as_array()
            .and_then(|list| list.iter().map(|it| it.as_u64().filter(|&it| it <= LARGEST_NUMBER)).collect());
        numbers.ok_or_else(|| refuse("channels", "a list of whole numbers".into()))
    });
    Ok((nodes.transpose()?, channels.transpose()?.unwrap_or_default()))
}

/// The listener and the sender, the channel, and the chance.
fn read_row(row: &Row<'_, 4>, nodes: Option<u32>) -> Result<([Name; 2], Option<u64>, f64), InputError> {
    let whole = |cell: &str| {
        // "1,000" and "1.000" may have thousands.
        let is_ambiguous = cell.rsplit_once([',', '.']).is_some_and(|(_, decimals)| decimals.len() == 3);
        number(cell, Unit::Plain)
            .filter(|it| (0.0..=LARGEST_NUMBER as f64).contains(it) && it.fract() == 0.0 && !is_ambiguous)
            .map(|it| it as u64)
    };
    let last = nodes.unwrap_or(MAX_NODES).saturating_sub(1);
    let node = |column: usize| {
        let numbered =
            whole(row.cells[column]).filter(|&id| id <= last.into()).map(|id| Name::Number(id as NodeId));
        numbered.or_else(|| address(row.cells[column])).ok_or_else(|| {
            row.refuse(
                column,
                COLUMNS[column][0],
                &format!("a node's number from 0 to {last}, or its EUI-64"),
            )
        })
    };
    let (sender, listener) = (node(0)?, node(1)?);
    if sender == listener {
        return Err(bad_line(row.line, format!("it links node {} to itself", row.cells[0])));
    }
    let chance = number(row.cells[2], Unit::Share).filter(|chance| (0.0..=1.0).contains(chance));
    let chance = chance
        .ok_or_else(|| row.refuse(2, "pdr", "a chance from 0 to 1, or a share with its sign, such as 85%"))?;
    let channel = Some(row.cells[3]).filter(|cell| !cell.is_empty());
    let channel = channel.map(|cell| {
        whole(cell).ok_or_else(|| row.refuse(3, "channel", "a whole number, or nothing for all channels"))
    });
    Ok(([listener, sender], channel.transpose()?, chance))
}

/// An EUI-64 such as `05-43-32-ff-03-d9-98-81`, which is how testbeds name their nodes.
fn address(cell: &str) -> Option<Name> {
    let bytes: Vec<_> = cell.split(['-', ':']).collect();
    let is_address = bytes.len() == 8 && bytes.iter().all(|byte| byte.len() == 2);
    u64::from_str_radix(&bytes.concat(), 16).ok().filter(|_| is_address).map(Name::Address)
}
