//! Turns the radios' findings into a verdict that says what to try.

use super::findings::{Findings, Observation};
use super::front_end::FrontEnd;
use super::gains::{CLIPPING, LOWEST_8_BIT_FLOOR_DB, WEAKEST_DB};
use super::report::{CalibrationReport, LinkReport, RadioCheck};
use crate::experiment::{Collisions, PhySettings};
use crate::radio::sdr::engine::Survey;
use crate::radio::sdr::schedule::Participant;
use crate::radio::sdr::time::seconds;
use crate::slot::Heard;
use crate::topology::Graph;

/// A signal further than this below a frame may not turn it into noise.
const WIDEST_SPREAD_DB: f32 = 25.0;
/// A channel this far above the quietest has something on it.
const OCCUPIED_DB: f32 = 10.0;
/// A signal must stand this far above what a listener counts as nothing.
const ABOVE_ALLOWANCE_DB: f32 = 6.0;
/// The carrier offset, in symbol rates, up to which the receiver finds every frame.
const WIDEST_OFFSET: f64 = 0.6;

impl CalibrationReport {
    /// Judges a lab from what each of `radios` surveyed, found and probed. The first radios should be wired as `graph`,
    /// and any others should reach all.
    pub fn new(
        phy: &PhySettings,
        (radios, graph): (&[Participant], &Graph),
        results: &[(Survey, Findings)],
        front_ends: Vec<Option<FrontEnd>>,
    ) -> Self {
        let (mut verdict, mut unwanted) = (Self { front_ends, ..Self::default() }, Vec::new());
        for (to, (radio, (survey, findings))) in (0..).zip(radios.iter().zip(results)) {
            verdict.judge_radio(radio, survey, findings);
            let senders = (0..).zip(radios).filter(|(_, sender)| sender.capabilities.may_transmit);
            for (from, sender) in senders {
                let listens = findings.observations.iter().filter(|listen| listen.sender == Some(from));
                if graph.hears(to, from) || from.max(to) >= graph.nodes() {
                    verdict.links.extend(link(&sender.name, &radio.name, listens));
                } else if let Some(listen) = { listens }.find(|listen| listen.heard != Heard::Silence) {
                    unwanted.push(format!(
                        "{} hears {} at Eb/N0 {:.0} dB, and the graph has no link between nodes {to} and {from}: \
                         add attenuation between them, or add the link to `network.links`",
                        radio.name, sender.name, listen.measurement.snr_db
                    ));
                }
            }
        }
        // A sender that missed its slot looks like a dead link, so links say nothing until none is missed.
        if results.iter().all(|(_, findings)| findings.missed == 0) {
            verdict.judge_links(phy);
            unwanted.extend((0..verdict.radios.len()).flat_map(|index| verdict.leakage_problems(index)));
            verdict.problems.extend(unwanted);
            verdict.advice = verdict.advise(phy, (radios, graph), results);
        }
        verdict
    }

    fn judge_radio(&mut self, radio: &Participant, survey: &Survey, findings: &Findings) {
        let name = &radio.name;
        self.radios.push(RadioCheck {
            name: name.clone(),
            model: radio.capabilities.model.clone(),
            clock: radio.capabilities.clock.to_string(),
            host_uncertainty_seconds: seconds(radio.host_error),
            noise_floor_db: survey.floor_db.clone(),
            delay_seconds: findings.delay.map(seconds),
        });
        if findings.missed > 0 {
            self.problems.push(format!(
                "{name} was late for {} of its slots: raise its `radio.latency`, lower the sample rate, \
                 or give it a USB controller of its own",
                findings.missed
            ));
        }
        if !radio.capabilities.may_transmit {
            self.warnings.push(format!("{name} may not transmit, so no link from it was tested"));
        } else if radio.capabilities.timed && findings.delay.is_none() && findings.missed == 0 {
            self.warnings.push(format!("{name} cannot hear itself, so its transmit delay is not corrected"));
        }
        let quietest = survey.floor_db.iter().copied().fold(f32::INFINITY, f32::min);
        if survey.peak >= CLIPPING {
            self.problems.push(format!("{name} clips with nobody sending: lower its `radio.rx_gain`"));
        } else if radio.capabilities.has_eight_bits() && quietest < LOWEST_8_BIT_FLOOR_DB {
            self.problems.push(format!(
                "{name} has so little gain that its noise rounds to zero: raise its `radio.rx_gain`"
            ));
        }
        let loud = (0..).zip(&survey.floor_db).filter(|&(_, floor)| floor - quietest > OCCUPIED_DB);
        let unquiet =
            findings.observations.iter().filter(|o| o.sender.is_none() && o.heard != Heard::Silence);
        let mut occupied = loud.map(|(channel, _)| channel).chain(unquiet.map(|listen| listen.channel));
        if let Some(channel) = occupied.next() {
            self.problems.push(format!(
                "{name} hears a signal on channel {channel} with nobody sending: look for another transmitter \
                 or a loose shield, or move `phy.center_frequency`"
            ));
        }
    }

