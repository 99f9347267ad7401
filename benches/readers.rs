//! Whether each reader takes a time in proportion to its input: one input, and one ten times as large.
//!
//! `cargo bench -p pssr-benches --bench readers`

#[path = "../tests/libraries/padded.rs"]
mod padded;

use std::time::Instant;

use anyhow::Result;
use itertools::Itertools;
use pssr_benches::{Ratio, cpu, heading, is_selected, median};
use pssr_catalog::list::{Options, Reader, Row};
use pssr_plan::{Family, Field, Manifest, Plan, Query, Retrieval, Secret};

const TURNS: usize = 7;
const COUNT: u32 = 20_000;

fn main() -> Result<()> {
    println!("{}", cpu());
    heading("reader | bytes | time | bytes of the larger | time of the larger, relative");
    family_files()?;
    lists()?;

    let read_plan = |bytes: &[u8]| Plan::from_bytes(bytes).is_ok();
    let listed = |count| Family::from_sets((1..count).map(|first| [first, first + 1, count + 1]));
    compare("a layered plan", |count| Ok(Plan::layered(listed(count)?, 2)?.to_bytes()), read_plan)?;
    compare("a balanced plan", |count| Ok(balanced(count)?.to_bytes()), read_plan)?;
    // One long symbol, named about as often as the budget allows.
    let padded = |count| Ok(padded::padded_plan(count / 10, 40)?.to_bytes());
    compare("a balanced plan with padded steps", padded, read_plan)?;

    let read_query = |bytes: &[u8]| Query::from_bytes(bytes).is_ok();
    compare(
        "a listed query",
        |count| Ok(drawn(&balanced(count)?, 2)?.queries()[0].to_bytes()),
        read_query,
    )?;
    let dense = |count| {
        let plan = Plan::layered(format!("contiguous:{count},4").parse()?, 2)?;
        Ok(drawn(&plan, count)?.queries()[0].to_bytes())
    };
    compare("a layered query", dense, read_query)?;
    compare(
        "a secret",
        |count| Ok(drawn(&balanced(count)?, 2)?.secret().to_bytes()),
        |bytes| Secret::from_bytes(bytes).is_ok(),
    )?;
    compare(
        "a manifest",
        |count| Ok(manifest(count)?.as_bytes().to_vec()),
        |bytes| Manifest::from_bytes(bytes.to_vec()).is_ok(),
    )
}

fn family_files() -> Result<()> {
    type Form = fn(u32) -> String;
    let read = |bytes: &[u8]| Family::from_file_bytes(bytes, None).is_ok();
    let forms: [(&str, Form); 5] = [
        ("a family, one set a line", |at| format!("{at}, {}\n", at + 1)),
        ("a family of labels and quoted names", |at| format!("s{at}: \"a {at}\", \"b {at}\"\n")),
        ("a family on one line", |at| format!("{{{at}, {}}}, ", at + 1)),
        ("a family in angle brackets", |at| format!("\u{27e8}{at}\u{27e9}")),
        ("a family of one set", |at| format!("'n{at}', ")),
    ];
    for (name, form) in forms {
        compare(name, |count| Ok((1..count).map(form).join("").into()), read)?;
    }
    let json = |count| (1..count).map(|at| format!("\"s{at}\":[{at},{}]", at + 1)).join(",");
    compare("a family in JSON", |count| Ok(format!("{{{}}}", json(count)).into()), read)?;

    // Text that is refused must be as quick.
    let refuse = |bytes: &[u8]| !read(bytes);
    for (name, piece) in [("open brackets", "(1,\n"), ("stray quotes", "'1 "), ("labels", "a=(")] {
        compare(
            &format!("a refused family of {name}"),
            |count| Ok(piece.repeat(count as usize).into()),
            refuse,
        )?;
    }
    Ok(())
}

fn lists() -> Result<()> {
    // Each is its name, its file's name, its start, the piece that is repeated, and its end.
    let forms = [
        ("a table", "a.csv", "id,name\n", "1,\"a, b\"\n", ""),
        ("a table under comments", "a.csv", "", "# A comment, and more\n", "id,name\n1,a\n"),
        ("a table of one long cell", "a.csv", "id,name\n1,\"", "a \"\"long\"\" cell\n", "\"\n"),
        ("a table of stray quotes", "a.csv", "id,name\n1,a\n", "2,\"b\n", ""),
        ("a hosts file", "hosts", "", "0.0.0.0 a.example # ads\n", ""),
        ("a JSON array", "a.json", "[", "{\"id\": \"a\"}, ", "{\"id\": 1}]"),
    ];
    for (name, file_name, start, piece, end) in forms {
        let options = Options::new().with_file_name(file_name).with_bad_rows_skipped();
        let count_rows = |bytes: &[u8]| {
            let mut reader = Reader::new(bytes, &options)?;
            let mut row = Row::new();
            while reader.read(&mut row)? {}
            anyhow::Ok(reader.finish().rows())
        };
        let make = |count| Ok([start, &piece.repeat(count as usize), end].concat().into());
        compare(name, make, |bytes| count_rows(bytes).is_ok_and(|rows| rows > 0))?;
    }
    Ok(())
}

fn balanced(count: u32) -> Result<Plan> {
    Ok(padded::padded_plan(count / 10, 0)?)
}

fn manifest(count: u32) -> Result<Manifest> {
    let files = (0..count).map(|at| (format!("folder/{at}"), "x")).collect_vec();
    Ok(Manifest::describe(Field::GF256, &files)?)
}

fn drawn(plan: &Plan, messages: u32) -> Result<Retrieval> {
    let manifest = manifest(messages)?;
    let bound = plan.bind(&manifest)?;
    Ok(bound.draw(&bound.demand_for_members(&[0])?)?)
}

/// `read` says whether the outcome was the expected one.
fn compare(
    name: &str,
    make: impl Fn(u32) -> Result<Vec<u8>>,
    read: impl Fn(&[u8]) -> bool,
) -> Result<()> {
    if !is_selected(name) {
        return Ok(());
    }
    let inputs = [make(COUNT)?, make(10 * COUNT)?];
    let mut seconds = [Vec::new(), Vec::new()];
    for _ in 0..TURNS {
        for (input, seconds) in inputs.iter().zip(&mut seconds) {
            let start = Instant::now();
            anyhow::ensure!(read(input), "{name} was misread");
            seconds.push(start.elapsed().as_secs_f64());
        }
    }
    println!(
        "| {name} | {} | {:.2} ms | {:.1} | {} |",
        inputs[0].len(),
        median(seconds[0].iter().copied()) * 1e3,
        inputs[1].len() as f64 / inputs[0].len() as f64,
        Ratio::of(&seconds[1], &seconds[0]),
    );
    Ok(())
}
