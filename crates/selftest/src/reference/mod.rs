//! Answers and decoding, one field element at a time. Every fast path must equal this.
//!
//! It is written from the description of the formats, and shares no arithmetic and no layout with
//! the engine. It trusts its inputs to belong together, and panics if they do not.

mod terms;

use std::collections::HashMap;

use gf256::gf256;
use pssr_plan::{Cut, Field, Operand, Query, Secret};

type Elements = Vec<u64>;

/// The body of the answer to `query`: all that follows its header.
pub fn answer(query: &Query, messages: &[impl AsRef<[u8]>]) -> Vec<u8> {
    let cut = query.cut();
    let field = query.cut().field();
    let messages: Vec<_> = messages.iter().map(|bytes| split(cut, bytes.as_ref())).collect();
    let mut sums = Vec::new();
    for (symbol, terms) in query.symbols().iter().zip(terms::of_query(&query.to_bytes())) {
        let mut sum = vec![0; symbol.length() as usize / field.width()];
        for term in terms {
            let subpacket = &messages[term.message() as usize][term.subpacket() as usize];
            add(field, &mut sum, subpacket, term.coefficient());
        }
        sums.push(sum);
    }
    let lengths: Vec<_> = query.symbols().iter().map(|symbol| symbol.length()).collect();
    to_bytes(field, answer_order(cut, &lengths).map(|(symbol, at)| sums[symbol][at]))
}

/// The secret's files, from the body of each server's answer in the order of the servers. It runs
/// the steps one by one, round by round.
pub fn decode(secret: &Secret, bodies: &[impl AsRef<[u8]>]) -> Vec<Vec<u8>> {
    let cut = secret.cut();
    let field = secret.cut().field();
    let mut known: HashMap<Operand, Elements> = HashMap::new();
    for (server, ((_, lengths), body)) in (0..).zip(secret.answers().zip(bodies)) {
        for ((symbol, _), value) in
            answer_order(cut, lengths).zip(to_elements(field, body.as_ref()))
        {
            known
                .entry(Operand::Answered { server, symbol: symbol as u32 })
                .or_default()
                .push(value);
        }
    }
    let longest = known.values().map(Vec::len).max().unwrap_or(0);
    for step in secret.steps() {
        let mut sum = vec![0; longest];
        for (operand, coefficient) in step.operands() {
            add(field, &mut sum, known.get(operand).map_or(&[], |known| known), *coefficient);
        }
        let message = step.target().message();
        let subpacket = step.target().subpacket();
        known.insert(Operand::Known { message, subpacket }, sum);
    }
    let file = |message, length| {
        let element = |(subpacket, at): (usize, usize)| {
            known[&Operand::Known { message, subpacket: subpacket as u32 }][at]
        };
        to_bytes(field, message_order(cut, length).map(element))
    };
    secret.files().iter().map(|wanted| file(wanted.message(), wanted.length() as usize)).collect()
}

/// Adds `coefficient` times `values` to `sum`. Missing values are zeros.
pub(crate) fn add(field: Field, sum: &mut [u64], values: &[u64], coefficient: i16) {
    for (sum, &value) in sum.iter_mut().zip(values) {
        *sum = match field.modulus() {
            Some(prime) => {
                let product = i64::from(coefficient) * value as i64;
                (*sum as i64 + product).rem_euclid(prime.into()) as u64
            }
            None => {
                let product = gf256(coefficient.unsigned_abs() as u8) * gf256(value as u8);
                u64::from((gf256(*sum as u8) + product).0)
            }
        };
    }
}

fn split(cut: Cut, message: &[u8]) -> Vec<Elements> {
    let mut subpackets = vec![Vec::new(); cut.subpackets() as usize];
    for ((subpacket, _), value) in
        message_order(cut, message.len()).zip(to_elements(cut.field(), message))
    {
        subpackets[subpacket].push(value);
    }
    subpackets
}

/// For each element of a message in turn, its subpacket and its place there.
fn message_order(cut: Cut, bytes: usize) -> impl Iterator<Item = (usize, usize)> {
    let width = cut.field().width();
    let length = bytes / width;
    let full_cell = cut.cell_bytes() as usize / width;
    let subpackets = cut.subpackets() as usize;
    (0..length).map(move |at| {
        let stripe = at / (full_cell * subpackets);
        let inside = at % (full_cell * subpackets);
        let cell = (length - (at - inside)).div_ceil(subpackets).min(full_cell);
        (inside / cell, stripe * full_cell + inside % cell)
    })
}

/// For each element of an answer's body in turn, its symbol and its place there.
fn answer_order(cut: Cut, lengths: &[u64]) -> impl Iterator<Item = (usize, usize)> {
    let width = cut.field().width();
    let cell = cut.cell_bytes() as usize / width;
    let longest = lengths.iter().max().map_or(0, |&bytes| bytes as usize / width);
    (0..longest).step_by(cell).flat_map(move |start| {
        lengths.iter().enumerate().flat_map(move |(symbol, &bytes)| {
            (start..(start + cell).min(bytes as usize / width)).map(move |at| (symbol, at))
        })
    })
}

pub(crate) fn to_elements(field: Field, bytes: &[u8]) -> Elements {
    let value =
        |element: &[u8]| element.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
    bytes.chunks(field.width()).map(value).collect()
}

pub(crate) fn to_bytes(field: Field, elements: impl IntoIterator<Item = u64>) -> Vec<u8> {
    elements
        .into_iter()
        .flat_map(|value| value.to_le_bytes().into_iter().take(field.width()))
        .collect()
}
