//! Where a `loopback` trial departed from the ideal channel. With that, the model gives its trace, whatever has become
//! of the modem.
//!
//! Stored, each departure is a row of varints: the slots since the one before, and the radio. For a node there follows
//! what it heard (0 to 3, plus 4 with a frame), and a frame's sender, length and data. For the jammer, which is radio n,
//! there follow a count and the channels that it sensed wrongly.

use prost::encoding::{decode_varint, encode_varint};

use crate::coordinator::Error;
use crate::coordinator::limits::MAX_DEPARTURE_BYTES;
use crate::experiment::Trial;
use crate::input::InputError;
use crate::loopback::{SampledMedium, UNMEASURED};
use crate::model::{IdealChannel, Medium, Stop, simulate};
use crate::observer::{MonitorSlot, Observer};
use crate::results::TrialResult;
use crate::slot::{Action, Channel, ChannelSet, Frame, Heard, Measurement, NodeId, Slot};

/// Their name among a trial's attachments.
pub(crate) const ATTACHMENT: &str = "departures";
/// The order is part of the store's format.
const HEARD: [Heard; 4] = [Heard::Silence, Heard::Message, Heard::Beacon, Heard::Noise];

/// Runs a `loopback` trial. Also gives its departures, unless they are too many to store.
pub(crate) fn record(
    trial: &Trial,
    observer: &mut dyn Observer,
) -> Result<(TrialResult, Option<Vec<u8>>), InputError> {
    record_up_to(MAX_DEPARTURE_BYTES, trial, observer)
}

fn record_up_to(
    most_bytes: usize,
    trial: &Trial,
    observer: &mut dyn Observer,
) -> Result<(TrialResult, Option<Vec<u8>>), InputError> {
    let (samples, ideal) = (SampledMedium::new(trial)?, IdealSlot::new(trial));
    let mut recorder = Recorder { samples, ideal, bytes: Some(Vec::new()), most_bytes, last_slot: 0 };
    Ok((simulate(trial, Some(&mut recorder), observer), recorder.bytes))
}

/// Plays `trial` on the ideal channel, but for the departures in `bytes`.
pub(super) fn replay(trial: &Trial, bytes: &[u8], observer: &mut dyn Observer) -> Result<TrialResult, Error> {
    let mut replayer = Replayer {
        ideal: IdealSlot::new(trial),
        rest: bytes,
        last_slot: 0,
        received: None,
        is_damaged: false,
    };
    let result = simulate(trial, Some(&mut replayer), observer);
    if replayer.is_damaged {
        Err(Error::Lost("the trial's stored listens are damaged".into()))
    } else {
        Ok(result)
    }
}

/// What the ideal channel gives in the slot in hand.
struct IdealSlot {
    channel: IdealChannel,
    jammer: u32,
    has_frames: bool,
    slot: Slot,
    sends: Vec<Action>,
    frames: Vec<(NodeId, Frame)>,
    jammed: ChannelSet,
    busy: Vec<bool>,
}

impl IdealSlot {
    fn new(trial: &Trial) -> Self {
        let network = &trial.settings.network;
        Self {
            channel: IdealChannel::on_graph(network.channels, network.graph()),
            jammer: network.nodes,
            has_frames: !trial.has_stretches(),
            slot: 0,
            sends: Vec::new(),
            frames: Vec::new(),
            jammed: ChannelSet::new(network.channels),
            busy: vec![false; network.channels as usize],
        }
    }

    fn begin(&mut self, slot: Slot, sends: &[Action], frames: &[(NodeId, Frame)], jammed: &ChannelSet) {
        self.channel.clear(&self.sends);
        self.slot = slot;
        sends.clone_into(&mut self.sends);
        frames.clone_into(&mut self.frames);
        sends.iter().for_each(|&send| self.channel.enter(send));
        self.jammed.clear();
        self.jammed.extend(jammed.iter());
    }

    fn listen(&self, node: NodeId, channel: Channel) -> (Heard, Option<Frame>) {
        let (heard, sender) = self.channel.heard(node, channel, &self.jammed);
        let sent = self.frames.get(self.frames.partition_point(|(node, _)| *node < sender));
        (heard, sent.filter(|_| heard.is_frame()).map(|(_, frame)| frame.clone()))
    }

    /// Makes `busy` say on which channels a node sends.
    fn sense(&mut self) {
        self.busy.fill(false);
        self.sends.iter().for_each(|send| self.busy[send.channel as usize] = true);
    }
}

struct Recorder {
    samples: SampledMedium,
    ideal: IdealSlot,
    /// None once they are too many.
    bytes: Option<Vec<u8>>,
    most_bytes: usize,
    last_slot: Slot,
}

impl Recorder {
    fn write(&mut self, radio: u32, fields: impl IntoIterator<Item = u64>) {
        let Some(bytes) = &mut self.bytes else { return };
        let since = self.ideal.slot - std::mem::replace(&mut self.last_slot, self.ideal.slot);
        [since, radio.into()].into_iter().chain(fields).for_each(|field| encode_varint(field, bytes));
        self.bytes.take_if(|bytes| bytes.len() > self.most_bytes);
    }
}

impl Medium for Recorder {
    fn prepare(&mut self, stop: &mut dyn Stop) {
        self.samples.prepare(stop);
    }

    fn begin(&mut self, slot: Slot, sends: &[Action], frames: &[(NodeId, Frame)], jammed: &ChannelSet) {
        self.ideal.begin(slot, sends, frames, jammed);
        self.samples.begin(slot, sends, frames, jammed);
    }

