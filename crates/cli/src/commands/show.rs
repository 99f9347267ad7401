use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use itertools::Itertools;
use pssr_plan::{AnswerHeader, Kind, Manifest, Operand, Plan, Query, Secret, Step, Symbol, Term};
use serde::Serialize;
use serde_json::{Value, json};

use crate::files;
use crate::output::{self, Bytes, Streamed, count, extended, row};

/// Print any file of pssr's as a person would read it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr show request/query-1")]
pub(crate) struct Args {
    /// A store, manifest, plan, query, secret or answer
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

enum Shown {
    Manifest(Kind, Manifest),
    Plan(Plan),
    Query(Query),
    Secret(Secret),
    Answer(AnswerHeader),
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let shown = files::load(&self.file, |contents| {
            anyhow::Ok(match files::kind(&contents)? {
                Kind::Plan => Shown::Plan(Plan::from_bytes(contents.as_ref())?),
                Kind::Query => Shown::Query(Query::from_bytes(contents.as_ref())?),
                Kind::Secret => Shown::Secret(Secret::from_bytes(contents.as_ref())?),
                Kind::Answer => Shown::Answer(AnswerHeader::from_bytes(contents.as_ref())?),
                kind => Shown::Manifest(kind, files::manifest_in(contents)?),
            })
        })?;
        Ok(match shown {
            Shown::Manifest(kind, manifest) if self.json => {
                output::json(out, &manifest_json(json!({"kind": kind.to_string()}), &manifest))
            }
            Shown::Manifest(_, manifest) => list_messages(&manifest, out),
            Shown::Plan(shown) => plan(&shown, self.json, out),
            Shown::Query(shown) => query(&shown, self.json, out),
            Shown::Secret(shown) => secret(&shown, self.json, out),
            Shown::Answer(shown) => answer(&shown, self.json, out),
        }?)
    }
}

pub(super) fn manifest_json(mut object: Value, manifest: &Manifest) -> impl Serialize {
    object["store"] = manifest.id().to_string().into();
    object["field"] = manifest.field().to_string().into();
    object["messages"] = manifest.messages().into();
    object["bytes"] = manifest.total_bytes().into();
    let file = |message| json!({"name": manifest.name(message), "bytes": manifest.length(message), "hash": manifest.hash(message).map(|hash| hash.to_string())});
    extended(object, "files", Streamed(move || (0..manifest.messages()).map(file)))
}

pub(super) fn list_messages(manifest: &Manifest, out: &mut dyn Write) -> io::Result<()> {
    let (messages, bytes) = (count(manifest.messages(), "message"), Bytes(manifest.total_bytes()));
    writeln!(out, "store {}\n{messages}, {bytes}, over {}\n", manifest.id(), manifest.field())?;
    let [places, digits] =
        [manifest.messages().into(), manifest.longest()].map(|most: u64| most.to_string().len());
    (0..manifest.messages()).try_for_each(|message| {
        writeln!(
            out,
            "{:places$}  {:digits$}  {}",
            message + 1,
            manifest.length(message),
            manifest.name(message)
        )
    })
}

fn plan(plan: &Plan, json: bool, out: &mut dyn Write) -> io::Result<()> {
    if json {
        let mut figures = output::plan_json(plan);
        figures["kind"] = "plan".into();
        figures["plan"] = plan.id().to_string().into();
        return output::json(out, &super::ls::with_sets(figures, plan.family()));
    }
    let mut rows = output::plan_rows(plan);
    rows.extend([row!["subpackets", plan.subpackets()], row!["plan", plan.id()]]);
    output::table(out, &rows)?;
    if plan.tables().is_empty() {
        writeln!(out)?;
        return super::ls::list_sets(plan.family(), out);
    }
    for table in plan.tables() {
        writeln!(out, "\nfor {}, before the shuffle", output::set(plan.family(), table.demand()))?;
        let column = |(server, query): (u32, &Vec<Vec<Term>>)| {
            [format!("server {server}")]
                .into_iter()
                .chain(query.iter().map(|terms| terms.iter().join(" + ")))
                .collect_vec()
        };
        let columns = (1..).zip(table.queries()).map(column).collect_vec();
        let width = columns.iter().flatten().map(String::len).max().unwrap_or(0).min(200);
        for line in 0..columns[0].len() {
            writeln!(
                out,
                "  {}",
                columns
                    .iter()
                    .map(|column| format!("{:width$}", column[line]))
                    .join("   ")
                    .trim_end()
            )?;
        }
    }
    Ok(())
}

