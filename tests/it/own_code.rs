//! Protocols, jammers and radios from outside the crate, on daemons: they play as named, or the daemon is named.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use hopyard::catalogue::Catalogue;
use hopyard::coordinator::conduct::{Participant, conduct};
use hopyard::coordinator::{Config, Coordinator, DaemonState};
use hopyard::daemon::{self, Daemon};
use hopyard::experiment::{Role, Trial};
use hopyard::input::Document;
use hopyard::jammer::{Briefing, Jammer, JammerEntry, Knowledge, PastSlot};
use hopyard::observer::{Observer, Progress};
use hopyard::protocol::{
    Decision, MultiCastAdp, NodeLogic, Planner, Protocol, ProtocolEntry, Reception, Stretch, Tally,
};
use hopyard::radio::device::{Device, DeviceInfo, Order, Radio, Report};
use hopyard::radio::{Booking, RadioError};
use hopyard::results::{Outcome, TrialResult};
use hopyard::rpc::pb::daemon_client::DaemonClient;
use hopyard::rpc::{Credentials, connect, pb};
use hopyard::slot::{ChannelSet, Heard, Measurement, Slot};
use tokio::runtime::Runtime;
use tokio_util::sync::CancellationToken;

use crate::coordinator::lab::{Lab, Service};
use crate::support::{settings, until};

struct Plan(fn(&mut Planner));

impl NodeLogic for Plan {
    fn plan(&mut self, node: &mut Planner, _: &[Reception]) -> Decision {
        self.0(node);
        if node.slot() < 20 { Decision::Continue } else { Decision::Halt }
    }
}

/// Each copy of it jams another channel.
struct Unsteady(u32);

impl Jammer for Unsteady {
    fn choose(&mut self, _: Slot, channels: &mut ChannelSet) {
        channels.insert(self.0);
    }
}

/// Jams nothing, and counts the slots that it is asked about.
struct Idle;

static IDLE_UP_TO: AtomicU64 = AtomicU64::new(0);

impl Jammer for Idle {
    fn choose(&mut self, slot: Slot, _: &mut ChannelSet) {
        IDLE_UP_TO.fetch_max(slot, Ordering::Relaxed);
    }
}

