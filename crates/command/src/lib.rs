#![doc = include_str!("../README.md")]

mod arguments;

use std::ffi::OsString;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};

pub use arguments::{Length, Steps, limits, number, time};
use indicatif::{ProgressBar, ProgressStyle};
use sphaera_tables::{Cells, Column, Table};

/// Why a command stopped.
#[derive(Debug)]
#[non_exhaustive]
pub enum Failure {
    /// The call was wrong: exit code 2.
    Usage(String),
    /// The input was bad, or the output could not be written: exit code 1.
    Input(String),
    /// Whoever read standard output has stopped, which is no fault.
    ClosedPipe,
}

impl Failure {
    /// A wrong call, with this message.
    pub fn usage(message: impl ToString) -> Self {
        Self::Usage(message.to_string())
    }

    /// A file or folder that could not be written.
    pub fn writing(path: &Path, error: io::Error) -> Self {
        Self::Input(format!("{}: cannot be written: {error}", path.display()))
    }
}

impl std::fmt::Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if let Self::Usage(message) | Self::Input(message) = self {
            message
        } else {
            "the pipe is closed"
        })
    }
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Input(error.to_string())
    }
}

/// The result of a command.
pub type Outcome = Result<(), Failure>;

/// The options that every command takes.
#[derive(Clone, Debug, clap::Args)]
pub struct Common {
    /// Threads to use [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(..=1024), help_heading = "Everywhere")]
    threads: Option<u16>,
    /// Print the summary as JSON: on standard output, or on standard error if a table goes there
    #[arg(long, global = true, help_heading = "Everywhere")]
    json: bool,
}

/// Parses a command line, sets up the threads, runs the command, reports how it ended, and gives the exit code.
pub fn run<A: clap::Parser>(
    line: impl IntoIterator<Item = OsString>,
    common: impl Fn(&A) -> &Common,
    command: impl FnOnce(A) -> Outcome,
) -> u8 {
    let arguments = match A::try_parse_from(line) {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    // Far more threads than cores would only wait for each other.
    let most = std::thread::available_parallelism().map_or(usize::MAX, |cores| 4 * cores.get());
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(most.min(common(&arguments).threads.unwrap_or(0).into()))
        .build_global();
    let failure = match pool.map_err(Failure::from).and_then(|()| command(arguments)) {
        Ok(()) | Err(Failure::ClosedPipe) => return 0,
        Err(failure) => failure,
    };
    tell(&format!("{}: error: {failure}", A::command().get_name()));
    1 + u8::from(matches!(failure, Failure::Usage(_)))
}

/// The arguments of the subcommand `completions`.
#[derive(Clone, Debug, clap::Args)]
#[command(
    after_help = "Example, in ~/.bashrc, with this program's name:\n  eval \"$(PROGRAM completions bash)\""
)]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    /// Prints the script for a program's arguments.
    pub fn print<A: clap::CommandFactory>(&self) -> Outcome {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut A::command(), A::command().get_name(), &mut script);
        to_stdout(|out| out.write_all(&script))
    }
}

impl Common {
    /// Prints what a command is run for, on standard output.
    pub fn report(&self, words: &str, json: &serde_json::Value) -> Outcome {
        to_stdout(|out| if self.json { writeln!(out, "{json:#}") } else { writeln!(out, "{words}") })
    }

    /// Says what a command did: in words on standard error, and as JSON if that was asked for.
    pub fn summary(&self, words: &str, json: &serde_json::Value) -> Outcome {
        if self.json {
            return self.report(words, json);
        }
        tell(words);
        Ok(())
    }

    /// Writes a table to `output` or else standard output, then the JSON summary with the row count added.
    pub fn table(
        &self,
        output: Option<&Path>,
        columns: &[(&str, Cells)],
        mut json: serde_json::Value,
    ) -> Outcome {
        json["rows"] = columns.first().map_or(0, |column| column.1.rows()).into();
        match output.filter(|path| *path != Path::new("-")) {
            Some(path) => {
                save_table(path, columns)?;
                if self.json { self.report("", &json) } else { Ok(()) }
            }
            None => {
                to_stdout(|out| sphaera_tables::write_csv(out, columns))?;
                if self.json {
                    tell(&json.to_string());
                }
                Ok(())
            }
        }
    }
}

/// Writes a CSV file, whole or not at all.
pub fn save_table(path: &Path, columns: &[(&str, Cells)]) -> Outcome {
    sphaera_output::write(path, |out| sphaera_tables::write_csv(out, columns))
        .map_err(|error| Failure::writing(path, error))
}

fn to_stdout(content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Outcome {
    let mut out = BufWriter::new(io::stdout().lock());
    content(&mut out).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
        _ => Failure::writing(Path::new("standard output"), error),
    })
}

/// Prints a line on standard error, where a failure has no one left to hear of it.
pub fn tell(words: &str) {
    let _ = writeln!(io::stderr(), "{words}");
}

/// Prints a warning.
pub fn warn(words: &str) {
    tell(&format!("warning: {words}"));
}

/// Reads a table and warns of what was assumed.
pub fn read_table(path: &Path, columns: &[Column]) -> Result<Table, Failure> {
    let table = Table::read(path, columns)?;
    table.notes().iter().for_each(|note| warn(note));
    Ok(table)
}

/// Refuses an output that would replace one of the inputs.
pub fn keep_inputs(output: Option<&Path>, inputs: &[impl AsRef<Path>]) -> Outcome {
    match inputs
        .iter()
        .find(|input| output.is_some_and(|output| sphaera_output::is_same(input.as_ref(), output)))
    {
        Some(input) => Err(Failure::usage(format!(
            "{} is an input; give the output another name",
            input.as_ref().display()
        ))),
        None => Ok(()),
    }
}

/// A callback that shows work done and work in all as a bar, if standard error is a terminal, and otherwise as a
/// line every half minute.
pub fn progress(what: &'static str) -> impl Fn(usize, usize) + Sync {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::no_length().with_style(style).with_message(what);
    let (started, told) = (std::time::Instant::now(), AtomicU64::new(0));
    move |done, total| {
        let period = started.elapsed().as_secs() / 30;
        if told.fetch_max(period, Ordering::Relaxed) < period && !io::stderr().is_terminal() {
            tell(&format!("{what}: {done} of {total}"));
        }
        bar.set_length(total as u64);
        bar.set_position(done as u64);
        if done == total {
            bar.finish_and_clear();
        }
    }
}
