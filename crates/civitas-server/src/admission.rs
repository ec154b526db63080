//! Admission control: rate limits for each client, and the signs of overload.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::Semaphore;

use crate::config::{Limits, Rate};

/// Clients that have their full allowance are forgotten once there are this many.
const MAX_CLIENTS: usize = 100_000;
const TICK: Duration = Duration::from_millis(20);
/// Shedding goes on for this long after the last sign of overload, so that it does not flap.
const COOLDOWN: Duration = Duration::from_secs(1);

/// The generic cell rate algorithm: each client has a time at which its allowance is full again.
pub(crate) struct RateLimit {
    cost: Duration,
    allowance: Duration,
    clients: Mutex<HashMap<IpAddr, Instant>>,
}

impl RateLimit {
    pub(crate) fn new(rate: Option<Rate>) -> Option<Self> {
        let Rate { per_second, burst } = rate?;
        let cost = Duration::from_secs(1).checked_div(per_second)?;
        Some(Self {
            cost,
            allowance: cost * burst.map_or(per_second, Into::into),
            clients: Mutex::default(),
        })
    }

    /// `Err` with how long the client should wait.
    pub(crate) fn admit(&self, client: IpAddr, now: Instant) -> Result<(), Duration> {
        // An IPv6 client can use any address of its /64, so they share one limit.
        let client = match client.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        };
        let mut clients = self.clients.lock().unwrap_or_else(PoisonError::into_inner);
        if clients.len() >= MAX_CLIENTS {
            clients.retain(|_, full_at| *full_at > now);
            if clients.len() > MAX_CLIENTS / 2 {
                clients.clear();
            }
        }
        let full_at = clients.entry(client).or_insert(now);
        let next = now.max(*full_at) + self.cost;
        if next - now > self.allowance {
            return Err(next - now - self.allowance);
        }
        *full_at = next;
        Ok(())
    }
}

pub(crate) struct Load {
    pub connections: Arc<Semaphore>,
    max_connections: usize,
    max_lag: Duration,
    is_lagging: AtomicBool,
}

impl Load {
    pub(crate) fn new(limits: &Limits) -> Self {
        let max_connections = limits.connections.get().min(Semaphore::MAX_PERMITS);
        let connections = Arc::new(Semaphore::new(max_connections));
        Self {
            connections,
            max_connections,
            max_lag: limits.overload_lag_seconds.0,
            is_lagging: AtomicBool::new(false),
        }
    }

    pub(crate) fn open_connections(&self) -> usize {
        self.max_connections - self.connections.available_permits()
    }

    /// The last fifth of the connections is kept for routing.
    pub(crate) fn is_overloaded(&self) -> bool {
        self.is_lagging.load(Relaxed) || self.open_connections() * 5 > self.max_connections * 4
    }

    /// Requests are answered as soon as they are read, so the queue shows as tasks running late.
    pub(crate) async fn watch_lag(&self) {
        let mut lagging_until = Instant::now();
        loop {
            let due = Instant::now() + TICK;
            tokio::time::sleep(TICK).await;
            // A task woken by a timer skips the run queue, so wait for a new one, which cannot.
            _ = tokio::spawn(tokio::task::yield_now()).await;
            if due.elapsed() > self.max_lag {
                lagging_until = Instant::now() + COOLDOWN;
            }
            self.is_lagging.store(Instant::now() < lagging_until, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_client_has_its_burst_and_then_its_rate() {
        let limit =
            RateLimit::new(Some(Rate { per_second: 10, burst: 3.try_into().ok() })).unwrap();
        let [one, neighbour, other] =
            ["2001:db8::1", "2001:db8::2", "192.0.2.1"].map(|ip| ip.parse().unwrap());
        let (start, tenth) = (Instant::now(), Duration::from_millis(100));
        assert_eq!(
            [one, one, neighbour, one].map(|ip| limit.admit(ip, start)),
            [Ok(()), Ok(()), Ok(()), Err(tenth)]
        );
        assert_eq!(limit.admit(other, start), Ok(()));
        assert_eq!([one, one].map(|ip| limit.admit(ip, start + tenth)), [Ok(()), Err(tenth)]);
    }
}
