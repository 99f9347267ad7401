//! Stands between a client and a server on loopback, and does harm once in the middle of an answer.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

pub(crate) enum Harm {
    Cut,
    /// Runs this, and then cuts.
    CutAfter(Box<dyn FnOnce() + Send>),
    /// Goes silent, on this connection and on every later one.
    Stall,
    /// Alters the rest of the connection.
    Corrupt,
    /// Runs this, carries on with what is left of the connection, and sends later ones to the URL
    /// that it returns.
    Meanwhile(Box<dyn FnOnce() -> String + Send>),
}

struct State {
    upstream: String,
    harm: Option<Harm>,
    stalled: bool,
    sent: Vec<u8>,
}

pub(crate) struct Proxy {
    pub(crate) url: String,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    /// The harm comes once a connection has carried `after` bytes from the server.
    pub(crate) fn new(upstream: &str, after: usize, harm: Harm) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let state = Arc::new(Mutex::new(State {
            upstream: upstream.into(),
            harm: Some(harm),
            stalled: false,
            sent: Vec::new(),
        }));
        let proxy = Self {
            url: format!(
                "{}://{}",
                upstream.split(':').next().unwrap(),
                socket.local_addr().unwrap()
            ),
            state: Arc::clone(&state),
        };
        std::thread::spawn(move || {
            for client in socket.incoming().map(Result::unwrap) {
                let address = state.lock().unwrap().upstream.rsplit('/').next().unwrap().to_owned();
                let Ok(server) = TcpStream::connect(address) else { continue };
                let up =
                    (client.try_clone().unwrap(), server.try_clone().unwrap(), Arc::clone(&state));
                let state = Arc::clone(&state);
                std::thread::spawn(move || {
                    relay(up.0, up.1, |bytes| {
                        up.2.lock().unwrap().sent.extend(&*bytes);
                        Some(bytes.len())
                    })
                });
                std::thread::spawn(move || relay(server, client, harming(state, after)));
            }
        });
        proxy
    }

    /// All that clients have sent.
    pub(crate) fn sent(&self) -> Vec<u8> {
        self.state.lock().unwrap().sent.clone()
    }
}

/// `filter` says how many bytes to pass on, or that the connection ends.
fn relay(
    mut from: TcpStream,
    mut to: TcpStream,
    mut filter: impl FnMut(&mut [u8]) -> Option<usize>,
) {
    let mut buffer = vec![0; 16 << 10];
    while let Ok(count @ 1..) = from.read(&mut buffer)
        && filter(&mut buffer[..count]).is_some_and(|count| to.write_all(&buffer[..count]).is_ok())
    {
    }
    _ = [from, to].map(|stream| stream.shutdown(Shutdown::Both));
}

fn harming(state: Arc<Mutex<State>>, after: usize) -> impl FnMut(&mut [u8]) -> Option<usize> {
    let mut carried = 0;
    let mut corrupts = false;
    move |bytes| {
        let mut state = state.lock().unwrap();
        carried += bytes.len();
        match state.harm.take_if(|_| carried > after) {
            Some(Harm::Cut) => return None,
            Some(Harm::CutAfter(act)) => {
                act();
                return None;
            }
            Some(Harm::Stall) => state.stalled = true,
            Some(Harm::Corrupt) => corrupts = true,
            Some(Harm::Meanwhile(act)) => state.upstream = act(),
            None => {}
        }
        bytes.iter_mut().filter(|_| corrupts).for_each(|byte| *byte = !*byte);
        Some(if state.stalled { 0 } else { bytes.len() })
    }
}
