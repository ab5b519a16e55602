//! The air's released methods, `Air.Attach` and `TunedAir.Attach`, called as a program of one's own would.

use hopyard::air::{Link, LinkError, SlotLayout};
use hopyard::rpc::pb::air_client::AirClient;
use hopyard::rpc::pb::tuned_air_client::TunedAirClient;
use hopyard::rpc::pb::tuned_orders::order::Kind;
use hopyard::rpc::pb::tuned_orders::{Hello, Jam, Order, Send};
use hopyard::rpc::pb::{AirEvent, OpenAirRequest, TunedOrders, TunedReports};
use hopyard::rpc::{Connection, Credentials, ListenConfig, Listener, connect};
use hopyard_dsp::samples::Format;
use hopyard_dsp::{
    Collisions, FloorMeter, Frame, FrameKind, Iq, MAX_FRAME_BYTES, Modulator, SlotReceiver, Tuned, Verdict,
};
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;
use tonic::{Status, Streaming};

use crate::support::settings;

const TRIAL: &str = "trial";

/// An air of its own, with a trial of two nodes on eight channels.
struct OpenAir {
    air: Connection,
    layout: SlotLayout,
    _events: Streaming<AirEvent>,
    runtime: Runtime,
}

impl OpenAir {
    fn new(engine: &str) -> Self {
        let runtime = Runtime::new().unwrap();
        let settings = settings(&format!("network.nodes=2 network.channels=8 air.engine={engine}"));
        let (air, _events) = runtime.block_on(async {
            let listener = Listener::bind(&ListenConfig::loopback()).await.unwrap();
            let air = connect(&listener.url(), &Credentials::default()).unwrap();
            tokio::spawn(hopyard::air::serve(listener, CancellationToken::new()));
            let settings_json = settings.to_json().to_string();
            let request =
                OpenAirRequest { trial_id: TRIAL.into(), settings_json, seed: 1, ..Default::default() };
            (air.clone(), AirClient::new(air).open(request).await.unwrap().into_inner())
        });
        Self { air, layout: SlotLayout::new(&settings.phy, 8, 4).unwrap(), _events, runtime }
    }

    fn link(&self, quiet_samples: usize) -> Link {
        Link::attach(
            self.runtime.handle(),
            self.air.clone(),
            TRIAL,
            0,
            quiet_samples,
            CancellationToken::new(),
        )
    }

    /// Has node 1 give these orders, one to a slot, and leave.
    fn tuned(&self, kinds: Vec<Option<Kind>>) -> Result<Vec<TunedReports>, Status> {
        let message = TunedOrders {
            hello: Some(Hello { trial_id: TRIAL.into(), radio_index: 1, needs_history: false }),
            horizon: kinds.len() as u64,
            orders: (0..).zip(kinds).map(|(slot, kind)| Order { slot, kind }).collect(),
            leaving: true,
        };
        self.runtime.block_on(async {
            let replies = TunedAirClient::new(self.air.clone()).attach(tokio_stream::once(message)).await?;
            tokio_stream::StreamExt::collect(replies.into_inner()).await
        })
    }
}

fn frame(sender: u16, payload: &[u8]) -> Frame {
    Frame::new(FrameKind::Message, 1, sender, 0, payload).unwrap()
}

fn send(channel: u32, frame: &Frame) -> Option<Kind> {
    Some(Kind::Send(Send { channel, frame: frame.encode(&mut [0; MAX_FRAME_BYTES]).to_vec().into() }))
}

#[test]
fn a_radio_that_takes_the_whole_band_and_one_that_is_tuned_hear_each_other() {
    let air = OpenAir::new("wideband");
    let (band, mut samples) = (air.layout.band, Vec::new());
    let mut meter = FloorMeter::new(&band);
    let mut link = air.link(meter.samples_wanted());
    link.reply(meter.samples_wanted(), &mut samples).unwrap();
    meter.push(&samples);
    let mut burst = vec![Iq::ZERO; air.layout.frame];
    Modulator::new(&band).modulate(&frame(0, b"ping"), 5, &mut burst);
    link.queue(0, &burst, Some(5), false);
    link.queue(1, &[], None, true);
    link.promise(2);
    let replies = air.tuned(vec![Some(Kind::Listen(5)), send(2, &frame(1, b"pong"))]).unwrap();

    let mut receiver = SlotReceiver::new(&band, Collisions::Strict, air.layout.slot).unwrap();
    link.reply(0, &mut samples).unwrap();
    link.reply(air.layout.slot, &mut samples).unwrap();
    assert_eq!(
        receiver.listen(&samples, 2, &meter.finish().unwrap()).verdict,
        Verdict::Frame(frame(1, b"pong"))
    );
    let report = &replies[1].reports[0];
    let count = Format::Cf32.decode(&report.samples, &mut samples);
    assert_eq!(count, receiver.tuned_len());
    let tuned = Tuned::new(&samples[..count], report.power, report.noise, report.leakage);
    assert_eq!(receiver.listen_tuned(tuned).verdict, Verdict::Frame(frame(0, b"ping")));
}

#[test]
fn narrowband_refuses_a_radio_that_takes_the_whole_band() {
    let air = OpenAir::new("narrowband");
    let refusal = air.link(100).reply(100, &mut Vec::new());
    assert!(matches!(&refusal, Err(LinkError::Lost(cause)) if cause.contains("narrowband")), "{refusal:?}");
}

#[test]
fn a_bad_order_is_refused_with_its_flaw() {
    for (kinds, flaw) in [
        (vec![None], "no known kind"),
        (vec![Some(Kind::Listen(8))], "outside the band"),
        (vec![send(8, &frame(1, b"ping"))], "outside the band"),
        (vec![send(0, &frame(1, b"too long"))], "no frame of the trial's length"),
        (vec![Some(Kind::Send(Send::default()))], "no frame of the trial's length"),
        (vec![Some(Kind::Jam(Jam::default()))], "only the jammer"),
        (vec![Some(Kind::Listen(0)); 5000], "too far ahead"),
    ] {
        let refusal = OpenAir::new("narrowband").tuned(kinds).unwrap_err();
        assert!(refusal.message().contains(flaw), "{refusal}");
    }
}
