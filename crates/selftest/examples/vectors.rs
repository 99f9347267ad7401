//! Prints test vectors for other languages. `data/README.md` describes them.

use pssr_plan::Query;
use pssr_selftest::{Failure, Sample, SumSample, input_for};
use serde_json::{Value, json};

const LONGEST_LINE: usize = 6000;

fn hex(bytes: impl AsRef<[u8]>) -> String {
    bytes.as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

fn all_hex(items: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<String> {
    items.into_iter().map(hex).collect()
}

fn retrieval(sample: &Sample) -> Value {
    json!({
        "kind": "retrieval",
        "about": sample.to_string(),
        "manifest": hex(sample.manifest().as_bytes()),
        "messages": all_hex(sample.messages()),
        "queries": all_hex(sample.queries().iter().map(Query::to_bytes)),
        "answers": all_hex(sample.answers()),
        "secret": hex(sample.secret().to_bytes()),
        "files": all_hex(sample.files()),
    })
}

fn sum(sample: &SumSample) -> Value {
    json!({
        "kind": "sum",
        "field": sample.field().modulus().unwrap_or(256),
        "rows": all_hex(sample.rows().map(|(row, _)| row)),
        "coefficients": sample.rows().map(|(_, coefficient)| coefficient).collect::<Vec<_>>(),
        "sum": hex(sample.sum()),
    })
}

/// The first few that are short.
fn print(count: usize, vector: impl Fn(&[u8]) -> Result<Value, Failure>) -> Result<(), Failure> {
    let lines = (0..).map(|seed| vector(&input_for(seed)).map(|vector| vector.to_string()));
    for line in
        lines.filter(|line| !line.as_ref().is_ok_and(|line| line.len() > LONGEST_LINE)).take(count)
    {
        println!("{}", line?);
    }
    Ok(())
}

fn main() -> Result<(), Failure> {
    print(48, |input| Ok(retrieval(&Sample::new(input)?)))?;
    print(24, |input| Ok(sum(&SumSample::new(input))))
}
