//! Where a `loopback` trial departed from the ideal channel. With that, the model gives its trace, whatever has become
//! of the modem.
//!
//! Stored, each departure is a row of varints: the slots since the one before, and the radio. For a node there follows
//! what it heard (as `Heard` numbers it, plus 4 with a frame), and a frame's sender, length and data. For the jammer, which is radio n,
//! there follow a count and the channels that it sensed wrongly.

use std::collections::BTreeSet;

use prost::encoding::{decode_varint, encode_varint};

use super::medium::SampledMedium;
use crate::experiment::Trial;
use crate::input::InputError;
use crate::model::{Medium, Stop, simulate};
use crate::observer::{MonitorSlot, Observer};
use crate::results::TrialResult;
use crate::slot::{Act, Channel, ChannelSet, Frame, Heard, NodeAction, NodeId, Slot};

/// What is stored of one trial's departures.
pub(crate) const MAX_BYTES: usize = 4 << 20;

/// Runs a `loopback` trial. Also gives its departures, unless they take more than `most_bytes`.
pub(crate) fn record(
    most_bytes: usize,
    trial: &Trial,
    observer: &mut dyn Observer,
) -> Result<(TrialResult, Option<Vec<u8>>), InputError> {
    let mut bytes = Some(Vec::new());
    let (samples, cursor) = (SampledMedium::new(trial)?, Cursor::new(trial));
    let recorder = Recorder { samples, cursor, ideal: Vec::new(), bytes: &mut bytes, most_bytes };
    Ok((simulate(trial, Some(Box::new(recorder)), observer), bytes))
}

/// Plays `trial` on the ideal channel, but for the departures in `bytes`. It has no result if those are damaged.
pub(crate) fn replay(trial: &Trial, bytes: &[u8], observer: &mut dyn Observer) -> Option<TrialResult> {
    let mut is_damaged = false;
    let replayer = Replayer { cursor: Cursor::new(trial), rest: bytes, is_damaged: &mut is_damaged };
    let result = simulate(trial, Some(Box::new(replayer)), observer);
    (!is_damaged).then_some(result)
}

/// Where in a trial the next departure is written or read.
struct Cursor {
    jammer: u32,
    slot: Slot,
    jammed: ChannelSet,
    /// That of the departure before.
    last_slot: Slot,
}

impl Cursor {
    fn new(trial: &Trial) -> Self {
        let network = &trial.settings.network;
        Self { jammer: network.nodes, slot: 0, jammed: ChannelSet::new(network.channels), last_slot: 0 }
    }

    fn begin(&mut self, slot: Slot, jammed: &ChannelSet) {
        self.slot = slot;
        self.jammed.clear();
        self.jammed.extend(jammed.iter());
    }

    /// The channels that are in one list and not in the other. A jammer learns nothing of those that it jams.
    fn differing(&self, one: &[Channel], other: &[Channel]) -> Vec<Channel> {
        let [one, other] = [one, other].map(BTreeSet::from_iter);
        one.symmetric_difference(&other).map(|&&it| it).filter(|&it| !self.jammed.contains(it)).collect()
    }
}

struct Recorder<'a> {
    samples: SampledMedium,
    cursor: Cursor,
    /// The slot's listens on the ideal channel.
    ideal: Vec<NodeAction>,
    /// None once they are too many.
    bytes: &'a mut Option<Vec<u8>>,
    most_bytes: usize,
}

impl Recorder<'_> {
    fn write(&mut self, radio: u32, fields: impl IntoIterator<Item = u64>) {
        let Some(bytes) = &mut self.bytes else { return };
        let since = self.cursor.slot - std::mem::replace(&mut self.cursor.last_slot, self.cursor.slot);
        [since, radio.into()].into_iter().chain(fields).for_each(|field| encode_varint(field, bytes));
        self.bytes.take_if(|bytes| bytes.len() > self.most_bytes);
    }
}

impl Medium for Recorder<'_> {
    fn prepare(&mut self, stop: &mut dyn Stop) {
        self.samples.prepare(stop);
    }

    fn begin(&mut self, slot: Slot, sends: &[NodeAction], jammed: &ChannelSet) {
        self.cursor.begin(slot, jammed);
        self.samples.begin(slot, sends, jammed);
    }

    fn listen(&mut self, listens: &mut [NodeAction], stop: &mut dyn Stop) {
        (*listens).clone_into(&mut self.ideal);
        self.samples.listen(listens, stop);
        for (index, NodeAction { node, act, frame, .. }) in listens.iter().enumerate() {
            if (act, frame) != (&self.ideal[index].act, &self.ideal[index].frame) {
                let code = if let Act::Heard(heard) = act { *heard as u64 } else { 0 };
                let of_frame = frame.iter().flat_map(|frame| {
                    let data = frame.data().iter().map(|&byte| byte.into());
                    [frame.sender().into(), frame.data().len() as u64].into_iter().chain(data)
                });
                self.write(*node, [code | u64::from(frame.is_some()) << 2].into_iter().chain(of_frame));
            }
        }
    }

    fn sense(&mut self, busy: &mut Vec<Channel>, stop: &mut dyn Stop) {
        let ideal = std::mem::take(busy);
        self.samples.sense(busy, stop);
        let wrong = self.cursor.differing(&ideal, busy);
        if !wrong.is_empty() {
            let fields = [wrong.len() as u64].into_iter().chain(wrong.into_iter().map(u64::from));
            self.write(self.cursor.jammer, fields);
        }
    }

    fn monitor(&mut self, stop: &mut dyn Stop) -> Option<MonitorSlot<'_>> {
        self.samples.monitor(stop)
    }
}

