//! SIP over UDP, TCP and TLS (RFC 3261 section 18), and the client transaction (section 17.1.2).

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::message::{self, DEFAULT_PORT, MAX_BYTES, Message, Refusal, Start};
use super::request::{Hop, Transport};
use crate::element::{Element, Setup, setup};
use crate::host::lock;

const T1: Duration = Duration::from_millis(500);
const T2: Duration = Duration::from_secs(4);
/// The life of a transaction: timers F and J.
pub(super) const TRANSACTION: Duration = Duration::from_secs(32);
/// For connecting, for a handshake, and for a write.
const PATIENCE: Duration = Duration::from_secs(3);
/// Of those accepted, and again of those opened.
const MAX_CONNECTIONS: usize = 128;
const MAX_ADDRESSES: usize = 4;
const MAX_UNSENT: usize = 256;

pub(super) struct Connection {
    transport: Transport,
    peer: SocketAddr,
    outgoing: mpsc::Sender<Vec<u8>>,
}

/// A way to one other party.
#[derive(Clone)]
pub(super) enum Flow {
    Datagrams(SocketAddr),
    /// The connection stays open while anyone has this.
    Stream(Arc<Connection>),
}

impl Flow {
    pub(super) fn transport(&self) -> Transport {
        match self {
            Self::Datagrams(_) => Transport::Udp,
            Self::Stream(connection) => connection.transport,
        }
    }

    pub(super) fn peer(&self) -> SocketAddr {
        match self {
            Self::Datagrams(peer) => *peer,
            Self::Stream(connection) => connection.peer,
        }
    }

    pub(super) fn is_open_stream(&self) -> bool {
        matches!(self, Self::Stream(connection) if !connection.outgoing.is_closed())
    }
}

/// The listening sockets.
pub(super) struct Sockets {
    pub plain: Option<(std::net::UdpSocket, std::net::TcpListener)>,
    pub secure: Option<std::net::TcpListener>,
}

pub(super) struct Endpoint {
    element: Arc<Element>,
    /// Where it listens: by UDP and TCP, and by TLS.
    pub addresses: [Option<SocketAddr>; 2],
    /// It never blocks: a datagram that finds no room is lost, as it could be anywhere.
    udp: Option<std::net::UdpSocket>,
    requests: mpsc::Sender<(Message, Flow)>,
    /// Those who wait for a response, by branch.
    waiting: Mutex<HashMap<String, oneshot::Sender<Message>>>,
    opened: Mutex<HashMap<(Transport, String, SocketAddr), Weak<Connection>>>,
    room_to_accept: Arc<Semaphore>,
    room_to_open: Arc<Semaphore>,
}

impl Endpoint {
    /// Each request that arrives goes to `requests`.
    pub(super) fn start(
        element: &Arc<Element>,
        Sockets { plain, secure }: Sockets,
        requests: mpsc::Sender<(Message, Flow)>,
    ) -> io::Result<Arc<Self>> {
        let (udp, tcp) = plain.unzip();
        let address = |listener: &Option<std::net::TcpListener>| {
            listener.as_ref().map(|own| own.local_addr()).transpose()
        };
        let endpoint = Arc::new(Self {
            element: Arc::clone(element),
            addresses: [address(&tcp)?, address(&secure)?],
            udp,
            requests,
            waiting: Mutex::default(),
            opened: Mutex::default(),
            room_to_accept: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
            room_to_open: Arc::new(Semaphore::new(MAX_CONNECTIONS)),
        });
        if let Some(socket) = &endpoint.udp {
            socket.set_nonblocking(true)?;
            tokio::spawn(
                Arc::clone(&endpoint).read_datagrams(UdpSocket::from_std(socket.try_clone()?)?),
            );
        }
        for (listener, transport) in [(tcp, Transport::Tcp), (secure, Transport::Tls)] {
            let Some(listener) = listener else { continue };
            listener.set_nonblocking(true)?;
            tokio::spawn(Arc::clone(&endpoint).accept(TcpListener::from_std(listener)?, transport));
        }
        Ok(endpoint)
    }

    async fn read_datagrams(self: Arc<Self>, socket: UdpSocket) {
        let mut buffer = vec![0; 1 << 16];
        loop {
            let Ok((len, peer)) = socket.recv_from(&mut buffer).await else { continue };
            let bytes = buffer[..len].trim_ascii_start();
            let Some(mut message) = Message::parse(bytes) else { continue };
            if message.len > Some(bytes.len()) {
                message
                    .fault
                    .get_or_insert(Refusal::new(400, "the body is shorter than Content-Length"));
            }
            self.receive(message, Flow::Datagrams(peer)).await;
        }
    }

