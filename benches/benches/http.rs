//! `findService` with validation over HTTP on one thread, beside one nginx worker that returns a
//! fixed body of the same size. It needs `wrk` and `nginx`.

use std::fs;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use civitas_benches::dataset::Dataset;
use civitas_benches::timing::is_measuring;
use civitas_benches::{workload, wrk};
use civitas_lost::Query;
use civitas_server::{Config, Server};

/// Posts only the first. nginx ignores it, and this spares `wrk`, which would otherwise be the limit.
const FIXED_SCRIPT: &str = r#"
function init(arguments)
  wrk.method, wrk.body = "POST", io.lines(arguments[1])()
end
"#;

fn main() -> Result<()> {
    let dataset = Dataset::chosen()?;
    let scratch = dataset.scratch()?;
    let line =
        |address| String::from_utf8_lossy(&Query::validate(address).to_xml()).replace('\n', "");
    let requests = Vec::from_iter(workload::sample(&dataset)?.into_iter().map(line));
    fs::write(scratch.path().join("requests"), requests.join("\n"))?;

    let mut config = Config::default();
    (config.listen, config.threads) = ("127.0.0.1:0".parse()?, 1.try_into().ok());
    let server = Server::start(dataset.snapshot()?, config)?;
    let answer = post(server.address(), &requests[0])?;
    ensure!(answer.contains("<valid>"), "the address was not validated: {answer}");
    let nginx = Nginx::start(scratch.path(), answer.len())?;
    ensure!(
        post(nginx.address, &requests[0])?.len() == answer.len(),
        "nginx's body differs in size"
    );

    let seconds = if is_measuring() { 10 } else { 1 };
    let ours = wrk::rate(scratch.path(), server.address(), wrk::EACH_LINE, seconds)?;
    let theirs = wrk::rate(scratch.path(), nginx.address, FIXED_SCRIPT, seconds)?;
    println!(
        "{}, {} bytes an answer: {ours:.0} requests a second; nginx {theirs:.0} ({:.0}%)",
        dataset.name,
        answer.len(),
        100.0 * ours / theirs
    );
    Ok(())
}

fn post(address: SocketAddr, body: &str) -> Result<String> {
    let (mut stream, mut response) = (TcpStream::connect(address)?, String::new());
    stream.set_read_timeout(Some(Duration::from_secs(10)))?;
    let head = "POST / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\nContent-Length:";
    stream.write_all(format!("{head} {}\r\n\r\n{body}", body.len()).as_bytes())?;
    stream.read_to_string(&mut response)?;
    Ok(response.split_once("\r\n\r\n").context("no HTTP response")?.1.to_owned())
}

struct Nginx {
    process: Child,
    address: SocketAddr,
}

impl Nginx {
    fn start(directory: &Path, body_len: usize) -> Result<Self> {
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let config = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}}
             http {{ access_log off; keepalive_requests 100000000;
                 server {{ listen {address}; return 200 '{}'; }} }}",
            "x".repeat(body_len)
        );
        fs::write(directory.join("nginx.conf"), config)?;
        let mut command = Command::new("nginx");
        command.arg("-p").arg(directory).args(["-c", "nginx.conf", "-e", "stderr"]);
        let nginx = Self { process: command.spawn().context("cannot run nginx")?, address };
        let is_up = (0..200).any(|_| {
            std::thread::sleep(Duration::from_millis(25));
            TcpStream::connect(address).is_ok()
        });
        ensure!(is_up, "nginx did not start");
        Ok(nginx)
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
