//! From a slot's transmissions to what a radio receives, by the engine that the trial names.

use std::borrow::Cow;

use hopyard_dsp::{Band, BandSensor, Collisions, FloorMeter, Iq, NoiseFloor, SlotReceiver, Tuned};

use super::narrowband::{Narrowband, sub_band};
use super::scene::{IsDue, RenderJob, Scene, Synthesizer};
use super::{Air, SlotLayout};
use crate::experiment::Trial;
use crate::input::InputError;
use crate::slot::Channel;

/// Quiet samples that are filtered between two looks at whether to stop.
const QUIET_AT_A_TIME: usize = 1 << 20;
/// On `narrowband`, the channels in one job of sensing.
const SENSED_AT_A_TIME: usize = 4;

/// One thread's simulator of a trial's air. It keeps nothing from one call to the next, so any copy gives the same samples.
pub(crate) struct AirEngine {
    /// The whole band, whichever the engine.
    pub air: Air,
    narrowband: Option<Narrowband>,
    synthesizer: Synthesizer,
    window: Vec<Iq>,
    /// The rest is large, and built on first use.
    floor_meter: Option<(FloorMeter, Vec<Iq>)>,
    receiver: Option<SlotReceiver>,
    sensor: Option<BandSensor>,
    monitored: Vec<Iq>,
    burst: Vec<Iq>,
}

impl AirEngine {
    pub fn new(trial: &Trial) -> Result<Self, InputError> {
        trial.settings.air.check_engine().map_err(|(_, error)| error)?;
        let air = Air::new(trial)?;
        let layout = air.layout();
        // Every later constructor has this one's limit on the length of a slot.
        SlotReceiver::new(&layout.band, Collisions::Strict, layout.slot)
            .map_err(|error| InputError::new(error.to_string()))?;
        Ok(Self::on(air, sub_band(&trial.settings)))
    }

    fn on(air: Air, sub_band: Option<SlotLayout>) -> Self {
        let whole = *air.layout();
        Self {
            narrowband: sub_band.map(|layout| Narrowband::new(air.paths.clone(), whole.band, layout)),
            synthesizer: Synthesizer::new(whole),
            window: vec![Iq::ZERO; sub_band.unwrap_or(whole).slot],
            floor_meter: None,
            receiver: None,
            sensor: None,
            monitored: Vec::new(),
            burst: Vec::new(),
            air,
        }
    }

    /// The same air, for another thread.
    pub fn another(&self) -> Self {
        Self::on(self.air.clone(), self.narrowband.as_ref().map(|narrowband| narrowband.layout))
    }

    /// The jammer's radio.
    pub fn jammer(&self) -> u32 {
        self.air.jammer()
    }

    /// The slot that a listener receives.
    pub fn listening(&self) -> SlotLayout {
        self.narrowband.as_ref().map_or(*self.air.layout(), |narrowband| narrowband.layout)
    }

    /// Whether listeners receive the whole band. If so, a scene must be [rendered](Self::render) before anyone does.
    pub fn is_wideband(&self) -> bool {
        self.narrowband.is_none()
    }

    pub fn render(&mut self, job: RenderJob<'_>) {
        self.synthesizer.render(job);
    }

    /// Has `radio` measure its floor, on the channels of what it [receives](Self::receive).
    pub fn floor(&mut self, radio: u32, is_due: IsDue<'_>) -> Result<NoiseFloor, hopyard_dsp::Error> {
        let band = self.listening().band;
        // The noise of a sub-band is white, so one channel stands for all.
        let channels = if self.is_wideband() { band.channels() } else { 1 };
        let measured = Band::new(channels, band.symbol_rate(), band.spacing(), Some(band.sample_rate()))?;
        let (meter, quiet) = self.floor_meter.get_or_insert_with(|| {
            let meter = FloorMeter::new(&measured);
            let quiet = vec![Iq::ZERO; meter.samples_wanted()];
            (meter, quiet)
        });
        match &mut self.narrowband {
            Some(narrowband) => narrowband.receive_quiet(radio, quiet),
            None => self.air.receive_quiet(radio, quiet),
        }
        quiet.chunks(QUIET_AT_A_TIME).take_while(|_| !is_due()).for_each(|chunk| meter.push(chunk));
        let floor = meter.finish()?;
        if measured == band { Ok(floor) } else { NoiseFloor::flat(&band, floor.level(0)) }
    }

    /// Frees what measuring floors takes.
    pub fn end_floors(&mut self) {
        self.floor_meter = None;
    }

    /// What `listener` receives of the whole band. Only for `wideband`.
    pub fn receive_band(&mut self, scene: &Scene, listener: u32, is_due: IsDue<'_>) -> &[Iq] {
        self.air.receive(listener, scene.slot, scene.bursts().take_while(|_| !is_due()), &mut self.window);
        &self.window
    }

