//! Completions and manual pages, generated from the arguments themselves.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use clap::Command;

use crate::files;

/// Print the completions for a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr completions bash > pssr.bash")]
pub(crate) struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub(crate) fn run(self, mut root: Command, out: &mut dyn Write) -> Result<()> {
        // The generator panics when its writer fails.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut root, "pssr", &mut script);
        Ok(out.write_all(&script)?)
    }
}

/// Print the manual page, or write one for every command
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pssr man -o man1")]
pub(crate) struct Man {
    /// The folder for pssr.1, pssr-get.1, ...
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

impl Man {
    pub(crate) fn run(self, root: Command, out: &mut dyn Write) -> Result<()> {
        let mut root = root.disable_help_subcommand(true);
        root.build();
        let Some(folder) = self.output else { return Ok(clap_mangen::Man::new(root).render(out)?) };
        pssr_engine::create_folder(&folder)?;
        for command in root.get_subcommands().chain([&root]) {
            let page = clap_mangen::Man::new(command.clone());
            let mut text = Vec::new();
            page.render(&mut text)?;
            files::write(&folder.join(page.get_filename()), &text)?;
        }
        Ok(())
    }
}