    /// Where allowing for leakage would make a listener deaf to its weakest link.
    fn leakage_problems(&self, listener: usize) -> Vec<String> {
        let name = &self.radios[listener].name;
        let good = || self.links.iter().filter(|link| link.to == *name && link.heard != Heard::Silence);
        let worst_by = |measure: &dyn Fn(&LinkReport) -> Option<f32>| {
            good().filter_map(|link| Some((link, measure(link)?))).max_by(|a, b| a.1.total_cmp(&b.1))
        };
        let Some(Some(front_end)) = self.front_ends.get(listener) else { return Vec::new() };
        let extremes = worst_by(&|link| Some(-link.ebn0_db)).zip(worst_by(&|link| Some(link.ebn0_db)));
        let Some(((weakest, _), (_, loudest))) = extremes else { return Vec::new() };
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

    fn judge_links(&mut self, phy: &PhySettings) {
        let mut dead: Vec<&LinkReport> =
            self.links.iter().filter(|link| link.heard == Heard::Silence).collect();
        for RadioCheck { name, .. } in &self.radios {
            let all_dead = |end: fn(&LinkReport) -> &String| {
                let mut links = self.links.iter().filter(|link| end(link) == name);
                links.clone().count() > 1 && links.all(|link| link.heard == Heard::Silence)
            };
            let problem = match (all_dead(|link| &link.from), all_dead(|link| &link.to)) {
                (true, true) => {
                    "neither hears nor is heard: check its cable, its attenuator and that it tunes"
                }
                (true, false) => "is heard by nobody: check its TX port and raise its `radio.tx_gain`",
                (false, true) => "hears nobody: check its RX port and `radio.rx_antenna`",
                (false, false) => continue,
            };
            self.problems.push(format!("{name} {problem}"));
            dead.retain(|link| link.from != *name && link.to != *name);
        }
        for link in self.links.iter().filter(|link| link.heard != Heard::Silence).chain(dead) {
            let (from, to) = (&link.from, &link.to);
            self.problems
                .extend(link.problem(phy).map(|problem| format!("the link from {from} to {to} {problem}")));
            let rivals = self.links.iter().filter(|rival| rival.to == *to && rival.heard == Heard::Beacon);
            let loudest = rivals.map(|rival| rival.ebn0_db).fold(f32::MIN, f32::max);
            let below = loudest - link.ebn0_db;
            if link.heard == Heard::Beacon && below > WIDEST_SPREAD_DB && phy.collisions == Collisions::Strict
            {
                self.warnings.push(format!(
                    "at {to}, {from} is {below:.0} dB below the loudest radio, so their collisions may go \
                     unheard: even out the gains"
                ));
            }
        }
    }
}

fn link<'a>(
    from: &str,
    to: &str,
    listens: impl Iterator<Item = &'a Observation> + Clone,
) -> Option<LinkReport> {
    let merit = |listen: &Observation| (listen.heard == Heard::Beacon, listen.measurement.snr_db as i32);
    let worst = listens.clone().min_by_key(|listen| merit(listen))?;
    Some(LinkReport {
        from: from.into(),
        to: to.into(),
        heard: worst.heard,
        ebn0_db: worst.measurement.snr_db,
        carrier_offset_hz: worst.measurement.carrier_offset_hz,
        peak: listens.map(|listen| listen.peak).fold(0.0, f32::max),
    })
}

