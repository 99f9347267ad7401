//! Measures `pssr serve` on loopback.
//!
//! | part | what it measures |
//! | --- | --- |
//! | `nginx` | the speed of one large answer, compared with nginx sending the same bytes from a file |
//! | `load` | the throughput and latency with one client and with 200, under the default settings |
//! | `heap` | the peak heap under hostile clients, compared with the bound that the server states |
//!
//! Run it as `cargo bench -p pssr-benches --bench network [-- nginx|load|heap]`, with `nginx` on the path.

#[path = "network/overload.rs"]
mod overload;

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use itertools::Itertools;
use pssr_benches::{
    Ratio, Server, balanced, cpu, draw, heading, heap, is_selected, median, pack_noise, quantile,
};
use pssr_engine::{Answer, Kernel};
use pssr_plan::{Field, Plan};

const CLIENTS: usize = 200;
const LOAD_TIME: Duration = Duration::from_secs(8);

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    println!("{}", cpu());
    if is_selected("nginx") {
        compare_with_nginx(folder.path())?;
    }
    if is_selected("heap") {
        overload::run(folder.path())?;
    }
    if !is_selected("load") {
        return Ok(());
    }
    heading(
        "store and plan | clients | queries a second | refusals a second | median | 99th percentile | peak heap",
    );
    load(
        folder.path(),
        "262,144 x 4 KiB, layered",
        &Plan::layered("contiguous:262144,4".parse()?, 2)?,
        4 << 10,
    )?;
    load(folder.path(), "5 x 4 MiB, the paper's example", &balanced("paper")?, 4 << 20)
}

fn serve(folder: &Path, plan: &Plan) -> Result<Server> {
    fs::write(folder.join("plan"), plan.to_bytes())?;
    Server::start(folder, "store --plan plan")
}

fn start_nginx(folder: &Path) -> Result<Server> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path .;"))
        .join(" ");
    let http = format!(
        "sendfile on; tcp_nopush on; access_log off; {temporary} server {{ listen {address}; root .; }}"
    );
    fs::write(
        folder.join("nginx.conf"),
        format!("daemon off; master_process off; pid pid; events {{}} http {{ {http} }}"),
    )?;
    let server = Server {
        process: Command::new("nginx")
            .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
            .arg(folder)
            .spawn()
            .context("nginx")?,
        address: address.to_string(),
    };
    (0..100)
        .find(|_| {
            TcpStream::connect(address)
                .inspect_err(|_| std::thread::sleep(Duration::from_millis(50)))
                .is_ok()
        })
        .context("nginx did not start")?;
    Ok(server)
}

/// Sends one request and returns the speed of its response in GB/s. Both servers get this same minimal client.
/// It reads every byte, and checks their count and their XOR against `expected`.
fn fetch(server: &Server, line: &str, body: &[u8], expected: (usize, u8)) -> Result<f64> {
    let start = Instant::now();
    let mut stream = TcpStream::connect(&server.address)?;
    let kernel = Kernel::best();
    stream.write_all(
        &[
            format!(
                "{line} HTTP/1.1\r\nhost: here\r\nconnection: close\r\ncontent-length: {}\r\n\r\n",
                body.len()
            )
            .as_bytes(),
            body,
        ]
        .concat(),
    )?;
    let mut reader = BufReader::with_capacity(256 << 10, stream);
    let mut got = (0, 0);
    reader
        .by_ref()
        .lines()
        .find(|line| line.as_ref().map_or(true, String::is_empty))
        .transpose()?;
    while let bytes @ [_, ..] = reader.fill_buf()? {
        let count = bytes.len();
        got = (got.0 + count, got.1 ^ kernel.parity(bytes));
        reader.consume(count);
    }
    ensure!(got == expected, "{line} gave wrong bytes");
    Ok(got.0 as f64 / start.elapsed().as_secs_f64() / 1e9)
}