    async fn receive(&self, message: Message, flow: Flow) {
        match message.start {
            Start::Request { .. } => _ = self.requests.send((message, flow)).await,
            Start::Response(200..) => {
                if let Some(waiting) =
                    message.branch().and_then(|own| lock(&self.waiting).remove(&own))
                {
                    _ = waiting.send(message);
                }
            }
            Start::Response(_) => {}
        }
    }

    async fn accept(self: Arc<Self>, listener: TcpListener, transport: Transport) {
        while let Ok(room) = Arc::clone(&self.room_to_accept).acquire_owned().await {
            let Ok((stream, peer)) = listener.accept().await else {
                sleep(T1).await;
                continue;
            };
            _ = stream.set_nodelay(true);
            let (endpoint, acceptor) =
                (Arc::clone(&self), self.element.setup.load().acceptor.clone());
            tokio::spawn(async move {
                match (transport, acceptor) {
                    (Transport::Tls, Some(acceptor)) => {
                        match timeout(PATIENCE, acceptor.accept(stream)).await {
                            Ok(Ok(stream)) => drop(endpoint.attach(stream, transport, peer, room)),
                            _ => tracing::debug!(%peer, "a TLS handshake for SIP failed"),
                        }
                    }
                    (Transport::Tls, None) => {}
                    _ => drop(endpoint.attach(stream, transport, peer, room)),
                }
            });
        }
    }

    fn attach(
        self: &Arc<Self>,
        stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
        transport: Transport,
        peer: SocketAddr,
        room: OwnedSemaphorePermit,
    ) -> Arc<Connection> {
        let (outgoing, unsent) = mpsc::channel(MAX_UNSENT);
        let connection = Arc::new(Connection { transport, peer, outgoing });
        let (endpoint, own) = (Arc::clone(self), Arc::clone(&connection));
        tokio::spawn(async move {
            endpoint.carry(stream, own, unsent).await;
            drop(room);
        });
        connection
    }

    /// Reads and writes one connection, until it fails or no subscription needs it.
    async fn carry(
        &self,
        mut stream: impl AsyncRead + AsyncWrite + Unpin,
        connection: Arc<Connection>,
        mut unsent: mpsc::Receiver<Vec<u8>>,
    ) -> Option<()> {
        let (mut buffer, mut review) = (Vec::new(), Instant::now() + TRANSACTION);
        // After the last request that can be read, it stays just long enough to answer.
        let mut is_reading = true;
        loop {
            buffer.reserve(2048);
            tokio::select! {
                biased;
                Some(bytes) = unsent.recv() => {
                    let write = async { stream.write_all(&bytes).await.and(stream.flush().await) };
                    timeout(PATIENCE, write).await.ok()?.ok()?;
                }
                () = sleep_until(review) => {
                    if !is_reading || Arc::strong_count(&connection) == 1 {
                        return timeout(PATIENCE, stream.shutdown()).await.ok()?.ok();
                    }
                    review = Instant::now() + TRANSACTION;
                }
                read = stream.read_buf(&mut buffer), if is_reading => {
                    let is_open = read.ok()? > 0;
                    is_reading = is_open && self.read_messages(&mut buffer, &connection).await;
                    if !is_reading {
                        review = Instant::now() + T1;
                    }
                }
            }
        }
    }

    /// Takes each whole message from `buffer`. False if it cannot be told where the next begins.
    async fn read_messages(&self, buffer: &mut Vec<u8>, connection: &Arc<Connection>) -> bool {
        loop {
            // Blank lines between messages keep a connection alive.
            buffer.drain(..buffer.len() - buffer.trim_ascii_start().len());
            if message::head_len(buffer).is_none() && buffer.len() <= MAX_BYTES {
                return true;
            }
            let Some(message) = Message::parse(buffer) else { return false };
            let len = message.len;
            if len > Some(buffer.len()) {
                return true;
            }
            self.receive(message, Flow::Stream(Arc::clone(connection))).await;
            let Some(len) = len else { return false };
            buffer.drain(..len);
        }
    }

    pub(super) fn send(&self, flow: &Flow, bytes: &[u8]) -> bool {
        match (flow, &self.udp) {
            (Flow::Stream(connection), _) => connection.outgoing.try_send(bytes.to_vec()).is_ok(),
            (Flow::Datagrams(peer), Some(socket)) => socket
                .send_to(bytes, peer)
                .err()
                .is_none_or(|error| error.kind() == io::ErrorKind::WouldBlock),
            (Flow::Datagrams(_), None) => false,
        }
    }

