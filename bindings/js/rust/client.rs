//! The servers, the options and the searches.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use pssr_client::{Bytes, Endpoint, Error, ErrorKind, Options, Search, Storage};
use wasm_bindgen::prelude::*;

use crate::failure::Failure;
use crate::job::Job;

/// The options of a client. One that is left undefined keeps its default, and times are in milliseconds.
#[wasm_bindgen(getter_with_clone)]
#[derive(Debug, Default)]
#[allow(missing_docs, reason = "the package documents each, as `ConnectOptions`")]
pub struct Settings {
    pub root: Option<String>,
    pub collude: Option<u32>,
    pub spare: Option<u32>,
    pub batch: Option<u32>,
    pub wait: Option<u32>,
    pub timeout: Option<u32>,
    pub retries: Option<u32>,
    pub short: bool,
    pub allow_http: bool,
    endpoints: Vec<Endpoint>,
}

#[wasm_bindgen]
impl Settings {
    /// The default options, with no server yet.
    #[wasm_bindgen(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the next server.
    ///
    /// # Errors
    ///
    /// Fails if the URL or the token is malformed.
    pub fn add_server(&mut self, url: &str, token: Option<String>) -> Result<(), Failure> {
        let endpoint = Endpoint::new(url)?;
        self.endpoints.push(match token {
            Some(token) => endpoint.with_token(token)?,
            None => endpoint,
        });
        Ok(())
    }

    fn options(&self) -> Result<Options, Error> {
        let time =
            |milliseconds: Option<u32>| milliseconds.map(|time| Duration::from_millis(time.into()));
        let options = Options::new()
            .with_collude(self.collude.unwrap_or(Options::DEFAULT_COLLUDE))
            .with_spare(self.spare.unwrap_or(Options::DEFAULT_SPARE))
            .with_batch(self.batch.unwrap_or(Options::DEFAULT_BATCH))
            .with_wait(time(self.wait).unwrap_or(Options::DEFAULT_WAIT))
            .with_timeout(time(self.timeout).unwrap_or(Options::DEFAULT_TIMEOUT))
            .with_retries(self.retries.unwrap_or(Options::DEFAULT_RETRIES))
            .with_short_queries(self.short)
            .with_plain_http(self.allow_http);
        let Some(root) = &self.root else { return Ok(options) };
        let root =
            root.parse().map_err(|cause| Error::Setting(format!("the root is unfit: {cause}")))?;
        Ok(options.with_root(root))
    }
}

/// Searches that are ready to be made.
#[wasm_bindgen]
#[derive(Debug, Default)]
pub struct Searches {
    list: Vec<Search>,
    window: Option<u32>,
    allows_undecided: bool,
}

#[wasm_bindgen]
impl Searches {
    /// No searches yet. Those that are added get this `window`, if there is one.
    #[wasm_bindgen(constructor)]
    pub fn new(window: Option<u32>, allows_undecided: bool) -> Self {
        Self { list: Vec::new(), window, allows_undecided }
    }

    /// Adds a search for exactly `key`.
    pub fn add_key(&mut self, key: &[u8]) {
        self.add(Search::key(key));
    }

    /// Adds a search for `digest` in hexadecimal, in whichever case the catalog has.
    pub fn add_digest(&mut self, digest: &[u8]) {
        self.add(Search::digest(digest));
    }

    /// Adds a search for the keys that start with `prefix`.
    pub fn add_prefix(&mut self, prefix: &[u8]) {
        self.add(Search::prefix(prefix));
    }

    /// Adds a search for the keys from `first` to `last`.
    pub fn add_range(&mut self, first: &[u8], last: &[u8]) {
        self.add(Search::range(first, last));
    }

    fn add(&mut self, mut search: Search) {
        if let Some(bytes) = self.window {
            search = search.with_window(bytes.into());
        }
        self.list.push(if self.allows_undecided { search.allowing_undecided() } else { search });
    }
}

/// A client of some servers.
#[wasm_bindgen]
#[derive(Debug)]
pub struct Client(pssr_client::Client);

#[wasm_bindgen]
impl Client {
    /// A client with these `settings`. It contacts no server yet.
    ///
    /// # Errors
    ///
    /// Fails if the servers do not suit the options.
    #[wasm_bindgen(constructor)]
    pub fn new(settings: &Settings) -> Result<Self, Failure> {
        // In JavaScript, the number of servers is an argument like the options that it does not suit.
        let as_argument = |error: Error| match error.kind() {
            ErrorKind::Input => Error::Setting(error.to_string()),
            _ => error,
        };
        let client = pssr_client::Client::new(settings.endpoints.clone(), settings.options()?);
        let client = client.map_err(as_argument)?;
        Ok(Self(client.with_storage(Arc::new(LastRoot::default()))))
    }

    /// The job that agrees on the newest catalog, and makes `searches` in it. There may be none.
    pub fn search(&self, searches: &Searches) -> Job {
        Job::new(self.0.search(&searches.list))
    }
}

/// A cache that keeps the last root in memory, and so writes nothing that outlives the page.
#[derive(Debug, Default)]
struct LastRoot(Mutex<Option<(String, Bytes)>>);

impl Storage for LastRoot {
    fn read_cache(&self, name: &str) -> Option<Bytes> {
        let kept = self.0.lock().ok()?.clone();
        kept.filter(|(kept_name, _)| kept_name == name).map(|(_, bytes)| bytes)
    }

    fn write_cache(&self, name: &str, bytes: &[u8]) {
        if let Ok(mut kept) = self.0.lock() {
            *kept = Some((name.into(), Bytes::copy_from_slice(bytes)));
        }
    }
}
