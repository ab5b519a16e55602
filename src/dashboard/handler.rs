//! What the API's handlers take and return.

use std::sync::Arc;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};

use super::Dashboard;
use crate::coordinator::Error;
use crate::rpc::Caller;

pub(super) type Shared = State<Arc<Dashboard>>;

pub(super) type Answer<T> = Result<T, Refusal>;

pub(super) type Call = Extension<Admitted>;

/// A request that the guard has let in.
#[derive(Clone)]
pub(super) struct Admitted {
    pub dashboard: Arc<Dashboard>,
    pub caller: Caller,
}

impl Admitted {
    /// Works out the answer on a thread, after the caller's earlier calls.
    pub async fn answer<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Dashboard, &Caller) -> Result<T, Error> + Send + 'static,
    ) -> Answer<Json<T>> {
        let dashboard = self.dashboard.clone();
        let work = move |_: &_, caller: &_| work(&dashboard, caller);
        Ok(Json(self.dashboard.coordinator.in_turn(&self.caller, work).await?))
    }
}

/// An error, as a status and a line of text.
pub(super) struct Refusal(Error);

impl<E: Into<Error>> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let status = match self.0 {
            Error::BadInput(_) => StatusCode::BAD_REQUEST,
            Error::Denied(_) => StatusCode::FORBIDDEN,
            Error::NotFound(_) => StatusCode::NOT_FOUND,
            Error::Taken(_) | Error::WrongState(_) => StatusCode::CONFLICT,
            Error::Full(_) => StatusCode::TOO_MANY_REQUESTS,
            Error::Unavailable(_) => StatusCode::SERVICE_UNAVAILABLE,
            Error::Lost(_) | Error::Internal(_) => StatusCode::INTERNAL_SERVER_ERROR,
        };
        (status, self.0.to_string()).into_response()
    }
}
