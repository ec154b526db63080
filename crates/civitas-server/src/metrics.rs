//! Prometheus metrics.

use std::sync::atomic::AtomicU64;
use std::time::Duration;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

pub(crate) const MEDIA_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Labels<const N: usize> = [(&'static str, &'static str); N];
pub(crate) type CountsByResult = Family<Labels<1>, Counter>;

pub(crate) struct Metrics {
    pub registry: Registry,
    requests: Family<Labels<2>, Counter>,
    durations: Family<Labels<1>, Histogram, fn() -> Histogram>,
    pub connections: Gauge,
    pub overloaded: Gauge,
    pub last_change: Gauge,
    pub stale: Gauge,
    pub replica_lag: Gauge<f64, AtomicU64>,
    pub published_change: Gauge,
    pub notifications: CountsByResult,
    pub held_bytes: Gauge,
    pub waiting: Family<Labels<1>, Gauge>,
    pub cut_short: Counter,
    pub closed_connections: CountsByResult,
    pub refused_certificates: CountsByResult,
    pub expiry: Family<Labels<1>, Gauge>,
    pub reloads: CountsByResult,
}

impl Metrics {
    pub(crate) fn new(is_replica: bool) -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("civitas"),
            requests: Family::default(),
            durations: Family::new_with_constructor(|| {
                Histogram::new(exponential_buckets(0.000_01, 4.0, 10))
            }),
            connections: Gauge::default(),
            overloaded: Gauge::default(),
            last_change: Gauge::default(),
            stale: Gauge::default(),
            replica_lag: Gauge::default(),
            published_change: Gauge::default(),
            notifications: Family::default(),
            held_bytes: Gauge::default(),
            waiting: Family::default(),
            cut_short: Counter::default(),
            closed_connections: Family::default(),
            refused_certificates: Family::default(),
            expiry: Family::default(),
            reloads: Family::default(),
        };
        macro_rules! register {
            ($($field:ident $name:literal $help:literal)+) => {
                $(metrics.registry.register($name, $help, metrics.$field.clone());)+
            };
        }
        register! {
            requests "requests" "Requests, by kind and result"
            durations "request_duration_seconds" "From a request's headers to its answer"
            connections "connections" "Open connections"
            overloaded "overloaded" "1 while requests are being shed"
            last_change "last_change" "The id of the last commit being served"
            stale "stale" "1 while newer commits cannot be read"
            notifications "notifications" "Attempts to notify a client, by result"
            held_bytes "held_bytes" "Memory charged to connections, requests and responses"
            waiting "waiting" "Requests that wait for a thread, by lane"
            cut_short "cut_short" "Answers that say less than was asked, for want of work"
            closed_connections "closed_connections" "Connections closed to make room, by limit"
            refused_certificates "refused_certificates" "Clients' certificates refused, by reason"
            expiry "certificate_expiry_timestamp_seconds" "When a certificate or revocation list expires"
            reloads "reloads" "Attempts to reload the configuration, by result"
        }
        if is_replica {
            register! {
                replica_lag "replica_lag_seconds" "The time since the store had nothing newer"
                published_change "replica_published_change" "The last commit seen in the store"
            }
        }
        metrics
    }

    pub(crate) fn count(&self, request: &'static str, result: &'static str, duration: Duration) {
        self.requests.get_or_create(&[("request", request), ("result", result)]).inc();
        self.durations.get_or_create(&[("request", request)]).observe(duration.as_secs_f64());
    }

    pub(crate) fn to_text(&self) -> String {
        let mut text = String::new();
        // Writing to a string cannot fail.
        _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
