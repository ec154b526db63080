//! The notifier (RFC 6665): it answers requests, and starts a task for each subscription.

mod message;
mod rates;
mod request;
mod subscription;
mod transport;

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use chrono::Utc;
use ezk_sip_types::Name;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, interval};

use super::Element;
use crate::error::{InSetting, Result};
use crate::ids;
use crate::messages::{LogEvent, SubscribeEvent};
use crate::metrics::Share;
use message::{Draft, Message, Refusal, Start};
use request::{Package, Subscribe};
use subscription::{Dialog, Subscription, Terms};
use transport::{Endpoint, Flow, Sockets, TRANSACTION};

const METHODS: &str = "SUBSCRIBE, OPTIONS";
/// In a second, from one address and from all.
const MAX_REQUESTS: u32 = 200;
const MAX_REQUESTS_IN_ALL: u32 = 1000;

/// Starts to take subscriptions, if `[i3]` says where, and returns the addresses.
pub(super) fn listen(element: &Arc<Element>) -> Result<[Option<SocketAddr>; 2]> {
    let setup = element.setup.load();
    let cannot = |address| move |cause| format!("cannot listen on {address}: {cause}");
    let plain = setup.settings.sip.map(|address| bind_both(address).map_err(cannot(address)));
    let secure =
        setup.settings.sips.map(|address| TcpListener::bind(address).map_err(cannot(address)));
    let sockets = Sockets {
        plain: plain.transpose().in_setting("i3.sip")?,
        secure: secure.transpose().in_setting("i3.sips")?,
    };
    if sockets.plain.is_none() && sockets.secure.is_none() {
        return Ok([None; 2]);
    }
    let (requests, arrivals) = mpsc::channel(64);
    let endpoint = Endpoint::start(element, sockets, requests).in_setting("i3.sip")?;
    let addresses = endpoint.addresses;
    let (dialogs, granted, requests) = Default::default();
    let notifier = Notifier {
        element: Arc::clone(element),
        endpoint,
        secret: ids::random(),
        dialogs,
        granted,
        requests,
    };
    tokio::spawn(notifier.run(arrivals));
    Ok(addresses)
}

/// With port 0, one that is free for TCP may be taken for UDP.
fn bind_both(address: SocketAddr) -> io::Result<(UdpSocket, TcpListener)> {
    let bind = || {
        let listener = TcpListener::bind(address)?;
        Ok((UdpSocket::bind(listener.local_addr()?)?, listener))
    };
    (0..if address.port() == 0 { 8 } else { 0 }).find_map(|_| bind().ok()).map_or_else(bind, Ok)
}

/// A subscription that can be refreshed for as long as its task listens.
struct Known {
    dialog: Arc<Dialog>,
    remote_tag: String,
    sequence: u32,
    terms: watch::Sender<Terms>,
}

struct Notifier {
    element: Arc<Element>,
    endpoint: Arc<Endpoint>,
    /// It keeps strangers from guessing our tags.
    secret: String,
    /// By our tag.
    dialogs: HashMap<String, Known>,
    /// The seconds that each recent transaction was granted, and when, in case it is sent again.
    granted: HashMap<String, (u32, Instant)>,
    /// How many have come in this second from each address, and under `None`, from all.
    requests: HashMap<Option<IpAddr>, u32>,
}

impl Notifier {
    async fn run(mut self, mut arrivals: mpsc::Receiver<(Message, Flow)>) {
        let mut seconds = interval(Duration::from_secs(1));
        loop {
            tokio::select! {
                Some((request, flow)) = arrivals.recv() => self.answer(request, &flow),
                _ = seconds.tick() => {
                    self.requests.clear();
                    self.granted.retain(|_, (_, at)| at.elapsed() < TRANSACTION);
                    self.dialogs.retain(|_, known| !known.terms.is_closed());
                }
            }
        }
    }

