//! The `pssr` command: arguments and printing, over the library crates.

mod bus_error;
mod chart;
mod commands;
mod destination;
mod entries;
mod faults;
mod files;
mod listing;
mod measure;
mod options;
mod output;
mod progress;
mod sample;
mod streams;
mod summary;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use commands::*;

const GLOSSARY: &str = "\
Words:
  store     the files that every server holds, packed into one; each is a message
  catalog   a store that is searched by key, with no family and no plan
  manifest  a store's public list of names, lengths and hashes
  family    the sets of messages that a client may ask for; no server learns which one it did
  plan      a checked scheme for fetching any set of a family from so many servers
  shard     a range of a store's messages, for one machine; its part is summed into the answer
  rate      the bytes wanted for each byte downloaded; a plan cuts each message into subpackets
            to raise it

Example:
  pssr demo";

/// Fetch a set of files from servers that do not collude, so that none of them learns which.
#[derive(Parser)]
#[command(name = "pssr", version, max_term_width = 100, after_help = GLOSSARY)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Pack(pack::Args),
    Catalog(catalog::Args),
    Manifest(manifest::Args),
    Bounds(bounds::Args),
    Plan(plan::Args),
    Tradeoff(tradeoff::Args),
    Query(query::Args),
    Answer(answer::Args),
    Decode(decode::Args),
    Shard(shard::Args),
    Sum(sum::Args),
    Show(show::Args),
    Verify(verify::Args),
    Serve(serve::Args),
    Get(get::Args),
    Lookup(lookup::Args),
    Ls(ls::Args),
    Bench(bench::Args),
    Selftest(selftest::Args),
    Completions(manuals::Completions),
    Man(manuals::Man),
}

fn run(command: Command, out: &mut dyn Write) -> anyhow::Result<()> {
    pssr_engine::Kernel::from_env().map_err(pssr_engine::Error::from)?;
    pssr_engine::Strategy::from_env().map_err(pssr_engine::Error::from)?;
    match command {
        Command::Demo(args) => args.run(out),
        Command::Pack(args) => args.run(out),
        Command::Catalog(args) => args.run(out),
        Command::Manifest(args) => args.run(),
        Command::Bounds(args) => args.run(out),
        Command::Plan(args) => args.run(out),
        Command::Tradeoff(args) => args.run(out),
        Command::Query(args) => args.run(out),
        Command::Answer(args) => args.run(),
        Command::Decode(args) => args.run(out),
        Command::Shard(args) => args.run(out),
        Command::Sum(args) => args.run(),
        Command::Show(args) => args.run(out),
        Command::Verify(args) => args.run(out),
        Command::Serve(args) => args.run(out),
        Command::Get(args) => args.run(out),
        Command::Lookup(args) => args.run(out),
        Command::Ls(args) => args.run(out),
        Command::Bench(args) => args.run(out),
        Command::Selftest(args) => args.run(out),
        Command::Completions(args) => args.run(Cli::command(), out),
        Command::Man(args) => args.run(Cli::command(), out),
    }?;
    Ok(out.flush()?)
}

fn main() -> ExitCode {
    bus_error::install_handler();
    let Err(error) = run(Cli::parse().command, &mut BufWriter::new(io::stdout())) else {
        return ExitCode::SUCCESS;
    };
    if let Some(wrong_call) = error.downcast_ref::<clap::Error>() {
        wrong_call.exit();
    }
    if error.is::<lookup::Absent>() {
        return ExitCode::from(3);
    }
    // A reader such as `head` that has had enough needs no telling.
    let cause = error.downcast_ref::<io::Error>().map(io::Error::kind);
    if cause != Some(io::ErrorKind::BrokenPipe) {
        output::tell("error", format_args!("{error:#}"));
    }
    ExitCode::FAILURE
}
