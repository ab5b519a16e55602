//! The gRPC edge for what a real radio measured in its latest run.

use tonic::{Request, Response, Status};

use crate::radio::sdr::Station;
use crate::rpc::pb;

/// A simulated radio has no station, and nothing to tell.
pub(super) struct Diagnostics(pub Option<Station>);

#[tonic::async_trait]
impl pb::diagnostics_server::Diagnostics for Diagnostics {
    async fn get_front_end(
        &self,
        request: Request<pb::GetFrontEndRequest>,
    ) -> Result<Response<pb::GetFrontEndResponse>, Status> {
        let front_end = self.0.as_ref().and_then(|station| station.front_end(&request.get_ref().trial_id));
        let front_end =
            front_end.ok_or_else(|| Status::not_found("its latest run was not that calibration"))?;
        let json = serde_json::to_string(&front_end).map_err(|error| Status::internal(error.to_string()))?;
        Ok(Response::new(pb::GetFrontEndResponse { front_end_json: json }))
    }

    async fn get_listen_samples(
        &self,
        request: Request<pb::GetListenSamplesRequest>,
    ) -> Result<Response<pb::ListenSamples>, Status> {
        let pb::GetListenSamplesRequest { trial_id, slot } = request.into_inner();
        let kept = self.0.as_ref().and_then(|station| station.listens(&trial_id));
        let found = kept.and_then(|kept| {
            Some(pb::ListenSamples { sample_rate: kept.sample_rate, samples: kept.find(slot)?.into() })
        });
        found
            .map(Response::new)
            .ok_or_else(|| Status::not_found("it no longer has the samples of that listen"))
    }
}
