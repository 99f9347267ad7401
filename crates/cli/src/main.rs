//! The `pssr` command: arguments and printing, over the library crates.

mod bus_error;
mod chart;
mod commands;
mod destination;
mod entries;
mod faults;
mod files;
mod help;
mod keys;
mod list_options;
mod list_report;
mod listing;
mod measure;
mod options;
mod output;
mod progress;
mod results;
mod sample;
mod streams;
mod summary;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use commands::*;

/// Private information retrieval: look up keys or fetch files, so that no server learns which
#[derive(Parser)]
#[command(name = "pssr", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[command(defer = true)]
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

fn command() -> clap::Command {
    help::by_job(Cli::command())
}

/// Parses the arguments, or prints the help or the mistake and exits.
fn parse() -> Cli {
    // The first page of the help describes every command, and a call that runs needs only its own.
    let with_help = |_| Cli::from_arg_matches(&command().get_matches());
    Cli::try_parse().or_else(with_help).unwrap_or_else(|error| error.exit())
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
        Command::Completions(args) => args.run(self::command(), out),
        Command::Man(args) => args.run(self::command(), out),
    }?;
    Ok(out.flush()?)
}

fn main() -> ExitCode {
    bus_error::install_handler();
    let Err(error) = run(parse().command, &mut BufWriter::new(io::stdout())) else {
        return ExitCode::SUCCESS;
    };
    if let Some(wrong_call) = error.downcast_ref::<clap::Error>() {
        wrong_call.exit();
    }
    if error.is::<results::Absent>() {
        return ExitCode::from(3);
    }
    // If a reader such as `head` has closed the pipe, there is nothing to report.
    let cause = error.downcast_ref::<io::Error>().map(io::Error::kind);
    if cause != Some(io::ErrorKind::BrokenPipe) {
        output::tell("error", format_args!("{error:#}"));
    }
    ExitCode::FAILURE
}
