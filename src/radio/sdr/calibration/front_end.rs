//! What one radio's probes say of its own front end, and of those that it heard.

use hopyard_dsp::Band;
use serde::{Deserialize, Serialize};

use crate::radio::sdr::config::{Reference, StationConfig};
use crate::radio::sdr::driver::{GainElement, Hardware};
use crate::radio::sdr::engine::{Excess, Probe, middle_channels};
use crate::slot::Channel;

/// Leakage is allowed for this many times over: it drifts, and that of several senders may add in phase.
const ALLOWANCE: f32 = 2.5;
/// An excess of this many standard errors is no noise.
const SIGNIFICANT: f32 = 3.0;
/// A receiver's image is estimated from its noise, which shows none that is weaker than this.
const BEST_REJECTION_DB: f32 = 42.0;

/// What a listener counts as nothing. See `NoiseFloor::with_leakage`.
#[derive(Clone, Debug, Default)]
pub struct Leakage {
    pub image_share: f32,
    pub carriers: Vec<f32>,
}

/// A listen to one radio's frames.
pub struct FrameProbe {
    pub sender: u32,
    pub channel: Channel,
    pub probe: Probe,
    /// Whether a frame was read, and nothing clipped.
    pub is_clean: bool,
}

/// All that one radio probed.
#[derive(Default)]
pub struct Probes {
    pub silence: Option<Probe>,
    pub frames: Vec<FrameProbe>,
    /// Each other radio's bare carrier.
    pub carriers: Vec<(u32, Probe)>,
    /// Its own signal in its own receiver, and whether that did not clip. Only a jammer listens while it sends.
    pub echo: Option<(Probe, bool)>,
}

/// What a listener measured of one sender.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SenderCheck {
    /// Its place among the radios.
    pub sender: u32,
    /// How far the image of its frames lies below them; unset if it is under the noise.
    pub image_rejection_db: Option<f32>,
    /// Its bare carrier in the worse middle channel, relative to its frames; unset if it is under the noise.
    pub carrier_leakage_db: Option<f32>,
    /// From the whole band's power, so that it also holds for frames that are far off frequency.
    pub rough_ebn0_db: Option<f32>,
    pub rough_offset_hz: Option<f32>,
}

/// What a radio's config sets, and what it could.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RadioSettings {
    pub rx_gains: Vec<GainElement>,
    pub tx_gains: Vec<GainElement>,
    pub max_gain: Option<f64>,
    pub ppm: f64,
    /// Whether its frequency comes from outside it.
    pub has_reference: bool,
}

impl RadioSettings {
    pub fn of(config: &StationConfig, hardware: &Hardware) -> Self {
        Self {
            rx_gains: hardware.rx_gains.clone(),
            tx_gains: hardware.tx_gains.clone(),
            max_gain: config.permit.as_ref().map(|_| config.max_gain.unwrap_or(config.tx_gain.total())),
            ppm: config.ppm,
            has_reference: hardware.reference != Reference::Internal,
        }
    }
}

/// One radio's account of a calibration, beyond its `Findings`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FrontEnd {
    /// How far its receiver's own image lay below a signal, before it was corrected; unset if too far to tell.
    pub receiver_image_rejection_db: Option<f32>,
    /// It counts as nothing what is this far below the power in the mirror channel.
    pub image_allowance_db: f32,
    /// It counts as nothing up to this Eb/N0 in a middle channel.
    pub carrier_allowance_db: Option<f32>,
    /// A jammer's own signal on one channel in its own receiver, in dB of full scale.
    pub echo_db: Option<f32>,
    pub senders: Vec<SenderCheck>,
    pub settings: RadioSettings,
}

pub fn decibels(ratio: f32) -> f32 {
    10.0 * ratio.max(1e-20).log10()
}

impl Excess {
    fn significant(self) -> Option<f32> {
        (self.power > SIGNIFICANT * self.error).then_some(self.power)
    }
}

