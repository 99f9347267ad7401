//! Connections: accepting them, TLS, idle time and a graceful stop.

use std::fmt;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::http::StatusCode;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use hyper_util::service::TowerToHyperService;
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;

use super::replica::Replica;
use super::upload;
use crate::protocol::{Result, cryptography, local};
use crate::{Error, pem};

/// A bound address, on which a replica can be served.
#[derive(Debug)]
pub struct Listener {
    socket: std::net::TcpListener,
    address: SocketAddr,
    tls: Option<Arc<ServerConfig>>,
    grace: Duration,
}

impl Listener {
    /// Binds `address`. With port 0, the system picks one.
    pub fn bind(address: impl ToSocketAddrs + fmt::Display) -> Result<Self> {
        let bind = || {
            let socket = std::net::TcpListener::bind(&address)?;
            socket.set_nonblocking(true)?;
            Ok(Self {
                address: socket.local_addr()?,
                socket,
                tls: None,
                grace: Duration::from_secs(30),
            })
        };
        bind().map_err(local(format!("cannot listen on {address}")))
    }

    /// Speaks TLS, with a chain of certificates and its private key, both in PEM.
    pub fn with_tls(self, certificates: &[u8], key: &[u8]) -> Result<Self> {
        let chain = pem::certificates(certificates)
            .map_err(|error| Error::Setting(format!("the certificate cannot be read: {error}")))?;
        if chain.is_empty() {
            return Err(Error::Setting("the certificate is not in PEM".into()));
        }
        let key = pem::private_key(key)
            .map_err(|error| Error::Setting(format!("the key cannot be read: {error}")))?
            .ok_or_else(|| {
                Error::Setting("the key is not an unencrypted private key in PEM".into())
            })?;
        let config = ServerConfig::builder_with_provider(cryptography())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| {
                Error::Setting(format!(
                    "the certificate and the key cannot be used together: {error}"
                ))
            })?;
        Ok(Self { tls: Some(Arc::new(config)), ..self })
    }

    /// How long requests in flight may go on after a stop. The default is 30 seconds.
    #[must_use]
    pub fn with_grace(self, grace: Duration) -> Self {
        Self { grace, ..self }
    }

    /// The bound address as a URL.
    pub fn url(&self) -> String {
        format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address)
    }

    /// Serves `replica` until `stop` completes, and then lets the requests in flight finish.
    pub async fn serve(self, replica: Replica, stop: impl Future<Output = ()>) -> Result<()> {
        let mut socket = TcpListener::from_std(self.socket).map_err(local("cannot listen"))?;
        let graceful = GracefulShutdown::new();
        let mut connections = JoinSet::new();
        let mut stop = std::pin::pin!(stop);
        let idle_time = replica.0.settings.idle_time;
        let router = replica.router().fallback(async move |body: Body| {
            drop(upload::read_to_the_end(body, idle_time));
            StatusCode::NOT_FOUND
        });
        loop {
            tokio::select! {
                // This form waits and tries again when the process is out of descriptors.
                (stream, _) = axum::serve::Listener::accept(&mut socket) => {
                    let connection = Connection { router: router.clone(), idle_time, watcher: graceful.watcher() };
                    connections.spawn(connection.open(stream, self.tls.clone()));
                }
                Some(_) = connections.join_next() => {}
                () = &mut stop => break,
            }
        }
        drop(socket);
        if timeout(self.grace, graceful.shutdown()).await.is_err() {
            tracing::warn!("requests were still in flight when the grace period ended");
        }
        Ok(())
    }

    /// Serves `replica` on threads of its own, for a program that has no async runtime.
    pub fn spawn(self, replica: Replica) -> Result<Running> {
        let runtime =
            tokio::runtime::Runtime::new().map_err(local("cannot start the server's threads"))?;
        let url = self.url();
        let (stop, stopped) = oneshot::channel();
        let serve = move || runtime.block_on(self.serve(replica, async { _ = stopped.await }));
        let thread = std::thread::Builder::new()
            .spawn(serve)
            .map_err(local("cannot start the server's threads"))?;
        Ok(Running { url, thread: Some((stop, thread)) })
    }
}

/// A server on threads of its own. Dropping it stops the server, and waits for it.
#[derive(Debug)]
pub struct Running {
    url: String,
    thread: Option<(oneshot::Sender<()>, JoinHandle<Result<()>>)>,
}

impl Running {
    /// Where it listens.
    pub fn url(&self) -> &str {
        &self.url
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.thread.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

struct Connection {
    router: Router,
    idle_time: Duration,
    watcher: Watcher,
}

impl Connection {
    async fn open(self, stream: TcpStream, tls: Option<Arc<ServerConfig>>) {
        _ = stream.set_nodelay(true);
        // Reads get no such limit: a client is silent for as long as its answer takes.
        let mut stream = TimeoutStream::new(stream);
        stream.set_write_timeout(Some(self.idle_time));
        let stream = Box::pin(stream);
        let Some(tls) = tls else { return self.serve(stream).await };
        match timeout(self.idle_time, TlsAcceptor::from(tls).accept(stream)).await {
            Ok(Ok(stream)) => self.serve(stream).await,
            Ok(Err(error)) => tracing::debug!(%error, "the TLS handshake failed"),
            Err(_) => tracing::debug!("the TLS handshake took too long"),
        }
    }

    async fn serve(self, stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static) {
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(self.idle_time)
            .max_header_size(16 << 10)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(self.router));
        if let Err(error) = self.watcher.watch(connection).await {
            tracing::debug!(%error, "a connection ended early");
        }
    }
}
