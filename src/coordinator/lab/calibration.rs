//! Calibrates a medium's radios on request, outside the queue.

use std::sync::Arc;
use std::time::Instant;

use super::Lab;
use super::conduct;
use super::registry::{LineUp, Need};
use crate::catalogue::Catalogue;
use crate::coordinator::Error;
use crate::experiment::{Experiment, Settings, Trial};
use crate::input::InputError;
use crate::radio::sdr::calibration::{CalibrationReport, Probing};

/// Frees a medium, also when the caller goes away.
struct Claim<'a>(&'a Lab, LineUp);

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.0.registry.lock().release(&self.1);
    }
}

impl Lab {
    /// Tests every link between the real radios on `medium`, which may be left out if there is only one.
    /// The band and the graph are those of `settings`. Each node also sends so many `probes` on every channel.
    /// This transmits.
    pub async fn calibrate(
        self: &Arc<Self>,
        settings: &Settings,
        medium: Option<&str>,
        probes: u32,
    ) -> Result<CalibrationReport, Error> {
        let stop = self.calibrations.lock().child_token();
        let (trial, claim) = self.claim_medium(settings, medium)?;
        let network = &trial.settings.network;
        let probing =
            (probes > 0).then(|| Probing::new(network.nodes, network.channels, probes)).transpose()?;
        self.save_on_air_soon().await.map_err(|_| Error::panicked())?;
        let calibrating = conduct::calibrate(&trial, &claim.1.nodes, claim.1.jammer.as_ref(), probing);
        let calibrated = stop.run_until_cancelled(calibrating).await;
        let calibrated = calibrated.ok_or_else(|| Error::WrongState("the calibration was stopped".into()))?;
        calibrated.map_err(|error| Error::WrongState(error.to_string()))
    }

    /// Lines up all radios of a medium, for a trial on the band of `settings` that has a role for each.
    fn claim_medium(&self, settings: &Settings, medium: Option<&str>) -> Result<(Trial, Claim<'_>), Error> {
        let now = Instant::now();
        let usable = self.registry.lock().usable(now);
        let radios = usable.iter().filter_map(|it| Some((&it.status.role, it.status.radio.as_ref()?)));
        let radios = radios.filter(|(_, it)| it.sdr.is_some() && medium.is_none_or(|name| name == it.medium));
        let (roles, media): (Vec<_>, Vec<_>) = radios.map(|(role, radio)| (role, &*radio.medium)).unzip();
        let medium = media.first().copied().unwrap_or_default();
        if let Some(other) = media.iter().find(|other| **other != medium) {
            return Err(InputError::new(format!(
                "there are several media, such as {medium} and {other}; name one"
            ))
            .into());
        }
        let nodes = roles.iter().filter(|role| **role != "jammer").count();
        if nodes < 2 {
            return Err(Error::WrongState(format!(
                "calibration needs two real radios that may be nodes, and {nodes} are ready"
            )));
        }
        let mut band = conduct::plain_settings()?;
        (band.network, band.phy, band.jammer.budget) =
            (settings.network.clone(), settings.phy, (roles.len() - nodes) as u64);
        band.network.delivery = 1.0;
        if band.network.geometric_range().is_some() {
            band.check_for_devices()?;
        }
        if band.network.is_clique() {
            let network = &mut band.network;
            (network.nodes, network.topology, network.links, network.link_file) =
                (nodes as u32, None, None, None);
        } else if nodes < settings.network.nodes as usize {
            let wanted = settings.network.nodes;
            return Err(Error::WrongState(format!(
                "the graph has {wanted} nodes, and {nodes} radios are ready"
            )));
        }
        // Read again, to be checked against the limits of daemons.
        let trial = Experiment::to_run(&band.to_json(), &Catalogue::new())?.points()[0].settings.trial(0);
        let line_up = self.registry.lock().claim(Need::of(&trial.settings), Some(medium), now);
        let busy =
            || Error::WrongState(format!("the radios on {medium} are in use; try again when they are idle"));
        Ok((trial, Claim(self, line_up.ok_or_else(busy)?)))
    }
}