impl Probes {
    /// Works out the leakage, from a receiver with these noise floors whose own image had `corrected_share`.
    pub fn assess(&self, band: &Band, floor_db: &[f32], corrected_share: f32) -> (Leakage, FrontEnd) {
        let ebn0_db = |power: f32, channel: Channel| {
            decibels(power * band.samples_per_symbol() as f32) - floor_db[channel as usize]
        };
        let mut carriers = vec![0.0; band.channels() as usize];
        for (side, channel) in middle_channels(band).into_iter().enumerate() {
            let seen = self.carriers.iter().filter_map(|(_, probe)| probe.middle[side].significant());
            carriers[channel as usize] = ALLOWANCE * seen.sum::<f32>();
        }
        let allowed = middle_channels(band).into_iter().filter(|&channel| carriers[channel as usize] > 0.0);
        let allowed = allowed.map(|channel| ebn0_db(carriers[channel as usize], channel));
        let carrier_allowance_db = allowed.reduce(f32::max);

        let image_share = (ALLOWANCE * self.worst_image(band)).min(1.0);
        let describe = |frames: &[FrameProbe]| {
            let sender = frames[0].sender;
            let clean = || frames.iter().filter(|frame| frame.is_clean);
            let level = clean().map(|frame| frame.probe.own.power).reduce(f32::max);
            let carrier = self.carrier_of(sender).into_iter().flatten().filter_map(Excess::significant);
            let rough = frames.iter().find_map(|frame| {
                let (power, offset) = frame.probe.signal(self.silence.as_ref()?, band, frame.channel)?;
                Some((ebn0_db(power, frame.channel), offset))
            });
            let image = clean().filter_map(|frame| self.image_of(band, frame)).reduce(f32::max);
            SenderCheck {
                sender,
                image_rejection_db: image.map(|share| -decibels(share)),
                carrier_leakage_db: carrier.reduce(f32::max).zip(level).map(|(a, b)| decibels(a / b)),
                rough_ebn0_db: rough.map(|(ebn0_db, _)| ebn0_db),
                rough_offset_hz: rough.map(|(_, offset)| offset),
            }
        };
        let front_end = FrontEnd {
            receiver_image_rejection_db: Some(-decibels(corrected_share))
                .filter(|&db| db < BEST_REJECTION_DB),
            image_allowance_db: -decibels(image_share),
            carrier_allowance_db,
            echo_db: self.echo.map(|(probe, _)| decibels(probe.own.power)),
            senders: self.frames.chunk_by(|a, b| a.sender == b.sender).map(describe).collect(),
            settings: RadioSettings::default(),
        };
        (Leakage { image_share, carriers }, front_end)
    }

    fn carrier_of(&self, sender: u32) -> Option<[Excess; 2]> {
        self.carriers.iter().find(|(whose, _)| *whose == sender).map(|(_, probe)| probe.middle)
    }

    /// The share of the frame's power that is in its mirror channel, if that shows.
    fn image_of(&self, band: &Band, frame: &FrameProbe) -> Option<f32> {
        let mut mirror = frame.probe.mirror?;
        let side = middle_channels(band).iter().position(|&side| Some(side) == band.mirror(frame.channel));
        let carrier = side.zip(self.carrier_of(frame.sender)).map(|(side, carrier)| carrier[side]);
        mirror.power -= carrier.and_then(Excess::significant).unwrap_or(0.0);
        Some(mirror.significant()? / frame.probe.own.power)
    }

    /// The largest share that showed, or that the noise could have hidden from the loudest sender.
    fn worst_image(&self, band: &Band) -> f32 {
        let clean = || self.frames.iter().filter(|frame| frame.is_clean);
        let hidden = |probe: &Probe| Some(SIGNIFICANT * probe.mirror?.error / probe.own.power);
        let hidden = clean().filter_map(|frame| hidden(&frame.probe)).reduce(f32::min);
        let echo = self.echo.filter(|(_, is_clean)| *is_clean);
        let own = echo.and_then(|(probe, _)| Some(probe.mirror?.significant()? / probe.own.significant()?));
        clean().filter_map(|frame| self.image_of(band, frame)).chain(hidden).chain(own).fold(0.0, f32::max)
    }
}