struct Replayer<'a> {
    cursor: Cursor,
    rest: &'a [u8],
    is_damaged: &'a mut bool,
}

impl Replayer<'_> {
    /// If the next departure is that of `radio` in this slot, has `read` take the rest of it.
    fn take<T>(
        &mut self,
        radio: u32,
        stop: &mut dyn Stop,
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        let before = Some(self.rest).filter(|rest| !rest.is_empty())?;
        let found = self.field().zip(self.field());
        let wanted = (self.cursor.slot - self.cursor.last_slot, u64::from(radio));
        if found.is_some_and(|found| found != wanted && found.0 >= wanted.0) {
            self.rest = before;
            return None;
        }
        self.cursor.last_slot = self.cursor.slot;
        let taken = found.filter(|found| *found == wanted).and_then(|_| read(self));
        if taken.is_none() {
            *self.is_damaged = true;
            stop.abort(String::new());
        }
        taken
    }

    fn field<T: TryFrom<u64>>(&mut self) -> Option<T> {
        decode_varint(&mut self.rest).ok()?.try_into().ok()
    }

    fn read_listen(&mut self) -> Option<(Heard, Option<Frame>)> {
        let code: u8 = self.field()?;
        let heard = Heard::ALL[usize::from(code & 3)];
        if code & 4 == 0 {
            return Some((heard, None));
        }
        let (sender, length): (NodeId, u8) = (self.field()?, self.field()?);
        let data = (0..length).map(|_| self.field()).collect::<Option<Vec<u8>>>()?;
        Some((heard, Some(Frame::new(sender, &data))))
    }

    fn read_sensing(&mut self) -> Option<Vec<Channel>> {
        let band = self.cursor.jammed.band_size();
        (0..self.field::<u32>()?).map(|_| self.field().filter(|&channel| channel < band)).collect()
    }
}

impl Medium for Replayer<'_> {
    fn begin(&mut self, slot: Slot, _: &[NodeAction], jammed: &ChannelSet) {
        self.cursor.begin(slot, jammed);
    }

    fn listen(&mut self, listens: &mut [NodeAction], stop: &mut dyn Stop) {
        for listen in listens {
            if let Some((heard, frame)) = self.take(listen.node, stop, Self::read_listen) {
                (listen.act, listen.frame) = (Act::Heard(heard), frame);
            }
        }
    }

    fn sense(&mut self, busy: &mut Vec<Channel>, stop: &mut dyn Stop) {
        if let Some(wrong) = self.take(self.cursor.jammer, stop, Self::read_sensing) {
            *busy = self.cursor.differing(busy, &wrong);
        }
    }

    fn monitor(&mut self, _: &mut dyn Stop) -> Option<MonitorSlot<'_>> {
        None
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::experiment::Experiment;

    fn trial(keys: &str) -> Trial {
        let text = format!("max_slots = 150\nnetwork.nodes = 5\nnetwork.channels = 2\n{keys}");
        Experiment::parse("test", &text, &[]).unwrap().points()[0].settings.trial(0)
    }

    #[test]
    fn the_departures_give_the_result_with_no_modem() {
        let capture = "phy.collisions = 'capture'\nair.power_spread_db = 30";
        for keys in [
            "air.ebn0_db = 6",
            "air.ebn0_db = -6\njammer = { strategy = 'follow', budget = 200 }",
            "air.ebn0_db = 5\njammer = { strategy = 'veto', budget = 100, power_db = -30 }\nnetwork.topology = 'ring'",
            &format!("protocol.name = 'epidemic'\n{capture}"),
            "protocol.name = 'decay'\nair.ebn0_db = 7\nnetwork.feedback_lag = 2",
        ] {
            let trial = trial(keys);
            let (result, bytes) = record(MAX_BYTES, &trial, &mut ()).unwrap();
            assert_eq!(result, crate::loopback::run(&trial, &mut ()).unwrap(), "{keys}");
            assert_eq!(replay(&trial, &bytes.unwrap(), &mut ()).unwrap(), result, "{keys}");
            assert_ne!(replay(&trial, &[], &mut ()).unwrap().trace_hash, result.trace_hash, "{keys}");
        }
    }

    #[test]
    fn clean_air_takes_no_bytes_and_too_many_are_not_kept() {
        let clean = trial("jammer = { strategy = 'follow', budget = 50 }");
        assert_eq!(record(MAX_BYTES, &clean, &mut ()).unwrap().1, Some(Vec::new()));
        let noisy = trial("air.ebn0_db = 0");
        let (result, bytes) = record(MAX_BYTES, &noisy, &mut ()).unwrap();
        let size = bytes.as_ref().unwrap().len();
        assert_eq!(size as u64, 3 * (result.audit.listens() - result.audit.agreeing()));
        assert_eq!(record(size, &noisy, &mut ()).unwrap().1, bytes);
        assert_eq!(record(size - 1, &noisy, &mut ()).unwrap(), (result, None));
    }

    proptest! {
        #[test]
        fn no_damage_panics(bytes in prop::collection::vec(prop_oneof![0..8u8, any::<u8>()], 0..24), is_decay: bool) {
            let protocol = if is_decay { "decay" } else { "multicast-adp" };
            let keys = format!("protocol.name = '{protocol}'\njammer = {{ strategy = 'follow', budget = 99 }}");
            let _ = replay(&trial(&keys), &bytes, &mut ());
        }
    }
}
