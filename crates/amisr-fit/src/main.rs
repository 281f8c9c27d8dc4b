//! The `amisr-fit` command.

fn main() -> std::process::ExitCode {
    amisr_fit::command::run(std::env::args_os()).into()
}
