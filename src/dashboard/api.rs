//! The routes. They serve the page alone; programs have gRPC.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{DefaultBodyLimit, Path, Query, State};
use axum::http::{HeaderMap, StatusCode};
use axum::middleware::from_fn_with_state;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};

use super::find_picture::Wanted;
use super::handler::{Answer, Call, Shared};
use super::picture::ALL;
use super::source::Draft;
use super::sweep::SweepQuery;
use super::{Dashboard, assets, files, guard};
use crate::coordinator::limits::{MAX_LABEL_BYTES, MAX_PAGE, MAX_REQUEST_BYTES};
use crate::coordinator::{Error, ExperimentStatus, Stopped};
use crate::graph_drawing::GraphDrawing;
use crate::input::InputError;
use crate::rpc::TokenRole;
use crate::slot::Slot;

pub(super) fn router(dashboard: Arc<Dashboard>) -> Router {
    let tokens = dashboard.coordinator.tokens().clone();
    Router::new()
        .route("/api/lab", get(lab))
        .route("/api/stop", post(stop))
        .route("/api/check", post(check))
        .route("/api/experiments", post(submit))
        .route("/api/experiments/{id}", get(experiment))
        .route("/api/experiments/{id}/sweep", get(sweep))
        .route("/api/experiments/{id}/cancel", post(cancel))
        .route("/api/experiments/{id}/delete", post(delete))
        .route("/api/experiments/{id}/source", get(source))
        .route("/api/experiments/{id}/files/{name}", get(files::download))
        .route("/api/experiments/{id}/trials/{number}/graph", get(graph))
        .route("/api/experiments/{id}/trials/{number}/picture", get(picture))
        .route_layer(from_fn_with_state(dashboard.clone(), guard::token))
        .route("/api/session", get(session))
        .with_state(dashboard)
        .merge(assets::router())
        .layer(DefaultBodyLimit::max(MAX_REQUEST_BYTES))
        .layer(from_fn_with_state(tokens, guard::own_site))
}

/// What the caller's token allows, so that the page knows whether to ask for one.
async fn session(State(dashboard): Shared, headers: HeaderMap) -> Json<Value> {
    let access = dashboard.coordinator.tokens().caller(&headers).ok().map(|caller| match caller.role {
        TokenRole::ReadOnly => "read-only",
        TokenRole::User => "user",
        TokenRole::Operator => "operator",
    });
    Json(json!({ "access": access, "version": access.map(|_| crate::VERSION) }))
}

#[derive(Deserialize)]
struct LabQuery {
    /// How many of the newest to list.
    #[serde(default)]
    experiments: usize,
    /// Words that each of them must have.
    search: Option<String>,
}

async fn lab(call: Call, query: Query<LabQuery>) -> Answer<Json<Value>> {
    let clocks = call.dashboard.watched.clocks.all();
    let reading = call.answer(move |Dashboard { coordinator, .. }, _| {
        let newest = match &query.search {
            Some(text) if text.len() > 4 * MAX_LABEL_BYTES => {
                return Err(InputError::new("the search is too long").into());
            }
            Some(text) => coordinator.queue.search(text, query.experiments)?,
            None => coordinator.queue.list(None, query.experiments, false)?,
        };
        let more = newest.next.is_some() && newest.items.len() < MAX_PAGE;
        let mut experiments = newest.items;
        // In a long queue, what runs now and next is older than the newest.
        if let Some(older) = newest.next.filter(|_| query.search.is_none()) {
            let mut unfinished = coordinator.queue.list(Some(older), MAX_PAGE, true)?.items;
            unfinished.sort_by_key(|status| status.position);
            experiments.extend(unfinished.into_iter().take(experiments.len()));
        }
        experiments.sort_by_key(|status| (status.state.is_finished(), status.position));
        let lost = coordinator.lab.registry.lock().lost_on_air(Instant::now());
        let lab = coordinator.lab_status();
        Ok(json!({ "lab": lab, "lost": lost, "clocks": clocks, "experiments": experiments, "more": more }))
    });
    reading.await
}

