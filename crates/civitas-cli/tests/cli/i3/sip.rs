//! A SIP subscriber by hand, so that it can misbehave, and depends on no parser of ours.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

use super::*;

pub(super) const PATIENCE: Option<Duration> = Some(Duration::from_secs(30));

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Sip {
    pub head: String,
    pub body: String,
}

impl Sip {
    pub(super) fn read(stream: &mut impl Read) -> Option<Self> {
        let (mut reader, mut message) = (
            BufReader::with_capacity(1, stream),
            Self { head: String::new(), body: String::new() },
        );
        while !message.head.ends_with("\r\n\r\n") {
            reader.read_line(&mut message.head).ok().filter(|len| *len > 0)?;
        }
        let len = message.header("Content-Length").parse().unwrap();
        reader.take(len).read_to_string(&mut message.body).ok().map(|_| message)
    }

    pub(super) fn status(&self) -> u16 {
        self.head.strip_prefix("SIP/2.0 ").unwrap_or_else(|| panic!("{self:?}"))[..3]
            .parse()
            .unwrap()
    }

    /// Empty if it has none.
    pub(super) fn header(&self, name: &str) -> &str {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap_or("")
    }

    pub(super) fn json(&self) -> Value {
        parse(&self.body)
    }

    /// `more` is whole lines.
    pub(super) fn answer(&self, status: u16, more: &str) -> String {
        let copied = ["Via", "From", "To", "Call-ID", "CSeq"]
            .map(|name| format!("{name}: {}\r\n", self.header(name)));
        format!("SIP/2.0 {status} Status\r\n{}{more}Content-Length: 0\r\n\r\n", copied.concat())
    }
}

pub(super) trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

enum Wire {
    Datagrams(UdpSocket),
    Stream(Box<dyn Stream>),
}

pub(super) struct Subscriber {
    wire: Wire,
    via: String,
    pub contact: String,
    call_id: u64,
    pub sequence: u32,
    /// With the notifier's tag, once there is a dialog.
    to: String,
    /// The CSeq of the last NOTIFY that was answered.
    answered: String,
}

impl Subscriber {
    fn new(wire: Wire, transport: &str, own: SocketAddr) -> Self {
        let (via, contact) = (format!("SIP/2.0/{transport} {own}"), format!("sip:esrp@{own}"));
        let to = "<sip:ecrf@lost.example.org>".into();
        Self {
            wire,
            via,
            contact,
            call_id: fastrand::u64(..),
            sequence: 0,
            to,
            answered: String::new(),
        }
    }

    pub(super) fn udp(server: &Served) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.connect(server.json["sip"].as_str().unwrap()).unwrap();
        socket.set_read_timeout(PATIENCE).unwrap();
        let own = socket.local_addr().unwrap();
        Self::new(Wire::Datagrams(socket), "UDP", own)
    }

    pub(super) fn tcp(server: &Served) -> Self {
        let stream = http::connect(&format!("sip://{}", server.json["sip"].as_str().unwrap()));
        let own = stream.local_addr().unwrap();
        Self::new(Wire::Stream(Box::new(stream)), "TCP", own)
    }

    pub(super) fn tls(sandbox: &Sandbox, server: &Served, name: Option<&str>) -> Self {
        let stream = connect_tls(
            sandbox,
            &format!("sips://{}", server.json["sips"].as_str().unwrap()),
            name,
            None,
        );
        let own = stream.sock.local_addr().unwrap();
        Self::new(Wire::Stream(Box::new(stream)), "TLS", own)
    }

    pub(super) fn send(&mut self, bytes: impl AsRef<[u8]>) {
        match &mut self.wire {
            Wire::Datagrams(socket) => _ = socket.send(bytes.as_ref()).unwrap(),
            Wire::Stream(stream) => {
                _ = stream.write_all(bytes.as_ref()).and_then(|()| stream.flush())
            }
        }
    }

    /// The next message, less any NOTIFY that was sent again before our answer got there.
    pub(super) fn receive(&mut self) -> Option<Sip> {
        let message = match &mut self.wire {
            Wire::Datagrams(socket) => receive_datagram(socket),
            Wire::Stream(stream) => Sip::read(stream),
        }?;
        if message.header("CSeq") == self.answered && message.head.starts_with("NOTIFY") {
            self.receive()
        } else {
            Some(message)
        }
    }

    /// The next SUBSCRIBE. `more` is whole lines.
    pub(super) fn request(&mut self, event: &str, more: &str) -> String {
        self.sequence += 1;
        let Self { via, contact, call_id, sequence, to, .. } = self;
        format!(
            "SUBSCRIBE sip:ecrf@lost.example.org SIP/2.0\r\nVia: {via};branch=z9hG4bK{}\r\n\
             From: <sip:esrp@esrp.example>;tag=1\r\nTo: {to}\r\nCall-ID: {call_id}\r\n\
             CSeq: {sequence} SUBSCRIBE\r\nContact: <{contact}>\r\nEvent: {event}\r\n{more}\
             Content-Length: 0\r\n\r\n",
            fastrand::u64(..)
        )
    }

    pub(super) fn ask(&mut self, event: &str, more: &str) -> Sip {
        let request = self.request(event, more);
        self.send(request);
        let response = self.receive().unwrap();
        if response.status() == 200 {
            self.to = response.header("To").into();
        }
        response
    }

    /// Returns the first NOTIFY.
    pub(super) fn subscribe(&mut self, event: &str) -> Sip {
        assert_eq!(self.ask(event, "").status(), 200);
        self.notified()
    }

    pub(super) fn notified(&mut self) -> Sip {
        self.notified_and(200, "")
    }

    /// Takes a NOTIFY, and answers it.
    pub(super) fn notified_and(&mut self, status: u16, more: &str) -> Sip {
        let notify = self.receive().expect("no NOTIFY came");
        assert!(
            notify.head.starts_with(&format!("NOTIFY {} SIP/2.0\r\n", self.contact)),
            "{notify:?}"
        );
        self.answered = notify.header("CSeq").into();
        self.send(notify.answer(status, more));
        notify
    }
}

pub(super) fn receive_datagram(socket: &UdpSocket) -> Option<Sip> {
    let mut buffer = vec![0; 1 << 16];
    let len = socket.recv(&mut buffer).ok()?;
    Sip::read(&mut &buffer[..len])
}
