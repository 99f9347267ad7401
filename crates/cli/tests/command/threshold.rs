//! Servers that are killed, stalled, on another store or false, as real processes.

use std::sync::{Arc, Mutex};

use itertools::{Itertools, iproduct};
use serde_json::Value;

use crate::proxy::{Harm, Proxy};
use crate::support::*;

/// Past a manifest and a plan, and within the shortest answer.
const MID_ANSWER: usize = 20_000;

/// Servers for one threshold plan, and the command that fetches from them.
struct Fleet {
    scratch: Scratch,
    servers: Vec<Server>,
    flags: String,
}

impl Fleet {
    fn new(servers: usize, collude: usize, spare: usize) -> Self {
        let flags = format!("--collude {collude} --spare {spare}");
        let scratch = Scratch::packed(200_000, &format!("--servers {servers} {flags}"));
        let servers =
            (0..servers).map(|_| scratch.serve("store --plan plan --threads 1")).collect();
        Self { scratch, servers, flags }
    }

    /// With other URLs in the places of the `victims`.
    fn call(&self, victims: &[usize], mut stand_in: impl FnMut(&Server) -> String) -> String {
        let url = |(at, server): (usize, &Server)| {
            if victims.contains(&at) { stand_in(server) } else { server.url.clone() }
        };
        let urls = self.servers.iter().enumerate().map(url).map(|url| format!("--server {url}"));
        format!(
            "pssr get {} {} -o fetched b.txt c.txt --json",
            urls.collect_vec().join(" "),
            self.flags
        )
    }

    /// Checks that the right files arrive, and returns the servers that are named, from 0.
    #[track_caller]
    fn named(&self, call: &str, fault: &str) -> Vec<usize> {
        let output = self.scratch.run(call);
        let warnings = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{call}\n{warnings}");
        self.scratch.take_fetched("fetched");
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        let server = |listed: &Value| {
            assert!(
                listed["fault"] == fault && warnings.contains(listed["url"].as_str().unwrap()),
                "{call}\n{warnings}"
            );
            listed["server"].as_u64().unwrap() as usize - 1
        };
        report["faults"].as_array().unwrap().iter().map(server).collect()
    }
}

/// A short wait is safe only where the victims give nothing, since all the others are then needed.
fn survives_every_fault(servers: usize, collude: usize, spare: usize) {
    let fleet = Fleet::new(servers, collude, spare);
    let victims = |turn: usize| (turn..).map(|at| at % servers).take(spare).sorted().collect_vec();
    let through = |turn, after, harm: fn() -> Harm, wait: &str| {
        let call = fleet.call(&victims(turn), |server| Proxy::new(&server.url, after, harm()).url);
        format!("{call} --wait {wait}")
    };

    assert_eq!(fleet.named(&through(0, 0, || Harm::Stall, "0.1"), "down"), victims(0));
    assert_eq!(fleet.named(&through(1, MID_ANSWER, || Harm::Stall, "8"), "down"), victims(1));
    assert_eq!(fleet.named(&through(2, 0, || Harm::Corrupt, "0.1"), "down"), victims(2));
    let liars = fleet.named(&through(0, MID_ANSWER, || Harm::Corrupt, "600"), "false");
    // With more spare servers than subpackets, false ones can agree on answers that decode as well.
    assert!(liars == victims(0) || spare > servers - collude - spare, "{liars:?}");

    fleet.scratch.ok("cp -r files other; echo more >> other/b.txt; pssr pack other -o other.store");
    let mut strangers = Vec::new();
    let call = fleet.call(&victims(0), |_| {
        strangers.push(fleet.scratch.serve("other.store --plan plan"));
        strangers[strangers.len() - 1].url.clone()
    });
    // Half of the servers or more could outvote the true ones.
    let pin = if 2 * spare >= servers { "--manifest store" } else { "" };
    assert_eq!(fleet.named(&format!("{call} --wait 600 {pin}"), "other-version"), victims(0));

    let mut doomed = Vec::new();
    let call = fleet.call(&victims(3), |_| {
        let server = fleet.scratch.serve("store --plan plan");
        let url = server.url.clone();
        let server = Arc::new(Mutex::new(Some(server)));
        doomed.push(Arc::clone(&server));
        let kill = move || drop(server.lock().unwrap().take());
        Proxy::new(&url, MID_ANSWER, Harm::CutAfter(Box::new(kill))).url
    });
    assert_eq!(fleet.named(&format!("{call} --wait 600 --retries 1"), "down"), victims(3));
    assert!(doomed.iter().all(|server| server.lock().unwrap().is_none()));
}

