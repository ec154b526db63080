//! Prometheus metrics.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::registry::Registry;

type Labels<const N: usize> = [(&'static str, String); N];

#[derive(Clone, Default)]
pub(crate) struct Metrics {
    log_events: Family<Labels<2>, Counter>,
    log_queues: Family<Labels<1>, Gauge>,
    messages: Family<[(&'static str, &'static str); 2], Counter>,
    pub subscriptions: Gauge,
    pub open_reports: Gauge,
    pub sync_mappings: Gauge,
}

impl Metrics {
    pub(crate) fn register(&self, registry: &mut Registry) {
        macro_rules! register {
            ($($field:ident $name:literal $help:literal)+) => {
                $(registry.register($name, $help, self.$field.clone());)+
            };
        }
        register! {
            log_events "log_events" "LogEvents, by Logging Service and result"
            log_queues "log_queue_bytes" "LogEvents that wait, by Logging Service"
            messages "peer_messages" "Notifications, resolutions, pushes and pulls, by result"
            subscriptions "subscriptions" "SIP subscriptions"
            open_reports "open_reports" "Discrepancy reports with no resolution"
            sync_mappings "sync_mappings" "Mappings held from LoST-Sync peers"
        }
    }

    pub(crate) fn log_events(&self, service: &str, result: &str) -> Counter {
        self.log_events
            .get_or_create(&[("service", service.into()), ("result", result.into())])
            .clone()
    }

    pub(crate) fn log_queue(&self, service: &str) -> Gauge {
        self.log_queues.get_or_create(&[("service", service.into())]).clone()
    }

    pub(crate) fn count_message(&self, message: &'static str, has_arrived: bool) {
        let result = if has_arrived { "ok" } else { "failed" };
        self.messages.get_or_create(&[("message", message), ("result", result)]).inc();
    }
}

/// A share of a gauge, which is given back when this is dropped.
pub(crate) struct Share(Gauge, i64);

impl Share {
    /// `None` if that would take the gauge past `limit`.
    pub(crate) fn take(gauge: &Gauge, amount: usize, limit: usize) -> Option<Self> {
        let (before, share) = (gauge.inc_by(amount as i64), Self(gauge.clone(), amount as i64));
        (before as usize + amount <= limit).then_some(share)
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.0.dec_by(self.1);
    }
}
