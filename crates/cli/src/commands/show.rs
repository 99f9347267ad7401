use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use itertools::Itertools;
use pssr_catalog::Root;
use pssr_engine::Store;
use pssr_plan::{
    AnswerHeader, Kind, Manifest, Operand, PartHeader, Plan, Query, Secret, ShardNumber,
    ShardRange, Step, Symbol, Term, Threshold, ThresholdDecoding, WantedFile,
};
use serde_json::{Value, json};

use crate::output::{self, Bytes, Streamed, count, extended, row};
use crate::{files, listing, summary};

/// Print any file of pssr's as a person would read it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr show request/query-1")]
pub(crate) struct Args {
    /// A store, catalog, manifest, plan, query, secret, answer, shard or part
    file: PathBuf,
    /// For a balanced plan, also print the steps that decode each table
    #[arg(long, conflicts_with = "json")]
    steps: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

enum Shown {
    Manifest(Kind, Manifest),
    Catalog(Root),
    Plan(Plan),
    Query(Query),
    Secret(Secret),
    Answer(AnswerHeader),
    Shard(ShardRange),
    Part(PartHeader),
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let shown = files::load(&self.file, |contents| {
            anyhow::Ok(match files::kind(&contents)? {
                Kind::Plan => Shown::Plan(Plan::from_bytes(contents.as_ref())?),
                Kind::Query => Shown::Query(Query::from_bytes(contents.as_ref())?),
                Kind::Secret => Shown::Secret(Secret::from_bytes(contents.as_ref())?),
                Kind::Answer => Shown::Answer(AnswerHeader::from_bytes(contents.as_ref())?),
                Kind::Shard => Shown::Shard(files::shard_in(contents)?.range().clone()),
                Kind::Part => Shown::Part(PartHeader::from_bytes(contents.as_ref())?),
                Kind::Root => Shown::Catalog(Root::from_bytes(contents.as_ref())?),
                Kind::Store => {
                    let store = Store::from_bytes(contents)?;
                    store.manifest().verify()?;
                    Root::find_in(&store)?.map_or(
                        Shown::Manifest(Kind::Store, store.manifest().clone()),
                        Shown::Catalog,
                    )
                }
                kind => Shown::Manifest(kind, files::manifest_in(contents)?),
            })
        })?;
        Ok(match shown {
            Shown::Manifest(kind, manifest) if self.json => output::json(
                out,
                &listing::with_messages(json!({"kind": kind.to_string()}), &manifest),
            ),
            Shown::Manifest(_, manifest) => listing::print_messages(&manifest, out),
            Shown::Catalog(root) => return summary::print(&root, self.json, out),
            Shown::Plan(shown) => plan(&shown, self.json, self.steps, out),
            Shown::Query(shown) => query(&shown, self.json, out),
            Shown::Secret(shown) => secret(&shown, self.json, out),
            Shown::Answer(shown) => answer(&shown, None, self.json, out),
            Shown::Part(shown) => answer(shown.answer(), Some(shown.shard()), self.json, out),
            Shown::Shard(shown) => shard(&shown, self.json, out),
        }?)
    }
}

fn plan(plan: &Plan, json: bool, with_steps: bool, out: &mut dyn Write) -> io::Result<()> {
    if json {
        let mut figures = output::plan_json(plan);
        figures["kind"] = "plan".into();
        figures["plan"] = plan.id().to_string().into();
        return output::json(out, &listing::with_sets(figures, plan.family()));
    }
    let mut rows = output::plan_rows(plan);
    rows.extend([row!["subpackets", plan.subpackets()], row!["plan", plan.id()]]);
    output::table(out, &rows)?;
    if plan.tables().is_empty() {
        writeln!(out)?;
        return listing::print_sets(plan.family(), out);
    }
    for table in plan.tables() {
        writeln!(out, "\nfor {}, before the shuffle", output::set(plan.family(), table.demand()))?;
        writeln!(out, "{table}")?;
        if with_steps {
            by_rounds(table.steps(), out)?;
        }
    }
    Ok(())
}

/// The message and the subpacket from 1, and then the coefficient unless it is 1.
fn term_json(term: Term) -> Vec<i64> {
    let mut numbers = vec![i64::from(term.message()) + 1, i64::from(term.subpacket()) + 1];
    if term.coefficient() != 1 {
        numbers.push(term.coefficient().into());
    }
    numbers
}

