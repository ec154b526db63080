//! Latency against load, as SVG.

use indicatif::HumanCount;
use plotters::prelude::*;

use crate::load::Step;
use crate::measure::Curve;

pub(crate) fn plot(curve: &Curve, objective_ms: f64) -> Result<String, Box<dyn std::error::Error>> {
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
