//! A catalog's figures, as `catalog`, `show` and `ls` print them.

use std::io::Write;

use anyhow::Result;
use itertools::{Itertools, iproduct};
use pssr_catalog::{BatchLookup, BatchOptions, Cost, Lookup, Root, Search};
use pssr_plan::{Threshold, printable};
use serde_json::{Value, json};

use crate::output::{self, Bytes, count, row};

/// The cost of looking up one exact key on two servers.
pub(crate) fn cost(root: &Root, window: u64) -> Result<Cost> {
    Ok(Lookup::cost(root, Threshold::basic(2)?, &Search::key("").with_window(window))?)
}

/// The number of keys for which the cost of a batch is reported.
const MANY_KEYS: usize = 1000;

/// The cost of looking up a number of exact `keys` together on two servers.
fn batch_cost(root: &Root, keys: usize, is_short: bool) -> Result<Cost> {
    let options = BatchOptions::new(Threshold::basic(2)?).with_short_queries(is_short);
    Ok(BatchLookup::cost(root, options, &vec![Search::key(""); keys])?)
}

fn cost_json(root: &Root, keys: usize, is_short: bool) -> Result<Value> {
    let cost = batch_cost(root, keys, is_short)?;
    Ok(json!({
        "keys": keys,
        "short": is_short,
        "rounds": cost.rounds(),
        "sent_bytes": cost.sent_bytes(),
        "received_bytes": cost.received_bytes(),
    }))
}

/// What a number of `keys` send and receive, with ordinary queries and with short ones.
fn each_way(root: &Root, keys: usize) -> Result<String> {
    let cost = batch_cost(root, keys, false)?;
    let short = batch_cost(root, keys, true)?;
    Ok(format!(
        "{} up, or {} with --short, and {} down",
        Bytes(cost.sent_bytes()),
        Bytes(short.sent_bytes()),
        Bytes(cost.received_bytes())
    ))
}

pub(crate) fn json(root: &Root) -> Result<Value> {
    let cost = cost(root, root.window())?;
    let schema = root.schema();
    let cases = iproduct!([1, MANY_KEYS], [false, true]);
    let costs: Vec<_> =
        cases.map(|(keys, is_short)| cost_json(root, keys, is_short)).try_collect()?;
    Ok(json!({
        "kind": "catalog",
        "root": root.id().to_string(),
        "format": schema.format().to_string(),
        "columns": schema.columns(),
        "key": schema.key_column(),
        "ignore_case": schema.ignores_case(),
        "keys": root.keys(),
        "rows": root.rows(),
        "pages": root.pages(),
        "page_bytes": root.page_bytes(),
        "root_bytes": root.as_bytes().len(),
        "longest_entry": root.longest_entry(),
        "window": root.window(),
        "rounds": cost.rounds(),
        "sent_bytes": cost.sent_bytes(),
        "received_bytes": cost.received_bytes(),
        "costs": costs,
    }))
}

pub(crate) fn print(root: &Root, as_json: bool, out: &mut dyn Write) -> Result<()> {
    if as_json {
        return Ok(output::json(out, &json(root)?)?);
    }
    Ok(output::table(out, &rows(root)?)?)
}

/// The row of a report that lists `columns`, if there are any. The one at `key` holds the key.
pub(crate) fn columns_row(columns: &[String], key: usize) -> Option<[String; 2]> {
    let describe = |(place, name): (usize, &String)| {
        if place == key { format!("{name} (the key)") } else { name.clone() }
    };
    let names = columns.iter().enumerate().map(describe).join(", ");
    (!columns.is_empty()).then(|| row!["columns", printable(&names)])
}

pub(crate) fn rows(root: &Root) -> Result<Vec<[String; 2]>> {
    let schema = root.schema();
    let cost = cost(root, root.window())?;
    let total = Bytes(u64::from(root.pages()) * u64::from(root.page_bytes()));
    let mut rows = vec![row![
        "catalog",
        format!(
            "{}, {}, from {}",
            count(root.keys(), "key"),
            count(root.rows(), "row"),
            schema.format()
        )
    ]];
    let key = schema.columns().iter().position(|name| Some(&name[..]) == schema.key_column());
    rows.extend(columns_row(schema.columns(), key.unwrap_or(0)));
    if schema.ignores_case() {
        rows.push(row!["case", "keys match in any case"]);
    }
    rows.extend([
        row![
            "pages",
            format!("{} of {}, {total} in all", root.pages(), Bytes(root.page_bytes().into()))
        ],
        row![
            "window",
            format!(
                "{}; the longest entry has {}",
                Bytes(root.window()),
                Bytes(root.longest_entry())
            )
        ],
        row![
            "a lookup",
            format!(
                "{} in {} on two servers, and {} once for the root",
                Bytes(cost.total_bytes()),
                count(cost.rounds(), "round"),
                Bytes(root.as_bytes().len() as u64)
            )
        ],
        row!["one key", each_way(root, 1)?],
        row!["1,000 keys", each_way(root, MANY_KEYS)?],
        row!["root", root.id()],
    ]);
    Ok(rows)
}
