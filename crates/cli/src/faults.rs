//! Tells the user of the spare servers that a command did without, and of those that have a newer version.

use pssr_engine::Decoder;
use pssr_http::{Fault, FaultKind, NewerVersion};
use serde::Serialize;
use serde_json::{Value, json};

use crate::output::tell;

/// What a command has to say about single servers, as keys of its JSON.
#[derive(Default, Serialize)]
pub(crate) struct ServerReport {
    faults: Vec<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    newer_versions: Vec<Value>,
}

impl ServerReport {
    pub(crate) fn add_to(&self, object: &mut Value) {
        if let (Value::Object(object), Value::Object(keys)) = (object, json!(self)) {
            object.extend(keys);
        }
    }
}

/// Prints a warning for each of `faults` and `newer_versions`, and returns them for the command's JSON.
pub(crate) fn report(faults: &[Fault], newer_versions: &[NewerVersion]) -> ServerReport {
    let mut report = ServerReport::default();
    for fault in faults {
        tell("warning", fault);
        report.faults.push(json!({
            "server": fault.server() + 1,
            "url": fault.url(),
            "fault": fault.kind().to_string(),
            "cause": fault.cause(),
        }));
    }
    for newer in newer_versions {
        tell("warning", newer);
        report.newer_versions.push(json!({"server": newer.server() + 1, "url": newer.url()}));
    }
    report
}

/// Warns of the faults among answers that came in files, whose servers have only numbers, and returns them as JSON.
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
