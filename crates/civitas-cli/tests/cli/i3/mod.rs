//! The duties of NENA i3, and LoST-Sync. Every peer is a mock or a server on loopback.

mod configuration;
mod events;
mod independent;
mod mappings;
mod reports;
mod sip;
mod subscriptions;
mod tree;

use std::cell::RefCell;
use std::net::TcpStream;
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use civitas_client::{crypto_provider, read_certificates, read_key};
use rustls::{CipherSuite, ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use serde_json::{Value, json};

use crate::support::http::{self, Message};
use crate::support::{MAPLE, Sandbox, Served, eventually};

const I3: &str = "[i3]\nagency = 'larch.example'\n";
const SIP: &str = "sip = '127.0.0.1:0'\nhosts = ['127.0.0.1']\n";

thread_local! {
    /// What servers have sent in this thread's tests, each with the name of its schema. The tests of
    /// `independent` run the others, and have it all validated.
    static SENT: RefCell<Vec<(&'static str, String)>> = RefCell::default();
}

fn note(schema: &'static str, body: &str) {
    SENT.with_borrow_mut(|sent| sent.push((schema, body.into())));
}

fn parse(json: &str) -> Value {
    serde_json::from_str(json).unwrap_or_else(|error| panic!("{error}: {json}"))
}

/// A member of a JWS.
fn decode(jws: &Value, member: &str) -> Value {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(jws[member].as_str().unwrap()).unwrap()).unwrap()
}

/// A web service that keeps every request.
struct Mock {
    url: String,
    requests: Arc<Mutex<Vec<(u16, Message)>>>,
}

impl Mock {
    /// `answer` gives a status and a body.
    fn new(mut answer: impl FnMut(&Message) -> (u16, String) + Send + 'static) -> Self {
        let requests = Arc::<Mutex<Vec<_>>>::default();
        let kept = Arc::clone(&requests);
        let url = http::mock(move |mut stream| {
            let Some(request) = Message::read(&mut stream) else { return };
            let (status, body) = answer(&request);
            kept.lock().unwrap().push((status, request));
            http::respond(&mut stream, &format!("{status} Status"), &body);
        });
        Self { url, requests }
    }

    fn accepting() -> Self {
        Self::new(|_| (201, r#""id""#.into()))
    }

    /// The bodies that were POSTed to a path, each with the status that it got.
    fn posted(&self, path: &str) -> Vec<(u16, String)> {
        let requests = self.requests.lock().unwrap();
        let posts =
            requests.iter().filter(|(_, own)| own.head.starts_with("post") && own.target == path);
        posts.map(|(status, request)| (*status, request.body.clone())).collect()
    }

    /// The payloads of the LogEvents that it stored, once it has at least `count` of this type.
    fn events(&self, kind: &str, count: usize) -> Vec<Value> {
        let mut found = Vec::new();
        eventually(&format!("{count} {kind}s were logged"), || {
            let stored =
                self.posted(events::ROUTE).into_iter().filter(|(status, _)| *status == 201);
            let payloads = stored.map(|(_, jws)| decode(&parse(&jws), "payload"));
            found = Vec::from_iter(payloads.filter(|event| event["logEventType"] == kind));
            found.len() >= count
        });
        found.sort_by_key(|event| event["timestamp"].to_string());
        found
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.posted(events::ROUTE).iter().for_each(|(_, jws)| note("Jws", jws));
    }
}

/// Some members of an object, or null for those that it lacks.
fn pick<const N: usize>(object: &Value, members: [&str; N]) -> Value {
    Value::from_iter(members.map(|member| object[member].clone()))
}

fn terminate(sandbox: &Sandbox, server: &Served) {
    sandbox.tool("sh", &format!("-c 'kill -TERM {}'", server.process.0.id()));
}

/// With the certificates of [`crate::support::tls::issue`], and one cipher suite or all.
fn connect_tls(
    sandbox: &Sandbox,
    address: &str,
    name: Option<&str>,
    suite: Option<CipherSuite>,
) -> StreamOwned<ClientConnection, TcpStream> {
    let read = |name: &str| read_certificates(&sandbox.path(&format!("{name}.pem"))).unwrap();
    let (mut roots, mut provider) = (RootCertStore::empty(), (*crypto_provider()).clone());
    roots.add_parsable_certificates(read("ca"));
    provider.cipher_suites.retain(|own| suite.is_none_or(|suite| own.suite() == suite));
    let builder =
        ClientConfig::builder_with_provider(provider.into()).with_safe_default_protocol_versions();
    let builder = builder.unwrap().with_root_certificates(roots);
    let config = match name {
        Some(name) => {
            let key = read_key(&sandbox.path(&format!("{name}.key"))).unwrap();
            builder.with_client_auth_cert(read(name), key).unwrap()
        }
        None => builder.with_no_client_auth(),
    };
    let tls = ClientConnection::new(Arc::new(config), "127.0.0.1".try_into().unwrap());
    StreamOwned::new(tls.unwrap(), http::connect(address))
}

/// `None` if the connection fails.
fn post_over(
    mut stream: impl std::io::Read + std::io::Write,
    path: &str,
    body: &str,
) -> Option<Message> {
    write!(
        stream,
        "POST {path} HTTP/1.1\r\nHost: t\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
    .ok()?;
    Message::read(&mut stream)
}

impl Served {
    fn post(&self, path: &str, body: &str) -> Message {
        http::send(&mut http::connect(&self.url), &format!("POST {path}"), "", body)
    }

    fn get(&self, path: &str) -> Message {
        http::get(&self.url, path)
    }
}
