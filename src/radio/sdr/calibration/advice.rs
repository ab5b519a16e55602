//! Works out the settings that each radio should have.

use super::crystals::frequency_errors;
use super::findings::Findings;
use super::gains::{CLIPPING, GainAdvice, advise_rx, advise_tx};
use super::inputs::{LinkEstimate, MeasuredRadio};
use super::report::{Advice, CalibrationReport, LinkReport};
use crate::experiment::{Collisions, PhySettings};
use crate::radio::sdr::engine::Survey;
use crate::radio::sdr::schedule::Participant;
use crate::slot::Heard;
use crate::topology::Graph;

/// A frequency error under this share of the symbol rate is left alone.
const OFFSET_TOLERANCE: f64 = 0.01;
/// The range of `radio.ppm`.
const MOST_PPM: f64 = 200.0;

impl CalibrationReport {
    fn estimate(&self, link: &LinkReport) -> Option<LinkEstimate> {
        let rough = self.sender_check(link).filter(|_| link.heard != Heard::Beacon);
        let in_channel = Some(link.ebn0_db).filter(|_| link.heard != Heard::Silence);
        let in_band = rough.and_then(|rough| rough.rough_ebn0_db);
        Some(LinkEstimate {
            from: self.place(&link.from)?,
            to: self.place(&link.to)?,
            ebn0_db: in_channel.into_iter().chain(in_band).reduce(f32::max),
            offset_hz: link.carrier_offset_hz.or(rough.and_then(|rough| rough.rough_offset_hz)),
            clips: link.peak >= CLIPPING,
        })
    }

    pub(super) fn advise(
        &self,
        phy: &PhySettings,
        (radios, graph): (&[Participant], &Graph),
        results: &[(Survey, Findings)],
    ) -> Vec<Advice> {
        let described = radios.iter().zip(results).zip(&self.front_ends).enumerate();
        let described = described.map(|(index, ((radio, (survey, _)), front_end))| MeasuredRadio {
            has_eight_bits: radio.capabilities.has_eight_bits(),
            is_jammer: index >= graph.nodes() as usize,
            samples_per_symbol: (phy.sample_rate.unwrap_or(radio.capabilities.sample_rate) / phy.symbol_rate)
                as f32,
            survey,
            front_end: front_end.as_ref(),
        });
        let radios = &described.collect::<Vec<_>>();
        let links: Vec<LinkEstimate> = self.links.iter().filter_map(|link| self.estimate(link)).collect();
        let capture = phy.collisions == Collisions::Capture;
        let tx: Vec<_> = (0..radios.len()).map(|sender| advise_tx(radios, &links, sender, capture)).collect();
        let tx_changes: Vec<f32> = tx.iter().map(|tx| tx.as_ref().map_or(0.0, |tx| tx.change_db)).collect();
        let on_reference =
            |radio: &MeasuredRadio<'_>| radio.front_end.is_some_and(|own| own.settings.has_reference);
        let errors = frequency_errors(&links, &radios.iter().map(on_reference).collect::<Vec<_>>());
        let advise = |(index, (tx, error)): (usize, (Option<GainAdvice>, Option<f32>))| {
            let now = radios[index].front_end?.settings.ppm;
            let error = error.map(f64::from).filter(|error| error.abs() > OFFSET_TOLERANCE * phy.symbol_rate);
            let ppm =
                error.map_or(now, |error| ((now + error / phy.center_frequency * 1e6) * 10.0).round() / 10.0);
            let ppm = ppm.clamp(-MOST_PPM, MOST_PPM);
            let rx = advise_rx(radios, &links, index, &tx_changes)?;
            Some(Advice { name: self.radios[index].name.clone(), rx, tx, ppm, ppm_change: ppm - now })
        };
        tx.into_iter().zip(errors).enumerate().filter_map(advise).collect()
    }
}
