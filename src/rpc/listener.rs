//! Serves gRPC as its ecosystem expects it.

use std::io;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use axum::routing::any;
use tokio::net::TcpListener;
use tokio_rustls::TlsAcceptor;
use tokio_stream::StreamExt;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use tonic::codegen::Service;
use tonic::service::Routes;
use tonic::transport::Server;
use tonic_health::ServingStatus;

use super::connection::root_cause;

use super::{ListenConfig, TokenRole, Tokens, socket, tuning, v1};

/// How long calls may go on once a listener is told to stop.
const GRACE: Duration = Duration::from_millis(250);

/// A bound port, not yet served.
pub struct Listener {
    socket: TcpListener,
    tls: Option<TlsAcceptor>,
    /// With the port that was taken.
    pub(crate) config: ListenConfig,
    services: &'static [&'static str],
}

impl Listener {
    /// Binds the address of `config`.
    pub async fn bind(config: &ListenConfig) -> io::Result<Self> {
        let invalid = |error| io::Error::new(io::ErrorKind::InvalidInput, error);
        config.check().map_err(invalid)?;
        let tls =
            config.tls.as_ref().map(|tls| tls.acceptor(&["h2", "http/1.1"])).transpose().map_err(invalid)?;
        let socket = TcpListener::bind(config.address).await.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot listen on {}: {error}", config.address))
        })?;
        let config = ListenConfig { address: socket.local_addr()?, ..config.clone() };
        Ok(Self { socket, tls, config, services: &[] })
    }

    /// Names the services that health checks and reflection speak of, such as `hopyard.v1.Air`.
    pub fn offering(self, services: &'static [&'static str]) -> Self {
        Self { services, ..self }
    }

    /// What to give [`connect`](super::connect).
    pub fn url(&self) -> String {
        let scheme = if self.config.tls.is_some() { "https" } else { "http" };
        self.config.advertise.clone().unwrap_or_else(|| format!("{scheme}://{}", self.config.address))
    }

    /// Serves `routes`, with health checks and reflection and behind the tokens, until `shutdown`.
    pub async fn serve(self, routes: Routes, shutdown: CancellationToken) {
        let (reporter, health) = tonic_health::server::health_reporter();
        for service in self.services {
            reporter.set_service_status(service, ServingStatus::Serving).await;
        }
        let routes = with_reflection(routes.add_service(health).into_axum_router(), self.services);
        let guarded = routes.layer(from_fn_with_state(Arc::new(self.config.tokens.clone()), guard));
        self.serve_router(guarded, false, shutdown).await;
    }

    /// Serves plain HTTP until `shutdown`, over TLS if there is a certificate. Tokens are for `router` to check.
    pub async fn serve_http(self, router: axum::Router, shutdown: CancellationToken) {
        self.serve_router(router, true, shutdown).await;
    }

    async fn serve_router(self, router: axum::Router, http1: bool, shutdown: CancellationToken) {
        let cut = CancellationToken::new();
        let _cut_on_return = cut.clone().drop_guard();
        let incoming = socket::accept(self.socket, self.tls, cut);
        let serving = Server::builder()
            .accept_http1(http1)
            .initial_stream_window_size(tuning::STREAM_WINDOW)
            .initial_connection_window_size(tuning::CONNECTION_WINDOW)
            .max_frame_size(tuning::FRAME_BYTES)
            .http2_keepalive_interval(Some(tuning::PING_EVERY))
            .http2_keepalive_timeout(Some(tuning::PING_TIMEOUT))
            .add_routes(router.into())
            .serve_with_incoming_shutdown(incoming.map(io::Result::Ok), shutdown.cancelled());
        let grace_is_over = async {
            shutdown.cancelled().await;
            tokio::time::sleep(GRACE).await;
        };
        tokio::select! {
            served = serving => if let Err(error) = served {
                tracing::error!("{} is no longer served: {}", self.config.address, root_cause(&error));
            },
            () = grace_is_over => {}
        }
    }
}

/// Adds both versions of reflection, since many clients know only the older.
///
/// They are built on the first call, since decoding the descriptors takes a fifth of the time that a daemon needs to start.
fn with_reflection(router: axum::Router, services: &'static [&'static str]) -> axum::Router {
    let built = Arc::new(LazyLock::new(move || reflection(services).into_axum_router()));
    let answer = any(move |request: Request| axum::Router::clone(&built).call(request));
    let path = |version| format!("/grpc.reflection.{version}.ServerReflection/{{*method}}");
    router.route(&path("v1"), answer.clone()).route(&path("v1alpha"), answer)
}

fn reflection(services: &[&str]) -> Routes {
    let builder = || {
        let builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(v1::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
        let health = (!services.is_empty()).then_some(&tonic_health::pb::health_server::SERVICE_NAME);
        services.iter().chain(health).fold(builder, |builder, service| builder.with_service_name(*service))
    };
    let built = "the descriptors are compiled in";
    Routes::new(builder().build_v1().expect(built)).add_service(builder().build_v1alpha().expect(built))
}

/// Lets a call through with its `Caller` among the request's extensions.
async fn guard(State(tokens): State<Arc<Tokens>>, mut request: Request, next: Next) -> Response {
    let caller = tokens.caller(request.headers()).map_err(Status::from).and_then(|caller| {
        caller.require(TokenRole::needed_for(request.uri().path())).map_err(Status::permission_denied)?;
        Ok(caller)
    });
    match caller {
        Ok(caller) => {
            request.extensions_mut().insert(caller);
            next.run(request).await
        }
        Err(status) => status.into_http(),
    }
}
