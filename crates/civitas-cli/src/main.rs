//! The `civitas` command. Each subcommand translates arguments to a library call and its result to
//! text; the rules are all in the libraries.

mod arguments;
mod commands;
mod connection;
mod drafts;
mod files;
mod output;
mod progress;
mod render;

use std::process::ExitCode;

use clap::Parser;

use output::Output;

/// An import frees on one thread what it allocated on another, which glibc is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Compile address data, ask about it as of any time, and serve it over LoST.
///
/// Exit status: 0 for success or a valid address, 1 for an invalid one or no match, 2 for an error.
#[derive(Parser)]
#[command(name = "civitas", version, after_help = "Start with `civitas demo`.")]
struct Cli {
    /// Write results as JSON
    #[arg(long, global = true)]
    json: bool,
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let cli = Cli::parse_from(arguments::with_points_joined(std::env::args_os()));
    let mut out = Output::new(cli.json);
    match cli.command.run(&mut out).and_then(|is_yes| out.flush().map(|()| is_yes)) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(1),
        // Whatever reads stdout has closed it, as `head` does.
        Err(_) if out.is_closed() => ExitCode::SUCCESS,
        Err(error) => {
            _ = out.flush();
            output::diagnostic(format_args!("error: {error:#}"));
            ExitCode::from(2)
        }
    }
}
