//! A calibration's whole report: the verdict, each front end, and the settings to use.

use super::inputs::{Link, Radio};
use serde::{Deserialize, Serialize};

use super::crystals::frequency_errors;
use super::findings::Findings;
use super::front_end::{FrontEnd, SenderCheck};
use super::gains::{GainAdvice, advise_rx, advise_tx};
use super::report::{CLIPPING, Calibration, LinkReport};
use crate::experiment::{Collisions, PhySettings};
use crate::radio::sdr::{Participant, Survey};
use crate::slot::Heard;
use crate::topology::Graph;

/// A signal must stand this far above what a listener counts as nothing.
const ABOVE_ALLOWANCE_DB: f32 = 6.0;
/// A frequency error under this share of the symbol rate is left alone.
const OFFSET_TOLERANCE: f64 = 0.01;
/// The range of `radio.ppm`.
const MOST_PPM: f64 = 200.0;

/// What `hopyard calibrate --json` prints.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CalibrationReport {
    #[serde(flatten)]
    pub verdict: Calibration,
    /// In the order of the radios. Unset for a daemon of a release that does not measure it.
    #[serde(default)]
    pub front_ends: Vec<Option<FrontEnd>>,
    /// Empty if slots were late, since a link that was not tested looks dead.
    #[serde(default)]
    pub advice: Vec<Advice>,
}

/// The settings for one radio's config.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Advice {
    pub name: String,
    pub rx: GainAdvice,
    /// Unset if it may not transmit.
    pub tx: Option<GainAdvice>,
    pub ppm: f64,
    /// How much more that is than now.
    pub ppm_change: f64,
}

impl CalibrationReport {
    /// Judges a lab whose first radios are the nodes of `graph`, from what each surveyed, found and probed.
    pub fn new(
        phy: &PhySettings,
        (radios, graph): (&[Participant], &Graph),
        results: &[(Survey, Findings)],
        front_ends: Vec<Option<FrontEnd>>,
    ) -> Self {
        let mut report = Self {
            verdict: Calibration::judge_on(graph, phy, radios, results),
            front_ends,
            advice: Vec::new(),
        };
        if results.iter().any(|(_, findings)| findings.missed > 0) {
            return report;
        }
        let problems: Vec<_> = (0..radios.len()).flat_map(|index| report.leakage_problems(index)).collect();
        report.verdict.problems.extend(problems);
        let described = radios.iter().zip(results).zip(&report.front_ends).enumerate();
        let described = described.map(|(index, ((radio, (survey, _)), front_end))| Radio {
            has_eight_bits: radio.capabilities.has_eight_bits(),
            is_jammer: index >= graph.nodes() as usize,
            samples_per_symbol: (phy.sample_rate.unwrap_or(radio.capabilities.sample_rate) / phy.symbol_rate)
                as f32,
            survey,
            front_end: front_end.as_ref(),
        });
        report.advice = report.advise(phy, &described.collect::<Vec<_>>());
        report
    }

    fn place(&self, name: &str) -> Option<usize> {
        self.verdict.radios.iter().position(|radio| radio.name == name)
    }

    /// What the listener of `link` measured of its sender's front end.
    pub fn sender_check(&self, link: &LinkReport) -> Option<&SenderCheck> {
        let (from, front_end) = (self.place(&link.from)?, self.front_ends.get(self.place(&link.to)?)?);
        front_end.as_ref()?.senders.iter().find(|check| check.sender as usize == from)
    }

