//! What radios ask of the air.

use hopyard_dsp::{Frame, Iq, Waveform};

use super::wire::DEEPEST_JAMMER_QUEUE;
use super::{Signal, SlotLayout};
use crate::rpc::v1::TunedOrders;
use crate::rpc::v1::tuned_orders::{self, Band, Hello, order::Kind};
use crate::slot::{Channel, Slot};

/// What a radio does in one slot.
pub(super) struct Order {
    pub slot: Slot,
    pub transmit: Option<Signal>,
    /// What a node transmits instead, if it has been informed meanwhile.
    pub if_informed: Option<Box<Signal>>,
    pub jammed: Vec<Channel>,
    pub receive: Receive,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Receive {
    Nothing,
    /// The whole band's samples.
    Band,
    /// One channel's.
    Tuned(Channel),
    /// Which channels are busy.
    Busy,
}

/// An order's slot, and what is wrong with it.
pub(super) type Flaw = (Slot, &'static str);

/// One message of a radio.
pub(super) struct Orders {
    pub orders: Result<Vec<Order>, Flaw>,
    pub horizon: Slot,
    pub leaving: bool,
    pub judged: u64,
    pub relays_from: Option<Slot>,
}

/// What a radio's orders must keep to.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub layout: SlotLayout,
    pub payload_bytes: usize,
    /// The jammer's radio.
    pub jammer: u32,
}

impl Limits {
    /// Reads a message of the radio that said `hello`.
    pub fn read(&self, hello: &Hello, message: TunedOrders) -> Orders {
        let TunedOrders { orders, horizon, leaving, judged, relays_from, .. } = message;
        let (radio, takes_band) = (hello.radio_index, hello.quiet_samples.is_some());
        let read = |tuned_orders::Order { slot, kind }| {
            let mut order = Order {
                slot,
                transmit: None,
                if_informed: None,
                jammed: Vec::new(),
                receive: Receive::Nothing,
            };
            match kind.ok_or((slot, "is of no known kind"))? {
                kind if takes_band != matches!(kind, Kind::Band(_)) => {
                    return Err((slot, "is of a kind that the radio's hello rules out"));
                }
                Kind::Band(Band { transmit, receive, frame_channel }) => {
                    if transmit.len() > self.layout.slot * size_of::<Iq>() {
                        return Err((slot, "is longer than the slot"));
                    }
                    self.check_channels(slot, frame_channel)?;
                    order.transmit = (transmit.len() >= size_of::<Iq>())
                        .then_some(Signal::Samples(transmit, frame_channel));
                    order.receive = if receive { Receive::Band } else { Receive::Nothing };
                }
                Kind::Send(send) => {
                    self.check_channels(slot, [send.channel])?;
                    let signal = |bytes| {
                        let frame =
                            Frame::parse(bytes).ok().filter(|it| it.payload.len() == self.payload_bytes);
                        let signal = frame.map(|frame| Signal::Frame(send.channel, frame));
                        signal.ok_or((slot, "has no frame of the trial's length"))
                    };
                    order.transmit = Some(signal(&send.frame)?);
                    if !send.informed_frame.is_empty() {
                        order.if_informed = Some(signal(&send.informed_frame)?.into());
                    }
                }
                Kind::Listen(_) if radio == self.jammer => {
                    return Err((slot, "is one that only a node may give"));
                }
                Kind::Listen(channel) => {
                    self.check_channels(slot, [channel])?;
                    order.receive = Receive::Tuned(channel);
                }
                Kind::Jam(_) if radio != self.jammer => {
                    return Err((slot, "is one that only the jammer may give"));
                }
                Kind::Jam(jam) => {
                    self.check_channels(slot, jam.channels.iter().copied())?;
                    if jam.channels.len() > self.layout.band.channels() as usize {
                        return Err((slot, "has more channels than the band"));
                    }
                    let waveform = if jam.tone { Waveform::Tone } else { Waveform::Noise };
                    order.transmit =
                        (!jam.channels.is_empty()).then_some(Signal::Jamming(waveform, jam.seed));
                    order.receive = if jam.sense { Receive::Busy } else { Receive::Nothing };
                    order.jammed = jam.channels;
                }
            }
            Ok(order)
        };
        let orders = orders.into_iter().take(DEEPEST_JAMMER_QUEUE + 1).map(read).collect();
        Orders { orders, horizon, leaving, judged, relays_from }
    }

    fn check_channels(&self, slot: Slot, channels: impl IntoIterator<Item = Channel>) -> Result<(), Flaw> {
        let is_inside = channels.into_iter().all(|channel| channel < self.layout.band.channels());
        is_inside.then_some(()).ok_or((slot, "is outside the band"))
    }
}
