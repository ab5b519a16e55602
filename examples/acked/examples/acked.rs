//! The whole `hopyard` command, with this crate's protocol and jammer. In a crate of your own this is src/main.rs.

fn main() -> std::process::ExitCode {
    hopyard::cli::main_with(acked::catalogue())
}
