//! One subscription's task (RFC 6665 section 4.2.2). It has one NOTIFY under way at a time, so they
//! arrive in order, and a slow subscriber holds up nobody else.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

use super::message::{Draft, Message, Start};
use super::rates::{Pacer, Rates};
use super::request::{Hop, Package, Transport};
use super::transport::{Endpoint, Flow};
use crate::element::{Element, Setup, Topics};
use crate::ids;

/// RFC 3261 section 18.1.1 has a larger request go by TCP if it can.
const MAX_DATAGRAM_BYTES: usize = 1300;
/// After a status that does not end the subscription.
const RETRY: Duration = Duration::from_secs(5);

/// What stays the same through a subscription's life.
pub(super) struct Dialog {
    pub package: Package,
    pub event: String,
    pub call_id: String,
    /// The From and To of its notifications.
    pub local: String,
    pub remote: String,
    pub routes: Vec<Hop>,
}

/// What each SUBSCRIBE sets anew.
#[derive(Clone)]
pub(super) struct Terms {
    pub expires: Instant,
    pub rates: Rates,
    pub contact: Hop,
    /// The way that it came.
    pub origin: Flow,
}

impl Dialog {
    /// Both the subscriber and the proxy that is given its notifications must be listed.
    pub(super) fn is_allowed(&self, contact: &Hop, setup: &Setup) -> bool {
        self.routes.first().into_iter().chain([contact]).all(|hop| setup.allows(&hop.host))
    }
}

/// A body, and how far it brings the subscriber.
#[derive(Clone, Default, PartialEq)]
struct News {
    body: String,
    /// Of the last gap or overlap.
    serial: u64,
}

pub(super) struct Subscription {
    element: Arc<Element>,
    endpoint: Arc<Endpoint>,
    dialog: Arc<Dialog>,
    refreshes: watch::Receiver<Terms>,
    terms: Terms,
    started: Instant,
    pacer: Pacer,
    sequence: u32,
    told: News,
    /// The connection that the last NOTIFY went by.
    stream: Option<Flow>,
}

impl Subscription {
    pub(super) fn new(
        element: Arc<Element>,
        endpoint: Arc<Endpoint>,
        dialog: Arc<Dialog>,
        mut refreshes: watch::Receiver<Terms>,
    ) -> Self {
        let (terms, started) = (refreshes.borrow().clone(), Instant::now());
        refreshes.mark_changed();
        let (pacer, sequence, told, stream) = Default::default();
        Self { element, endpoint, dialog, refreshes, terms, started, pacer, sequence, told, stream }
    }

