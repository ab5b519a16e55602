//! The `hopyard` command.

fn main() -> std::process::ExitCode {
    hopyard::cli::main()
}
