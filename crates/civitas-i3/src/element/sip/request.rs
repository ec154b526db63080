//! What a SUBSCRIBE asks for (RFC 6665 section 4.2.1).

use ezk_sip_types::Name;
use ezk_sip_types::header::typed::{Contact, Routing};
use ezk_sip_types::print::{AppendCtx, PrintCtx, UriContext};
use ezk_sip_types::uri::SipUri;

use super::message::{Message, Refusal};
use super::rates::Rates;

const DEFAULT_SECONDS: u32 = 3600;
const MIN_SECONDS: u32 = 60;
const MAX_SECONDS: u32 = 86_400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Package {
    ElementState,
    ServiceState,
    GapOverlap,
}

impl Package {
    const ALL: [Self; 3] = [Self::ElementState, Self::ServiceState, Self::GapOverlap];

    fn name(self) -> String {
        format!("emergency-{self:?}")
    }

    pub(super) fn media_type(self) -> String {
        format!("application/EmergencyCallData.{self:?}+json")
    }

    /// For Allow-Events.
    pub(super) fn list() -> String {
        Self::ALL.map(Self::name).join(", ")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Transport {
    Udp,
    Tcp,
    Tls,
}

impl Transport {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Udp => "UDP",
            Self::Tcp => "TCP",
            Self::Tls => "TLS",
        }
    }
}

/// A Contact, or a proxy on the way to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Hop {
    pub uri: String,
    pub host: String,
    pub port: Option<u16>,
    pub transport: Option<Transport>,
    /// False for a proxy of before RFC 3261, which must be given as the Request-URI.
    pub is_loose: bool,
}

impl Hop {
    /// A Contact with no angle brackets has its `transport` outside its URI.
    fn new(uri: &SipUri, outer_transport: Option<&str>) -> Result<Self, Refusal> {
        let named =
            uri.uri_params.get_val("transport").map(|name| name.as_str()).or(outer_transport);
        let is_named = |transport: &Transport| {
            named.is_some_and(|name| name.eq_ignore_ascii_case(transport.name()))
        };
        let transport = [Transport::Udp, Transport::Tcp, Transport::Tls].into_iter().find(is_named);
        if named.is_some() && transport.is_none() {
            return Err(Refusal::new(400, "notifications go only by UDP, TCP and TLS"));
        }
        Ok(Self {
            uri: uri
                .print_ctx(PrintCtx { method: None, uri: Some(UriContext::ReqUri) })
                .to_string(),
            host: uri.host_port.host.to_string(),
            port: uri.host_port.port,
            transport: if uri.sips { Some(Transport::Tls) } else { transport },
            is_loose: uri.uri_params.get("lr").is_some(),
        })
    }
}

pub(super) struct Subscribe {
    pub package: Package,
    /// The Event of its notifications: the package as it was spelled, and any `id`.
    pub event: String,
    /// As granted. 0 ends the subscription.
    pub seconds: u32,
    pub rates: Rates,
    pub contact: Option<Hop>,
    pub routes: Vec<Hop>,
}

/// What Expires asks for, or the default. `None` if it is no number.
pub(super) fn asked_seconds(request: &Message) -> Option<u32> {
    let Some(text) = request.header(Name::EXPIRES) else { return Some(DEFAULT_SECONDS) };
    let is_number = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| text.parse().unwrap_or(u32::MAX))
}

impl Subscribe {
    pub(super) fn read(request: &Message) -> Result<Self, Refusal> {
        let (name, parameters) = request.event().unwrap_or_default();
        let package =
            Package::ALL.into_iter().find(|package| package.name().eq_ignore_ascii_case(name));
        let unknown = || {
            Refusal::new(489, "there is no such event package here")
                .with("Allow-Events", Package::list())
        };
        let package = package.ok_or_else(unknown)?;
        let fits = |range: &str| {
            let range = range.split(';').next().unwrap_or_default().trim();
            [&package.media_type(), "application/json", "application/*", "*/*"]
                .iter()
                .any(|fit| fit.eq_ignore_ascii_case(range))
        };
        if request.header(Name::ACCEPT).is_some() && !request.list(Name::ACCEPT).any(fits) {
            return Err(Refusal::new(406, "the package has one media type")
                .with("Accept", package.media_type()));
        }
        let seconds =
            match asked_seconds(request).ok_or(Refusal::new(400, "Expires is not a number"))? {
                1..MIN_SECONDS => {
                    return Err(
                        Refusal::new(423, "Expires is too short").with("Min-Expires", MIN_SECONDS)
                    );
                }
                seconds => seconds.min(MAX_SECONDS),
            };
        let rates = Rates::read(&parameters, seconds.into());
        let rates = rates.ok_or(Refusal::new(400, "a rate is a decimal above 0 and below 100"))?;
        let id = parameters.iter().find(|(name, _)| name == "id");
        let event = id.map_or(name.into(), |(_, id)| format!("{name};id={id}"));

        let unreadable = || Refusal::new(400, "Contact and Record-Route need SIP URIs");
        let contact =
            request.headers.try_get_named::<Contact>().transpose().map_err(|_| unreadable())?;
        let contact = contact.map(|own| {
            Hop::new(&own.uri.uri, own.params.get_val("transport").map(|name| name.as_str()))
        });
        let routes: Vec<Routing> = request.headers.get(Name::RECORD_ROUTE).unwrap_or_default();
        if routes.len() < request.headers.get_raw(&Name::RECORD_ROUTE).len() {
            return Err(unreadable());
        }
        let routes =
            routes.iter().map(|route| Hop::new(&route.uri.uri, None)).collect::<Result<_, _>>()?;
        Ok(Self { package, event, seconds, rates, contact: contact.transpose()?, routes })
    }
}
