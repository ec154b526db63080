//! HTTP/2 by hand (RFC 9113), so that tests can see its frames and leave requests unfinished.

use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::net::TcpStream;

use super::http::connect;

pub(crate) const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
pub(crate) const GOAWAY: u8 = 7;
const WINDOW_UPDATE: u8 = 8;
const END_STREAM: u8 = 1;
const END_HEADERS: u8 = 4;
const FIRST_WINDOW: usize = 65_535;

pub(crate) struct Frame {
    pub kind: u8,
    pub stream: u32,
    pub payload: Vec<u8>,
}

pub(crate) struct Http2 {
    socket: TcpStream,
    next_stream: u32,
    /// What may still be sent on each stream that has no answer yet. Stream 0 is the connection.
    windows: HashMap<u32, usize>,
}

impl Http2 {
    pub(crate) fn connect(url: &str) -> Self {
        let mut own =
            Self { socket: connect(url), next_stream: 1, windows: [(0, FIRST_WINDOW)].into() };
        own.socket.set_nodelay(true).unwrap();
        own.socket.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").unwrap();
        own.write(SETTINGS, 0, 0, &[]).unwrap();
        own
    }

    fn write(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) -> io::Result<()> {
        let len = (payload.len() as u32).to_be_bytes();
        self.socket.write_all(&[&len[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat())
    }

    pub(crate) fn read(&mut self) -> io::Result<Frame> {
        let mut head = [0; 9];
        self.socket.read_exact(&mut head)?;
        let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, byte| sum << 8 | u32::from(*byte));
        let (kind, stream) = (head[3], number(&head[5..]));
        let mut payload = vec![0; number(&head[..3]) as usize];
        self.socket.read_exact(&mut payload)?;
        match (kind, self.windows.get_mut(&stream)) {
            (WINDOW_UPDATE, Some(window)) => *window += number(&payload) as usize,
            (HEADERS | RST_STREAM, _) => drop(self.windows.remove(&stream)),
            _ => {}
        }
        Ok(Frame { kind, stream, payload })
    }

    /// Reads as far as the next frame of a kind.
    pub(crate) fn expect(&mut self, kind: u8) -> Frame {
        std::iter::repeat_with(|| self.read().unwrap()).find(|frame| frame.kind == kind).unwrap()
    }

    /// Begins a `POST /`. Each of its `padding` headers takes one byte to send.
    pub(crate) fn begin(&mut self, padding: usize) -> io::Result<u32> {
        // From HPACK's static table: POST, http, / and accept-encoding.
        let fields = [vec![0x83, 0x86, 0x84], vec![0x90; padding]].concat();
        let stream = self.next_stream;
        self.next_stream += 2;
        self.windows.insert(stream, FIRST_WINDOW);
        self.write(HEADERS, END_HEADERS, stream, &fields).map(|()| stream)
    }

    /// Sends as flow control allows, and stops if the stream is answered.
    pub(crate) fn send(&mut self, stream: u32, mut body: &[u8]) -> io::Result<()> {
        while let Some(window) = self.windows.get(&stream).filter(|_| !body.is_empty()) {
            let len = body.len().min(16_384).min(*window).min(self.windows[&0]);
            if len == 0 {
                self.read()?;
                continue;
            }
            self.write(DATA, 0, stream, body.split_off(..len).unwrap())?;
            for id in [0, stream] {
                self.windows.entry(id).and_modify(|window| *window -= len);
            }
        }
        Ok(())
    }

    pub(crate) fn finish(&mut self, stream: u32) -> io::Result<()> {
        self.write(DATA, END_STREAM, stream, &[])
    }

    /// Sends a whole request, and leaves its answer unread.
    pub(crate) fn post(&mut self, body: &str) -> io::Result<u32> {
        let stream = self.begin(0)?;
        self.send(stream, body.as_bytes())?;
        self.finish(stream).map(|()| stream)
    }
}
