//! Rate control (RFC 6446). Rates are in notifications a second, and times in seconds from the start
//! of a subscription.

use std::collections::VecDeque;
use std::fmt;

const NAMES: [&str; 3] = ["max-rate", "min-rate", "adaptive-min-rate"];
/// Our policy on notifications that say nothing new.
const MAX_HEARTBEAT_RATE: f64 = 10.0;
/// The adaptive rate's period is the time for this many notifications.
const PERIOD: u32 = 5;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Rates {
    max: Option<f64>,
    min: Option<f64>,
    adaptive: Option<f64>,
}

impl Rates {
    /// What is granted of the parameters of an Event, for a subscription with so many seconds left.
    /// `None` if one is not a rate.
    pub(super) fn read(parameters: &[(String, String)], seconds: f64) -> Option<Self> {
        let [max, min, adaptive] = NAMES.map(|wanted| {
            let Some((_, text)) = parameters.iter().find(|(name, _)| name == wanted) else {
                return Some(None);
            };
            let is_decimal = text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
            text.parse().ok().filter(|rate| is_decimal && (1e-10..100.0).contains(rate)).map(Some)
        });
        // Section 5.3: there must be time for one more before the end.
        let max = max?.map(|max: f64| max.max(1.0 / seconds.max(1.0)));
        // Section 8: neither minimum is above the maximum, and the fixed one is below the adaptive.
        let capped = |rate: f64| rate.min(max.unwrap_or(rate)).min(MAX_HEARTBEAT_RATE);
        let adaptive = adaptive?.map(capped);
        let min = min?.map(capped).filter(|min| adaptive.is_none_or(|adaptive| *min < adaptive));
        Some(Self { max, min, adaptive })
    }
}

/// As parameters of Subscription-State.
impl fmt::Display for Rates {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, rate) in NAMES.iter().zip([self.max, self.min, self.adaptive]) {
            let Some(text) = rate.map(|rate| format!("{rate:.10}")) else { continue };
            write!(f, ";{name}={}", text.trim_end_matches('0').trim_end_matches('.'))?;
        }
        Ok(())
    }
}

/// Says when a subscription's next notification is due.
#[derive(Debug, Default)]
pub(super) struct Pacer {
    rates: Rates,
    last: f64,
    /// The notifications of the adaptive rate's last period.
    recent: VecDeque<f64>,
}

impl Pacer {
    pub(super) fn rates(&self) -> Rates {
        self.rates
    }

    pub(super) fn set_rates(&mut self, rates: Rates, now: f64) {
        if rates.adaptive != self.rates.adaptive {
            // Section 7.2: it starts as if it had always been sending at that rate.
            let history =
                |rate: f64| (1..=PERIOD).rev().map(move |back| now - f64::from(back) / rate);
            self.recent = rates.adaptive.into_iter().flat_map(history).collect();
        }
        self.rates = rates;
    }

    pub(super) fn note_sent(&mut self, now: f64) {
        self.last = now;
        if let Some(rate) = self.rates.adaptive {
            self.recent.push_back(now);
            self.recent.retain(|sent| (now - sent) * rate < f64::from(PERIOD) - 1e-6);
        }
    }

    /// Infinite if nothing is due until there is news.
    pub(super) fn due(&self, has_news: bool) -> f64 {
        let Rates { max, min, adaptive } = self.rates;
        // Equation 1, in which the rate times the period is `PERIOD`.
        let adaptive = adaptive.map(|rate| self.recent.len() as f64 / (rate * f64::from(PERIOD)));
        let waits = [has_news.then_some(0.0), min.map(f64::recip), adaptive];
        let wait = waits.into_iter().flatten().fold(f64::INFINITY, f64::min);
        self.last + wait.max(max.map_or(0.0, f64::recip))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Option<Rates> {
        let pairs = text.split(';').filter_map(|pair| pair.split_once('='));
        Rates::read(&Vec::from_iter(pairs.map(|(name, value)| (name.into(), value.into()))), 100.0)
    }

    fn pacer(rates: &str) -> Pacer {
        let mut pacer = Pacer::default();
        pacer.set_rates(read(rates).unwrap(), 10.0);
        pacer.note_sent(10.0);
        pacer
    }

    #[test]
    fn rates_are_adjusted_as_the_rfc_says_and_reflected() {
        for (asked, granted) in [
            ("min-rate=1", Some(";min-rate=1")),
            ("min-rate=50", Some(";min-rate=10")),
            ("max-rate=0.0000000001", Some(";max-rate=0.01")),
            ("max-rate=0.5;min-rate=2", Some(";max-rate=0.5;min-rate=0.5")),
            ("max-rate=2;adaptive-min-rate=3", Some(";max-rate=2;adaptive-min-rate=2")),
            ("min-rate=2;adaptive-min-rate=1", Some(";adaptive-min-rate=1")),
            ("max-rate=0", None),
            ("min-rate=100", None),
            ("min-rate=1e1", None),
            ("adaptive-min-rate=", None),
        ] {
            assert_eq!(read(asked).map(|rates| rates.to_string()).as_deref(), granted, "{asked}");
        }
    }

    #[test]
    fn news_waits_for_the_maximum_rate_and_silence_ends_at_the_minimum() {
        let due = |rates| [true, false].map(|has_news| pacer(rates).due(has_news));
        assert_eq!(due(""), [10.0, f64::INFINITY]);
        assert_eq!(due("max-rate=0.25"), [14.0, f64::INFINITY]);
        assert_eq!(due("max-rate=0.25;min-rate=0.125"), [14.0, 18.0]);
        assert_eq!(due("adaptive-min-rate=0.5"), [10.0, 12.0]);
    }

    #[test]
    fn an_adaptive_rate_rests_after_a_burst_and_then_returns_to_its_rate() {
        let mut pacer = pacer("adaptive-min-rate=1");
        (0..10).for_each(|_| pacer.note_sent(10.0));
        assert_eq!(pacer.due(false), 13.0);
        let mut sent = 0;
        while pacer.due(false) < 1010.0 {
            pacer.note_sent(pacer.due(false));
            sent += 1;
        }
        assert!((900..=1100).contains(&sent), "{sent}");
    }
}
