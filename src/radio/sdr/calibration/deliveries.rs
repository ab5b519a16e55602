//! Measures each link's chance of delivery: the nodes take turns to send probes on every channel.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use crate::input::InputError;
use crate::slot::{Act, Channel, Heard, NodeId, Slot};

/// The slots that probing may take.
pub(crate) const MOST_PROBING_SLOTS: u64 = 100_000;

/// Who sends where, slot by slot. All others listen there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Probing {
    nodes: u32,
    channels: u32,
    pub probes: u32,
}

/// One direction between two nodes, on one channel.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delivery {
    pub src: NodeId,
    pub dst: NodeId,
    pub channel: Channel,
    /// Those for which neither radio was late.
    pub probes: u32,
    pub arrived: u32,
}

impl Probing {
    /// Each node sends so many `probes` on each channel.
    pub fn new(nodes: u32, channels: u32, probes: u32) -> Result<Self, InputError> {
        let most = MOST_PROBING_SLOTS / (u64::from(nodes) * u64::from(channels)).max(1);
        if u64::from(probes) <= most {
            return Ok(Self { nodes, channels, probes });
        }
        let error =
            format!("{probes} probes from each of {nodes} nodes on {channels} channels take too long");
        Err(InputError::new(error)
            .help(format!("allowed: up to {most}, for {MOST_PROBING_SLOTS} slots in all")))
    }

    /// Each slot with its sender and its channel. A link's probes are spread over the whole run.
    pub fn turns(self) -> impl Iterator<Item = (Slot, (NodeId, Channel))> {
        let on_channel = move |channel| (0..self.nodes).map(move |sender| (sender, channel));
        (0..).zip((0..self.probes).flat_map(move |_| (0..self.channels).flat_map(on_channel)))
    }

    /// Every link on every channel, from what each node did in each slot.
    pub fn tally(self, acts: &[Vec<Act>]) -> Vec<Delivery> {
        let Self { nodes, channels, .. } = self;
        let on_link = move |src, dst| {
            (0..channels).map(move |channel| Delivery { src, dst, channel, probes: 0, arrived: 0 })
        };
        let mut deliveries: Vec<_> =
            (0..nodes).flat_map(|src| (0..nodes).flat_map(move |dst| on_link(src, dst))).collect();
        for (slot, (src, channel)) in self.turns() {
            let act = |node: NodeId| acts.get(node as usize)?.get(slot as usize);
            for dst in (0..nodes).filter(|_| matches!(act(src), Some(Act::Sent(_)))) {
                if let Some(&Act::Heard(heard)) = act(dst) {
                    let delivery = &mut deliveries[((src * nodes + dst) * channels + channel) as usize];
                    delivery.probes += 1;
                    delivery.arrived += u32::from(heard == Heard::Beacon);
                }
            }
        }
        deliveries.retain(|delivery| delivery.src != delivery.dst);
        deliveries
    }
}

/// What `network.link_file` reads. A link that delivers nothing has its rows too, so no node or channel is left out.
pub(crate) fn link_file(deliveries: &[Delivery]) -> String {
    let mut text = String::from("src,dst,channel,pdr\n");
    for Delivery { src, dst, channel, probes, arrived } in deliveries {
        let _ = writeln!(text, "{src},{dst},{channel},{}", *arrived as f32 / (*probes).max(1) as f32);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::slot::Content;

    #[test]
    fn a_probe_counts_only_if_neither_radio_was_late() {
        let [sent, frame, noise] =
            [Act::Sent(Content::Beacon), Act::Heard(Heard::Beacon), Act::Heard(Heard::Noise)];
        let acts = [
            vec![sent, Act::Missed, sent, Act::Missed, Act::Missed, frame, sent, Act::Missed],
            vec![frame, sent, noise, sent, noise, Act::Missed, Act::Missed, sent],
        ];
        let deliveries = Probing::new(2, 1, 4).unwrap().tally(&acts);
        assert_eq!(Vec::from_iter(deliveries.iter().map(|it| it.probes)), [2, 0]);
        assert_eq!(link_file(&deliveries), "src,dst,channel,pdr\n0,1,0,0.5\n1,0,0,0\n");
        assert!(Probing::new(100, 100, 11).unwrap_err().to_string().contains("up to 10,"));
    }
}