    /// What `listener` receives when it tunes to `channel`. With it come which of the window's channels that is, and
    /// what to make of the listener's `floor` there.
    pub fn receive<'a>(
        &mut self,
        scene: &Scene,
        (listener, channel): (u32, Channel),
        floor: &'a NoiseFloor,
        is_due: IsDue<'_>,
    ) -> (&[Iq], Channel, Cow<'a, NoiseFloor>) {
        if self.is_wideband() {
            self.receive_band(scene, listener, is_due);
        }
        let Some(narrowband) = &mut self.narrowband else {
            return (&self.window, channel, Cow::Borrowed(floor));
        };
        let allowance = narrowband.receive(scene, listener, channel, &mut self.window, is_due);
        let allowing = || floor.clone().with_leakage(0.0, vec![allowance; floor.levels().len()]).ok();
        let floor = (allowance > 0.0).then(allowing).flatten().map_or(Cow::Borrowed(floor), Cow::Owned);
        (&self.window, narrowband.own_channel(), floor)
    }

    /// The same, after the listener's channel filters.
    pub fn down_convert(&mut self, scene: &Scene, listen: (u32, Channel), floor: &NoiseFloor) -> Tuned<'_> {
        let layout = self.listening();
        let (_, channel, floor) = self.receive(scene, listen, floor, &mut || false);
        receiver(&mut self.receiver, &layout).down_convert(&self.window, channel, &floor)
    }

    /// How many samples [`Self::down_convert`] gives.
    pub fn tuned_len(&mut self) -> usize {
        let layout = self.listening();
        receiver(&mut self.receiver, &layout).tuned_len()
    }

    /// Cuts the sensing of the band into jobs: a first channel, and where to say which from there on are `busy`.
    pub fn sense_jobs<'a>(
        &self,
        busy: &'a mut [bool],
    ) -> impl ExactSizeIterator<Item = SenseJob<'a>> + Send + use<'a> {
        let width = if self.is_wideband() { busy.len() } else { SENSED_AT_A_TIME };
        busy.chunks_mut(width)
            .enumerate()
            .map(move |(index, busy)| SenseJob((index * width) as Channel, busy))
    }

    /// Has the jammer's receiver, with this `floor`, look for signals. What it says of jammed channels means nothing.
    pub fn sense(
        &mut self,
        scene: &Scene,
        floor: &NoiseFloor,
        SenseJob(first, busy): SenseJob<'_>,
        is_due: IsDue<'_>,
    ) {
        let (jammer, layout) = (self.jammer(), self.listening());
        if self.is_wideband() {
            self.receive_band(scene, jammer, is_due);
            let build = || BandSensor::new(&layout.band, layout.slot).expect("a layout's slot is in range");
            return busy.copy_from_slice(self.sensor.get_or_insert_with(build).busy(&self.window, floor));
        }
        for (channel, busy) in (first..).zip(busy) {
            *busy = !scene.jammed.contains(channel) && {
                let (_, own, floor) = self.receive(scene, (jammer, channel), floor, is_due);
                receiver(&mut self.receiver, &layout).is_busy(&self.window, own, &floor)
            };
        }
    }

    /// The whole band as the monitor receives it, whichever the engine. Unless the scene `is_rendered`, this holds the
    /// samples of one burst at a time.
    pub fn monitor(&mut self, scene: &Scene, is_rendered: bool, is_due: IsDue<'_>) -> &[Iq] {
        let out = if self.is_wideband() { &mut self.window } else { &mut self.monitored };
        out.resize(self.air.layout().slot, Iq::ZERO);
        let mut mixing = self.air.begin(self.air.monitor(), scene.slot, out);
        if is_rendered {
            self.air.add(&mut mixing, scene.bursts().take_while(|_| !is_due()), out);
        }
        for transmission in scene.transmissions.iter().take_while(|_| !is_rendered && !is_due()) {
            let job = RenderJob { signal: &transmission.signal, jammed: &scene.jammed, out: &mut self.burst };
            self.synthesizer.render(job);
            self.air.add(&mut mixing, std::iter::once(transmission.burst(&self.burst)), out);
        }
        self.air.finish(mixing, out);
        out
    }
}

/// Some channels to sense.
pub(crate) struct SenseJob<'a>(Channel, &'a mut [bool]);

/// Only its filters and its detector are used, so its rule for collisions plays no part.
fn receiver<'a>(built: &'a mut Option<SlotReceiver>, layout: &SlotLayout) -> &'a mut SlotReceiver {
    let build = || SlotReceiver::new(&layout.band, Collisions::Strict, layout.slot);
    built.get_or_insert_with(|| build().expect("a layout's slot is in range"))
}
