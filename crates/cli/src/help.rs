//! The first page of `--help`: the commands by job, and the words that they use.

use std::fmt::Write;

/// The commands by job, in an order in which each command's example finds the files that it needs.
const JOBS: [(&str, &[&str]); 7] = [
    ("Try it", &["demo"]),
    ("Prepare the data", &["pack", "catalog", "manifest", "shard"]),
    ("Choose a scheme", &["bounds", "plan", "tradeoff"]),
    ("Serve and fetch", &["serve", "get", "lookup", "ls"]),
    ("Retrieve step by step", &["query", "answer", "sum", "decode"]),
    ("Inspect files, and this machine", &["show", "verify", "bench", "selftest"]),
    ("Set up a shell", &["completions", "man"]),
];

const GLOSSARY: &str = "\
Words:
  store     the files that every server holds, packed into one; each is a message
  catalog   a store that is searched by key, with no family and no plan
  manifest  a store's public list of names, lengths and hashes
  family    the sets of messages that a client may ask for; no server learns which one it did
  plan      a checked scheme for fetching any set of a family from N servers
  shard     a range of a store's messages, for one machine; its part is summed into the answer
  rate      the bytes wanted for each byte downloaded; a plan cuts each message into subpackets
            to raise it

Example:
  pssr demo";

/// `clap` has one heading for all commands, so the list is written here.
pub(crate) fn by_job(command: clap::Command) -> clap::Command {
    let command = command.mut_subcommands(with_description);
    let heading = command.get_styles().get_header();
    let literal = command.get_styles().get_literal();
    let mut template = String::from("{about}\n\n{usage-heading} {usage}\n");
    for (job, names) in JOBS {
        _ = writeln!(template, "\n{heading}{job}:{heading:#}");
        for name in names {
            let about = command.find_subcommand(name).and_then(clap::Command::get_about);
            _ = writeln!(
                template,
                "  {literal}{name:11}{literal:#}  {}",
                about.cloned().unwrap_or_default()
            );
        }
    }
    _ = write!(template, "\n{heading}Options:{heading:#}\n{{options}}{{after-help}}");
    command.help_template(template).after_help(GLOSSARY)
}

/// A subcommand is defined only when it is built, and its description is needed before that.
fn with_description(subcommand: clap::Command) -> clap::Command {
    let mut built = subcommand.clone();
    built.build();
    subcommand.about(built.get_about().cloned().unwrap_or_default())
}
