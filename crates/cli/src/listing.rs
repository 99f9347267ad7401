//! The messages of a store and the sets of a family, as `ls` and `show` print them.

use std::io::{self, Write};

use itertools::Itertools;
use pssr_plan::{Family, Manifest};
use serde::Serialize;
use serde_json::{Value, json};

use crate::output::{self, Bytes, Streamed, count, extended};

/// A generator may have more sets than could ever be printed.
const MOST_GENERATED_SETS: usize = 20;

pub(crate) fn print_messages(manifest: &Manifest, out: &mut dyn Write) -> io::Result<()> {
    let messages = count(manifest.messages(), "message");
    writeln!(out, "store {}", manifest.id())?;
    writeln!(out, "{messages}, {}, over {}\n", Bytes(manifest.total_bytes()), manifest.field())?;
    let position_width = manifest.messages().to_string().len();
    let length_width = manifest.longest().to_string().len();
    for message in 0..manifest.messages() {
        let position = message + 1;
        let length = manifest.length(message);
        writeln!(
            out,
            "{position:position_width$}  {length:length_width$}  {}",
            manifest.name(message)
        )?;
    }
    Ok(())
}

/// `object` with the keys that describe a store.
pub(crate) fn with_messages(mut object: Value, manifest: &Manifest) -> impl Serialize {
    object["store"] = manifest.id().to_string().into();
    object["field"] = manifest.field().to_string().into();
    object["messages"] = manifest.messages().into();
    object["bytes"] = manifest.total_bytes().into();
    let file = |message| {
        json!({
            "name": manifest.name(message),
            "bytes": manifest.length(message),
            "hash": manifest.hash(message).map(|hash| hash.to_string()),
        })
    };
    extended(object, "files", Streamed(move || (0..manifest.messages()).map(file)))
}

pub(crate) fn print_sets(family: &Family, out: &mut dyn Write) -> io::Result<()> {
    for (number, (label, set)) in family.sets_with_labels().enumerate() {
        if family.generator().is_some() && number == MOST_GENERATED_SETS {
            return writeln!(out, "...");
        }
        if let Some(label) = label {
            write!(out, "{label}: ")?;
        }
        writeln!(out, "{}", output::set(family, &set))?;
    }
    Ok(())
}

/// `object` with the keys that describe a family. A generator says all there is to say, so its sets
/// are not listed.
pub(crate) fn with_sets(object: impl Serialize, family: &Family) -> impl Serialize {
    let generator = family.generator().map(|_| family.to_string());
    let listed = if generator.is_some() { 0 } else { usize::MAX };
    let set = |(label, set): (Option<&str>, Vec<u32>)| {
        let members = set.iter().map(|&member| family.member_name(member)).collect_vec();
        json!({"label": label, "members": members})
    };
    let sets = Streamed(move || family.sets_with_labels().take(listed).map(set));
    extended(extended(object, "generator", generator), "listed_sets", sets)
}
