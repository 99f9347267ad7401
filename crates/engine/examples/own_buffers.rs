//! Answers queries from a program's own buffers: `cargo run -p pssr-engine --example own_buffers`

use pssr_engine::plan::{Field, Manifest, Plan, Query};
use pssr_engine::{Answer, Decoder, Slices};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The servers publish a manifest and a plan, and keep the bytes where they are.
    let files = [("mon", "rain"), ("tue", "fog"), ("wed", "sun"), ("thu", "hail")];
    let manifest = Manifest::describe(Field::GF256, &files)?;
    let plan = Plan::layered("contiguous:4,2".parse()?, 2)?;
    let source = Slices::new(manifest.clone(), files.map(|(_, text)| text))?;
    let serve = |request: &[u8]| Answer::new(&source, &Query::from_bytes(request)?)?.to_vec();

    // A client sends each server its own query, and decodes the answers.
    let bound = plan.bind(&manifest)?;
    let retrieval = bound.draw(&bound.demand(&["tue", "wed"])?)?;
    let answers = retrieval.queries().iter().map(|query| serve(&query.to_bytes()));
    let answers = answers.collect::<Result<Vec<_>, _>>()?;
    for file in Decoder::new(retrieval.secret(), &answers)?.to_vecs()? {
        println!("{}", String::from_utf8(file)?);
    }
    Ok(())
}