    fn announce(&mut self, listens: &[(NodeId, Channel)], stop: &mut dyn Stop) {
        self.samples.announce(listens, stop);
    }

    fn listen(&mut self, node: NodeId, channel: Channel, stop: &mut dyn Stop) -> (Heard, Measurement) {
        let (heard, measurement) = self.samples.listen(node, channel, stop);
        let frame = (self.ideal.has_frames && heard.is_frame()).then(|| self.samples.received()).flatten();
        let ideal = self.ideal.listen(node, channel);
        if (heard, &frame) != (ideal.0, &ideal.1) {
            let code = HEARD.iter().position(|known| *known == heard).unwrap_or_default() as u64;
            let of_frame = frame.iter().flat_map(|frame| {
                let data = frame.data().iter().map(|&byte| byte.into());
                [frame.sender().into(), frame.data().len() as u64].into_iter().chain(data)
            });
            self.write(node, [code | u64::from(frame.is_some()) << 2].into_iter().chain(of_frame));
        }
        (heard, measurement)
    }

    fn received(&self) -> Option<Frame> {
        self.samples.received()
    }

    fn sense(&mut self, stop: &mut dyn Stop) -> &[bool] {
        self.ideal.sense();
        let IdealSlot { busy, jammed, .. } = &mut self.ideal;
        let mut wrong = Vec::new();
        // A jammer learns nothing of the channels that it jams.
        for ((channel, sensed), ideal) in (0..).zip(self.samples.sense(stop)).zip(busy) {
            if !jammed.contains(channel) && std::mem::replace(ideal, *sensed) != *sensed {
                wrong.push(u64::from(channel));
            }
        }
        if !wrong.is_empty() {
            self.write(self.ideal.jammer, [wrong.len() as u64].into_iter().chain(wrong));
        }
        &self.ideal.busy
    }

    fn monitor(&mut self, stop: &mut dyn Stop) -> Option<MonitorSlot<'_>> {
        self.samples.monitor(stop)
    }
}

struct Replayer<'a> {
    ideal: IdealSlot,
    rest: &'a [u8],
    last_slot: Slot,
    received: Option<Frame>,
    is_damaged: bool,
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
        let wanted = (self.ideal.slot - self.last_slot, u64::from(radio));
        if found.is_some_and(|found| found != wanted && found.0 >= wanted.0) {
            self.rest = before;
            return None;
        }
        self.last_slot = self.ideal.slot;
        let taken = found.filter(|found| *found == wanted).and_then(|_| read(self));
        if taken.is_none() {
            self.is_damaged = true;
            stop.abort(String::new());
        }
        taken
    }

    fn field<T: TryFrom<u64>>(&mut self) -> Option<T> {
        decode_varint(&mut self.rest).ok()?.try_into().ok()
    }

    fn read_listen(&mut self) -> Option<(Heard, Option<Frame>)> {
        let code: u8 = self.field()?;
        let heard = HEARD[usize::from(code & 3)];
        if code & 4 == 0 {
            return Some((heard, None));
        }
        let (sender, length): (NodeId, u8) = (self.field()?, self.field()?);
        let data = (0..length).map(|_| self.field()).collect::<Option<Vec<u8>>>()?;
        Some((heard, Some(Frame::new(sender, &data))))
    }

    fn read_sensing(&mut self) -> Option<()> {
        for _ in 0..self.field::<u32>()? {
            let channel: usize = self.field()?;
            *self.ideal.busy.get_mut(channel)? ^= true;
        }
        Some(())
    }
}

impl Medium for Replayer<'_> {
    fn begin(&mut self, slot: Slot, sends: &[Action], frames: &[(NodeId, Frame)], jammed: &ChannelSet) {
        self.ideal.begin(slot, sends, frames, jammed);
    }

    fn listen(&mut self, node: NodeId, channel: Channel, stop: &mut dyn Stop) -> (Heard, Measurement) {
        let (heard, frame) =
            self.take(node, stop, Self::read_listen).unwrap_or_else(|| self.ideal.listen(node, channel));
        self.received = frame;
        (heard, UNMEASURED)
    }

    fn received(&self) -> Option<Frame> {
        self.received.clone()
    }

    fn sense(&mut self, stop: &mut dyn Stop) -> &[bool] {
        self.ideal.sense();
        self.take(self.ideal.jammer, stop, Self::read_sensing);
        &self.ideal.busy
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
            let (result, bytes) = record(&trial, &mut ()).unwrap();
            assert_eq!(result, crate::loopback::run(&trial, &mut ()).unwrap(), "{keys}");
            assert_eq!(replay(&trial, &bytes.unwrap(), &mut ()).unwrap(), result, "{keys}");
            assert_ne!(replay(&trial, &[], &mut ()).unwrap().trace_hash, result.trace_hash, "{keys}");
        }
    }

    #[test]
    fn clean_air_takes_no_bytes_and_too_many_are_not_kept() {
        let clean = trial("jammer = { strategy = 'follow', budget = 50 }");
        assert_eq!(record(&clean, &mut ()).unwrap().1, Some(Vec::new()));
        let noisy = trial("air.ebn0_db = 0");
        let (result, bytes) = record(&noisy, &mut ()).unwrap();
        let size = bytes.as_ref().unwrap().len();
        assert_eq!(size as u64, 3 * (result.audit.listens() - result.audit.agreeing()));
        assert_eq!(record_up_to(size, &noisy, &mut ()).unwrap().1, bytes);
        assert_eq!(record_up_to(size - 1, &noisy, &mut ()).unwrap(), (result, None));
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
