//! From one thread's measurements to a deployment. `docs/performance.md` gives the assumptions.

use serde::Serialize;

use crate::measure::{Curve, Measurements};
use crate::scenario::Scenario;

const DAY: f64 = 86_400.0;
/// The most ChangeSets that a change publishes for one instant.
const MAX_CHANGE_SETS: u64 = 1000;
/// The memory of the process itself, before it serves.
const BASE_MEMORY: u64 = 64 << 20;

/// The busiest second that a change causes, on top of the steady load.
#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct Spike {
    pub jitter: bool,
    pub polling: bool,
    pub requests_per_second: f64,
    pub cores: f64,
    /// Records that are not revalidated until their routine turn, after the change.
    pub stale_records: u64,
}

#[derive(Debug, Serialize)]
pub(crate) struct Needs {
    pub(crate) steady_requests_per_second: f64,
    pub(crate) steady_cores: f64,
    pub(crate) spikes: [Spike; 4],
    /// For the steady load and the scenario's own spike.
    pub(crate) cores: u64,
    /// Machines like this one, with one to spare.
    pub(crate) replicas: u64,
    pub(crate) memory_bytes: u64,
    pub(crate) disk_bytes: u64,
}

impl Curve {
    /// The highest load that met the objective and was kept up with.
    pub(crate) fn sustained(&self, scenario: &Scenario) -> Option<f64> {
        let below_saturation = self.steps.iter().filter(|step| step.rate < self.max_rate * 0.95);
        let met = below_saturation.filter(|step| step.p99_ms <= scenario.objective_ms.get().into());
        met.map(|step| step.rate).reduce(f64::max)
    }
}

impl Needs {
    /// `None` if no load met the objective.
    pub(crate) fn of(measured: &Measurements, scenario: &Scenario) -> Option<Self> {
        let [validation, routing, polling] =
            [&measured.validation, &measured.routing, &measured.polling]
                .map(|curve| curve.sustained(scenario));
        let (validation, routing, polling) = (validation?, routing?, polling?);
        let (interval_days, poll_seconds) =
            (f64::from(scenario.revalidate_days.get()), f64::from(scenario.poll_seconds.get()));
        let routine = scenario.records as f64 / (interval_days * DAY);
        let (polls, calls) =
            (f64::from(scenario.polling_clients) / poll_seconds, f64::from(scenario.peak_calls));
        let steady_cores = routine / validation + polls / polling + calls / routing;

        let affected = scenario.change_size as f64;
        let spike = |jitter: bool, polls_for_it: bool| {
            // Without polling, only records whose turn comes during the notice learn of the change.
            let share =
                if polls_for_it { 1.0 } else { f64::from(scenario.notice_days) / interval_days };
            let informed = affected * share.min(1.0);
            let at_change =
                informed / f64::from(if jitter { scenario.jitter_seconds.max(1) } else { 1 });
            let fetches = polls * scenario.change_size.min(MAX_CHANGE_SETS) as f64;
            let on_publication = polls_for_it.then_some((affected / poll_seconds, fetches));
            let cost = |(validations, gets): (f64, f64)| validations / validation + gets / polling;
            let peak = on_publication.filter(|load| cost(*load) > cost((at_change, 0.0)));
            let peak = peak.unwrap_or((at_change, 0.0));
            Spike {
                jitter,
                polling: polls_for_it,
                requests_per_second: peak.0 + peak.1,
                cores: cost(peak),
                stale_records: (affected - informed).round() as u64,
            }
        };
        let own = spike(true, scenario.polling_clients > 0);
        let cores = (steady_cores + own.cores).ceil().max(1.0) as u64;
        Some(Self {
            steady_requests_per_second: routine + polls + calls,
            steady_cores,
            spikes: [
                spike(false, false),
                spike(true, false),
                spike(false, true),
                spike(true, true),
            ],
            cores,
            replicas: cores.div_ceil(measured.cores as u64).saturating_add(1),
            // A compaction has the old files and the new at once.
            memory_bytes: 2 * measured.mapped_bytes
                + measured.heap_bytes.unwrap_or(0)
                + BASE_MEMORY,
            disk_bytes: 2 * measured.disk_bytes,
        })
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroU32;

    use super::*;
    use crate::load::Step;

    #[test]
    fn needs_follow_from_the_highest_load_that_meets_the_objective() {
        let step = |rate, p99_ms| Step { rate, median_ms: 0.1, p99_ms, max_ms: 900.0 };
        let curve = |unit: f64| Curve {
            max_rate: 3.0 * unit,
            steps: vec![
                step(unit / 2.0, 2.0),
                step(unit, 9.0),
                step(2.0 * unit, 11.0),
                step(3.0 * unit, 5.0),
            ],
        };
        let measured = Measurements {
            cores: 2,
            addresses: 1,
            disk_bytes: 10,
            mapped_bytes: 8,
            heap_bytes: None,
            validation: curve(100.0),
            routing: curve(200.0),
            polling: curve(1000.0),
        };
        let mut scenario = Scenario {
            records: 50 * 10 * 86_400,
            revalidate_days: 10.try_into().unwrap(),
            polling_clients: 20,
            poll_seconds: 100.try_into().unwrap(),
            peak_calls: 400,
            change_size: 6000,
            notice_days: 5,
            jitter_seconds: 600,
            objective_ms: 10.try_into().unwrap(),
        };
        let needs = Needs::of(&measured, &scenario).unwrap();
        assert_eq!((needs.steady_requests_per_second, needs.cores, needs.replicas), (450.2, 4, 3));
        assert_eq!(
            needs.spikes.map(|spike| (spike.requests_per_second, spike.stale_records)),
            [(3000.0, 3000), (5.0, 3000), (6000.0, 0), (260.0, 0)]
        );
        scenario.objective_ms = NonZeroU32::MIN;
        assert!(Needs::of(&measured, &scenario).is_none());
    }
}
