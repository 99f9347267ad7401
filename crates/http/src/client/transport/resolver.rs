//! Finds the addresses of servers' names.
//!
//! The system's resolver blocks, and cannot be interrupted. So each name is resolved on a thread of its own,
//! which nobody waits for, and a slow name holds up neither the other servers nor the end of the exchange. That thread
//! cannot end a wait for sockets, so whoever needs its result looks for it from time to time.

use std::collections::HashMap;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::{Arc, OnceLock};

pub(super) type HostAndPort = (String, u16);

/// The addresses of a name, or why it has none, once its thread has found out.
type Resolution = Arc<OnceLock<Result<Vec<SocketAddr>, String>>>;

#[derive(Default)]
pub(super) struct Resolver {
    names: HashMap<HostAndPort, Resolution>,
}

impl Resolver {
    /// Returns the addresses of `server`, or `None` while they are being looked up.
    pub(super) fn addresses(
        &mut self,
        server: &HostAndPort,
    ) -> Result<Option<Vec<SocketAddr>>, String> {
        if let Ok(address) = server.0.parse() {
            return Ok(Some(vec![SocketAddr::new(address, server.1)]));
        }
        if !self.names.contains_key(server) {
            let resolution = start_resolving(server.clone()).map_err(|error| error.to_string())?;
            self.names.insert(server.clone(), resolution);
        }
        self.names[server].get().cloned().transpose()
    }

    /// Makes the next call of [`addresses`](Self::addresses) look `server` up again.
    pub(super) fn forget(&mut self, server: &HostAndPort) {
        self.names.remove(server);
    }
}

fn start_resolving(server: HostAndPort) -> io::Result<Resolution> {
    let resolution = Resolution::default();
    let result = Arc::clone(&resolution);
    std::thread::Builder::new().name("pssr-resolver".into()).spawn(move || {
        let addresses = server.to_socket_addrs().map_err(|error| error.to_string());
        result.get_or_init(|| addresses.map(Iterator::collect));
    })?;
    Ok(resolution)
}
