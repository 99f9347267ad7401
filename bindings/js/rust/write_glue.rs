//! `write-glue INPUT.wasm FOLDER` runs `wasm-bindgen`. As a library, its version is locked with the one that the
//! input was built with, which it must match.

use anyhow::{Context, Result};
use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<()> {
    let argument =
        |position| std::env::args_os().nth(position).context("give an input and a folder");
    Bindgen::new()
        .input_path(argument(1)?)
        .out_name("pssr")
        .web(true)?
        .typescript(true)
        .omit_default_module_path(true)
        .remove_name_section(true)
        .remove_producers_section(true)
        .generate(argument(2)?)
}