fn compare_with_nginx(folder: &Path) -> Result<()> {
    let store = pack_noise(&folder.join("store"), Field::GF256, 5, 256 << 20)?;
    heading("plan | answer | pssr serve | nginx | relative speed");
    for family in ["paper", "full:5,2"] {
        let plan = balanced(family)?;
        let query = draw(&plan, &store)?.queries()[0].clone();
        let answer = Answer::new(&store, &query)?.to_vec()?;
        fs::write(folder.join("static"), &answer)?;
        fs::File::open(folder.join("static"))?.sync_all()?;
        let our_server = serve(folder, &plan)?;
        let their_server = start_nginx(folder)?;
        let expected = (answer.len(), Kernel::best().parity(&answer));
        let mut ours = Vec::new();
        let mut theirs = Vec::new();
        for _ in 0..21 {
            ours.push(fetch(&our_server, "POST /v1/answer", &query.to_bytes(), expected)?);
            theirs.push(fetch(&their_server, "GET /static", &[], expected)?);
        }
        let ratio = Ratio::of(&ours, &theirs);
        let [ours, theirs] = [ours, theirs].map(median);
        println!(
            "| {family} | {} MiB | {ours:.1} GB/s | {theirs:.1} GB/s | {ratio} |",
            answer.len() >> 20
        );
    }
    Ok(())
}

/// Runs one client and then all of them against a store of messages of `length` bytes, and prints a row for each.
fn load(folder: &Path, name: &str, plan: &Plan, length: u64) -> Result<()> {
    let store = pack_noise(&folder.join("store"), Field::GF256, plan.family().messages(), length)?;
    let case = |_| {
        let query = draw(plan, &store)?.queries()[0].clone();
        anyhow::Ok((query.to_bytes(), Answer::new(&store, &query)?.to_vec()?))
    };
    let cases: Vec<_> = (0..CLIENTS).map(case).try_collect()?;
    for count in [1, CLIENTS] {
        let server = serve(folder, plan)?;
        let start = Instant::now();
        let mut peak = 0.0;
        let url = &format!("http://{}/v1/answer", server.address);
        let outcomes: Vec<_> = std::thread::scope(|scope| {
            let clients = cases[..count]
                .iter()
                .map(|(query, answer)| scope.spawn(move || client(url, query, answer, start)))
                .collect_vec();
            while !clients.iter().all(|client| client.is_finished()) {
                peak = heap(&server.process).max(peak);
                std::thread::sleep(Duration::from_millis(5));
            }
            clients
                .into_iter()
                .map(|client| client.join().expect("a client panicked"))
                .flatten_ok()
                .try_collect()
        })?;
        let seconds = start.elapsed().as_secs_f64();
        let latencies = outcomes.iter().flatten().copied();
        let answered = latencies.clone().count();
        let [middle, tail] =
            [0.5, 0.99].map(|fraction| 1e3 * quantile(latencies.clone(), fraction));
        let rates = [answered, outcomes.len() - answered]
            .map(|count| format!("{:.0}", count as f64 / seconds))
            .join(" | ");
        println!("| {name} | {count} | {rates} | {middle:.0} ms | {tail:.0} ms | {peak:.0} MiB |");
    }
    Ok(())
}

/// Sends `query` over and over until the time is up. Returns the latency of each correct answer, and `None` for
/// each status 503. Any other response is an error.
fn client(url: &str, query: &[u8], answer: &[u8], started: Instant) -> Result<Vec<Option<f64>>> {
    let agent = ureq::Agent::config_builder()
        .proxy(None)
        .http_status_as_error(false)
        .timeout_global(Some(Duration::from_secs(60)))
        .build()
        .new_agent();
    let mut outcomes = Vec::new();
    let mut buffer = vec![0; 64 << 10];
    while started.elapsed() < LOAD_TIME {
        let start = Instant::now();
        let response = agent.post(url).send(query)?;
        match response.status().as_u16() {
            200 => {
                let mut reader = response.into_body().into_reader();
                for expected in answer.chunks(buffer.len()) {
                    reader.read_exact(&mut buffer[..expected.len()])?;
                    ensure!(buffer.starts_with(expected), "an answer is wrong");
                }
                ensure!(reader.read(&mut buffer)? == 0, "an answer is too long");
                outcomes.push(Some(start.elapsed().as_secs_f64()));
            }
            503 => {
                outcomes.push(None);
                std::thread::sleep(Duration::from_millis(250));
            }
            status => bail!("status {status}"),
        }
    }
    Ok(outcomes)
}
