//! The `sphaera` command.

mod table;

use std::process::ExitCode;

use clap::Parser;
use sphaera_command::Common;

/// Special functions and methods for geophysics on the sphere
#[derive(Parser)]
#[command(
    name = "sphaera",
    version,
    after_help = "Examples:
  sphaera table cap-degrees --cap 10deg --lmax 4
  sphaera table legendre --at angles.csv -o values.csv"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Tabulate a special function
    Table(table::Arguments),
}

fn main() -> ExitCode {
    let Arguments { command, common } = Arguments::parse();
    common.run("sphaera", || match command {
        Command::Table(arguments) => arguments.run(&common),
    })
}
