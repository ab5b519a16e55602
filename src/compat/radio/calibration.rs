//! A calibration's report without the front ends and the advice.

use serde::{Deserialize, Serialize};

use crate::coordinator::conduct::{self, ConductError};
use crate::coordinator::{Client, Coordinator, Error};
use crate::experiment::{Experiment, PhySettings, Trial};
use crate::radio::sdr::calibration::{CalibrationReport, Findings, LinkReport, RadioCheck};
use crate::radio::sdr::{Participant, Survey};
use crate::topology::{Graph, Topology};

/// The state of a lab.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Calibration {
    /// Each radio, in the order of their roles.
    pub radios: Vec<RadioCheck>,
    /// Each link of the graph from a radio that may transmit.
    pub links: Vec<LinkReport>,
    /// What would falsify a trial, and what to try. A trial is refused while there are any.
    pub problems: Vec<String>,
    /// What may cost some accuracy.
    pub warnings: Vec<String>,
}

impl Calibration {
    /// Judges a lab from what each of `radios` surveyed and found.
    pub fn judge(phy: &PhySettings, radios: &[Participant], results: &[(Survey, Findings)]) -> Self {
        let clique = Graph::new(Topology::Clique, radios.len() as u32);
        Self::of(CalibrationReport::new(phy, (radios, &clique), results, vec![None; radios.len()]))
    }

    fn of(CalibrationReport { radios, links, problems, warnings, .. }: CalibrationReport) -> Self {
        Self { radios, links, problems, warnings }
    }
}

/// Tests the links between the real radios that would play `trial`. This transmits.
pub async fn calibrate(
    trial: &Trial,
    nodes: &[conduct::Participant],
    jammer: Option<&conduct::Participant>,
) -> Result<Calibration, ConductError> {
    let (nodes, jammer) = conduct::line_up(nodes, jammer);
    crate::coordinator::lab::conduct::calibrate(trial, &nodes, jammer.as_ref(), None)
        .await
        .map(Calibration::of)
        .map_err(conduct::released)
}

impl Coordinator {
    /// Tests every link between the real radios on `medium`, which may be left out if there is only one.
    /// The band and the graph are those of the first point of `experiment`. This transmits.
    pub async fn calibrate(
        &self,
        experiment: &Experiment,
        medium: Option<&str>,
    ) -> Result<Calibration, Error> {
        self.lab.calibrate(&experiment.points()[0].settings, medium, 0).await.map(Calibration::of)
    }
}

impl Client {
    /// Tests the real radios of `medium`, or of the only one, on the band of `experiment`.
    pub fn calibrate(&self, experiment: &Experiment, medium: Option<&str>) -> Result<Calibration, Error> {
        self.calibration_report(experiment, medium, 0).map(Calibration::of)
    }
}