    /// Sends a request whose Via has this `branch`, and waits for its final response.
    pub(super) async fn transact(
        &self,
        flow: &Flow,
        branch: &str,
        request: &[u8],
    ) -> Option<Message> {
        let (waiting, mut response) = oneshot::channel();
        lock(&self.waiting).insert(branch.into(), waiting);
        let exchange = async {
            let mut wait = T1;
            while self.send(flow, request) {
                let silence = async {
                    match flow {
                        Flow::Datagrams(_) => sleep(wait).await,
                        // The next send then fails.
                        Flow::Stream(connection) => connection.outgoing.closed().await,
                    }
                };
                tokio::select! {
                    biased;
                    response = &mut response => return response.ok(),
                    () = silence => wait = T2.min(wait * 2),
                }
            }
            None
        };
        let response = timeout(TRANSACTION, exchange).await;
        lock(&self.waiting).remove(branch);
        response.ok().flatten()
    }

    /// A way to `hop`. The connection that a subscriber came by will do if it cannot be reached
    /// otherwise, but only if that is from one of the hop's own addresses.
    pub(super) async fn reach(
        self: &Arc<Self>,
        setup: &Setup,
        hop: &Hop,
        transport: Transport,
        origin: &Flow,
    ) -> Option<Flow> {
        let mut addresses = match setup::address(&hop.host) {
            Some(literal) => vec![literal],
            None => setup.client.addresses(&hop.host).await.ok()?,
        };
        let source = origin.peer().ip().to_canonical();
        addresses.sort_by_key(|address| *address != source);
        let port = hop.port.unwrap_or(DEFAULT_PORT + u16::from(transport == Transport::Tls));
        if transport == Transport::Udp {
            let own = self.addresses[0]?;
            let reachable = addresses.into_iter().find_map(|address| match address {
                IpAddr::V4(address) if own.is_ipv6() => Some(address.to_ipv6_mapped().into()),
                _ => Some(address).filter(|address| address.is_ipv6() == own.is_ipv6()),
            });
            return Some(Flow::Datagrams(SocketAddr::new(reachable?, port)));
        }
        let is_usable = origin.transport() == transport
            && origin.is_open_stream()
            && addresses.contains(&source);
        if !is_usable || origin.peer().port() != port {
            for address in addresses.into_iter().take(MAX_ADDRESSES) {
                let connecting =
                    self.connect(setup, &hop.host, SocketAddr::new(address, port), transport);
                if let Ok(Some(connection)) = timeout(PATIENCE, connecting).await {
                    return Some(Flow::Stream(connection));
                }
            }
        }
        is_usable.then(|| origin.clone())
    }

    async fn connect(
        self: &Arc<Self>,
        setup: &Setup,
        host: &str,
        peer: SocketAddr,
        transport: Transport,
    ) -> Option<Arc<Connection>> {
        let key = (transport, host.to_ascii_lowercase(), peer);
        let open = lock(&self.opened).get(&key).and_then(Weak::upgrade);
        if let Some(connection) = open.filter(|connection| !connection.outgoing.is_closed()) {
            return Some(connection);
        }
        let room = Arc::clone(&self.room_to_open).try_acquire_owned().ok()?;
        let stream = TcpStream::connect(peer).await.ok()?;
        _ = stream.set_nodelay(true);
        let connection = if transport == Transport::Tls {
            let name = host.trim_matches(['[', ']']).to_owned().try_into().ok()?;
            let stream = setup.connector.connect(name, stream).await;
            let stream = stream.inspect_err(
                |error| tracing::warn!(host, %error, "a TLS handshake with a subscriber failed"),
            );
            self.attach(stream.ok()?, transport, peer, room)
        } else {
            self.attach(stream, transport, peer, room)
        };
        let mut opened = lock(&self.opened);
        opened.retain(|_, connection| connection.strong_count() > 0);
        opened.insert(key, Arc::downgrade(&connection));
        Some(connection)
    }

    /// Our own host and port, for a Via or a Contact.
    pub(super) fn own_address(&self, transport: Transport) -> String {
        let [plain, secure] = self.addresses;
        match if transport == Transport::Tls { secure.or(plain) } else { plain.or(secure) } {
            Some(address) if !address.ip().is_unspecified() => address.to_string(),
            address => {
                let port = address.map_or(DEFAULT_PORT, |address| address.port());
                format!("{}:{port}", self.element.setup.load().identity.element)
            }
        }
    }

    /// Where a subscriber that came by `transport` is to send its refreshes.
    pub(super) fn contact(&self, transport: Transport) -> String {
        let address = self.own_address(transport);
        match transport {
            Transport::Udp => format!("<sip:{address}>"),
            Transport::Tcp => format!("<sip:{address};transport=tcp>"),
            Transport::Tls => format!("<sips:{address}>"),
        }
    }
}