/// A jammer and a stretch protocol that panic in one of their methods.
struct Panics(&'static str);

const PANICS: [&str; 4] = ["in-new", "in-act", "in-learn", "in-ask"];

impl Panics {
    fn reach(&self, place: &str) {
        assert!(self.0 != place, "a slip");
    }

    fn new(place: &'static str) -> Self {
        Self(place).reach("in-new");
        Self(place)
    }
}

impl Jammer for Panics {
    fn choose(&mut self, _: Slot, _: &mut ChannelSet) {
        self.reach("in-act");
    }

    fn knowledge(&self) -> Knowledge {
        self.reach("in-ask");
        Knowledge::History
    }

    fn observe(&mut self, _: &PastSlot) {
        self.reach("in-learn");
    }
}

impl Protocol for Panics {
    fn stretch(&self) -> Stretch {
        self.reach("in-act");
        Stretch::new(10, 0.5)
    }

    fn conclude(&mut self, _: &Tally) -> Decision {
        self.reach("in-learn");
        Decision::Halt
    }

    fn estimate_n(&self) -> Option<f64> {
        self.reach("in-ask");
        None
    }
}

fn install() {
    static DRAWS: AtomicU32 = AtomicU32::new(0);
    static COPIES: AtomicU32 = AtomicU32::new(0);
    type Plan = fn(&mut Planner);
    let plans: [(&str, Plan); 7] = [
        ("sparse", |node| {
            node.sleep_until(300_000);
            node.listen(0)
        }),
        ("steady", |node| if node.informed() { node.send(0, &[7]) } else { node.listen(0) }),
        ("unsteady", |node| node.send(0, &[DRAWS.fetch_add(1, Ordering::Relaxed) as u8])),
        ("off-band", |node| node.listen(64)),
        ("long-data", |node| node.send(0, &[1, 2])),
        ("idle", |_| ()),
        ("asleep", |node| node.sleep(1)),
    ];
    let entry = |(name, plan)| ProtocolEntry::new(name, move |_| Ok(move |_| Plan(plan))).data_bytes(1);
    let jammer = JammerEntry::new("unsteady", |_| {
        Ok(|_: &Briefing| Unsteady(COPIES.fetch_add(1, Ordering::Relaxed) % 16))
    });
    let catalogue = plans.into_iter().map(entry).fold(Catalogue::new(), Catalogue::with_protocol);
    let catalogue = PANICS.into_iter().fold(catalogue, |catalogue, place| {
        catalogue
            .with_protocol(ProtocolEntry::of_stretches(place, move |_| Ok(move |_| Panics::new(place))))
            .with_jammer(JammerEntry::new(place, move |_| Ok(move |_: &Briefing| Panics::new(place))))
    });
    let idle = JammerEntry::new("idle", |_| Ok(|_: &Briefing| Idle));
    catalogue.with_jammer(jammer).with_jammer(idle).install().unwrap();
}

pub fn trial(words: &str) -> Trial {
    settings(&format!("backend=daemons network.nodes=2 network.channels=16 {words}")).trial(0)
}

/// A coordinator in this process, which has the catalogue, and an air in another, which has not.
pub struct OwnLab {
    pub coordinator: Coordinator,
    pub air: Service,
    processes: Lab,
    pub runtime: Runtime,
}

impl OwnLab {
    pub fn new() -> Self {
        install();
        let (runtime, processes) = (Runtime::new().unwrap(), Lab::new());
        let coordinator = runtime.block_on(Coordinator::start(Config::default())).unwrap();
        Self { coordinator, air: processes.air("127.0.0.1:0"), processes, runtime }
    }

    pub fn keys(&self, name: &str) -> String {
        format!(
            "name = '{name}'\ncoordinator = '{}'\nradio.air = '{}'",
            self.coordinator.url(),
            self.air.url()
        )
    }

    fn serve(&self, keys: &str, device: Option<Arc<dyn Device>>) {
        let config = daemon::Config::read(&Document::parse("test", keys).unwrap(), Path::new("")).unwrap();
        let daemon = match device {
            Some(device) => self.runtime.block_on(Daemon::with_own_radio(config, device)),
            None => self.runtime.block_on(Daemon::open(config)),
        };
        self.runtime.spawn(daemon.unwrap().serve(CancellationToken::new()));
    }

    fn with_daemons(count: usize) -> Self {
        let lab = Self::new();
        (0..count).for_each(|index| lab.serve(&lab.keys(&format!("own-{index}")), None));
        lab.runtime.block_on(lab.coordinator.wait_for_daemons(count));
        lab
    }

    /// Also checks that no daemon is counted as faulty for what the trial's code did.
    pub fn run(&self, trial: &Trial) -> Result<TrialResult, String> {
        let result = self.coordinator.run_trial(trial, &mut ());
        let daemons = self.coordinator.lab_status().daemons;
        assert!(daemons.iter().all(|daemon| daemon.state == DaemonState::Ready && daemon.failures == 0));
        result
    }

    pub fn reason(&self, words: &str) -> String {
        let result = self.run(&trial(words)).unwrap();
        assert_eq!(result.outcome, Outcome::Aborted);
        result.reason.unwrap()
    }
}

#[test]
fn a_protocol_of_the_catalogue_gives_the_models_trace() {
    let lab = OwnLab::with_daemons(2);
    for words in [
        "protocol.name=steady",
        "protocol.name=asleep",
        "protocol.name=steady max_slots=9",
        "protocol.name=steady network.message_bytes=9",
    ] {
        let trial = trial(words);
        let mut result = lab.run(&trial).unwrap();
        result.radios.clear();
        assert_eq!(result, hopyard::model::run(&trial, &mut ()), "{words}");
    }
}

#[test]
fn a_daemon_that_lacks_the_code_is_refused_by_name() {
    let lab = OwnLab::with_daemons(1);
    let _plain = lab.processes.start("daemon", &lab.keys("plain"));
    lab.runtime.block_on(lab.coordinator.wait_for_daemons(2));
    let refusal = lab.run(&trial("protocol.name=steady")).unwrap_err();
    assert!(
        refusal.contains("daemon `plain` (node 1) cannot play") && refusal.contains("steady"),
        "{refusal}"
    );

    let unnamed = trial("").with_protocol(|_| MultiCastAdp::new(2, 16, 0.1));
    assert!(lab.run(&unnamed).unwrap_err().contains("put it in a catalogue"));
    assert_eq!(lab.run(&trial("protocol.name=decay")).unwrap().outcome, Outcome::Success);
}

#[test]
fn a_daemon_of_another_version_is_refused_by_name() {
    let lab = OwnLab::with_daemons(2);
    let _entered = lab.runtime.enter();
    let daemons = lab.coordinator.lab_status().daemons.into_iter().zip([hopyard::VERSION, "0.1.0"]);
    let nodes = Vec::from_iter(daemons.map(|(daemon, version)| Participant {
        connection: connect(&daemon.url, &Credentials::default()).unwrap(),
        status: pb::DaemonStatus { name: daemon.name, version: version.into(), ..Default::default() },
    }));
    let error = lab.runtime.block_on(conduct(&trial(""), &nodes, None, &Credentials::default(), &mut ()));
    let error = error.unwrap_err();
    assert!(error.is_refusal && error.message.contains("`own-1` (node 1) runs hopyard \"0.1.0\""), "{error}");
}

#[test]
fn a_daemon_that_plays_differently_is_named() {
    let lab = OwnLab::with_daemons(3);
    let reason = lab.reason("protocol.name=unsteady");
    assert!(
        reason.contains("daemon `own-") && reason.contains("in slot 0 it should send the data"),
        "{reason}"
    );
    let reason = lab.reason("protocol.name=steady jammer.strategy=unsteady");
    assert!(reason.contains("`own-2` (jammer)") && reason.contains("in slot 0 it should jam"), "{reason}");
}

#[test]
fn a_protocols_fault_aborts_the_trial_with_its_cause() {
    let lab = OwnLab::with_daemons(2);
    for (name, cause) in [("off-band", "channel 64"), ("long-data", "2 bytes"), ("idle", "neither acted")] {
        let reason = lab.reason(&format!("protocol.name={name}"));
        assert!(reason.contains("daemon `own-") && reason.contains(cause), "{reason}");
    }
}

#[test]
fn a_panic_aborts_its_trial_and_names_the_code_at_fault_on_every_backend() {
    let lab = OwnLab::with_daemons(3);
    for (key, culprit) in [("jammer.strategy", "the jammer failed"), ("protocol.name", "the protocol failed")]
    {
        for words in PANICS.map(|place| format!("{key}={place}")) {
            let simulated = ["model", "loopback"].map(|backend| {
                let trial = trial(&format!("{words} backend={backend}"));
                hopyard::backend::simulate(&trial, &mut ()).unwrap().reason.unwrap()
            });
            for reason in simulated.into_iter().chain([lab.reason(&words)]) {
                assert!(
                    reason.contains(culprit) && reason.contains("it panicked: a slip"),
                    "{words}: {reason}"
                );
            }
        }
    }
}

/// Holds a trial still, as a slow pace does, and then ends it.
struct Pause;

impl Observer for Pause {
    fn progress(&mut self, progress: &Progress<'_>) -> ControlFlow<String> {
        if progress.slot == 0 {
            return ControlFlow::Continue(());
        }
        std::thread::sleep(Duration::from_millis(300));
        ControlFlow::Break("enough".into())
    }
}

#[test]
fn an_idle_jammer_keeps_near_the_nodes_and_still_jams_on_time() {
    let lab = OwnLab::with_daemons(3);
    let idle = trial("protocol.name=steady jammer.strategy=idle max_slots=1e15");
    lab.coordinator.run_trial(&idle, &mut Pause).unwrap();
    assert!((1..1 << 18).contains(&IDLE_UP_TO.load(Ordering::Relaxed)), "{IDLE_UP_TO:?}");

    let rare =
        trial("protocol.name=sparse jammer.strategy=pulse jammer.on=1 jammer.off=299999 max_slots=1e15");
    let mut result = lab.run(&rare).unwrap();
    result.radios.clear();
    assert_eq!(result, hopyard::model::run(&rare, &mut ()));
    assert_eq!(result.jammer_energy, 2 * 16);
}

/// A radio with no antenna.
struct Unplugged(std::collections::VecDeque<bool>);

impl Device for Unplugged {
    fn info(&self) -> DeviceInfo {
        let (kind, medium) = ("unplugged".into(), "nowhere".into());
        DeviceInfo { kind, medium, full_duplex: false, sdr: None, clock_uncertainty: None }
    }

    fn lease(&self) -> Duration {
        Duration::from_secs(60)
    }

    fn prepare(&self, _: &Booking) -> Result<Box<dyn Radio>, RadioError> {
        Ok(Box::new(Self(Default::default())))
    }
}

impl Radio for Unplugged {
    fn depth(&self) -> usize {
        4
    }

    fn queue(&mut self, _: Slot, order: Order<'_>) -> Result<(), RadioError> {
        if let Order::Send { data: [byte], .. } = order {
            return Err(RadioError::Refused(format!("it cannot send the data {byte}")));
        }
        self.0.push_back(matches!(order, Order::Listen { .. }));
        Ok(())
    }

    fn next_report(&mut self) -> Result<Report<'_>, RadioError> {
        let quiet = Measurement { power_db: -90.0, snr_db: 0.0, carrier_offset_hz: None, timing_error: None };
        Ok(if self.0.pop_front() == Some(true) {
            Report::Heard(Heard::Silence, quiet, None)
        } else {
            Report::Sent
        })
    }
}

