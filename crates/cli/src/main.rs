//! The `pssr` command: arguments and printing, over the library crates.

mod commands;
mod files;
mod measure;
mod options;
mod output;
mod progress;
mod sample;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use commands::*;

/// Fetch a set of files from servers that do not collude, so that none of them learns which.
#[derive(Parser)]
#[command(name = "pssr", version, max_term_width = 100, after_help = "Example:\n  pssr demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Pack(pack::Args),
    Manifest(manifest::Args),
    Bounds(bounds::Args),
    Plan(plan::Args),
    Tradeoff(tradeoff::Args),
    Query(query::Args),
    Answer(answer::Args),
    Decode(decode::Args),
    Show(show::Args),
    Verify(verify::Args),
    Serve(serve::Args),
    Get(get::Args),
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
        Command::Manifest(args) => args.run(),
        Command::Bounds(args) => args.run(out),
        Command::Plan(args) => args.run(out),
        Command::Tradeoff(args) => args.run(out),
        Command::Query(args) => args.run(out),
        Command::Answer(args) => args.run(),
        Command::Decode(args) => args.run(out),
        Command::Show(args) => args.run(out),
        Command::Verify(args) => args.run(out),
        Command::Serve(args) => args.run(out),
        Command::Get(args) => args.run(out),
        Command::Ls(args) => args.run(out),
        Command::Bench(args) => args.run(out),
        Command::Selftest(args) => args.run(out),
        Command::Completions(args) => args.run(out),
        Command::Man(args) => args.run(out),
    }?;
    Ok(out.flush()?)
}

fn main() -> ExitCode {
    let Err(error) = run(Cli::parse().command, &mut BufWriter::new(io::stdout())) else {
        return ExitCode::SUCCESS;
    };
    if let Some(wrong_call) = error.downcast_ref::<clap::Error>() {
        wrong_call.exit();
    }
    // A reader such as `head` that has had enough needs no telling.
    if error
        .downcast_ref::<io::Error>()
        .is_none_or(|error| error.kind() != io::ErrorKind::BrokenPipe)
    {
        output::tell("error", format_args!("{error:#}"));
    }
    ExitCode::FAILURE
}
