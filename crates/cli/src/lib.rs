//! The `sphaera` command.

mod accuracy;
mod coeffs;
mod convection;
mod grace;
mod gravity;
mod interpolate;
mod kernel;
mod map;
mod monomials;
mod places;
mod region;
mod sampling;
mod table;

use std::ffi::OsString;

use clap::Parser;
use sphaera_command::Common;

/// Special functions and methods for geophysics on the sphere
#[derive(Parser)]
#[command(
    name = "sphaera",
    version,
    after_help = "Examples:
  sphaera table cap-degrees --cap 10deg --lmax 4
  sphaera table legendre --at angles.csv -o values.csv
  sphaera kernel bspline --radius 600km --nmax 96 --plot filter.png
  sphaera interpolate stations.csv --grid 1 -o grid.nc --plot map.png
  sphaera geoid EGM2008.gfc --grid 1 -o geoid.nc --plot geoid.png"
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
    /// The Legendre spectrum of a filter or a covariance
    Kernel(kernel::Arguments),
    /// A smooth global field from a table of stations
    Interpolate(Box<interpolate::Arguments>),
    /// Show what a file of spherical-harmonic coefficients holds, or convert it
    Coeffs(coeffs::Arguments),
    /// The potential and the gravitation of a gravity model
    Gravity(gravity::Gravity),
    /// The height of the geoid above WGS84
    Geoid(gravity::Geoid),
    /// Equivalent water height from GRACE months: maps, trends and regional series
    Grace(Box<grace::Arguments>),
    /// A field of degree N as its values at (N+1)² points
    Sampling(sampling::Arguments),
    /// Maps of ionospheric convection from SuperDARN files
    Convection(Box<convection::Arguments>),
    /// Measure the accuracy of every method and special function, as tables and figures
    Accuracy(accuracy::Arguments),
    /// Print a script that completes this command in a shell
    Completions(sphaera_command::Completions),
}

/// Runs the command line, which starts with the program's name, and gives the exit code.
pub fn run(line: impl IntoIterator<Item = OsString>) -> u8 {
    sphaera_command::run(
        line,
        |arguments: &Arguments| &arguments.common,
        |Arguments { command, common }| match command {
            Command::Completions(completions) => completions.print::<Arguments>(),
            Command::Table(arguments) => arguments.run(&common),
            Command::Kernel(arguments) => arguments.run(&common),
            Command::Interpolate(arguments) => arguments.run(&common),
            Command::Coeffs(arguments) => arguments.run(&common),
            Command::Gravity(arguments) => arguments.run(&common),
            Command::Geoid(arguments) => arguments.run(&common),
            Command::Grace(arguments) => arguments.run(&common),
            Command::Sampling(arguments) => arguments.run(&common),
            Command::Convection(arguments) => arguments.run(&common),
            Command::Accuracy(arguments) => arguments.run(&common),
        },
    )
}