#[derive(Deserialize)]
struct TrialQuery {
    trial: Option<u64>,
}

async fn experiment(call: Call, id: Path<String>, query: Query<TrialQuery>) -> Answer<Json<Value>> {
    let id = id.parse()?;
    call.answer(move |dashboard, caller| dashboard.describe(caller, id, query.trial)).await
}

async fn sweep(call: Call, id: Path<String>, query: Query<SweepQuery>) -> Answer<Json<Value>> {
    let id = id.parse()?;
    call.answer(move |it, _| it.sweeps.describe(&it.coordinator, &*it.experiment(id)?, &query)).await
}

#[derive(Deserialize)]
struct GraphQuery {
    /// How many times as wide as high the drawing will be.
    aspect: Option<u8>,
}

async fn graph(
    call: Call,
    trial: Path<(String, u64)>,
    query: Query<GraphQuery>,
) -> Answer<Json<Option<GraphDrawing>>> {
    let (trial, aspect) = ((trial.0.0.parse()?, trial.0.1), f64::from(query.aspect.unwrap_or(1)));
    call.answer(move |dashboard, _| Ok(GraphDrawing::of(&dashboard.trial(trial)?.1, aspect))).await
}

#[derive(Deserialize)]
struct PictureQuery {
    from: Option<Slot>,
    to: Option<Slot>,
    latest: Option<u64>,
}

async fn picture(call: Call, trial: Path<(String, u64)>, query: Query<PictureQuery>) -> Answer<Response> {
    let Path((id, number)) = trial;
    let slots = query.from.unwrap_or(ALL.start)..query.to.unwrap_or(ALL.end);
    let wanted = query.latest.map_or(Wanted::Slots(slots), Wanted::Latest);
    let picture = call.dashboard.clone().picture(&call.caller, (id.parse()?, number), wanted).await?;
    Ok(picture.map_or(StatusCode::NO_CONTENT.into_response(), IntoResponse::into_response))
}

async fn source(call: Call, id: Path<String>) -> Answer<Json<Value>> {
    let id = id.parse()?;
    call.answer(move |dashboard, _| dashboard.source(id)).await
}

async fn check(call: Call, Json(draft): Json<Draft>) -> Answer<Json<Value>> {
    call.answer(move |dashboard, _| dashboard.check(&dashboard.submission(draft)?)).await
}

async fn submit(call: Call, Json(draft): Json<Draft>) -> Answer<Json<ExperimentStatus>> {
    let submitting = call.answer(move |dashboard, caller| {
        dashboard.coordinator.queue.submit(caller, &dashboard.submission(draft)?, &[], &Default::default())
    });
    submitting.await
}

/// The body of a request that has nothing to say. No form can send JSON, so even a browser that gives no `Origin`
/// cannot be made to send it by another site.
#[derive(Deserialize)]
struct Nothing {}

async fn cancel(call: Call, id: Path<String>, _: Json<Nothing>) -> Answer<Json<ExperimentStatus>> {
    let (id, caller) = (id.parse()?, call.caller.clone());
    Ok(Json(call.dashboard.coordinator.off_thread(move |it| it.queue.cancel(&caller, id)).await?))
}

async fn delete(call: Call, id: Path<String>, _: Json<Nothing>) -> Answer<Json<Value>> {
    let (id, caller) = (id.parse()?, call.caller.clone());
    let trials = call.dashboard.coordinator.off_thread(move |it| it.queue.delete(&caller, &[id])).await?;
    Ok(Json(json!({ "trials": trials.iter().sum::<u64>() })))
}

async fn stop(State(dashboard): Shared, _: Json<Nothing>) -> Answer<Json<Stopped>> {
    // In a task of its own, so that closing the page does not leave it half done.
    let stopping = tokio::spawn(async move { dashboard.coordinator.stop_all().await });
    Ok(Json(stopping.await.map_err(|error| Error::Internal(error.to_string()))?))
}
