//! 200 clients against servers that are killed, restarted and switched to new stores and certificates.
//!
//! There are three groups of three servers: one with records, one with a catalog, and one with a catalog over TLS. The
//! first server of each group is never killed, so that any leak accumulates in it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use itertools::{Itertools, izip};
use pssr_benches::{Server, draw, heading, heap};
use pssr_engine::Store;
use pssr_http::{Endpoint, HttpClient, Options};
use pssr_plan::{Family, Generator, Plan, Threshold};

use crate::certificates::{self, Authorities};
use crate::clients::Job;
use crate::data::{Content, RECORDS};
use crate::misbehaving_clients;

const CLIENTS: usize = 200;
const MISBEHAVING_CLIENTS: usize = 12;
const KEEP: Duration = Duration::from_secs(20);
const MAX_HEAP_MIB: f64 = 256.0;

/// Three servers that hold the same content, with counts of how their clients fared.
struct Group {
    name: &'static str,
    content: Content,
    /// Those who sign its certificates, if it has TLS.
    authorities: Option<Authorities>,
    folder: PathBuf,
    arguments: String,
    addresses: Vec<String>,
    servers: Mutex<Vec<Server>>,
    /// A valid query for the newest store, from which the misbehaving clients start.
    query: Mutex<Vec<u8>>,
    tallies: Vec<Tally>,
    kills: AtomicU64,
    switches: AtomicU64,
}

/// How often one kind of job gave the right result, and how often it was refused.
struct Tally {
    job: Job,
    right: AtomicU64,
    refused: AtomicU64,
}

/// What a server holds.
struct Resources {
    descriptors: usize,
    mapped_files: usize,
    mappings: usize,
}

pub(crate) fn run(duration: Duration) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let groups = [
        Group::start("records", Content::Records, None, scratch.path())?,
        Group::start("catalog", Content::Catalog, None, scratch.path())?,
        Group::start("TLS", Content::Catalog, Some(Authorities::new()?), scratch.path())?,
    ];
    let warm_up = duration / 10;
    soak(&groups, warm_up, 1)?;
    let before = resources_when_idle(&groups)?;
    let peak = soak(&groups, duration, 1000)?;
    let after = resources_when_idle(&groups)?;

    let minutes = (warm_up + duration).as_secs_f64() / 60.0;
    let kills: u64 = groups.iter().map(|group| group.kills.load(Relaxed)).sum();
    let switches: u64 = groups.iter().map(|group| group.switches.load(Relaxed)).sum();
    println!(
        "{minutes:.0} minutes, {kills} kills, {switches} switches, and a peak heap of {peak:.0} MiB"
    );
    heading("servers | job | right | refused");
    for group in &groups {
        for Tally { job, right, refused } in &group.tallies {
            let (right, refused) = (right.load(Relaxed), refused.load(Relaxed));
            println!("| {} | {job:?} | {right} | {refused} |", group.name);
            ensure!(right > refused, "most clients were refused");
        }
        group.check_latest_certificate()?;
    }
    heading("servers | when | descriptors | mapped files | all mappings");
    for (group, before, after) in izip!(&groups, &before, &after) {
        for (when, held) in [("before", before), ("after", after)] {
            let Resources { descriptors, mapped_files, mappings } = held;
            println!("| {} | {when} | {descriptors} | {mapped_files} | {mappings} |", group.name);
        }
        ensure!(
            after.descriptors <= before.descriptors && after.mapped_files <= before.mapped_files,
            "a server holds more files than before"
        );
    }
    ensure!(peak < MAX_HEAP_MIB, "a server's heap was too large");
    Ok(())
}

/// Returns the largest heap of any server.
fn soak(groups: &[Group; 3], duration: Duration, first_version: u32) -> Result<f64> {
    let end = Instant::now() + duration;
    let is_running = || Instant::now() < end;
    scope(|scope| {
        let client = |number: usize| {
            scope.spawn(move || groups[number % 3].run_client(number / 3, is_running))
        };
        let clients = (0..CLIENTS).map(client).collect_vec();
        for number in 0..MISBEHAVING_CLIENTS {
            scope.spawn(move || groups[number % 3].run_misbehaving_client(is_running));
        }
        let operators = groups
            .each_ref()
            .map(|group| scope.spawn(move || group.run_operator(first_version, is_running)));

        let mut peak = 0.0;
        while is_running() {
            for group in groups {
                peak = group
                    .servers
                    .lock()
                    .unwrap()
                    .iter()
                    .map(|server| heap(&server.process))
                    .fold(peak, f64::max);
            }
            sleep(Duration::from_millis(20));
        }
        for thread in clients.into_iter().chain(operators) {
            thread.join().unwrap()?;
        }
        Ok(peak)
    })
}

/// Waits until the replaced stores have expired. Then returns what the first server of each group holds.
fn resources_when_idle(groups: &[Group; 3]) -> Result<Vec<Resources>> {
    sleep(KEEP + Duration::from_secs(15));
    let held = |group: &Group| {
        let process =
            PathBuf::from(format!("/proc/{}", group.servers.lock().unwrap()[0].process.id()));
        let maps = fs::read_to_string(process.join("maps"))?;
        Ok(Resources {
            descriptors: fs::read_dir(process.join("fd"))?.count(),
            mapped_files: maps.lines().filter(|line| line.contains('/')).count(),
            mappings: maps.lines().count(),
        })
    };
    groups.iter().map(held).collect()
}