    /// Returns the reason for ending, if the subscriber is to be told it.
    pub(super) async fn run(&mut self) -> Option<&'static str> {
        let (mut topics, mut not_before) = (self.element.topics.subscribe(), 0.0);
        loop {
            let is_refreshed = self.take_refresh();
            let (news, is_stopping) = {
                let topics = topics.borrow_and_update();
                (self.news(&topics), topics.is_stopping)
            };
            if is_stopping {
                // It should subscribe again, and so find another server.
                return Some("deactivated");
            }
            if !self.dialog.is_allowed(&self.terms.contact, &self.element.setup.load()) {
                return None;
            }
            let (now, end) = (self.clock(Instant::now()), self.clock(self.terms.expires));
            if now >= end {
                return Some("timeout");
            }
            let has_news = news.serial > self.told.serial
                || !news.body.is_empty() && news.body != self.told.body;
            let due = if is_refreshed { now } else { self.pacer.due(has_news).max(not_before) };
            if due > now {
                tokio::select! {
                    () = sleep_until(self.started + Duration::from_secs_f64(due.min(end))) => {}
                    _ = topics.changed() => {}
                    Ok(()) = self.refreshes.changed() => self.refreshes.mark_changed(),
                }
                continue;
            }
            self.pacer.note_sent(now);
            let state =
                format!("active;expires={}{}", (end - now).round().max(1.0), self.pacer.rates());
            let response = self.notify(&state, &news.body).await?;
            match response.start {
                Start::Response(200..300) => {
                    self.told = news;
                    self.take_rates(&response);
                }
                Start::Response(404 | 405 | 410 | 416 | 480..=485 | 489 | 501 | 604) => {
                    return None;
                }
                _ => not_before = self.clock(Instant::now() + RETRY),
            }
        }
    }

    /// Sends the last NOTIFY.
    pub(super) async fn end(&mut self, reason: &str) {
        let body = self.news(&self.element.topics.borrow()).body;
        self.notify(&format!("terminated;reason={reason}"), &body).await;
    }

    fn clock(&self, instant: Instant) -> f64 {
        instant.saturating_duration_since(self.started).as_secs_f64()
    }

    fn take_refresh(&mut self) -> bool {
        let terms = self.refreshes.borrow_and_update();
        if !terms.has_changed() {
            return false;
        }
        if terms.contact != self.terms.contact || terms.origin.peer() != self.terms.origin.peer() {
            self.stream = None;
        }
        self.terms = terms.clone();
        drop(terms);
        self.pacer.set_rates(self.terms.rates, self.clock(Instant::now()));
        true
    }

    /// RFC 6446 section 9.3: a subscriber that has asked for rates may change them in a response.
    fn take_rates(&mut self, response: &Message) {
        let Some((package, parameters)) = response.event() else { return };
        let is_ours = self.dialog.event.split(';').next() == Some(package);
        let now = self.clock(Instant::now());
        if let Some(rates) = Rates::read(&parameters, self.clock(self.terms.expires) - now)
            && is_ours
            && self.terms.rates != Rates::default()
        {
            self.pacer.set_rates(rates, now);
        }
    }

    /// What a NOTIFY would say now. With no gap or overlap left to tell of, that is nothing.
    fn news(&self, topics: &Topics) -> News {
        let (setup, told) = (self.element.setup.load(), self.told.serial);
        let (serial, body) = match self.dialog.package {
            Package::ElementState => (0, topics.status.element_json(&setup.identity)),
            Package::ServiceState => (0, topics.status.service_json(&setup.identity, setup.role)),
            Package::GapOverlap => {
                let (serial, body) = topics.findings.after(told).unwrap_or((told, ""));
                (serial, body.into())
            }
        };
        News { body, serial }
    }

    /// `None` if there is no answer.
    async fn notify(&mut self, state: &str, body: &str) -> Option<Message> {
        let setup = self.element.setup.load_full();
        if !self.dialog.is_allowed(&self.terms.contact, &setup) {
            return None;
        }
        self.sequence += 1;
        let mut response = self.send(&setup, state, body).await;
        // The subscriber may have closed the connection just as it was being used.
        if response.is_none() && self.stream.take().is_some_and(|stream| !stream.is_open_stream()) {
            self.sequence += 1;
            response = self.send(&setup, state, body).await;
        }
        let is_taken = matches!(response, Some(Message { start: Start::Response(200..300), .. }));
        self.element.metrics.count_message("notification", is_taken);
        if response.is_none() {
            tracing::warn!(
                contact = self.terms.contact.uri,
                "a subscriber cannot be reached, and its subscription has ended"
            );
        }
        response
    }

    async fn send(&mut self, setup: &Setup, state: &str, body: &str) -> Option<Message> {
        let Terms { contact, origin, .. } = &self.terms;
        let (hop, branch) =
            (self.dialog.routes.first().unwrap_or(contact), format!("z9hG4bK{}", ids::random()));
        // What was asked for over TLS is never sent in the clear.
        let transport = match [origin.transport()]
            .into_iter()
            .chain(contact.transport)
            .any(|own| own == Transport::Tls)
        {
            true => Transport::Tls,
            false => hop.transport.unwrap_or(origin.transport()),
        };
        let request = |transport| self.request(transport, &branch, state, body);
        let mut flow = self.stream.clone().filter(Flow::is_open_stream);
        if flow.is_none()
            && transport == Transport::Udp
            && request(transport).len() > MAX_DATAGRAM_BYTES
        {
            flow = self.endpoint.reach(setup, hop, Transport::Tcp, origin).await;
        }
        let flow = match flow {
            Some(flow) => flow,
            None => self.endpoint.reach(setup, hop, transport, origin).await?,
        };
        let request = request(flow.transport());
        self.stream =
            Some(flow.clone()).filter(|flow| transport != Transport::Udp && flow.is_open_stream());
        self.endpoint.transact(&flow, &branch, &request).await
    }

    fn request(&self, transport: Transport, branch: &str, state: &str, body: &str) -> Vec<u8> {
        let Dialog { package, event, call_id, local, remote, routes } = &*self.dialog;
        // RFC 3261 section 12.2.1.1.
        let (mut target, mut routes) = (&self.terms.contact, Vec::from_iter(routes));
        if routes.first().is_some_and(|first| !first.is_loose) {
            routes.push(target);
            target = routes.remove(0);
        }
        let mut request = Draft::new(format_args!("NOTIFY {} SIP/2.0", target.uri));
        let (name, own) = (transport.name(), self.endpoint.own_address(transport));
        request.header("Via", format_args!("SIP/2.0/{name} {own};branch={branch};rport"));
        for route in routes {
            request.header("Route", format_args!("<{}>", route.uri));
        }
        request
            .header("Max-Forwards", 70)
            .header("From", local)
            .header("To", remote)
            .header("Call-ID", call_id)
            .header("CSeq", format_args!("{} NOTIFY", self.sequence))
            .header("Contact", self.endpoint.contact(self.terms.origin.transport()))
            .header("Event", event)
            .header("Subscription-State", state);
        if !body.is_empty() {
            request.header("Content-Type", package.media_type());
        }
        request.finish(body)
    }
}
