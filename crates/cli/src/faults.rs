//! Names the spare servers that a command did without.

use pssr_engine::Decoder;
use pssr_http::{Fault, FaultKind};
use serde_json::{Value, json};

use crate::output::tell;

/// Warns of each, and gives them as JSON.
pub(crate) fn report(faults: &[Fault]) -> Value {
    let mut listed = Vec::new();
    for fault in faults {
        tell("warning", fault);
        listed.push(json!({
            "server": fault.server() + 1,
            "url": fault.url(),
            "fault": fault.kind().to_string(),
            "cause": fault.cause(),
        }));
    }
    listed.into()
}

/// The same for answers in files, whose servers have only numbers.
pub(crate) fn report_of_files(decoder: &Decoder<'_>) -> Value {
    let mut listed = Vec::new();
    let mut report = |servers: &[u32], kind: FaultKind, cause: &str| {
        for server in servers.iter().map(|server| server + 1) {
            tell("warning", format_args!("server {server} is {kind}: {cause}"));
            listed.push(json!({"server": server, "fault": kind.to_string(), "cause": cause}));
        }
    };
    report(&decoder.absent_servers(), FaultKind::Down, "there is no usable answer from it");
    let cause = "its answer disagrees with those that match the hashes";
    report(decoder.false_servers(), FaultKind::False, cause);
    listed.into()
}

pub(crate) fn note_fall_back() {
    tell("note", "a server refused the newest version after all, so the one before it is used");
}
