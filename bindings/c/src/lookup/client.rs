//! The servers to ask, and the settings of lookups.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pssr_client::{Endpoint, Options, Storage};

use crate::pointers::{self, Bytes, create, given, lock, variant};
use crate::status::{Failure, Result, Status, guard};

/// The servers to look keys up on, and the settings to do it with. It holds no connection. A lookup copies all of
/// it, so a change affects only later ones.
#[derive(Debug, Default)]
pub struct Client(Mutex<Settings>);

#[derive(Debug, Clone, Default)]
struct Settings {
    endpoints: Vec<Endpoint>,
    options: Options,
    cached_root: Option<pssr_client::Bytes>,
}

/// A setting of a client. Later releases may add more.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum Setting {
    /// How many servers may collude without learning the keys. The default is 1.
    PssrSettingCollude = 0,
    /// How many servers may be down, slow or malicious without making a lookup fail. The default is 0.
    PssrSettingSpare = 1,
    /// Hides the number of searches, by making further ones until it is a multiple of this. The default is 1,
    /// and the most is 65,535.
    PssrSettingBatch = 2,
    /// 1 makes queries a few hundred bytes, however large the catalog is. That takes exactly two servers, and
    /// privacy then rests on AES-128. The default is 0.
    PssrSettingShortQueries = 3,
    /// Gives an attempt up when its server has been silent for this many milliseconds, or has fallen that far
    /// behind a pace of 1 KiB a second. The default is 60,000, and at most a day counts.
    PssrSettingTimeoutMs = 4,
    /// Once enough servers have answered, waits for the spare ones for this many milliseconds, or for the time
    /// already spent if that is longer. The default is 2,000, and at most a day counts.
    PssrSettingWaitMs = 5,
    /// How often a failed request is repeated. The default is 5.
    PssrSettingRetries = 6,
    /// 1 allows plain HTTP beyond loopback, where whoever reads all the queries learns the keys. The default is 0.
    PssrSettingAllowHttp = 7,
}

/// The padding of a batch is allocated at once, so a mistaken number would otherwise exhaust the memory.
const LARGEST_BATCH: u32 = 65535;

/// Makes a client with the default settings and no servers.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_client_new(out: Option<&mut MaybeUninit<*mut Client>>) -> Status {
    create(out, || Ok(Client::default()))
}

/// Adds the server at `url`, such as "https://one.example:8443". Servers are counted from 0, in the order in which
/// they were added. Unless `token` is null, it is sent as a bearer token to this server alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_client_add_server(
    client: Option<&Client>,
    url: *const c_char,
    token: *const c_char,
) -> Status {
    change(client, |settings| {
        // SAFETY: the caller vouches for the text.
        let mut endpoint = Endpoint::new(unsafe { pointers::text(url, "url") }?)?;
        if !token.is_null() {
            // SAFETY: the caller vouches for the text.
            endpoint = endpoint.with_token(unsafe { pointers::text(token, "token") }?)?;
        }
        settings.endpoints.push(endpoint);
        Ok(())
    })
}

/// Gives `setting`, which is a `pssr_setting`, this `value`.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_client_set(client: Option<&Client>, setting: u32, value: u32) -> Status {
    use Setting::*;
    let all = [
        PssrSettingCollude,
        PssrSettingSpare,
        PssrSettingBatch,
        PssrSettingShortQueries,
        PssrSettingTimeoutMs,
        PssrSettingWaitMs,
        PssrSettingRetries,
        PssrSettingAllowHttp,
    ];
    let at_most = |most: u32| {
        let too_large = || Failure::argument(format!("the setting is at most {most}, not {value}"));
        (value <= most).then_some(value).ok_or_else(too_large)
    };
    let time = Duration::from_millis(value.into());
    change(client, |settings| {
        let options = settings.options.clone();
        settings.options = match variant(&all, setting, "pssr_setting")? {
            PssrSettingCollude => options.with_collude(value),
            PssrSettingSpare => options.with_spare(value),
            PssrSettingBatch => options.with_batch(at_most(LARGEST_BATCH)?),
            PssrSettingShortQueries => options.with_short_queries(at_most(1)? == 1),
            PssrSettingTimeoutMs => options.with_timeout(time),
            PssrSettingWaitMs => options.with_wait(time),
            PssrSettingRetries => options.with_retries(value),
            PssrSettingAllowHttp => options.with_plain_http(at_most(1)? == 1),
        };
        Ok(())
    })
}

/// Requires the catalog whose root has this `hash`: the 64 hexadecimal digits that `pssr catalog` printed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_client_pin_root(
    client: Option<&Client>,
    hash: *const c_char,
) -> Status {
    change(client, |settings| {
        // SAFETY: the caller vouches for the text.
        let hash = unsafe { pointers::text(hash, "hash") }?.parse().map_err(Failure::argument)?;
        settings.options = settings.options.clone().with_root(hash);
        Ok(())
    })
}

/// Copies a `root` that `pssr_lookup_downloaded_root` gave, so that lookups need not download it again. It is used
/// only if it has the hash that the servers name, so an old or damaged one does no harm. Servers see that they
/// are not asked for it, and so that the client has been there before.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn pssr_client_set_cached_root(
    client: Option<&Client>,
    root: Bytes,
) -> Status {
    change(client, |settings| {
        // SAFETY: the caller vouches for the bytes during this call.
        settings.cached_root = Some(unsafe { root.get("root") }?.to_vec().into());
        Ok(())
    })
}

/// Frees a client. Its lookups still work.
#[unsafe(no_mangle)]
pub extern "C" fn pssr_client_free(client: Option<Box<Client>>) {
    drop(client);
}

fn change(client: Option<&Client>, edit: impl FnOnce(&mut Settings) -> Result<()>) -> Status {
    guard(|| edit(&mut *lock(&given(client, "client")?.0)?))
}

impl Client {
    /// Checks the settings together, and returns a client for one lookup, with that lookup's cache.
    pub(super) fn for_one_lookup(&self) -> Result<(pssr_client::Client, Arc<RootCache>)> {
        let Settings { endpoints, options, cached_root } = lock(&self.0)?.clone();
        let cache = Arc::new(RootCache { offered: cached_root, downloaded: Mutex::default() });
        Ok((pssr_client::Client::new(endpoints, options)?.with_storage(cache.clone()), cache))
    }
}

/// A cache of one file, which is all that a lookup keeps. It can ignore names, since the client checks what it reads
/// against the hash that it wants.
#[derive(Debug)]
pub(super) struct RootCache {
    offered: Option<pssr_client::Bytes>,
    pub(super) downloaded: Mutex<Vec<u8>>,
}

impl Storage for RootCache {
    fn read_cache(&self, _name: &str) -> Option<pssr_client::Bytes> {
        self.offered.clone()
    }

    fn write_cache(&self, _name: &str, bytes: &[u8]) {
        if let Ok(mut downloaded) = self.downloaded.lock() {
            *downloaded = bytes.to_vec();
        }
    }
}