fn term_json(term: Term) -> Vec<i64> {
    let place = [term.message(), term.subpacket()].map(|index| i64::from(index) + 1);
    place
        .into_iter()
        .chain((term.coefficient() != 1).then_some(term.coefficient().into()))
        .collect()
}

fn query(query: &Query, json: bool, out: &mut dyn Write) -> io::Result<()> {
    let (cut, server) = (query.cut(), query.server() + 1);
    if json {
        let figures = json!({
            "kind": "query", "store": query.store().to_string(), "server": server, "field": cut.field().to_string(),
            "cell_bytes": cut.cell_bytes(), "subpackets": cut.subpackets(), "lengths": query.symbols().iter().map(Symbol::length).collect_vec(),
        });
        let symbols = Streamed(|| {
            query.symbols().iter().map(|symbol| Streamed(move || symbol.terms().map(term_json)))
        });
        return output::json(out, &extended(figures, "symbols", symbols));
    }
    let (symbols, subpackets) =
        (count(query.symbols().len(), "symbol"), count(cut.subpackets(), "subpacket"));
    writeln!(
        out,
        "query for server {server} of store {:.12}: {symbols}, {subpackets}\n",
        query.store()
    )?;
    query.symbols().iter().try_for_each(|symbol| writeln!(out, "{symbol}"))
}

fn secret(secret: &Secret, json: bool, out: &mut dyn Write) -> io::Result<()> {
    let rounds = || secret.steps().chunk_by(|a, b| a.round() == b.round());
    if json {
        let operand = |&(operand, coefficient): &(Operand, i16)| match operand {
            Operand::Answered { server, symbol } => {
                json!({"server": server + 1, "symbol": symbol + 1, "coefficient": coefficient})
            }
            Operand::Known { message, subpacket } => {
                json!({"known": term_json(Term::new(message, subpacket)), "coefficient": coefficient})
            }
            other => other.to_string().into(),
        };
        let step = |step: &Step| json!({"target": term_json(step.target()), "operands": step.operands().iter().map(operand).collect_vec()});
        let files = secret.files().iter().map(|file| json!({"message": u64::from(file.message()) + 1, "name": file.name(), "bytes": file.length(), "hash": file.hash().to_string()}));
        let figures = json!({"kind": "secret", "store": secret.store().to_string(), "servers": secret.answers().len(), "subpackets": secret.cut().subpackets(), "files": files.collect_vec()});
        return output::json(
            out,
            &extended(
                figures,
                "rounds",
                Streamed(|| rounds().map(|round| Streamed(move || round.iter().map(step)))),
            ),
        );
    }
    writeln!(out, "secret for store {:.12}; S2[5] is symbol 5 of server 2\n", secret.store())?;
    for file in secret.files() {
        writeln!(
            out,
            "message {}: {}, {}",
            u64::from(file.message()) + 1,
            file.name(),
            Bytes(file.length())
        )?;
    }
    for round in rounds() {
        writeln!(out, "\nround {}", round[0].round())?;
        round.iter().try_for_each(|step| writeln!(out, "  {step}"))?;
    }
    Ok(())
}

fn answer(header: &AnswerHeader, json: bool, out: &mut dyn Write) -> io::Result<()> {
    let (server, stripes, bytes) =
        (u64::from(header.server()) + 1, header.stripes(), header.body_bytes());
    let (store, query) = (header.store().to_string(), header.query().to_string());
    if json {
        return output::json(
            out,
            &json!({"kind": "answer", "server": server, "store": store, "query": query, "start": stripes.start, "end": stripes.end, "bytes": bytes}),
        );
    }
    output::table(
        out,
        &[
            row!["answer of server", server],
            row!["store", store],
            row!["query", query],
            row!["stripes", format!("{stripes:?}")],
            row!["symbols", Bytes(bytes)],
        ],
    )
}
