//! One panel of the report, as SVG. It holds numbers only: what people typed stays out of it.

use chairside_core::{message::Vitals, stats};
use plotters::prelude::*;

const SIZE: (u32, u32) = (760, 128);
/// A line is broken where records are further apart than this.
const GAP_MIN: f64 = 1.5;
const INK: RGBColor = RGBColor(20, 40, 80);

/// Reads one quantity from a record.
pub type Field = fn(&Vitals) -> Option<f64>;

/// What one panel shows.
pub struct Panel<'a> {
    /// The lines.
    pub lines: &'a [Field],
    /// Single measurements, each with its minute.
    pub dots: Vec<(f64, f64)>,
    /// The bottom and top of a shaded band.
    pub band: Option<[Field; 2]>,
    /// A level to draw across.
    pub level: Option<f64>,
    /// The least that the axis spans, so that noise does not look like a change.
    pub least_span: f64,
}

/// The runs of records in which `field` is known, with their minutes.
fn runs<'a>(points: &[&'a Vitals], field: Field) -> Vec<Vec<(f64, &'a Vitals)>> {
    let timed: Vec<_> = points
        .iter()
        .map(|&vitals| (f64::from(vitals.header.treatment_s.unwrap_or(0)) / 60.0, vitals))
        .collect();
    let joined =
        timed.chunk_by(|a, b| b.0 - a.0 <= GAP_MIN && field(a.1).is_some() && field(b.1).is_some());
    joined.filter(|run| field(run[0].1).is_some()).map(<[_]>::to_vec).collect()
}

impl Panel<'_> {
    /// Draws the panel over `minutes`, with a vertical line for each mark: its minute and its number.
    pub fn draw(
        &self,
        points: &[&Vitals],
        minutes: f64,
        marks: &[(f64, usize)],
    ) -> anyhow::Result<String> {
        let fields = self.lines.iter().chain(self.band.iter().flatten());
        let values = || {
            fields
                .clone()
                .flat_map(|field| points.iter().filter_map(|vitals| field(vitals)))
                .chain(self.level)
                .chain(self.dots.iter().map(|(_, value)| *value))
        };
        // With no value at all these are NaN, which `max` replaces.
        let (low, high) = (stats::min(values()).max(0.0), stats::max(values()).max(0.0));
        let margin = (0.08 * (high - low)).max((self.least_span - (high - low)) / 2.0);
        let (low, high) = ((low - margin).max(0.0), high + margin);

        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
        let mut chart = ChartBuilder::on(&area)
            .margin_right(12)
            .margin_top(4)
            .x_label_area_size(20)
            .y_label_area_size(40)
            .build_cartesian_2d(0.0..minutes, low..high)?;
        let label = |value: &f64| ((value * 100.0).round() / 100.0).to_string();
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .x_labels(12)
            .y_labels(5)
            .label_style(("sans-serif", 13));
        mesh.x_label_formatter(&label).y_label_formatter(&label).draw()?;
        let trace = |run: &[(f64, &Vitals)], field: Field| -> Vec<(f64, f64)> {
            run.iter().filter_map(|(minute, vitals)| Some((*minute, field(vitals)?))).collect()
        };
        for [bottom, top] in self.band.into_iter() {
            let outline = |run: &Vec<_>| {
                trace(run, bottom)
                    .into_iter()
                    .chain(trace(run, top).into_iter().rev())
                    .collect::<Vec<_>>()
            };
            chart.draw_series(
                runs(points, bottom).iter().map(|run| Polygon::new(outline(run), INK.mix(0.13))),
            )?;
        }
        for level in self.level.into_iter() {
            chart.draw_series(DashedLineSeries::new(
                [(0.0, level), (minutes, level)],
                5,
                4,
                BLACK.mix(0.6).into(),
            ))?;
        }
        for &field in self.lines {
            chart.draw_series(
                runs(points, field).iter().map(|run| PathElement::new(trace(run, field), INK)),
            )?;
        }
        chart.draw_series(self.dots.iter().map(|&dot| Circle::new(dot, 3, BLACK.filled())))?;
        for &(minute, number) in marks {
            chart.draw_series([PathElement::new([(minute, low), (minute, high)], RED.mix(0.4))])?;
            // Neighbours take turns at three heights, so that their numbers can be read.
            let place = (minute, high - (high - low) * 0.12 * ((number - 1) % 3) as f64);
            chart.draw_series([Text::new(
                number.to_string(),
                place,
                ("sans-serif", 13).into_font().color(&RED),
            )])?;
        }
        drop((chart, area));
        Ok(svg)
    }
}
