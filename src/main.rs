//! The `exprc` command.

fn main() -> std::process::ExitCode {
    exprc::cli::main(std::env::args_os()).into()
}
