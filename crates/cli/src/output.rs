//! Figures and tables as a person or a script reads them.

use std::fmt::Display;
use std::io::{self, Write};
use std::ops::Range;

pub(crate) use indicatif::HumanBytes as Bytes;
use itertools::Itertools;
use pssr_compiler::RateBound;
use pssr_engine::{Strategy, Work};
use pssr_plan::{Family, Plan, Rate, Scheme, ShardRange, printable};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

/// Writes a line to standard error. Names in `text` may come from anyone, so control characters are escaped.
pub(crate) fn tell(kind: &str, text: impl Display) {
    _ = writeln!(io::stderr(), "{kind}: {}", text.to_string().lines().map(printable).join("\n"));
}

/// An error that ends the command with status 2.
pub(crate) fn wrong_call(cause: &str) -> anyhow::Error {
    clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, format!("{cause}\n")).into()
}

/// Writes rows with their columns aligned.
pub(crate) fn table<const N: usize>(out: &mut dyn Write, rows: &[[String; N]]) -> io::Result<()> {
    let width_of =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: [_; N] = std::array::from_fn(width_of);
    for row in rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(widths) {
            line += cell;
            line += &" ".repeat(width - cell.chars().count() + 2);
        }
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}

/// A row of a [`table`], from anything that prints.
macro_rules! row {
    ($($cell:expr),+ $(,)?) => { [$($cell.to_string()),+] };
}
pub(crate) use row;

/// Writes `value` as one line of JSON that cannot steer a terminal.
pub(crate) fn json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut serde_json::Serializer::with_formatter(&mut *out, TerminalSafe))?;
    writeln!(out)
}

/// Escapes the control characters that JSON lets stand in a string, such as U+009B and U+202E.
struct TerminalSafe;

impl serde_json::ser::Formatter for TerminalSafe {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        if printable(text) == text {
            return out.write_all(text.as_bytes());
        }
        for c in text.chars() {
            let mut bytes = [0; 4];
            let text = &*c.encode_utf8(&mut bytes);
            if printable(text) == text {
                out.write_all(text.as_bytes())?;
            } else {
                write!(out, "\\u{:04x}", u32::from(c))?;
            }
        }
        Ok(())
    }

    /// In valid JSON, a tab or a line end can only stand between tokens, and any other control character
    /// only in a string.
    fn write_raw_fragment<W: Write + ?Sized>(&mut self, out: &mut W, json: &str) -> io::Result<()> {
        self.write_string_fragment(out, &json.replace(['\t', '\r', '\n'], " "))
    }
}

/// A JSON array that is never held in memory.
pub(crate) struct Streamed<F>(pub(crate) F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Streamed<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

/// A JSON object with one more key, whose value may be [`Streamed`].
#[derive(Serialize)]
pub(crate) struct Extended<O, V> {
    #[serde(flatten)]
    object: O,
    #[serde(flatten)]
    last: std::collections::BTreeMap<&'static str, V>,
}

pub(crate) fn extended<O, V>(object: O, key: &'static str, value: V) -> Extended<O, V> {
    Extended { object, last: [(key, value)].into() }
}

/// A whole number for JSON: a string once it passes 64 bits.
pub(crate) fn whole(digits: Option<impl ToString>) -> Value {
    let Some(digits) = digits else { return Value::Null };
    let digits = digits.to_string();
    digits.parse::<u64>().map_or(digits.into(), Value::from)
}

/// `8/13 = 0.6154`, or the decimal alone where the fraction is too long.
pub(crate) fn rate(rate: &Rate) -> String {
    if rate.is_rounded() {
        format!("{rate} (rounded)")
    } else {
        format!("{rate} = {:.4}", rate.to_f64())
    }
}

pub(crate) fn rate_bound(bound: &RateBound) -> String {
    rate(bound.rate()) + if bound.is_tight() { "" } else { ", not tight" }
}

pub(crate) fn plan_rate(plan: &Plan) -> String {
    let mean = plan.rate();
    let worst = plan.worst_rate();
    if mean == worst {
        rate(&mean)
    } else {
        format!(
            "{} over the network, and {} on average with `pssr query`",
            rate(&worst),
            rate(&mean)
        )
    }
}

/// Returns the strategy that `work` has run on in this process: the one that was forced, or else the one that was
/// measured to be fastest, or else the plain one.
pub(crate) fn strategy(work: Work) -> Strategy {
    let forced = Strategy::from_env().unwrap_or_default();
    forced.or(work.strategy()).unwrap_or_default()
}

/// `1 set`, `4 sets`.
pub(crate) fn count(number: impl ToString, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

pub(crate) fn set_count(family: &Family) -> String {
    family.set_count().map_or("over 2^128 sets".into(), |sets| count(sets, "set"))
}

/// `full:5,2, 10 sets of 2 out of 5 messages`.
pub(crate) fn family(family: &Family) -> String {
    let name = family.generator().map_or(String::new(), |_| format!("{family}, "));
    let sizes_differ =
        family.generator().is_none() && !family.sets().map(|set| set.len()).all_equal();
    let up_to = if sizes_differ { "up to " } else { "" };
    let messages = count(family.messages(), "message");
    format!("{name}{} of {up_to}{} out of {messages}", set_count(family), family.demand_size())
}

pub(crate) fn set(family: &Family, members: &[u32]) -> String {
    format!("{{{}}}", members.iter().map(|&member| family.member_name(member)).join(", "))
}

/// `2 servers`, or `5 servers, of which 2 may collude and 1 may fail`.
pub(crate) fn servers(plan: &Plan) -> String {
    let servers = count(plan.servers(), "server");
    if plan.scheme() != Scheme::Threshold && plan.collude() == 1 && plan.spare() == 0 {
        return servers;
    }
    format!("{servers}, of which {} may collude and {} may fail", plan.collude(), plan.spare())
}

pub(crate) fn plan_rows(plan: &Plan) -> Vec<[String; 2]> {
    let mut rows = vec![
        row!["family", family(plan.family())],
        row!["scheme", format!("{} on {}", plan.scheme(), servers(plan))],
        row!["rate", plan_rate(plan)],
        row!["symbols", format!("{} a server", plan.symbols_per_server())],
    ];
    // For any other scheme, the field follows from its name.
    if plan.scheme() == Scheme::Linear {
        rows.push(row!["field", if plan.suits_any_field() { "any" } else { "gf256" }]);
    }
    rows
}

pub(crate) fn plan_json(plan: &Plan) -> Value {
    json!({
        "scheme": plan.scheme().to_string(),
        "any_field": plan.suits_any_field(),
        "servers": plan.servers(),
        "collude": plan.collude(),
        "spare": plan.spare(),
        "messages": plan.family().messages(),
        "sets": whole(plan.family().set_count()),
        "demand_size": plan.family().demand_size(),
        "rate": plan.rate().to_string(),
        "rate_rounded": plan.rate().is_rounded(),
        "rate_average": plan.rate() != plan.worst_rate(),
        "worst_rate": plan.worst_rate().to_string(),
        "symbols_per_server": plan.symbols_per_server(),
        "subpackets": plan.subpackets(),
    })
}

/// `shard 2/4 of store ..., with the messages 6 to 10`.
pub(crate) fn shard_range(range: &ShardRange) -> String {
    let number = range.number();
    let store = range.store();
    let Range { start, end } = range.messages();
    format!("shard {number} of store {store:.12}, with the messages {} to {end}", start + 1)
}
