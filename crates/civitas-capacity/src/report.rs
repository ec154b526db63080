//! The findings as text, JSON and HTML. They hold only numbers and our own words, so nothing needs
//! escaping.

use indicatif::{HumanBytes, HumanCount};
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::error::{Error, Result};
use crate::load::Step;
use crate::measure::{Curve, Measurements};
use crate::needs::Needs;
use crate::plot::plot;
use crate::scenario::Scenario;

const STYLE: &str = "body { font: 16px/1.5 system-ui, sans-serif; max-width: 46rem; margin: 2rem auto; \
    padding: 0 1rem; color: #1a1a1a } table { border-collapse: collapse; width: 100% } \
    th, td { padding: .3rem .6rem; border-bottom: 1px solid #ccc; text-align: right } \
    :is(th, td):first-child { text-align: left } h2 { font-size: 1.15rem; margin-top: 2rem } \
    svg { max-width: 100%; height: auto }";

/// What was measured, and what a scenario needs. It serializes as `civitas capacity --json` prints.
#[derive(Debug)]
pub struct Report {
    measured: Measurements,
    scenario: Scenario,
    needs: Option<Needs>,
}

/// The first row is the heading.
struct Table {
    title: String,
    rows: Vec<Vec<String>>,
}

fn table<const N: usize>(
    title: impl Into<String>,
    heading: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Table {
    let rows = std::iter::once(heading.map(String::from)).chain(rows).map(Vec::from).collect();
    Table { title: title.into(), rows }
}

fn rate(per_second: f64) -> String {
    if per_second < 10.0 {
        format!("{per_second:.2}")
    } else {
        HumanCount(per_second.round() as u64).to_string()
    }
}

impl Report {
    /// Extrapolates from the measurements to the scenario.
    pub fn new(measured: Measurements, scenario: Scenario) -> Self {
        Self { needs: Needs::of(&measured, &scenario), measured, scenario }
    }

    /// Whether each kind of request met the latency objective at some load. If not, nothing is
    /// extrapolated.
    pub fn meets_objective(&self) -> bool {
        self.needs.is_some()
    }

    fn curves(&self) -> [(&'static str, &Curve); 3] {
        let Measurements { validation, routing, polling, .. } = &self.measured;
        [("validation", validation), ("routing", routing), ("polling", polling)]
    }

    fn tables(&self) -> Vec<Table> {
        let Self { measured, scenario, .. } = self;
        let given = json!(scenario);
        let given = given.as_object().into_iter().flatten();
        let bytes = |count| HumanBytes(count).to_string();
        let mut tables = vec![
            table(
                "Scenario",
                ["Setting", "Value"],
                given.map(|(name, value)| [name.replace('_', " "), value.to_string()]),
            ),
            table(
                "Measured: requests a second on one thread, over plain HTTP on loopback",
                ["Request", "At most", &format!("With p99 within {} ms", scenario.objective_ms)],
                self.curves().map(|(name, curve)| {
                    [
                        name.into(),
                        rate(curve.max_rate),
                        curve.sustained(scenario).map_or("none".into(), rate),
                    ]
                }),
            ),
            table(
                "Measured: this machine and database",
                ["Cores", "Addresses", "On disk", "Mapped", "Heap"],
                [[
                    measured.cores.to_string(),
                    HumanCount(measured.addresses).to_string(),
                    bytes(measured.disk_bytes),
                    bytes(measured.mapped_bytes),
                    measured.heap_bytes.map_or("unknown".into(), bytes),
                ]],
            ),
        ];
        let Some(needs) = &self.needs else {
            tables.push(table("Nothing is extrapolated, as no load met the objective", [], []));
            return tables;
        };
        tables.push(table(
            "Extrapolated: the busiest second that the change causes",
            ["Clients have", "Requests", "Cores", "Records left stale"],
            needs.spikes.iter().map(|spike| {
                let name = ["no jitter or polling", "jitter", "polling", "jitter and polling"]
                    [usize::from(spike.jitter) + 2 * usize::from(spike.polling)];
                [
                    name.into(),
                    rate(spike.requests_per_second),
                    format!("{:.3}", spike.cores),
                    HumanCount(spike.stale_records).to_string(),
                ]
            }),
        ));
        let rows = [
            ("Steady requests a second", rate(needs.steady_requests_per_second)),
            ("Cores for those", format!("{:.3}", needs.steady_cores)),
            ("Cores in all, with the change", needs.cores.to_string()),
            ("Replicas like this machine, one spare", needs.replicas.to_string()),
            ("Memory for each", bytes(needs.memory_bytes)),
            ("Disk for each", bytes(needs.disk_bytes)),
        ];
        tables.push(table(
            "Extrapolated: what the scenario needs",
            ["Resource", "Amount"],
            rows.map(|(name, value)| [name.into(), value]),
        ));
        tables
    }

    /// Tables for a terminal.
    pub fn to_text(&self) -> String {
        Vec::from_iter(self.tables().iter().map(Table::to_text)).join("\n\n")
    }

    /// A page that stands alone, with plots of latency against load.
    ///
    /// # Errors
    /// If a plot cannot be drawn.
    pub fn to_html(&self) -> Result<String> {
        let mut body = String::from_iter(self.tables().iter().map(Table::to_html));
        for (name, curve) in self.curves() {
            let row = |step: &Step| {
                let [median, p99, max] =
                    [step.median_ms, step.p99_ms, step.max_ms].map(|ms| format!("{ms:.2}"));
                [rate(step.rate), median, p99, max]
            };
            let heading = ["Requests a second", "Median, ms", "p99, ms", "Slowest, ms"];
            body += &table(
                format!("Measured: latency of {name}"),
                heading,
                curve.steps.iter().map(row),
            )
            .to_html();
            body += &plot(curve, self.scenario.objective_ms.get().into())
                .map_err(|cause| Error::Plot(cause.to_string()))?;
        }
        Ok(format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
             <meta name=\"viewport\" content=\"width=device-width\"><title>Civitas capacity</title>\
             <style>{STYLE}</style><h1>Civitas capacity</h1>\n{body}</html>\n"
        ))
    }
}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut measured = json!(self.measured);
        for (name, curve) in self.curves() {
            measured[name]["sustained_rate"] = curve.sustained(&self.scenario).into();
        }
        json!({ "scenario": self.scenario, "measured": measured, "extrapolated": self.needs })
            .serialize(serializer)
    }
}

impl Table {
    fn to_text(&self) -> String {
        let width =
            |column: usize| self.rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
        let cell = |(column, text): (usize, &String)| match column {
            0 => format!("  {text:<0$}", width(column)),
            _ => format!("  {text:>0$}", width(column)),
        };
        let lines = self.rows.iter().map(|row| String::from_iter(row.iter().enumerate().map(cell)));
        lines.fold(self.title.clone(), |text, line| text + "\n" + &line)
    }

    fn to_html(&self) -> String {
        let row = |(place, cells): (usize, &Vec<String>)| {
            let tag = if place == 0 { "th" } else { "td" };
            format!(
                "<tr>{}</tr>",
                String::from_iter(cells.iter().map(|text| format!("<{tag}>{text}</{tag}>")))
            )
        };
        let rows = String::from_iter(self.rows.iter().enumerate().map(row));
        format!("<h2>{}</h2><table>{rows}</table>\n", self.title)
    }
}
