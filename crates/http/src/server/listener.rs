//! Listens on an address, accepts connections up to the cap, and stops gracefully.

use std::fmt;
use std::io::ErrorKind;
use std::net::{SocketAddr, ToSocketAddrs};
use std::thread::JoinHandle;
use std::time::Duration;

use axum::body::Body;
use axum::http::StatusCode;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use super::capacity::Reservation;
use super::connection::Connection;
use super::replica::Replica;
use super::tls::TlsIdentity;
use super::upload;
use crate::protocol::{Result, local};

/// How many connections may wait in the kernel to be accepted. The system may lower it. A client that finds
/// this queue full tries again only after a second.
const BACKLOG: i32 = 4096;

/// A bound address, on which a replica can be served.
#[derive(Debug)]
pub struct Listener {
    socket: std::net::TcpListener,
    address: SocketAddr,
    tls: Option<TlsIdentity>,
    grace: Duration,
}

impl Listener {
    /// Binds `address`. With port 0, the system picks a free port.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Local`](crate::Error::Local) if the address is invalid, in use or not permitted.
    pub fn bind(address: impl ToSocketAddrs + fmt::Display) -> Result<Self> {
        let bind = || {
            let socket = std::net::TcpListener::bind(&address)?;
            // The standard library has already asked for a backlog of 128. Listening again raises it.
            socket2::SockRef::from(&socket).listen(BACKLOG)?;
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

    /// Serves TLS with a chain of `certificates` and its private `key`, both in PEM. A warning is logged if a
    /// certificate is not valid now, or expires within a week.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Setting`](crate::Error::Setting) if either cannot be read, or if they do not belong
    /// together.
    pub fn with_tls(self, certificates: &[u8], key: &[u8]) -> Result<Self> {
        Ok(Self { tls: Some(TlsIdentity::new(certificates, key)?), ..self })
    }

    /// Sets how long requests in flight may continue after a stop. The default is 30 seconds.
    #[must_use]
    pub fn with_grace(self, grace: Duration) -> Self {
        Self { grace, ..self }
    }

    /// Returns a handle for renewing the certificate while the server runs, or `None` without TLS.
    pub fn tls_identity(&self) -> Option<TlsIdentity> {
        self.tls.clone()
    }

    /// The bound address as a URL.
    pub fn url(&self) -> String {
        format!("{}://{}", if self.tls.is_some() { "https" } else { "http" }, self.address)
    }

    /// Serves `replica` until `stop` completes, and then lets the requests in flight finish within the
    /// [grace period](Self::with_grace).
    ///
    /// # Errors
    ///
    /// Returns [`Error::Local`](crate::Error::Local) if the socket cannot be registered with the runtime.
    pub async fn serve(self, replica: Replica, stop: impl Future<Output = ()>) -> Result<()> {
        let socket = TcpListener::from_std(self.socket).map_err(local("cannot listen"))?;
        let router = replica.router().fallback({
            let replica = replica.clone();
            async move |body: Body| {
                drop(upload::drain_on_drop(body, &replica));
                StatusCode::NOT_FOUND
            }
        });
        let stopping = watch::Sender::new(false);
        let mut connections = JoinSet::new();

        let accept_forever = async {
            loop {
                let stream = accept(&socket, &replica).await;
                let slot = reserve_slot(&replica).await;
                let connection = Connection {
                    replica: replica.clone(),
                    router: router.clone(),
                    opened: Instant::now(),
                    stopping: stopping.subscribe(),
                    _slot: slot,
                };
                // The set keeps the tasks of closed connections until they are joined.
                while connections.try_join_next().is_some() {}
                let tls = self.tls.as_ref().map(TlsIdentity::acceptor);
                connections.spawn(connection.run(stream, tls));
            }
        };
        let warn_forever = async {
            match &self.tls {
                Some(tls) => tls.warn_daily().await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            () = accept_forever => {}
            () = warn_forever => {}
            () = stop => {}
        }

        drop(socket);
        stopping.send_replace(true);
        let all_closed = async { while connections.join_next().await.is_some() {} };
        if timeout(self.grace, all_closed).await.is_err() {
            tracing::warn!("requests were still in flight when the grace period ended");
        }
        Ok(())
    }

    /// Serves `replica` on threads of its own, for a program that has no async runtime.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Local`](crate::Error::Local) if the threads cannot be started.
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

/// Accepts the next connection. No error ends the server: the usual one is that the process has run out of file
/// descriptors, and closing idle connections cures that.
async fn accept(socket: &TcpListener, replica: &Replica) -> TcpStream {
    loop {
        match socket.accept().await {
            Ok((stream, _)) => return stream,
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::ConnectionAborted | ErrorKind::ConnectionReset
                ) => {}
            Err(error) => {
                tracing::error!(%error, "cannot accept a connection");
                let _shortage = replica.0.capacity.connections.declare_shortage();
                sleep(Duration::from_secs(1)).await;
            }
        }
    }
}

/// Waits until fewer than the maximum number of connections are being served.
async fn reserve_slot(replica: &Replica) -> Reservation {
    let budget = &replica.0.capacity.connections;
    let limit = replica.0.settings.max_connections();
    if let Some(slot) = budget.try_reserve(1, limit) {
        return slot;
    }
    replica.0.metrics.delayed_connections.inc();
    budget.reserve(1, limit).await
}

/// A server that runs on threads of its own. Dropping this stops the server, and waits until it has stopped.
#[derive(Debug)]
pub struct Running {
    url: String,
    thread: Option<(oneshot::Sender<()>, JoinHandle<Result<()>>)>,
}

impl Running {
    /// The URL at which it listens.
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
