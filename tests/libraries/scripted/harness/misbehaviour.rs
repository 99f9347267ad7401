//! What a faulty server does with one request. Eight bytes decide that, whatever the reply holds, so that the same
//! bytes give the same fault for every demand.

use std::time::Duration;

use pssr_client::{Event, ResponseHead, TransportError};
use serde_json::{Value, json};

use super::reply::*;

pub(super) type Misbehaviour = [u8; 8];

pub(super) fn misbehave(mut reply: Reply, misbehaviour: Misbehaviour) -> Events {
    let [kind, high, low, choice, payload @ ..] = misbehaviour;
    let position = (usize::from(u16::from_be_bytes([high, low])) * reply.body.len()) >> u16::BITS;
    let delay = Duration::from_millis(1 << (choice % 18));
    let status = pick(choice, [301, 400, 408, 409, 413, 429, 500, 503]);
    match kind % 32 {
        1 => silence(),
        2 => unreachable(),
        3 => only(Event::Failed(TransportError::Protocol("TLS failed".into()))),
        4 | 5 => closed(),
        6 => Reply::status(status).at_once(),
        7 | 8 => reply.after(delay),
        9 => {
            // More pieces would reach nothing new, and take most of a fuzzer's time.
            let piece_bytes = reply.body.len() / usize::from(2 + low % 8) + 1;
            reply.in_pieces(piece_bytes, delay)
        }
        10 => reply.cut_after(position, broken()),
        11 => reply.cut_after(position, silence()),
        12 => reply.without_length().cut_after(position, only(Event::End)),
        13 => reply.without_length().cut_after(position, flood()),
        14..17 => {
            for (byte, change) in reply.body[position..].iter_mut().zip(payload) {
                *byte ^= change;
            }
            reply.at_once()
        }
        17 => {
            reply.body.splice(position..position, payload);
            Reply::ok(reply.body).at_once()
        }
        18 | 19 => {
            let name = pick(high, ["Retry-After", "Date", "Content-Length", "Content-Type"]);
            let head = ResponseHead::new(if kind % 32 == 18 { 200 } else { status });
            Reply { head: head.with_header(name, &header_value(low, payload)), ..reply }.at_once()
        }
        20..23 if reply.body.starts_with(b"{") => {
            reply.with_json(|info| edit_info(info, [high, low, choice])).at_once()
        }
        _ => reply.at_once(),
    }
}

fn pick<T: Clone, const N: usize>(choice: u8, options: [T; N]) -> T {
    options[usize::from(choice) % N].clone()
}

fn header_value(choice: u8, payload: [u8; 4]) -> String {
    let known = ["0", "-1", "18446744073709551615", "Fri, 31 Dec 9999 23:59:59 GMT", "text/html"];
    match choice % 4 {
        0 => String::from_utf8_lossy(&payload).into(),
        1 => u32::from_le_bytes(payload).to_string(),
        _ => pick(payload[0], known).into(),
    }
}

/// Sets one field of `/v1/info`, or of a version that it lists, to something false.
fn edit_info(info: &mut Value, [place, field, value]: [u8; 3]) {
    let [newest, older] = [0, 1].map(|version| info["versions"][version].clone());
    let lengths = ["manifest_bytes", "plan_bytes", "root_bytes"];
    let others = ["store", "plan", "root", "forms", "versions", "replica"];
    let field = if field % 3 == 0 { pick(field / 3, lengths) } else { pick(field / 3, others) };
    let value = pick(
        value,
        [
            Value::Null,
            json!(0),
            json!(1u64 << 31),
            json!(u64::MAX),
            json!(""),
            json!("0".repeat(64)),
            json!([]),
            json!(["listed"]),
            older[field].clone(),
            json!([older]),
            json!([older, newest]),
            json!([older, older, newest, newest]),
        ],
    );
    match usize::from(place % 3) {
        2 => info[field] = value,
        version => info["versions"][version][field] = value,
    }
}