    /// Where allowing for leakage would make a listener deaf to its weakest link.
    fn leakage_problems(&self, listener: usize) -> Vec<String> {
        let name = &self.verdict.radios[listener].name;
        let good =
            || self.verdict.links.iter().filter(|link| link.to == *name && link.heard != Heard::Silence);
        let worst_by = |measure: &dyn Fn(&LinkReport) -> Option<f32>| {
            good().filter_map(|link| Some((link, measure(link)?))).max_by(|a, b| a.1.total_cmp(&b.1))
        };
        let (Some(Some(front_end)), Some((weakest, _)), Some((_, loudest))) = (
            self.front_ends.get(listener),
            worst_by(&|link| Some(-link.ebn0_db)),
            worst_by(&|link| Some(link.ebn0_db)),
        ) else {
            return Vec::new();
        };
        let hides = |allowance_db: f32| allowance_db + ABOVE_ALLOWANCE_DB > weakest.ebn0_db;
        let hidden = &weakest.from;
        let image = worst_by(&|link| Some(-self.sender_check(link)?.image_rejection_db?));
        let image = image.filter(|_| hides(loudest - front_end.image_allowance_db)).map(|(link, image_db)| {
            format!(
                "at {name}, the IQ image of {} is only {:.0} dB below its frames, and would hide {hidden} in the \
                 mirror channel: even out the gains, or calibrate that transmitter (on an N2xx or X3xx, with \
                 uhd_cal_tx_iq_balance)",
                link.from, -image_db
            )
        });
        let carrier = worst_by(&|link| Some(link.ebn0_db + self.sender_check(link)?.carrier_leakage_db?));
        let carrier = carrier.filter(|_| front_end.carrier_allowance_db.is_some_and(hides)).map(|(link, _)| {
            format!(
                "at {name}, the carrier that {} leaks would hide {hidden} in a middle channel: set `radio.ppm` or \
                 share a 10 MHz reference, widen `phy.channel_spacing`, or calibrate that transmitter (on an N2xx \
                 or X3xx, with uhd_cal_tx_dc_offset)",
                link.from
            )
        });
        image.into_iter().chain(carrier).collect()
    }

    fn estimate(&self, link: &LinkReport) -> Option<Link> {
        let rough = self.sender_check(link).filter(|_| link.heard != Heard::Beacon);
        let in_channel = Some(link.ebn0_db).filter(|_| link.heard != Heard::Silence);
        Some(Link {
            from: self.place(&link.from)?,
            to: self.place(&link.to)?,
            ebn0_db: in_channel
                .into_iter()
                .chain(rough.and_then(|rough| rough.rough_ebn0_db))
                .reduce(f32::max),
            offset_hz: link.carrier_offset_hz.or(rough.and_then(|rough| rough.rough_offset_hz)),
            clips: link.peak >= CLIPPING,
        })
    }

    fn advise(&self, phy: &PhySettings, radios: &[Radio<'_>]) -> Vec<Advice> {
        let links: Vec<Link> = self.verdict.links.iter().filter_map(|link| self.estimate(link)).collect();
        let capture = phy.collisions == Collisions::Capture;
        let tx: Vec<_> = (0..radios.len()).map(|sender| advise_tx(radios, &links, sender, capture)).collect();
        let tx_changes: Vec<f32> = tx.iter().map(|tx| tx.as_ref().map_or(0.0, |tx| tx.change_db)).collect();
        let on_reference = |radio: &Radio<'_>| radio.front_end.is_some_and(|own| own.settings.has_reference);
        let errors = frequency_errors(&links, &radios.iter().map(on_reference).collect::<Vec<_>>());
        let advise = |(index, (tx, error)): (usize, (Option<GainAdvice>, Option<f32>))| {
            let now = radios[index].front_end?.settings.ppm;
            let error = error.map(f64::from).filter(|error| error.abs() > OFFSET_TOLERANCE * phy.symbol_rate);
            let ppm =
                error.map_or(now, |error| ((now + error / phy.center_frequency * 1e6) * 10.0).round() / 10.0);
            let ppm = ppm.clamp(-MOST_PPM, MOST_PPM);
            let rx = advise_rx(radios, &links, index, &tx_changes)?;
            Some(Advice { name: self.verdict.radios[index].name.clone(), rx, tx, ppm, ppm_change: ppm - now })
        };
        tx.into_iter().zip(errors).enumerate().filter_map(advise).collect()
    }
}
