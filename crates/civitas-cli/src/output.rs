//! Results go to stdout, as text or JSON. Everything else goes to stderr.

use std::fmt::Display;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

use anyhow::Result;

use serde_json::Value;

pub(crate) struct Output {
    pub is_json: bool,
    stdout: BufWriter<Stdout>,
    is_closed: bool,
}

/// Control characters in text from files and servers must not reach a terminal.
fn printable(text: impl Display) -> String {
    let escape = |c: char| {
        if c.is_control() && c != '\n' { c.escape_default().to_string() } else { c.to_string() }
    };
    let text = text.to_string();
    if text.contains(char::is_control) { text.chars().map(escape).collect() } else { text }
}

/// Writes a line to stderr.
pub(crate) fn diagnostic(message: impl Display) {
    _ = writeln!(io::stderr(), "{}", printable(message));
}

/// Sends the libraries' logs to stderr.
pub(crate) fn start_logging(is_json: bool) {
    let level = std::env::var("CIVITAS_LOG").ok().filter(|level| !level.is_empty());
    let filter = level.as_deref().unwrap_or("info").parse().unwrap_or_else(|_| {
        diagnostic(
            "warning: CIVITAS_LOG is not error, warn, info or debug, so it is taken as info",
        );
        tracing::Level::INFO
    });
    let logger =
        tracing_subscriber::fmt().with_writer(io::stderr).with_ansi(io::stderr().is_terminal());
    let logger = logger.with_max_level(filter).with_target(false);
    if is_json { logger.json().init() } else { logger.init() }
}

impl Output {
    pub(crate) fn new(is_json: bool) -> Self {
        Self { is_json, stdout: BufWriter::new(io::stdout()), is_closed: false }
    }

    pub(crate) fn line(&mut self, text: impl Display) -> Result<()> {
        Ok(writeln!(self, "{}", printable(text))?)
    }

    /// Writes a line of JSON under `--json`, and otherwise of text.
    pub(crate) fn json_or_text(
        &mut self,
        json: impl FnOnce() -> Value,
        text: impl FnOnce() -> String,
    ) -> Result<()> {
        if self.is_json { self.json(&json()) } else { self.line(text()) }
    }

    pub(crate) fn json(&mut self, value: &Value) -> Result<()> {
        Ok(writeln!(self, "{value}")?)
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        Ok(Write::flush(self)?)
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.is_closed
    }

    fn watch<T>(&mut self, outcome: io::Result<T>) -> io::Result<T> {
        outcome.inspect_err(|error| self.is_closed |= error.kind() == io::ErrorKind::BrokenPipe)
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.stdout.write(bytes);
        self.watch(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.stdout.flush();
        self.watch(flushed)
    }
}
