//! A server among costly, idle and hostile clients, and under its operator's hand.

mod certificates;
mod connections;
mod memory;
mod reloading;
mod routing;
mod work;

use crate::support::http::{find, get, post};
use crate::support::{MAPLE, Sandbox, Served, eventually};

const ALDER: &str = "sip:sos@alder.example";

fn call() -> String {
    find("", MAPLE, "")
}

fn find_shape(attributes: &str, name: &str, content: &str) -> String {
    format!(
        r#"<findService xmlns="urn:ietf:params:xml:ns:lost1" {attributes}><location id="1" profile="geodetic-2d"><{name} xmlns="http://www.opengis.net/gml">{content}</{name}></location><service>urn:service:sos</service></findService>"#
    )
}

/// A star inside Alder and across its edge, each of whose edges crosses nearly all the others.
fn tangle() -> String {
    tangle_of(499)
}

/// The number of vertices must be odd.
fn tangle_of(vertices: u32) -> String {
    let list = String::from_iter((0..vertices).map(|n| {
        let turns = f64::from(n * (vertices / 2)) / f64::from(vertices);
        let (sin, cos) = (turns * std::f64::consts::TAU).sin_cos();
        format!("{:.5} {:.5} ", 44.01 + 0.008 * sin, -72.505 + 0.008 * cos)
    }));
    let ring = format!("<exterior><LinearRing><posList>{list}</posList></LinearRing></exterior>");
    find_shape("", "Polygon", &ring)
}

/// The value of the sample that starts so, less `civitas_`, or 0.
fn sample(metrics: &str, name: &str) -> i64 {
    let line = metrics.lines().find_map(|line| line.strip_prefix(&format!("civitas_{name} ")));
    line.map_or(0, |value| value.parse().unwrap())
}

impl Served {
    pub(crate) fn metric(&self, name: &str) -> i64 {
        sample(&get(&self.url, "/metrics").body, name)
    }

    #[track_caller]
    pub(crate) fn routes_a_call(&self) {
        let response = post(&self.url, &call()).body;
        assert!(response.contains(ALDER) && !response.contains("<warnings"), "{response}");
    }
}

impl Sandbox {
    pub(crate) fn serve_file(&self, config: &str) -> Served {
        self.write("server.toml", config)
            .start("serve db --config server.toml --listen 127.0.0.1:0")
    }

    /// Sends SIGHUP, and returns the line that says how it went.
    pub(crate) fn reload(&self, server: &Served) -> String {
        let outcomes = || {
            let log = self.read("server.log");
            let is_outcome =
                |line: &&str| line.contains("reloaded") || line.contains("cannot reload");
            Vec::from_iter(log.lines().filter(is_outcome).map(String::from))
        };
        let before = outcomes().len();
        self.tool("sh", &format!("-c 'kill -HUP {}'", server.process.0.id()));
        eventually("it reloaded", || outcomes().len() > before);
        outcomes().remove(before)
    }

    /// Serves `db` after a shell command such as `ulimit -n 64`.
    fn serve_after(&self, setup: &str, flags: &str) -> Served {
        let binary = env!("CARGO_BIN_EXE_civitas");
        let serve = format!("{binary} serve db --listen 127.0.0.1:0 {flags}");
        self.start_command(
            self.program("sh", &format!("-c '{setup} && exec \"$0\" \"$@\"' {serve}")),
        )
    }
}