impl Group {
    fn start(
        name: &'static str,
        content: Content,
        authorities: Option<Authorities>,
        scratch: &Path,
    ) -> Result<Self> {
        let folder = &scratch.join(name);
        fs::create_dir(folder)?;
        content.write(0, &folder.join("store"))?;
        let mut arguments = format!("store --keep {} --idle-time 5", KEEP.as_secs());
        if content == Content::Records {
            let runs = Family::generated(Generator::Contiguous, RECORDS, 2)?;
            fs::write(
                folder.join("plan"),
                Plan::for_threshold(runs, Threshold::new(3, 1, 1)?)?.to_bytes(),
            )?;
            arguments += " --plan plan";
        }
        if let Some(authorities) = &authorities {
            authorities.renew(folder)?;
            arguments = format!("{arguments} {}", certificates::SERVE_OPTIONS);
        }
        let servers: Vec<_> = (0..3).map(|_| Server::start(folder, &arguments)).try_collect()?;
        Ok(Self {
            name,
            content,
            authorities,
            folder: folder.into(),
            arguments,
            addresses: servers.iter().map(|server| server.address.clone()).collect(),
            servers: Mutex::new(servers),
            query: Mutex::new(any_query(folder)?),
            tallies: Job::all_for(content)
                .iter()
                .map(|&job| Tally { job, right: 0.into(), refused: 0.into() })
                .collect(),
            kills: 0.into(),
            switches: 0.into(),
        })
    }

    /// A client of the first `count` servers, which trusts the authorities in `trusted` if the servers have TLS.
    fn client(&self, count: usize, options: Options, trusted: Option<&str>) -> Result<HttpClient> {
        let scheme = if self.authorities.is_some() { "https" } else { "http" };
        let endpoint = |address| Endpoint::new(&format!("{scheme}://{address}"));
        let endpoints: Vec<_> = self.addresses[..count].iter().map(endpoint).try_collect()?;
        let client = HttpClient::with_options(endpoints, options)?;
        Ok(match trusted {
            Some(pem) => client.with_root_certificates(pem.as_bytes())?,
            None => client,
        })
    }

    /// Runs the group's client with this `number`. The clients take the kinds of job in turn, and every other one has a
    /// spare server, if its job allows that.
    fn run_client(&self, number: usize, is_running: impl Fn() -> bool) -> Result<()> {
        let Tally { job, right, refused } = &self.tallies[number / 2 % self.tallies.len()];
        let trusted = self.authorities.as_ref().map(|both| both.latest_and_other().concat());
        let client = if job.has_short_queries() {
            self.client(2, Options::new().with_short_queries(true), trusted.as_deref())?
        } else {
            self.client(3, Options::new().with_spare(number as u32 % 2), trusted.as_deref())?
        };
        while is_running() {
            let count = if job.run(&client)? { right } else { refused };
            count.fetch_add(1, Relaxed);
            sleep(Duration::from_millis(rand::random_range(0..4000)));
        }
        Ok(())
    }

    /// Checks that every server shows the certificate of the last renewal.
    fn check_latest_certificate(&self) -> Result<()> {
        let Some(authorities) = &self.authorities else { return Ok(()) };
        let [latest, other] = authorities.latest_and_other();
        self.client(3, Options::new(), Some(&latest))?.open_catalog()?;
        let outcome = self.client(3, Options::new(), Some(&other))?.open_catalog();
        ensure!(outcome.is_err(), "a client accepted a certificate that it has no reason to trust");
        Ok(())
    }

    fn run_misbehaving_client(&self, is_running: impl Fn() -> bool) {
        while is_running() {
            let query = self.query.lock().unwrap().clone();
            _ = misbehaving_clients::send_bad_request(
                &self.addresses[rand::random_range(0..3)],
                &query,
            );
            sleep(Duration::from_millis(100));
        }
    }

    /// Every few seconds, either kills and restarts a server or rolls out a new version and certificate. Returns
    /// how many kills and how many roll-outs it made.
    fn run_operator(&self, mut version: u32, is_running: impl Fn() -> bool) -> Result<()> {
        let pause = || sleep(Duration::from_millis(rand::random_range(0..2000)));
        while is_running() {
            sleep(Duration::from_secs(5));
            if rand::random() {
                let victim = rand::random_range(1..3);
                self.servers.lock().unwrap()[victim].process.kill()?;
                pause();
                self.restart(victim)?;
                self.kills.fetch_add(1, Relaxed);
                continue;
            }
            self.content.write(version, &self.folder.join("store"))?;
            *self.query.lock().unwrap() = any_query(&self.folder)?;
            if let Some(authorities) = &self.authorities {
                authorities.renew(&self.folder)?;
            }
            for server in 0..3 {
                let id = self.servers.lock().unwrap()[server].process.id();
                ensure!(Command::new("kill").args(["-HUP", &id.to_string()]).status()?.success());
                pause();
            }
            version += 1;
            self.switches.fetch_add(1, Relaxed);
        }
        for server in self.servers.lock().unwrap().iter_mut() {
            ensure!(server.process.try_wait()?.is_none(), "a server died by itself");
        }
        Ok(())
    }

    /// Starts a killed server again at its old address. This retries, because an outgoing connection of a client
    /// may have taken that port for a moment.
    fn restart(&self, server: usize) -> Result<()> {
        self.servers.lock().unwrap()[server].process.wait()?;
        let start = || Server::start_at(&self.folder, &self.arguments, &self.addresses[server]);
        let mut started = start();
        for _ in 0..90 {
            if started.is_ok() {
                break;
            }
            sleep(Duration::from_secs(1));
            started = start();
        }
        self.servers.lock().unwrap()[server] = started?;
        Ok(())
    }
}

fn any_query(folder: &Path) -> Result<Vec<u8>> {
    let store = Store::open(folder.join("store"))?;
    let runs = Family::generated(Generator::Contiguous, store.manifest().messages(), 2)?;
    Ok(draw(&Plan::layered(runs, 2)?, &store)?.queries()[0].to_bytes())
}
