//! Admission control: rate limits for each client, and the signs of overload.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::config::Rate;

/// Clients that have their full allowance are forgotten once there are this many.
const MAX_CLIENTS: usize = 100_000;
const TICK: Duration = Duration::from_millis(20);
/// Shedding goes on for this long after the last sign of overload, so that it does not flap.
const COOLDOWN: Duration = Duration::from_secs(1);

/// The generic cell rate algorithm: each client has a time at which its allowance is full again.
pub(crate) struct RateLimit {
    pub rate: Rate,
    cost: Duration,
    allowance: Duration,
    clients: Mutex<HashMap<IpAddr, Instant>>,
}

impl RateLimit {
    pub(crate) fn new(rate: Option<Rate>) -> Option<Self> {
        let rate @ Rate { per_second, burst } = rate?;
        let cost = Duration::from_secs(1).checked_div(per_second)?;
        Some(Self {
            rate,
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

/// Whether requests have lately had to wait too long.
pub(crate) struct Lag {
    is_lagging: AtomicBool,
    /// When a request last gave up waiting in a lane.
    last_late: Mutex<Option<Instant>>,
}

impl Lag {
    pub(crate) fn new() -> Self {
        Self { is_lagging: AtomicBool::new(false), last_late: Mutex::default() }
    }

    pub(crate) fn is_lagging(&self) -> bool {
        self.is_lagging.load(Relaxed)
    }

    pub(crate) fn note_late(&self) {
        *self.last_late.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
    }

    pub(crate) fn has_full_lane(&self) -> bool {
        let last = *self.last_late.lock().unwrap_or_else(PoisonError::into_inner);
        last.is_some_and(|last| last.elapsed() < COOLDOWN)
    }

    /// Most requests are answered as soon as they are read, so their queue shows as tasks running
    /// late.
    pub(crate) async fn watch(&self, max_lag: impl Fn() -> Duration) {
        let mut lagging_until = Instant::now();
        loop {
            let due = Instant::now() + TICK;
            tokio::time::sleep(TICK).await;
            // A task woken by a timer skips the run queue, so wait for a new one, which cannot.
            _ = tokio::spawn(tokio::task::yield_now()).await;
            if due.elapsed() > max_lag() {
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