fn query(query: &Query, json: bool, out: &mut dyn Write) -> io::Result<()> {
    let cut = query.cut();
    let server = query.server() + 1;
    if json {
        let figures = json!({
            "kind": "query",
            "store": query.store().to_string(),
            "server": server,
            "field": cut.field().to_string(),
            "cell_bytes": cut.cell_bytes(),
            "subpackets": cut.subpackets(),
            "lengths": query.symbols().iter().map(Symbol::length).collect_vec(),
        });
        let symbols = Streamed(|| {
            query.symbols().iter().map(|symbol| Streamed(move || symbol.terms().map(term_json)))
        });
        return output::json(out, &extended(figures, "symbols", symbols));
    }
    let store = query.store();
    let symbols = count(query.symbols().len(), "symbol");
    let subpackets = count(cut.subpackets(), "subpacket");
    writeln!(out, "query for server {server} of store {store:.12}: {symbols}, {subpackets}\n")?;
    for symbol in query.symbols() {
        writeln!(out, "{symbol}")?;
    }
    Ok(())
}

fn secret(secret: &Secret, json: bool, out: &mut dyn Write) -> io::Result<()> {
    if json {
        let threshold = secret.threshold_decoding().map(ThresholdDecoding::threshold);
        let figures = json!({
            "kind": "secret",
            "store": secret.store().to_string(),
            "servers": secret.answers().len(),
            "spare": threshold.map_or(0, Threshold::spare),
            "subpackets": secret.cut().subpackets(),
            "files": secret.files().iter().map(file_json).collect_vec(),
        });
        let rounds = Streamed(|| {
            rounds(secret.steps()).map(|round| Streamed(move || round.iter().map(step_json)))
        });
        return output::json(out, &extended(figures, "rounds", rounds));
    }
    writeln!(out, "secret for store {:.12}; S2[5] is symbol 5 of server 2\n", secret.store())?;
    for file in secret.files() {
        let position = u64::from(file.message()) + 1;
        writeln!(out, "message {position}: {}, {}", file.name(), Bytes(file.length()))?;
    }
    if let Some(decoding) = secret.threshold_decoding() {
        let needed = decoding.threshold().needed();
        writeln!(
            out,
            "\nany {needed} right answers decode; these are the steps for the first {needed}"
        )?;
    }
    by_rounds(secret.steps(), out)
}

fn rounds(steps: &[Step]) -> impl Iterator<Item = &[Step]> {
    steps.chunk_by(|a, b| a.round() == b.round())
}

fn by_rounds(steps: &[Step], out: &mut dyn Write) -> io::Result<()> {
    for round in rounds(steps) {
        writeln!(out, "\nround {}", round[0].round())?;
        for step in round {
            writeln!(out, "  {step}")?;
        }
    }
    Ok(())
}

fn file_json(file: &WantedFile) -> Value {
    json!({
        "message": u64::from(file.message()) + 1,
        "name": file.name(),
        "bytes": file.length(),
        "hash": file.hash().to_string(),
    })
}

fn step_json(step: &Step) -> Value {
    let operand = |&(operand, coefficient): &(Operand, i16)| match operand {
        Operand::Answered { server, symbol } => {
            json!({"server": server + 1, "symbol": symbol + 1, "coefficient": coefficient})
        }
        Operand::Known { message, subpacket } => {
            json!({"known": term_json(Term::new(message, subpacket)), "coefficient": coefficient})
        }
        other => other.to_string().into(),
    };
    let operands = step.operands().iter().map(operand).collect_vec();
    json!({"target": term_json(step.target()), "operands": operands})
}

fn shard(range: &ShardRange, json: bool, out: &mut dyn Write) -> io::Result<()> {
    if !json {
        return writeln!(out, "{}", output::shard_range(range));
    }
    let figures = json!({
        "kind": "shard",
        "shard": range.number().to_string(),
        "store": range.store().to_string(),
        "first_message": range.messages().start + 1,
        "messages": range.messages().len(),
    });
    output::json(out, &figures)
}

/// Shows an answer's header, or with a `shard`, that of the shard's part.
fn answer(
    header: &AnswerHeader,
    shard: Option<ShardNumber>,
    json: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    let server = u64::from(header.server()) + 1;
    if json {
        let mut figures = json!({
            "kind": if shard.is_some() { "part" } else { "answer" },
            "server": server,
            "store": header.store().to_string(),
            "query": header.query().to_string(),
            "start": header.stripes().start,
            "end": header.stripes().end,
            "bytes": header.body_bytes(),
        });
        if let Some(shard) = shard {
            figures["shard"] = shard.to_string().into();
        }
        return output::json(out, &figures);
    }
    let mut rows = vec![
        row!["answer of server", server],
        row!["store", header.store()],
        row!["query", header.query()],
        row!["stripes", format!("{:?}", header.stripes())],
        row!["symbols", Bytes(header.body_bytes())],
    ];
    rows.extend(shard.map(|shard| row!["part of shard", shard]));
    output::table(out, &rows)
}