    fn answer(&mut self, mut request: Message, flow: &Flow) {
        let fault = request.fault.take();
        let Start::Request { method, uri } = &request.start else { return };
        if method == "ACK" {
            return;
        }
        // The same for a request that is sent again. It is our tag, if this begins a dialog.
        let parts = [Name::VIA, Name::FROM, Name::TO, Name::CALL_ID, Name::CSEQ, Name::EVENT];
        let transaction = ids::digest(&[
            &self.secret,
            &parts.map(|name| request.header(name).unwrap_or_default()).join("\n"),
        ]);
        if let Some((seconds, _)) = self.granted.get(&transaction) {
            return self.grant(&request, flow, &transaction, *seconds);
        }
        let checked = self
            .admit(flow)
            .and_then(|()| fault.map_or(Ok(()), Err))
            .and_then(|()| check(&request, method, uri));
        let outcome = checked.and_then(|sequence| {
            if method == "OPTIONS" {
                let mut response = request.response(200, flow.peer(), &transaction);
                self.reply(
                    &request,
                    flow,
                    response.header("Allow", METHODS).header("Allow-Events", Package::list()),
                );
                return Ok(());
            }
            let outcome = self.subscribe(&request, flow, &transaction, sequence);
            self.log(&request, flow, &transaction, &outcome);
            outcome.map(drop)
        });
        if let Err(Refusal { status, why, header }) = outcome {
            let mut response = request.response(status, flow.peer(), &transaction);
            response.header(
                "Warning",
                format_args!("399 {} \"{why}\"", self.element.setup.load().identity.element),
            );
            header.iter().for_each(|(name, value)| _ = response.header(name, value));
            self.reply(&request, flow, &response);
        }
    }

    fn admit(&mut self, flow: &Flow) -> Result<(), Refusal> {
        let keys = [(Some(flow.peer().ip()), MAX_REQUESTS), (None, MAX_REQUESTS_IN_ALL)];
        if keys.iter().any(|(key, limit)| self.requests.get(key) >= Some(limit)) {
            return Err(Refusal::new(503, "there are too many requests").with("Retry-After", 1));
        }
        keys.into_iter().for_each(|(key, _)| *self.requests.entry(key).or_default() += 1);
        Ok(())
    }

    /// Grants a SUBSCRIBE, and returns for how many seconds.
    fn subscribe(
        &mut self,
        request: &Message,
        flow: &Flow,
        transaction: &str,
        sequence: u32,
    ) -> Result<u32, Refusal> {
        let (remote_tag, local_tag) = (request.tag(Name::FROM)?, request.tag(Name::TO)?);
        let Subscribe { package, event, seconds, rates, contact, routes } =
            Subscribe::read(request)?;
        let (setup, header) =
            (self.element.setup.load(), |name| request.header(name).unwrap_or_default().to_owned());
        if self.element.topics.borrow().is_stopping {
            return Err(Refusal::new(503, "the server is stopping"));
        }
        let (dialog, contact) = if local_tag.is_empty() {
            let (local, remote) =
                (format!("{};tag={transaction}", header(Name::TO)), header(Name::FROM));
            let dialog =
                Dialog { package, event, call_id: header(Name::CALL_ID), local, remote, routes };
            (Arc::new(dialog), contact.ok_or(Refusal::new(400, "it needs a Contact"))?)
        } else {
            let is_live = |known: &&Known| {
                known.remote_tag == remote_tag
                    && known.dialog.call_id == header(Name::CALL_ID)
                    && !known.terms.is_closed()
                    && known.terms.borrow().expires > Instant::now()
            };
            let known = self.dialogs.get(&local_tag).filter(is_live);
            let known = known.ok_or(Refusal::new(481, "there is no such subscription"))?;
            if sequence <= known.sequence {
                return Err(Refusal::new(500, "the CSeq is out of order"));
            }
            if !known.dialog.event.eq_ignore_ascii_case(&event) {
                return Err(Refusal::new(403, "dialog sharing is not supported"));
            }
            (
                Arc::clone(&known.dialog),
                contact.unwrap_or_else(|| known.terms.borrow().contact.clone()),
            )
        };
        if !dialog.is_allowed(&contact, &setup) {
            return Err(Refusal::new(403, "notifications may not go to that host"));
        }
        let expires = Instant::now() + Duration::from_secs(seconds.into());
        let terms = Terms { expires, rates, contact, origin: flow.clone() };

        // In each case the 200 leaves before the NOTIFY.
        if let Some(known) = self.dialogs.get(&local_tag) {
            self.grant(request, flow, transaction, seconds);
            known.terms.send_replace(terms);
            self.dialogs.entry(local_tag).and_modify(|known| known.sequence = sequence);
        } else {
            let place = Share::take(
                &self.element.metrics.subscriptions,
                1,
                setup.settings.subscriptions as usize,
            );
            let place = place.ok_or_else(|| {
                Refusal::new(503, "there are too many subscriptions").with("Retry-After", 60)
            })?;
            self.grant(request, flow, transaction, seconds);
            let (terms, refreshes) = watch::channel(terms);
            let subscription = Subscription::new(
                Arc::clone(&self.element),
                Arc::clone(&self.endpoint),
                Arc::clone(&dialog),
                refreshes,
            );
            tokio::spawn(async move {
                let (mut subscription, _place) = (subscription, place);
                if let Some(reason) = subscription.run().await {
                    subscription.end(reason).await;
                }
            });
            self.dialogs.insert(transaction.into(), Known { dialog, remote_tag, sequence, terms });
        }
        self.granted.insert(transaction.into(), (seconds, Instant::now()));
        Ok(seconds)
    }