#[test]
fn any_spare_servers_may_fail_in_any_way() {
    for servers in 3..=7 {
        let fitting =
            iproduct!(1..servers, 0..servers).filter(|(collude, spare)| collude + spare < servers);
        std::thread::scope(|scope| {
            for (collude, spare) in fitting.filter(|&numbers| numbers != (1, 0)) {
                scope.spawn(move || survives_every_fault(servers, collude, spare));
            }
        });
    }
}

#[test]
fn one_fault_too_many_is_named_and_writes_nothing() {
    let fleet = Fleet::new(4, 1, 1);
    let scratch = &fleet.scratch;
    let call = fleet.call(&[0, 2], |server| Proxy::new(&server.url, MID_ANSWER, Harm::Corrupt).url);
    scratch.fails(
        &format!("{call} --wait 600"),
        1,
        "more servers are false or missing than the 1 spare",
    );
    let call = fleet.call(&[1, 3], |server| Proxy::new(&server.url, 0, Harm::Stall).url);
    scratch.fails(
        &format!("{call} --timeout 3 --retries 0"),
        1,
        "servers failed, and only 1 may\n  http",
    );
    assert!(scratch.list("fetched").is_empty());

    let call = fleet.call(&[], |_| unreachable!());
    scratch.fails(
        &call.replace("--collude 1", "--collude 2"),
        1,
        "which is weaker than the 2 and 1",
    );
    scratch.fails(&call.replace("--collude 1", "--collude 3"), 2, "use 5 servers or more");
}

#[test]
fn a_stopped_or_dead_process_holds_up_neither_a_lookup_nor_a_listing() {
    let scratch = Scratch::new();
    scratch.ok("seq -f 'key%g,value' 60000 > rows.csv; pssr catalog rows.csv --no-header -o store");
    let mut servers = (0..4).map(|_| scratch.serve("store")).collect_vec();
    let urls = servers.iter().map(|server| format!("--server {}", server.url)).join(" ");
    let check = |options: &str| {
        let found = scratch.json(&format!("pssr lookup {urls} {options} --json key7 key59999"));
        let listed = scratch.json(&format!("pssr ls {urls} {options} --json"));
        assert!(found["entries"][1]["found"] == true && listed["keys"] == 60000);
        assert!(found["faults"][0]["server"] == 1 && listed["faults"][0]["fault"] == "down");
    };
    servers[0].signal("STOP");
    check("--collude 2 --spare 1 --wait 0.1 --timeout 3000");
    servers[0].child.kill().unwrap();
    check("--collude 2 --spare 1 --wait 3000 --retries 1000");
}

#[test]
fn files_stand_in_for_the_network() {
    let scratch = Scratch::packed(3000, "--servers 5 --collude 2 --spare 1");
    assert_eq!(scratch.json("pssr show plan --json")["rate"], "2/5");
    scratch.ok("pssr query --plan plan --manifest store -o request b.txt c.txt
        for n in 1 2 3 4 5; do pssr answer store request/query-$n -o $n; done
        for file in plan request/* 1; do pssr verify $file; pssr show $file; done");
    let decode = |answers: &str| format!("pssr decode request/secret {answers} -o fetched --json");
    let fault = |answers: &str| {
        let faults = scratch.json(&decode(answers))["faults"].clone();
        scratch.take_fetched("fetched");
        format!("{} {}", faults[0]["server"], faults[0]["fault"])
    };
    assert_eq!(fault("5 1 4 3"), "2 \"down\"");
    scratch.fails(&decode("5 1 4"), 1, "no usable answer from the servers 2, 3, and only 1 may");
    let mut answer = scratch.read("4");
    answer[900] ^= 1;
    scratch.write("4", answer);
    assert_eq!(fault("1 2 3 4 5"), "4 \"false\"");
    scratch.fails(&decode("5 1 4 3"), 1, "no choice of the answers matches the hashes");
    assert!(scratch.list("fetched").is_empty());

    for command in ["plan full:5,1", "demo", "bench", "serve store"] {
        scratch.fails(&format!("pssr {command} --collude 2"), 2, "use 3 servers or more");
    }
    for command in ["demo files", "bench --size 1MiB"] {
        assert!(
            scratch
                .ok(&format!("pssr {command} --servers 4 --collude 2 --spare 1"))
                .contains("threshold")
        );
    }
}
