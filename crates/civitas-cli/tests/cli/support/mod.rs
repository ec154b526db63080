//! Runs the binary in a scratch directory.

pub(crate) mod carrier;
pub(crate) mod dns;
pub(crate) mod http;
pub(crate) mod http2;
pub(crate) mod imports;
pub(crate) mod tls;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub(crate) const RENAMED: &str = "2131-03-01T05:00:00Z";
pub(crate) const ANNEXED: &str = "2131-07-01T04:00:00Z";
pub(crate) const MAPLE: &str = "A3=Alder RD=Maple HNO=12";

pub(crate) struct Sandbox(TempDir);

#[derive(Debug)]
pub(crate) struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// Splits at spaces, except inside single quotes.
fn words(line: &str) -> Vec<String> {
    let quoted = |(place, part): (usize, &str)| {
        if place % 2 == 1 { part.replace(' ', "\0") } else { part.to_owned() }
    };
    line.split('\'')
        .enumerate()
        .map(quoted)
        .collect::<String>()
        .split_whitespace()
        .map(|word| word.replace('\0', " "))
        .collect()
}

impl Sandbox {
    /// It has the fictional county's files under `larch/`.
    pub(crate) fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        std::os::unix::fs::symlink(
            Path::new(env!("CARGO_MANIFEST_DIR")).join("larch"),
            sandbox.path("larch"),
        )
        .unwrap();
        sandbox
    }

    /// With the fictional county imported as `db`.
    pub(crate) fn larch() -> Self {
        let sandbox = Self::new();
        sandbox.ok("import db larch/data --time-zone America/New_York");
        sandbox
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn program(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command.args(words(arguments)).current_dir(&self.0).stdin(Stdio::null());
        command
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        self.program(env!("CARGO_BIN_EXE_civitas"), arguments)
    }

    pub(crate) fn run(&self, arguments: &str) -> Ran {
        Ran::from(&mut self.command(arguments))
    }

    /// Runs another program, which must succeed.
    pub(crate) fn tool(&self, program: &str, arguments: &str) -> String {
        let ran = Ran::from(&mut self.program(program, arguments));
        assert_eq!(ran.status, 0, "{program} {arguments}: {ran:?}");
        ran.stdout
    }

    pub(crate) fn ok(&self, arguments: &str) -> String {
        self.tool(env!("CARGO_BIN_EXE_civitas"), arguments)
    }

    /// Returns stderr, which must mention each of `causes`.
    pub(crate) fn fails(&self, arguments: &str, causes: &[&str]) -> String {
        let ran = self.run(arguments);
        assert!(
            ran.status == 2 && causes.iter().all(|cause| ran.stderr.contains(cause)),
            "{arguments}: {ran:?}"
        );
        ran.stderr
    }

    pub(crate) fn lines(&self, arguments: &str) -> Vec<Value> {
        let ran = self.run(&format!("{arguments} --json"));
        assert!(ran.status < 2, "{arguments}: {ran:?}");
        ran.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub(crate) fn json(&self, arguments: &str) -> Value {
        let [only] = self.lines(arguments).try_into().unwrap();
        only
    }

    /// Added, retired, changed, moved and rejected.
    pub(crate) fn counts(&self, arguments: &str) -> [u64; 5] {
        let json = self.json(arguments);
        ["added", "retired", "changed", "moved", "rejected"]
            .map(|name| json[name].as_u64().unwrap())
    }

    /// Whether an address is valid in `db`, by both the JSON and the exit status.
    pub(crate) fn is_valid(&self, arguments: &str) -> bool {
        let ran = self.run(&format!("validate db {arguments} --json"));
        let is_valid = serde_json::from_str::<Value>(&ran.stdout)
            .unwrap_or_else(|_| panic!("{ran:?}"))["valid"]
            == true;
        assert_eq!(ran.status, i32::from(!is_valid));
        is_valid
    }

    /// Starts a command that prints its URL and keeps running.
    pub(crate) fn start(&self, arguments: &str) -> Served {
        self.start_command(self.command(arguments))
    }

    pub(crate) fn start_command(&self, mut command: Command) -> Served {
        let log = std::fs::File::options()
            .create(true)
            .append(true)
            .open(self.path("server.log"))
            .unwrap();
        let mut process =
            Process(command.arg("--json").stdout(Stdio::piped()).stderr(log).spawn().unwrap());
        let line = BufReader::new(process.0.stdout.take().unwrap()).lines().next();
        let json: Value = serde_json::from_str(
            &line.unwrap_or_else(|| panic!("{}", self.read("server.log"))).unwrap(),
        )
        .unwrap();
        Served { url: json["url"].as_str().unwrap().into(), json, process }
    }

    pub(crate) fn serve(&self, database: &str, config: &str) -> Served {
        let name = format!("{}.toml", fastrand::u64(..));
        let listen = if config.contains("listen =") { "" } else { "--listen 127.0.0.1:0" };
        self.write(&name, config).start(&format!("serve {database} --config {name} {listen}"))
    }
}

impl From<&mut Command> for Ran {
    fn from(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code().unwrap_or(-1), stdout, stderr }
    }
}

/// Killed when dropped.
pub(crate) struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub(crate) struct Served {
    pub url: String,
    pub json: Value,
    pub process: Process,
}

/// Waits for something that another process does. The limit is only there to end a failing test.
pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(30), "it never happened that {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

impl Served {
    pub(crate) fn wait_for_change(&self, change: u32) {
        eventually("the commit was served", || {
            http::get(&self.url, "/metrics")
                .body
                .contains(&format!("civitas_last_change {change}\n"))
        });
    }
}
