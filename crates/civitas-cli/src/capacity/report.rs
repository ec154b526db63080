//! The findings as text, JSON and HTML. They hold only numbers and our own words.

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};
use plotters::prelude::*;
use serde_json::{Value, json};

use super::load::Step;
use super::measure::{Curve, Measured};
use super::needs::{Needs, Scenario};

const STYLE: &str = "body { font: 16px/1.5 system-ui, sans-serif; max-width: 46rem; margin: 2rem auto; \
    padding: 0 1rem; color: #1a1a1a } table { border-collapse: collapse; width: 100% } \
    th, td { padding: .3rem .6rem; border-bottom: 1px solid #ccc; text-align: right } \
    :is(th, td):first-child { text-align: left } h2 { font-size: 1.15rem; margin-top: 2rem } \
    svg { max-width: 100%; height: auto }";

pub(crate) struct Report {
    measured: Measured,
    scenario: Scenario,
    pub needs: Option<Needs>,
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
    pub(crate) fn new(measured: Measured, scenario: Scenario) -> Self {
        Self { needs: Needs::of(&measured, &scenario), measured, scenario }
    }

    fn curves(&self) -> [(&'static str, &Curve); 3] {
        let Measured { validation, routing, polling, .. } = &self.measured;
        [("validation", validation), ("routing", routing), ("polling", polling)]
    }

    pub(crate) fn to_json(&self) -> Value {
        let mut measured = json!(self.measured);
        for (name, curve) in self.curves() {
            measured[name]["sustained_rate"] = curve.sustained(&self.scenario).into();
        }
        json!({ "scenario": self.scenario, "measured": measured, "extrapolated": self.needs })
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

    pub(crate) fn to_text(&self) -> String {
        Vec::from_iter(self.tables().iter().map(Table::to_text)).join("\n\n")
    }

    pub(crate) fn to_html(&self) -> Result<String> {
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
            body += &plot(curve, self.scenario.objective_ms.get().into())?;
        }
        Ok(format!(
            "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\">\
             <meta name=\"viewport\" content=\"width=device-width\"><title>Civitas capacity</title>\
             <style>{STYLE}</style><h1>Civitas capacity</h1>\n{body}</html>\n"
        ))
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

fn plot(curve: &Curve, objective_ms: f64) -> Result<String> {
    const FLOOR_MS: f64 = 0.01;
    let highest =
        |value: fn(&Step) -> f64, least| curve.steps.iter().map(value).fold(least, f64::max);
    let (right, top) =
        (highest(|step| step.rate, 1.0) * 1.05, highest(|step| step.p99_ms, objective_ms) * 2.0);
    let mut svg = String::new();
    {
        let area = SVGBackend::with_string(&mut svg, (730, 320)).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin(16)
            .x_label_area_size(44)
            .y_label_area_size(60)
            .build_cartesian_2d(0.0..right, (FLOOR_MS..top).log_scale())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .label_style(("sans-serif", 15))
            .x_labels(6)
            .x_label_formatter(&|at| HumanCount(*at as u64).to_string())
            .y_label_formatter(&|ms| ms.to_string())
            .x_desc("Requests a second")
            .y_desc("Milliseconds")
            .draw()?;
        let points = |ms: fn(&Step) -> f64| {
            Vec::from_iter(curve.steps.iter().map(|step| (step.rate, ms(step).max(FLOOR_MS))))
        };
        for (name, colour, points) in [
            (
                "objective",
                RGBColor(120, 120, 120),
                vec![(0.0, objective_ms), (right, objective_ms)],
            ),
            ("p99", RGBColor(213, 94, 0), points(|step| step.p99_ms)),
            ("median", RGBColor(0, 114, 178), points(|step| step.median_ms)),
        ] {
            let style = colour.stroke_width(2);
            let series = chart.draw_series(LineSeries::new(points, style))?;
            series.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(SeriesLabelPosition::LowerRight)
            .background_style(WHITE)
            .label_font(("sans-serif", 15))
            .draw()?;
        area.present()?;
    }
    Ok(svg)
}
