//! Operators who switch stores out of step, under clients that keep asking.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use itertools::Itertools;

use crate::nginx;
use crate::support::*;

const VERSIONS: usize = 4;

#[derive(Clone, Copy)]
enum Content {
    Files,
    Catalog,
}

impl Content {
    /// Writes `version-0` and so on, in which every file or row holds the version's number.
    fn scratch(self) -> Scratch {
        let scratch = Scratch::new();
        let build = match self {
            Self::Files => "for name in a b c; do echo $v > files/$name; done; pssr pack files",
            Self::Catalog => {
                "seq -f \"key%g,$v\" $((200000 + 999 * v)) | pssr catalog - --format csv --no-header"
            }
        };
        scratch.ok(&format!(
            "mkdir files; for v in $(seq 0 {VERSIONS}); do {build} -o version-$v; done"
        ));
        scratch
    }

    /// Prints the version of two files or rows.
    fn call(self, servers: &str) -> String {
        match self {
            Self::Files => format!(
                "pssr get {servers} -o out-$$ a b > /dev/null; cat out-$$/a out-$$/b; rm -r out-$$"
            ),
            Self::Catalog => format!("pssr lookup {servers} key1 key199999 | cut -d , -f 2"),
        }
    }

    /// A process with a copy of version 0 in the file `name`.
    fn serve(self, scratch: &Scratch, name: &str, options: &str) -> Server {
        let plan = if matches!(self, Self::Files) { "--plan plan" } else { "" };
        scratch.ok(&format!("cp version-0 {name}"));
        scratch.serve(&format!("{name} {plan} {options}"))
    }
}

fn info(server: &Server) -> serde_json::Value {
    let response = server.request("GET /v1/info", "", &[]).1;
    serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap()
}

fn switch(scratch: &Scratch, server: &Server, name: &str, version: usize) {
    let before = info(server)["store"].clone();
    scratch.ok(&format!("cp version-{version} {name}.new; mv {name}.new {name}"));
    server.signal("HUP");
    eventually(|| info(server)["store"] != before);
}

/// Takes each process through the versions, with several retrievals after each step. The first runs two
/// versions ahead of the last.
fn roll_out_under_load(scratch: &Scratch, processes: &[Server], call: &str) {
    let version = || {
        let printed = scratch.ok(call);
        let [first, second] = printed.lines().collect_vec()[..] else { panic!("{printed}") };
        assert_eq!(first, second, "a result mixes versions");
        first.parse::<usize>().unwrap()
    };
    let is_over = AtomicBool::new(false);
    let retrievals = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while !is_over.load(Ordering::Relaxed) {
                    version();
                    retrievals.fetch_add(1, Ordering::Relaxed);
                }
            });
        }
        let steps = itertools::iproduct!(1..=VERSIONS, 0..processes.len());
        let _stop = Stop(&is_over);
        for (version, at) in steps.sorted_by_key(|&(version, at)| version + 2 * at.min(1)) {
            switch(scratch, &processes[at], &format!("store-{at}"), version);
            let enough = retrievals.load(Ordering::Relaxed) + 4;
            eventually(|| retrievals.load(Ordering::Relaxed) >= enough);
        }
    });
    assert_eq!(version(), VERSIONS);
}

/// Stops the clients, even after a panic.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn no_retrieval_fails_or_mixes_versions_while_operators_switch() {
    for content in [Content::Files, Content::Catalog] {
        let scratch = content.scratch();
        for (servers, flags) in [(2, ""), (3, "--spare 1")] {
            scratch.ok(&format!("pssr plan contiguous:3,2 --servers {servers} {flags} -o plan"));
            let serve = |at| content.serve(&scratch, &format!("store-{at}"), "");
            let processes = (0..servers).map(serve).collect_vec();
            let urls = processes.iter().map(|server| format!("--server {}", server.url)).join(" ");
            roll_out_under_load(
                &scratch,
                &processes,
                &content.call(&format!("{urls} {flags} --wait 600")),
            );
        }
    }
}

#[test]
#[ignore = "needs nginx"]
fn the_processes_behind_nginx_switch_one_by_one() {
    for content in [Content::Files, Content::Catalog] {
        let scratch = content.scratch();
        scratch.certify();
        scratch.ok("pssr plan contiguous:3,2 -o plan");
        let options = ["", "--replica-id one-operator", "--replica-id one-operator"];
        let processes =
            [0, 1, 2].map(|at| content.serve(&scratch, &format!("store-{at}"), options[at]));
        let nginx = nginx::start(&scratch, [&processes[1], &processes[2]], "http");
        let urls = format!("--server {} --server {} --no-cache", nginx.url, processes[0].url);
        roll_out_under_load(&scratch, &processes, &content.call(&urls));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_replaced_store_frees_its_mapping_and_its_disk_when_its_time_is_up() {
    let scratch = Content::Catalog.scratch();
    let holds_deleted = |server: &Server| {
        let process = format!("/proc/{}", server.child.id());
        scratch
            .ok(&format!("cat {process}/maps; ls -l {process}/fd || true"))
            .contains("store (deleted)")
    };
    let keeper = Content::Catalog.serve(&scratch, "store", "");
    switch(&scratch, &keeper, "store", 1);
    assert!(holds_deleted(&keeper) && info(&keeper)["versions"].as_array().unwrap().len() == 2);

    let server = Content::Catalog.serve(&scratch, "store", "--keep 0.2");
    switch(&scratch, &server, "store", 1);
    eventually(|| !holds_deleted(&server));
    assert_eq!(info(&server)["versions"].as_array().unwrap().len(), 1);
}

#[test]
fn a_new_store_with_one_wrong_bit_is_refused_and_logged() {
    let scratch = Content::Catalog.scratch();
    let server = Content::Catalog.serve(&scratch, "store", "");
    let before = info(&server);
    let mut damaged = scratch.read("version-1");
    let middle = damaged.len() / 2;
    damaged[middle] ^= 1;
    scratch.write("damaged", damaged);
    scratch.ok("mv damaged store");
    server.signal("HUP");
    scratch.await_log("does not match its hash");
    assert_eq!(info(&server), before);
}
