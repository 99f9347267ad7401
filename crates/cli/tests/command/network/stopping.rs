//! Starting and stopping a server, by hand and under systemd.
//!
//! No test here is timed. Each sets the wait that must not happen to a day, so that it would never end.

use std::fs;
use std::io::Write;
use std::net::TcpStream;

use crate::support::*;

const PATIENT: &str = "store --plan plan --idle-time 86400";

#[track_caller]
fn assert_stops(mut server: Server) {
    server.signal("TERM");
    eventually(|| server.child.try_wait().unwrap().is_some());
    assert!(server.child.wait().unwrap().success());
}

#[test]
fn sigterm_does_not_wait_for_a_reload() {
    let scratch = Scratch::packed(80, "");
    let server = scratch.serve(&format!("{PATIENT} --grace 0.1"));
    scratch.ok("rm plan; mkfifo plan");
    server.signal("HUP");
    // Opening the pipe returns once the reload has opened it too. The reload then waits for its contents.
    let _plan = fs::File::create(scratch.path("plan")).unwrap();
    assert_stops(server);
}

#[test]
fn sigterm_does_not_wait_for_connections_that_have_sent_no_request() {
    let scratch = Scratch::packed(80, "");
    let [serving, trusting] = scratch.certify();
    let start_of_handshake = [0x16, 3, 1];
    for (tls, first_bytes) in [(serving, &start_of_handshake[..]), ("", b"GET /hea")] {
        let server = scratch.serve(&format!("{PATIENT} --grace 86400 {tls}"));
        let _silent = TcpStream::connect(server.address()).unwrap();
        let mut stalled = TcpStream::connect(server.address()).unwrap();
        stalled.write_all(first_bytes).unwrap();
        // Connections are accepted in order, so after this request the server has the other two.
        scratch.ok(&format!("pssr ls --server {} {trusting}", server.url));
        assert_stops(server);
    }
}

#[test]
fn sigterm_cuts_a_request_in_flight_when_the_grace_period_ends() {
    let scratch = Scratch::packed(80, "");
    let server = scratch.serve(&format!("{PATIENT} --grace 0.2"));
    let _upload = server.begin_upload(100);
    assert_stops(server);
    assert!(scratch.log().contains("still in flight"));
}

#[test]
fn an_idle_time_of_zero_is_refused() {
    let scratch = Scratch::packed(80, "");
    scratch.fails("timeout 60 pssr serve store --listen 0 --idle-time 0", 2, "above 0");
    scratch.fails("timeout 60 pssr serve store --listen 0 --idle-time 1e-9", 1, "a millisecond");
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_accepts_the_shipped_unit_and_its_command_serves() {
    let scratch = Scratch::packed(80, "");
    let [_, trusting] = scratch.certify();
    let unit = fs::read_to_string(root().join("docs/pssr.service")).unwrap();

    // The check requires that the programs exist. It only warns of a misspelt key, so it must also be silent.
    scratch.write("pssr.service", unit.replace("/usr/local/bin/pssr", BINARY));
    assert_eq!(scratch.ok("systemd-analyze verify ./pssr.service 2>&1"), "");

    let unit = unit.replace("\\\n", "");
    let prefix = "ExecStart=/usr/local/bin/pssr serve ";
    let arguments = unit.lines().find_map(|line| line.strip_prefix(prefix)).unwrap();
    let local_arguments = arguments
        .replace("--listen 0.0.0.0:8443", "")
        .replace("/var/lib/pssr/", "")
        .replace("/etc/pssr/", "");
    // The test adds a loopback address of its own, and the command refuses a second `--listen`.
    let server = scratch.serve(&local_arguments);
    scratch.ok(&format!("pssr ls --server {} {trusting}", server.url));
}
