//! The `chairside` program.

fn main() -> std::process::ExitCode {
    chairside::main()
}