#[test]
fn a_daemon_serves_a_radio_of_ones_own() {
    let lab = OwnLab::new();
    for name in ["a", "b"] {
        let keys = format!("name = '{name}'\ncoordinator = '{}'\nradio.kind = 'own'", lab.coordinator.url());
        lab.serve(&keys, Some(Arc::new(Unplugged(Default::default()))));
    }
    lab.runtime.block_on(lab.coordinator.wait_for_daemons(2));
    let result = lab.run(&trial("network.channels=1")).unwrap();
    assert_eq!((result.outcome, result.radios[0].kind.as_str()), (Outcome::Uninformed, "unplugged"));
    assert!(result.audit.count(Heard::Message, Heard::Silence) > 0, "{:?}", result.audit);
    assert!(lab.reason("protocol.name=steady").contains("it cannot send the data 7"));
}

/// A radio that goes on preparing after its trial is stopped. It meets the test before and after that.
struct SlowToStop(Arc<Barrier>);

impl Device for SlowToStop {
    fn info(&self) -> DeviceInfo {
        Unplugged(Default::default()).info()
    }

    fn lease(&self) -> Duration {
        Duration::from_secs(60)
    }

    fn prepare(&self, booking: &Booking) -> Result<Box<dyn Radio>, RadioError> {
        booking.stop.cancel();
        self.0.wait();
        self.0.wait();
        Err(RadioError::Stopped)
    }
}

