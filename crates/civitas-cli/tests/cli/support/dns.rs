//! A DNS server just big enough for discovery.

use std::net::UdpSocket;
use std::time::Duration;

#[derive(Clone)]
pub(crate) struct Record {
    name: String,
    kind: u16,
    data: Vec<u8>,
}

fn text(text: &str) -> Vec<u8> {
    [&[text.len() as u8], text.as_bytes()].concat()
}

fn name(name: &str) -> Vec<u8> {
    name.split_terminator('.').flat_map(text).chain([0]).collect()
}

/// With flag `u`, `target` is a URL, and otherwise the next name.
pub(crate) fn naptr(
    owner: &str,
    [order, preference]: [u16; 2],
    flag: &str,
    service: &str,
    target: &str,
) -> Record {
    let (expression, next) = if flag.eq_ignore_ascii_case("u") {
        (format!("!.*!{target}!"), "")
    } else {
        (String::new(), target)
    };
    let data = [
        order.to_be_bytes().into(),
        preference.to_be_bytes().into(),
        text(flag),
        text(service),
        text(&expression),
        name(next),
    ];
    Record { name: owner.into(), kind: 35, data: data.concat() }
}

pub(crate) fn srv(owner: &str, port: u16, target: &str) -> Record {
    Record {
        name: owner.into(),
        kind: 33,
        data: [vec![0; 4], port.to_be_bytes().into(), name(target)].concat(),
    }
}

pub(crate) fn loopback(owner: &str) -> Record {
    nth_loopback(owner, 1)
}

pub(crate) fn nth_loopback(owner: &str, last: u8) -> Record {
    Record { name: owner.into(), kind: 1, data: vec![127, 0, 0, last] }
}

/// Returns its address. It stops after a minute without a question.
pub(crate) fn serve(zone: Vec<Record>) -> String {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let address = socket.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        let mut query = [0; 1500];
        while let Ok((_, client)) = socket.recv_from(&mut query) {
            let end = 12 + query[12..].iter().position(|byte| *byte == 0).unwrap() + 1;
            let is_asked = |record: &&Record| {
                name(&record.name).eq_ignore_ascii_case(&query[12..end])
                    && record.kind.to_be_bytes() == query[end..end + 2]
            };
            let mut reply = [
                &query[..2],
                &[0x85, 0x80, 0, 1, 0, zone.iter().filter(is_asked).count() as u8, 0, 0, 0, 0],
                &query[12..end + 4],
            ]
            .concat();
            for Record { kind, data, .. } in zone.iter().filter(is_asked) {
                reply.extend(
                    [
                        &[0xc0, 12],
                        &kind.to_be_bytes()[..],
                        &[0, 1, 0, 0, 0, 60],
                        &(data.len() as u16).to_be_bytes(),
                        data,
                    ]
                    .concat(),
                );
            }
            _ = socket.send_to(&reply, client);
        }
    });
    address
}
