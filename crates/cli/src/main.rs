//! The `sphaera` command.

fn main() -> std::process::ExitCode {
    sphaera_cli::run(std::env::args_os()).into()
}