#[test]
fn a_daemon_has_its_trial_until_its_radio_has_stopped() {
    let (lab, meeting) = (OwnLab::new(), Arc::new(Barrier::new(2)));
    let keys = format!("name = 'slow'\ncoordinator = '{}'\nradio.kind = 'own'", lab.coordinator.url());
    lab.serve(&keys, Some(Arc::new(SlowToStop(meeting.clone()))));
    lab.runtime.block_on(lab.coordinator.wait_for_daemons(1));
    let _entered = lab.runtime.enter();
    let url = lab.coordinator.lab_status().daemons.remove(0).url;
    let client = DaemonClient::new(connect(&url, &Credentials::default()).unwrap());
    let request = pb::PrepareRequest {
        trial_id: "stopping".into(),
        role: Some(pb::prepare_request::Role::Node(pb::NodeRole { id: 0 })),
        settings_json: trial("").assignment(Role::Node(0)).settings_json(),
        ..Default::default()
    };
    let mut preparing = client.clone();
    lab.runtime.spawn(async move { preparing.prepare(request).await });
    let trial_id = || {
        lab.runtime.block_on(client.clone().status(pb::DaemonStatusRequest {})).unwrap().into_inner().trial_id
    };
    meeting.wait();
    let while_stopping = trial_id();
    meeting.wait();
    assert_eq!(while_stopping, "stopping");
    until("the daemon is idle", || trial_id().is_empty().then_some(()));
}
