//! HTTP by hand, so that tests can misbehave, and depend on no client of ours.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

#[derive(Debug)]
pub(crate) struct Message {
    /// The first line and the headers, in lower case.
    pub head: String,
    /// A request's path and query, as they came.
    pub target: String,
    pub body: String,
}

impl Message {
    pub(crate) fn read(stream: &mut impl Read) -> Option<Self> {
        let (mut reader, mut head) = (BufReader::with_capacity(1, stream), String::new());
        while !head.ends_with("\r\n\r\n") {
            reader.read_line(&mut head).ok().filter(|len| *len > 0)?;
        }
        let target = head.split(' ').nth(1).unwrap_or_default().to_owned();
        let mut message = Self { head: head.to_lowercase(), target, body: String::new() };
        let len = message.header("content-length").map_or(0, |len| len.parse().unwrap());
        let mut body = Vec::new();
        reader.take(len).read_to_end(&mut body).ok()?;
        message.body = String::from_utf8_lossy(&body).into();
        Some(message)
    }

    pub(crate) fn status(&self) -> u16 {
        self.head[9..12].parse().unwrap()
    }

    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }
}

pub(crate) fn connect(url: &str) -> TcpStream {
    let stream = TcpStream::connect(url.split_once("://").unwrap().1).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    stream
}

pub(crate) fn send(stream: &mut TcpStream, start: &str, headers: &str, body: &str) -> Message {
    let request = format!(
        "{start} HTTP/1.1\r\nHost: test\r\n{headers}Content-Length: {}\r\n\r\n{body}",
        body.len()
    );
    stream.write_all(request.as_bytes()).unwrap();
    Message::read(stream).unwrap()
}

pub(crate) fn get(url: &str, path: &str) -> Message {
    send(&mut connect(url), &format!("GET {path}"), "", "")
}

pub(crate) fn post(url: &str, body: &str) -> Message {
    send(&mut connect(url), "POST /any/path", "", body)
}

/// A `findService` for `A3=Alder RD=Maple`.
pub(crate) fn find(attributes: &str, values: &str, extensions: &str) -> String {
    let elements: String = values
        .split(' ')
        .filter_map(|pair| pair.split_once('='))
        .map(|(n, v)| format!("<{n}>{v}</{n}>"))
        .collect();
    format!(
        r#"<findService xmlns="urn:ietf:params:xml:ns:lost1" {attributes}><location id="1" profile="civic"><civicAddress xmlns="urn:ietf:params:xml:ns:pidf:geopriv10:civicAddr">{elements}</civicAddress></location><service>urn:service:sos</service>{extensions}</findService>"#
    )
}

pub(crate) fn validate(values: &str, extensions: &str) -> String {
    find(r#"validateLocation="true""#, values, extensions)
}

/// A port that was free a moment ago, for servers that must know one another's.
pub(crate) fn free_address() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

pub(crate) fn respond(stream: &mut impl Write, status: &str, body: &str) {
    _ = write!(
        stream,
        "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    );
    _ = stream.flush();
}

/// Serves up to 1,000 connections on loopback, and returns its URL.
pub(crate) fn mock(mut serve: impl FnMut(TcpStream) + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || listener.incoming().take(1000).flatten().for_each(&mut serve));
    url
}