    fn grant(&self, request: &Message, flow: &Flow, transaction: &str, seconds: u32) {
        let mut response = request.response(200, flow.peer(), transaction);
        for route in request.headers.get_raw(&Name::RECORD_ROUTE) {
            response.header("Record-Route", route);
        }
        response
            .header("Contact", self.endpoint.contact(flow.transport()))
            .header("Expires", seconds);
        self.reply(request, flow, response.header("Allow-Events", Package::list()));
    }

    fn reply(&self, request: &Message, flow: &Flow, response: &Draft) {
        let back = match flow {
            Flow::Datagrams(source) => &Flow::Datagrams(request.reply_address(*source)),
            stream => stream,
        };
        self.endpoint.send(back, &response.finish(""));
    }

    fn log(
        &self,
        request: &Message,
        flow: &Flow,
        transaction: &str,
        outcome: &Result<u32, Refusal>,
    ) {
        let (package, parameters) = request.event().unwrap_or_default();
        let (tag, asked) =
            (request.tag(Name::TO).unwrap_or_default(), request::asked_seconds(request));
        let purpose = match asked {
            _ if tag.is_empty() => "initial",
            Some(0) => "terminate",
            _ => "refresh",
        };
        let event = SubscribeEvent {
            package,
            peer: request
                .header(Name::FROM)
                .map_or("", |from| from.split(['<', '>']).nth(1).unwrap_or(from)),
            parameters: &parameters,
            expiration: outcome.as_ref().ok().copied().or(asked).unwrap_or(0),
            response: outcome.as_ref().map_or_else(|refusal| refusal.status, |_| 200),
            purpose,
            // The tag itself would let a reader of the log end the subscription.
            id: &ids::digest(&[if tag.is_empty() { transaction } else { &tag }]),
        };
        tracing::debug!(
            package,
            purpose,
            status = event.response,
            peer = event.peer,
            "answered a SUBSCRIBE"
        );
        self.element.log.event(|| LogEvent::subscribe(&event, Utc::now()).with_peer(flow.peer()));
    }
}

/// RFC 3261 section 8.2. Returns the request's sequence number.
fn check(request: &Message, method: &str, uri: &str) -> Result<u32, Refusal> {
    let sequence = request.sequence(method)?;
    let scheme = uri.split(':').next().unwrap_or_default().to_ascii_lowercase();
    let required = Vec::from_iter(request.list(Name::REQUIRE)).join(", ");
    Err(match method {
        "CANCEL" | "NOTIFY" => Refusal::new(481, "there is no such transaction or subscription"),
        _ if !METHODS.split(", ").any(|known| known == method) => {
            Refusal::new(405, "this is a notifier, and no more").with("Allow", METHODS)
        }
        _ if !["sip", "sips", "urn"].contains(&&*scheme) => {
            Refusal::new(416, "the Request-URI is not a SIP URI")
        }
        _ if !required.is_empty() => {
            Refusal::new(420, "no extension is supported").with("Unsupported", required)
        }
        _ => return Ok(sequence),
    })
}