impl LinkReport {
    fn problem(&self, phy: &PhySettings) -> Option<String> {
        let Self { from, to, ebn0_db, .. } = self;
        let offset = f64::from(self.carrier_offset_hz.unwrap_or(0.0));
        Some(if self.heard == Heard::Silence {
            "is dead: check the cables and attenuators between them".into()
        } else if self.peak >= CLIPPING {
            format!("clips: add attenuation, or lower `radio.rx_gain` on {to} or `radio.tx_gain` on {from}")
        } else if *ebn0_db < WEAKEST_DB {
            format!(
                "is weak, at Eb/N0 {ebn0_db:.1} dB where {WEAKEST_DB} is needed: raise `radio.tx_gain` on {from}, \
                 or use less attenuation"
            )
        } else if offset.abs() > WIDEST_OFFSET * phy.symbol_rate {
            format!(
                "is {:.1} kHz off frequency: add {:.1} to `radio.ppm` on {from}, or share a 10 MHz reference",
                offset / 1e3,
                offset / phy.center_frequency * 1e6
            )
        } else if self.heard != Heard::Beacon && self.carrier_offset_hz.is_some() {
            "is distorted, or shares its channel: lower the gains, look for another transmitter, \
             and keep the band within 80% of the sample rate"
                .into()
        } else if self.heard != Heard::Beacon {
            format!(
                "is strong, but its frames cannot be read, most likely because the carriers are more than {:.0} kHz \
                 apart: set `radio.ppm`, share a 10 MHz reference, or lower `phy.center_frequency`",
                WIDEST_OFFSET * phy.symbol_rate / 1e3
            )
        } else {
            return None;
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::radio::sdr::tests::{radio, settings};
    use crate::slot::Measurement;
    use crate::topology::Topology;

    /// The verdict on two good HackRFs, after `spoil` has changed what `b` measured.
    fn judge(spoil: impl FnOnce(&mut Survey, &mut Observation)) -> Vec<String> {
        let good = |sender| {
            let measurement = Measurement {
                power_db: -30.0,
                snr_db: 30.0,
                carrier_offset_hz: Some(1e3),
                timing_error: None,
            };
            let listen = Observation {
                sender: Some(sender),
                channel: 0,
                heard: Heard::Beacon,
                measurement,
                peak: 0.2,
            };
            let survey = Survey { floor_db: vec![-35.0; 2], peak: 0.1, pps_edge: 0 };
            (survey, Findings { observations: vec![listen], ..Findings::default() })
        };
        let mut results = [good(1), good(0)];
        let (survey, findings) = &mut results[1];
        spoil(survey, &mut findings.observations[0]);
        let (radios, graph) = ([radio("a", None), radio("b", None)], Graph::new(Topology::Clique, 2));
        CalibrationReport::new(&settings(&[]).phy, (&radios, &graph), &results, vec![None; 2]).problems
    }

    #[test]
    fn each_flaw_is_named_once_with_its_place() {
        assert_eq!(judge(|_, _| ()), [""; 0]);
        for (problems, expected) in [
            (judge(|_, listen| listen.heard = Heard::Silence), "from a to b is dead"),
            (judge(|_, listen| listen.measurement.snr_db = 12.0), "from a to b is weak"),
            (judge(|_, listen| listen.peak = 1.0), "from a to b clips"),
            (
                judge(|_, listen| listen.measurement.carrier_offset_hz = Some(-45_750.0)),
                "add -50.0 to `radio.ppm` on a",
            ),
            (judge(|_, listen| listen.heard = Heard::Noise), "is distorted"),
            (
                judge(|_, listen| {
                    (listen.heard, listen.measurement.carrier_offset_hz) = (Heard::Noise, None)
                }),
                "cannot be read",
            ),
            (judge(|survey, _| survey.floor_db[1] = -20.0), "b hears a signal on channel 1"),
            (judge(|survey, _| survey.floor_db = vec![-70.0; 2]), "b has so little gain"),
        ] {
            assert!(problems.len() == 1 && problems[0].contains(expected), "{problems:?}");
        }
    }
}
