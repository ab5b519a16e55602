//! The conductor's calls to the simulated air.

use serde_json::{Value as Json, json};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tonic::{Code, Status, Streaming};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use super::events::Event;
use super::member::{RENEW_EVERY, with_timeout};
use crate::air::LARGEST_MESSAGE;
use crate::catalogue::Catalogue;
use crate::coordinator::TrialError;
use crate::experiment::{Experiment, Settings, Trial};
use crate::input::InputError;
use crate::observer::MonitorPlan;
use crate::rpc::v1::air_client::AirClient;
use crate::rpc::v1::{AirEvent, IdentifyRequest, OpenAirRequest, air_event};
use crate::rpc::{Connection, Credentials, connect, describe};

fn failed(url: &str, cause: &str) -> TrialError {
    TrialError::Interrupted(format!("the simulated air at {url} failed: {cause}"))
}

/// Settings that any program can run on daemons, for a run that takes only some of an experiment's.
pub(crate) fn plain_settings() -> Result<Settings, InputError> {
    let plain = json!({"backend": "daemons", "network": {"nodes": 2, "channels": 1}, "jammer": {"strategy": "blanket"}});
    Ok(Experiment::to_run(&plain, &Catalogue::new())?.points()[0].settings.clone())
}

/// The air needs neither the protocol nor the jammer, only how long frames are, whether a jammer will attach, and
/// whom that reaches.
fn settings_for_air(settings: &Settings) -> Result<String, InputError> {
    let (mut for_air, plain) = (settings.clone(), plain_settings()?);
    let defaults = plain.keys_json();
    (for_air.protocol, for_air.jammer) = (plain.protocol, plain.jammer);
    let (jammer, own) = (&mut for_air.jammer, &settings.jammer);
    (jammer.budget, jammer.power_db) = (own.spendable(), own.power_db);
    (jammer.reach, jammer.position, jammer.range) = (own.reach.clone(), own.position, own.range);
    (for_air.network.message, for_air.network.message_bytes) = ("-".repeat(settings.payload_bytes()), None);
    let mut json = for_air.to_json();
    // An air of an earlier release does not know these keys, so they are sent only if they matter.
    for (table, key) in [
        ("/air", "engine"),
        ("/network", "delivery"),
        ("/network", "lost"),
        ("", "interference"),
        ("", "faults"),
    ] {
        let default = defaults.pointer(table).map(|table| &table[key]);
        if let Some(Json::Object(table)) =
            json.pointer_mut(table).filter(|table| Some(&table[key]) == default)
        {
            table.remove(key);
        }
    }
    Ok(json.to_string())
}

/// Opens the trial on the air at `url`. It stays open for as long as `tasks` live.
pub(super) async fn open(
    url: &str,
    credentials: &Credentials,
    trial: &Trial,
    trial_id: &str,
    plan: MonitorPlan,
    events: &mpsc::Sender<Event>,
    tasks: &mut JoinSet<()>,
) -> Result<(), TrialError> {
    let connection = connect(url, credentials).map_err(|error| failed(url, &error.to_string()))?;
    let request = OpenAirRequest {
        trial_id: trial_id.into(),
        settings_json: settings_for_air(&trial.settings)?,
        seed: trial.seed,
        monitor_start: plan.slots.start,
        monitor_end: plan.slots.end,
        monitor_step: plan.step,
    };
    let mut client = AirClient::new(connection.clone()).max_decoding_message_size(LARGEST_MESSAGE);
    // Large data files take a while to read, so it may take as long as the air is alive.
    let opened = tokio::select! {
        opened = client.open(request) => opened,
        status = until_silent(connection.clone()) => Err(status),
    };
    let stream = opened.map_err(|status| match status.code() {
        Code::InvalidArgument => {
            TrialError::Refused(format!("the simulated air at {url} refuses: {}", describe(&status)))
        }
        _ => failed(url, &describe(&status)),
    })?;

    let (url, events) = (url.to_owned(), events.clone());
    tasks.spawn(async move {
        let status = tokio::select! {
            status = follow(stream.into_inner(), &events) => status,
            status = until_silent(connection) => status,
        };
        let _ = events.send(Event::Failed(failed(&url, &describe(&status)))).await;
    });
    Ok(())
}

/// Which air answers at `url`. One of an earlier release does not say.
pub(crate) async fn identify(url: &str, credentials: &Credentials) -> Result<Option<String>, TrialError> {
    // A new connection, since one that a cut network left half open would hide that the air is back.
    let connection = connect(url, credentials)?;
    match with_timeout(AirClient::new(connection).identify(IdentifyRequest {})).await {
        Ok(reply) => Ok(Some(reply.into_inner().instance)),
        Err(status) if status.code() == Code::Unimplemented => Ok(None),
        Err(status) => Err(TrialError::Interrupted(describe(&status))),
    }
}

async fn follow(mut stream: Streaming<AirEvent>, events: &mpsc::Sender<Event>) -> Status {
    loop {
        let event = match stream.message().await.map(|message| message.map(|message| message.event)) {
            Ok(Some(Some(air_event::Event::Monitored(slot)))) => Event::Monitored(slot.slot, slot.samples),
            Ok(Some(Some(air_event::Event::Ended(_)))) => Event::AirEnded,
            Ok(Some(_)) => continue,
            Ok(None) => return Status::unavailable("it closed the trial"),
            Err(status) => return status,
        };
        let _ = events.send(event).await;
    }
}

async fn until_silent(connection: Connection) -> Status {
    let mut health = HealthClient::new(connection);
    loop {
        tokio::time::sleep(RENEW_EVERY).await;
        if let Err(status) = with_timeout(health.check(HealthCheckRequest::default())).await {
            return status;
        }
    }
}
