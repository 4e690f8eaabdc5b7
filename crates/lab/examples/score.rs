//! `chairside validate` without the program around it, so that a change to the core is scored after a
//! short build. Run it as `cargo score DIR`.
//!
//! It is an example and no binary, so that `cargo install --git` finds one program to install.

use chairside_lab::validation::command::{self, Flags};
use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo score")]
struct Score {
    #[command(flatten)]
    flags: Flags,
}

fn main() -> anyhow::Result<()> {
    command::main(&Score::parse().flags)
}
