//! Small charts side by side, as SVG.

use std::ops::Range;

use chairside_core::stats;
use plotters::prelude::*;

const PANEL_PIXELS: (u32, u32) = (440, 280);
/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 0, 0),
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
const GUIDE: RGBColor = RGBColor(130, 130, 130);
/// A chart with more dots than this draws them small.
const FEW_DOTS: usize = 200;

/// Points, across and up.
pub type Points = Vec<(f64, f64)>;
/// A name for the legend, and the points.
pub type Series = (String, Points);

/// One chart of a figure.
#[derive(Debug, Clone)]
pub struct Panel {
    title: String,
    axes: [&'static str; 2],
    is_scatter: bool,
    /// The room that a legend gets, as a share of the horizontal range.
    legend_room: f64,
    series: Vec<Series>,
    guides: Vec<Points>,
}

impl Panel {
    /// A chart of lines. `axes` names what runs across and up.
    pub fn lines(
        title: &str,
        axes: [&'static str; 2],
        series: impl IntoIterator<Item = Series>,
    ) -> Self {
        let series = series.into_iter().collect();
        Self {
            title: title.to_owned(),
            axes,
            is_scatter: false,
            legend_room: 0.25,
            series,
            guides: Vec::new(),
        }
    }

    /// A chart of dots.
    pub fn dots(
        title: &str,
        axes: [&'static str; 2],
        series: impl IntoIterator<Item = Series>,
    ) -> Self {
        Self { is_scatter: true, ..Self::lines(title, axes, series) }
    }

    /// The same with room for long names in its legend.
    pub fn with_wide_legend(self) -> Self {
        Self { legend_room: 0.6, ..self }
    }

    /// The same with grey lines behind it.
    pub fn with_guides(self, guides: impl IntoIterator<Item = Points>) -> Self {
        Self { guides: guides.into_iter().collect(), ..self }
    }

    fn points(&self) -> impl Iterator<Item = &(f64, f64)> {
        self.series.iter().map(|(_, points)| points).chain(&self.guides).flatten()
    }

    /// The range of one coordinate, with room before and after as shares of it.
    fn range(&self, coordinate: fn(&(f64, f64)) -> f64, room: (f64, f64)) -> Range<f64> {
        let values = || self.points().map(coordinate).filter(|value| value.is_finite());
        let low = values().reduce(f64::min).unwrap_or(0.0);
        let span = (stats::max(values()) - low).max(1e-3);
        low - room.0 * span..low + (1.0 + room.1) * span
    }
}

/// Draws the panels in two columns.
pub fn draw(panels: &[Panel]) -> anyhow::Result<String> {
    let (rows, columns, mut svg) = (panels.len().div_ceil(2), panels.len().min(2), String::new());
    let size = (PANEL_PIXELS.0 * columns as u32, PANEL_PIXELS.1 * rows as u32);
    let figure = SVGBackend::with_string(&mut svg, size).into_drawing_area();
    figure.fill(&WHITE)?;
    let finite = |points: &Points| -> Points {
        points.iter().copied().filter(|(x, y)| (x + y).is_finite()).collect()
    };
    for (panel, area) in panels.iter().zip(figure.split_evenly((rows, columns))) {
        let has_legend = panel.series.len() > 1;
        let across =
            panel.range(|point| point.0, (0.03, if has_legend { panel.legend_room } else { 0.03 }));
        let mut chart = ChartBuilder::on(&area)
            .caption(&panel.title, ("sans-serif", 16))
            .margin(10)
            .x_label_area_size(36)
            .y_label_area_size(60)
            .build_cartesian_2d(across, panel.range(|point| point.1, (0.05, 0.05)))?;
        let [x_name, y_name] = panel.axes;
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().x_labels(7).y_labels(7).x_desc(x_name).y_desc(y_name);
        mesh.label_style(("sans-serif", 14)).draw()?;
        for guide in &panel.guides {
            chart.draw_series(LineSeries::new(finite(guide), GUIDE))?;
        }
        let radius = if panel.points().count() > FEW_DOTS { 2 } else { 3 };
        for ((name, points), colour) in panel.series.iter().zip(COLOURS) {
            let points = finite(points).into_iter();
            let drawn = if panel.is_scatter {
                chart.draw_series(points.map(|at| Circle::new(at, radius, colour.filled())))?
            } else {
                chart.draw_series(LineSeries::new(points, colour))?
            };
            drawn.label(name).legend(move |at| Circle::new(at, 3, colour.filled()));
        }
        if has_legend {
            let mut legend = chart.configure_series_labels();
            legend
                .position(SeriesLabelPosition::UpperRight)
                .legend_area_size(8)
                .margin(2)
                .draw()?;
        }
    }
    figure.present()?;
    drop(figure);
    Ok(svg)
}
