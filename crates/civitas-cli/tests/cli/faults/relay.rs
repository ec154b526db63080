//! Relays on loopback that pass traffic on to a test's own server, with faults.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use crate::support::http::{self, Message};

/// A status line, and a body.
pub(crate) type Reply = (String, String);

pub(crate) fn reply(status: &str, body: &str) -> Option<Reply> {
    Some((status.into(), body.into()))
}

/// `fault` gets each request with the body of the server's response, and may answer otherwise.
pub(crate) fn http(
    server: &str,
    mut fault: impl FnMut(&Message, &str) -> Option<Reply> + Send + 'static,
) -> String {
    let server = server.to_owned();
    http::mock(move |mut stream| {
        let Some(request) = Message::read(&mut stream) else { return };
        let real = match request.body.is_empty() {
            true => http::get(&server, &request.target),
            false => http::post(&server, &request.body),
        };
        let (status, body) =
            fault(&request, &real.body).unwrap_or((format!("{} X", real.status()), real.body));
        http::respond(&mut stream, &status, &body);
    })
}

/// Some bytes on their way. None at all is the end of the stream.
pub(crate) struct Chunk {
    /// The connections are numbered from 0.
    pub connection: usize,
    pub is_request: bool,
    /// How many came before them in this direction.
    pub offset: usize,
    pub bytes: Vec<u8>,
}

/// `fault` may delay or alter each chunk, and cuts the connection after it by returning false.
/// Returns the relay's address.
pub(crate) fn tcp(
    server: &str,
    fault: impl Fn(&mut Chunk) -> bool + Send + Sync + 'static,
) -> String {
    let (server, fault) = (server.split_once("://").unwrap().1.to_owned(), Arc::new(fault));
    let mut connections = 0..;
    let url = http::mock(move |client| {
        let (server, connection) =
            (TcpStream::connect(&server).unwrap(), connections.next().unwrap());
        for (from, to, is_request) in [(&client, &server, true), (&server, &client, false)] {
            let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
            let fault = Arc::clone(&fault);
            std::thread::spawn(move || {
                let (mut buffer, mut offset) = (vec![0; 64 << 10], 0);
                loop {
                    let len = from.read(&mut buffer).unwrap_or(0);
                    let bytes = buffer[..len].to_vec();
                    let mut chunk = Chunk { connection, is_request, offset, bytes };
                    let goes_on = fault(&mut chunk);
                    if to.write_all(&chunk.bytes).is_err() || !goes_on || len == 0 {
                        _ = to.shutdown(Shutdown::Both);
                        return;
                    }
                    offset += len;
                }
            });
        }
    });
    url.replace("http://", "")
}

pub(crate) enum Dns {
    Pass,
    Drop,
    Fail,
}

/// `fault` gets each question's first label and type, in a thread of its own. Returns the relay's
/// address. It stops after a minute without a question.
pub(crate) fn dns(
    server: &str,
    fault: impl Fn(&str, u16) -> Dns + Send + Sync + 'static,
) -> String {
    let bind = || {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        socket
    };
    let (socket, server, fault) = (bind(), server.to_owned(), Arc::new(fault));
    let address = socket.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok((len, client)) = socket.recv_from(&mut buffer) {
            let (query, socket) = (buffer[..len].to_vec(), socket.try_clone().unwrap());
            let (server, fault) = (server.clone(), Arc::clone(&fault));
            std::thread::spawn(move || {
                let end = 12 + query[12..].iter().position(|byte| *byte == 0).unwrap() + 1;
                let label =
                    String::from_utf8_lossy(&query[13..][..query[12].into()]).to_lowercase();
                let answer = match fault(&label, u16::from_be_bytes([query[end], query[end + 1]])) {
                    Dns::Drop => return,
                    Dns::Fail => {
                        [&query[..2], &[0x81, 0x82, 0, 1, 0, 0, 0, 0, 0, 0], &query[12..end + 4]]
                            .concat()
                    }
                    Dns::Pass => {
                        let upstream = bind();
                        upstream.send_to(&query, server).unwrap();
                        let len = upstream.recv(&mut buffer).unwrap_or(0);
                        buffer[..len].to_vec()
                    }
                };
                _ = socket.send_to(&answer, client);
            });
        }
    });
    address
}
