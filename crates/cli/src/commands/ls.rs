use std::collections::HashSet;
use std::io::{self, Write};

use anyhow::Result;
use itertools::Itertools;
use pssr_plan::Family;
use serde::Serialize;
use serde_json::json;

use super::show;
use crate::options::Network;
use crate::output::{self, Streamed, extended};
use crate::progress;

/// List the files and the sets that a server offers
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr ls --server http://127.0.0.1:7001")]
pub(crate) struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    network: Network,
}

impl Args {
    pub(crate) fn run(self, out: &mut dyn Write) -> Result<()> {
        let (client, endpoints) = (self.network.client()?, self.network.endpoints()?);
        let session = progress::spin("connecting", || client.connect(&endpoints))?;
        let (manifest, plan) = (session.manifest(), session.plan());
        if self.json {
            return Ok(output::json(
                out,
                &with_sets(
                    show::manifest_json(json!({"plan": output::plan_json(plan)}), manifest),
                    plan.family(),
                ),
            )?);
        }
        show::list_messages(manifest, out)?;
        writeln!(out, "\n{}, on {} servers\n", output::family(plan.family()), plan.servers())?;
        Ok(list_sets(plan.family(), out)?)
    }
}

/// Each set with its label, if it has one. A generator says all there is to say, so it has none.
fn listed_sets(family: &Family) -> impl Iterator<Item = (Option<&str>, Vec<u32>)> {
    let labelled: HashSet<_> = family.labels().map(|(_, set)| set).collect();
    let others = family
        .sets()
        .take_while(|_| family.generator().is_none())
        .filter(move |set| !labelled.contains(&set[..]));
    family
        .labels()
        .map(|(label, set)| (Some(label), set.to_vec()))
        .chain(others.map(|set| (None, set)))
}

pub(super) fn list_sets(family: &Family, out: &mut dyn Write) -> io::Result<()> {
    const SHOWN: usize = 20;
    if family.generator().is_some() {
        let mut sets = family.sets();
        sets.by_ref()
            .take(SHOWN)
            .try_for_each(|set| writeln!(out, "{}", output::set(family, &set)))?;
        return sets.next().map_or(Ok(()), |_| writeln!(out, "..."));
    }
    listed_sets(family).try_for_each(|(label, set)| {
        writeln!(
            out,
            "{}{}",
            label.map_or(String::new(), |label| format!("{label}: ")),
            output::set(family, &set)
        )
    })
}

pub(super) fn with_sets(object: impl Serialize, family: &Family) -> impl Serialize {
    let set = |(label, set): (Option<&str>, Vec<u32>)| json!({"label": label, "members": set.iter().map(|&member| family.member_name(member)).collect_vec()});
    let object = extended(object, "generator", family.generator().map(|_| family.to_string()));
    extended(object, "listed_sets", Streamed(move || listed_sets(family).map(set)))
}
