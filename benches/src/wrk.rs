//! As much HTTP load as a server will take, from `wrk`.

use std::fs;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// Posts each line of a file in turn.
pub const EACH_LINE: &str = r#"
local requests, at = {}, 0
function init(arguments)
  for line in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format("POST", "/", {["Content-Type"] = "application/lost+xml"}, line)
  end
end
function request()
  at = at % #requests + 1
  return requests[at]
end
"#;

/// Requests a second, on 32 connections. The script is given the file `requests` in `directory`.
pub fn rate(directory: &Path, address: SocketAddr, script: &str, seconds: u32) -> Result<f64> {
    fs::write(directory.join("post.lua"), script)?;
    let (duration, url) = (format!("{seconds}s"), format!("http://{address}"));
    let arguments = ["-t1", "-c32", "-d", &duration, "-s", "post.lua", &url, "--", "requests"];
    let output = Command::new("wrk").args(arguments).current_dir(directory).output();
    let report = String::from_utf8(output.context("cannot run wrk")?.stdout)?;
    ensure!(!report.contains("Non-2xx") && !report.contains("Socket errors"), "{report}");
    let rate = report.lines().find_map(|line| line.strip_prefix("Requests/sec:"));
    Ok(rate.with_context(|| format!("wrk gave no rate: {report}"))?.trim().parse()?)
}
