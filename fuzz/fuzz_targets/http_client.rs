//! The client against a server that says anything, on loopback.
//!
//! That server relays a true one, and edits its responses: status line, headers and body alike. The client must
//! end with the right bytes or an error, and with the right bytes if that server is spare.

#![no_main]

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use arbitrary::Arbitrary;
use pssr_engine::plan::{Plan, Threshold};
use pssr_engine::{Source, Store};
use pssr_http::catalog::Search;
use pssr_http::{Endpoint, Error, HttpClient, Listener, Options, Replica, Running, Settings};

#[derive(Debug, Arbitrary)]
struct Input {
    looks_up: bool,
    has_spare: bool,
    edits: Vec<Edit>,
}

#[derive(Debug, Clone, Arbitrary)]
struct Edit {
    /// Which of the server's first four responses.
    response: u8,
    place: u16,
    removed: u8,
    inserted: Vec<u8>,
    ends_there: bool,
}

/// The edits of this execution, and how many responses it has had.
static SCRIPT: Mutex<(Vec<Edit>, u8)> = Mutex::new((Vec::new(), 0));

struct Servers {
    store: Store,
    /// The malicious one comes first, so that it is asked for the manifest and the plan.
    endpoints: Vec<Endpoint>,
    _running: Vec<Running>,
}

impl Servers {
    fn start(is_catalog: bool, spare: u32) -> Self {
        let file: &[u8] = match is_catalog {
            true => include_bytes!("../../data/formats/catalog-v1/deep.store"),
            false => include_bytes!("../../data/formats/v1/files.store"),
        };
        let store = Store::from_bytes(file).unwrap();
        let family = "contiguous:5,2".parse().unwrap();
        let plan = match spare {
            0 => Plan::layered(family, 2),
            _ => Plan::for_threshold(family, Threshold::new(2 + spare, 1, spare).unwrap()),
        };
        let start = |_| {
            let replica = match is_catalog {
                true => Replica::for_catalog(store.clone(), Settings::new()),
                false => Replica::new(store.clone(), plan.as_ref().unwrap(), Settings::new()),
            };
            Listener::bind("127.0.0.1:0").unwrap().spawn(replica.unwrap()).unwrap()
        };
        let running: Vec<_> = (0..2 + spare).map(start).collect();
        let mut urls: Vec<_> = running.iter().map(|server| server.url().to_owned()).collect();
        urls[0] = start_relay(urls[0].replace("http://", ""));
        Self {
            store,
            endpoints: urls.iter().map(|url| Endpoint::new(url).unwrap()).collect(),
            _running: running,
        }
    }
}

fn start_relay(true_address: String) -> String {
    let socket = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", socket.local_addr().unwrap());
    std::thread::spawn(move || {
        for client in socket.incoming().flatten() {
            _ = relay(client, &true_address);
        }
    });
    url
}

fn relay(client: TcpStream, true_address: &str) -> io::Result<()> {
    let mut reader = BufReader::new(&client);
    let mut request = Vec::new();
    let mut body_bytes = 0;
    for line in reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()) {
        body_bytes +=
            line.strip_prefix("content-length: ").map_or(0, |length| length.parse().unwrap());
        write!(request, "{line}\r\n")?;
    }
    request.extend(b"connection: close\r\n\r\n");
    reader.take(body_bytes).read_to_end(&mut request)?;

    let mut server = TcpStream::connect(true_address)?;
    server.set_read_timeout(Some(Duration::from_secs(1)))?;
    server.write_all(&request)?;
    let mut response = Vec::new();
    server.read_to_end(&mut response)?;

    let (edits, responses) = &mut *SCRIPT.lock().unwrap();
    for edit in edits.iter().filter(|edit| edit.response % 4 == *responses) {
        let start = usize::from(edit.place) % (response.len() + 1);
        let end = if edit.ends_there { usize::MAX } else { start + usize::from(edit.removed) };
        response.splice(start..end.min(response.len()), edit.inserted.iter().copied());
    }
    *responses = responses.saturating_add(1);
    (&client).write_all(&response)
}

fn get(options: Options, servers: &Servers) -> Result<bool, Error> {
    let download =
        HttpClient::with_options(servers.endpoints.clone(), options)?.fetch(["@2", "@3"])?;
    Ok(download.decoder()?.to_vecs()?
        == [1, 2].map(|message| servers.store.slice(message).unwrap()))
}

fn look_up(options: Options, endpoints: &[Endpoint]) -> Result<Vec<Vec<u8>>, Error> {
    let results =
        HttpClient::with_options(endpoints.to_vec(), options)?.search(&[Search::prefix("")])?;
    let entries = results.found()[0].entries();
    Ok(entries.iter().map(|entry| [entry.key(), &entry.values().concat()].concat()).collect())
}

libfuzzer_sys::fuzz_target!(|input: Input| {
    static SERVERS: LazyLock<[[Servers; 2]; 2]> = LazyLock::new(|| {
        [false, true].map(|is_catalog| [0, 1].map(|spare| Servers::start(is_catalog, spare)))
    });
    static ENTRIES: LazyLock<Vec<Vec<u8>>> =
        LazyLock::new(|| look_up(Options::new(), &SERVERS[1][1].endpoints[1..]).unwrap());

    let servers = &SERVERS[usize::from(input.looks_up)][usize::from(input.has_spare)];
    let must_succeed = input.has_spare || input.edits.is_empty();
    *SCRIPT.lock().unwrap() = (input.edits, 0);
    let options = Options::new().with_retries(0).with_spare(input.has_spare.into());
    let is_right = match input.looks_up {
        true => look_up(options, &servers.endpoints).map(|entries| entries == *ENTRIES),
        false => get(options, servers),
    };
    match is_right {
        Ok(is_right) => assert!(is_right),
        Err(error) => assert!(!must_succeed, "{error}"),
    }
});
