//! A recording as one SVG page: a close view of its signals, then the signals and the trends on one time axis,
//! with the withheld stretches shaded.

use std::ops::Range;

use chairside_core::{
    message::{Quality, word},
    stats,
};
use chairside_recording::Taken;
use plotters::{coord::Shift, prelude::*};

use super::sketch::{Bin, Series, Signals, Sketch};

const WIDTH: u32 = 1100;
/// The heights of the title and of a panel.
const HEIGHTS: (u32, u32) = (104, 150);
const INK: RGBColor = RGBColor(20, 40, 80);
const BAND: RGBAColor = RGBAColor(0, 114, 178, 0.16);
const FONT: &str = "sans-serif";
/// The shade of a reason is the next of these, after Okabe and Ito.
const SHADES: [RGBColor; 7] = [
    RGBColor(130, 130, 130),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(240, 228, 66),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// How a panel's series are drawn.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// From each column's lowest value to its highest.
    Signal,
    /// Each through its means.
    Lines,
    /// The first through its means, and a band between the other two.
    Interval,
}

struct Panel<'a> {
    title: &'static str,
    style: Style,
    series: &'a [Series],
    /// The least that its axis spans, so that noise does not look like a change.
    least_span: f64,
    reasons: &'a [(Quality, Series)],
}

/// The signals that there are. A raw pressure is left out once a cuff has scaled it.
fn signal_panels<'a>(
    [mmhg, raw, bcg]: &'a Signals,
    reasons: [&'a [(Quality, Series)]; 2],
) -> Vec<Panel<'a>> {
    let pressure =
        if mmhg.bins.is_empty() { ("Pressure, raw", raw) } else { ("Pressure, mmHg", mmhg) };
    let panel = |((title, series), reasons)| Panel {
        title,
        style: Style::Signal,
        series: std::slice::from_ref(series),
        least_span: 0.0,
        reasons,
    };
    [pressure, ("BCG, filtered", bcg)]
        .into_iter()
        .zip(reasons)
        .map(panel)
        .filter(|panel| !panel.series[0].bins.is_empty())
        .collect()
}

/// Draws a recording under its name.
pub fn draw(name: &str, taken: &[Taken], sketch: &Sketch) -> anyhow::Result<String> {
    let Sketch { reasons: [main, of_bcg], .. } = sketch;
    let trends = [
        (
            "Systolic, mean and diastolic pressure, mmHg",
            Style::Lines,
            &sketch.pressures[..],
            20.0,
            main,
        ),
        ("Pulse rate, a minute", Style::Lines, std::slice::from_ref(&sketch.rate), 20.0, main),
        (
            "Stroke volume and its 90 % interval, ml",
            Style::Interval,
            &sketch.volume[..],
            20.0,
            main,
        ),
        (
            "Change in stroke volume and its 90 % interval, %",
            Style::Interval,
            &sketch.change[..],
            20.0,
            main,
        ),
        (
            "PWV by the BCG and its 90 % interval, m/s",
            Style::Interval,
            &sketch.pwv[..],
            4.0,
            of_bcg,
        ),
    ];
    let trends = trends.map(|(title, style, series, least_span, reasons)| Panel {
        title,
        style,
        series,
        least_span,
        reasons,
    });
    let mut panels = signal_panels(&sketch.signals, [main, of_bcg]);
    panels.extend(trends.into_iter().filter(|panel| !panel.series[0].bins.is_empty()));
    let (close, from_s) = sketch.close();
    let close = signal_panels(&close, [&[], &[]]);
    let mut legend: Vec<Quality> = Vec::new();
    for (reason, _) in panels.iter().flat_map(|panel| panel.reasons).chain(main) {
        if !legend.contains(reason) {
            legend.push(*reason);
        }
    }

    let (mut svg, rows) = (String::new(), 1 + panels.len() as u32);
    let page = SVGBackend::with_string(&mut svg, (WIDTH, HEIGHTS.0 + HEIGHTS.1 * rows))
        .into_drawing_area();
    page.fill(&WHITE)?;
    let (top, rest) = page.split_vertically(HEIGHTS.0);
    title(&top, name, taken, &legend)?;
    let areas = rest.split_evenly((rows as usize, 1));
    for (panel, area) in close.iter().zip(areas[0].split_evenly((1, close.len().max(1)))) {
        let length_s = panel.series[0].bins.len() as f64 * panel.series[0].width_s;
        chart(&area, panel, from_s..from_s + length_s, &legend)?;
    }
    for (panel, area) in panels.iter().zip(&areas[1..]) {
        chart(area, panel, 0.0..sketch.length_s, &legend)?;
    }
    page.present()?;
    drop((page, top, rest, areas));
    Ok(svg)
}

fn shade(legend: &[Quality], reason: Quality) -> RGBColor {
    SHADES[legend.iter().position(|known| *known == reason).unwrap_or(0) % SHADES.len()]
}

fn title(area: &Area, name: &str, taken: &[Taken], legend: &[Quality]) -> anyhow::Result<()> {
    // The backend escapes markup, but XML has no way to hold a control character.
    let plain = |text: &str| text.replace(char::is_control, " ");
    area.draw(&Text::new(plain(name), (16, 12), (FONT, 22)))?;
    for (one, line) in taken.iter().zip(0..) {
        area.draw(&Text::new(
            plain(&format!("The {} is {one}", one.sensor)),
            (16, 40 + 18 * line),
            (FONT, 15),
        ))?;
    }
    area.draw(&Text::new(
        if legend.is_empty() { "Nothing is withheld" } else { "Withheld:" },
        (16, 82),
        (FONT, 15),
    ))?;
    for (reason, left) in legend.iter().zip((88..).step_by(105)) {
        area.draw(&Rectangle::new(
            [(left, 80), (left + 14, 94)],
            shade(legend, *reason).mix(0.45).filled(),
        ))?;
        area.draw(&Text::new(word(reason), (left + 19, 82), (FONT, 15)))?;
    }
    Ok(())
}

/// Draws one panel. Its series count their time from the start of `span_s`.
fn chart(area: &Area, panel: &Panel, span_s: Range<f64>, legend: &[Quality]) -> anyhow::Result<()> {
    let (unit, unit_s) = match span_s.end - span_s.start {
        ..=600.0 => ("s", 1.0),
        ..=18_000.0 => ("min", 60.0),
        _ => ("h", 3600.0),
    };
    let across = |time_s: f64| (span_s.start + time_s).min(span_s.end) / unit_s;
    let Range { start: bottom, end: top } = range(panel);
    let within = |value: f64| value.clamp(bottom, top);
    let mut chart = ChartBuilder::on(area)
        .margin(6)
        .margin_top(22)
        .margin_right(36)
        .x_label_area_size(20)
        .y_label_area_size(64)
        .build_cartesian_2d(span_s.start / unit_s..span_s.end / unit_s, bottom..top)?;
    area.draw(&Text::new(panel.title, (72, 5), (FONT, 16)))?;
    let plain =
        |value: &f64| format!("{value:.6}").trim_end_matches('0').trim_end_matches('.').to_owned();
    let timed = |time: &f64| format!("{} {unit}", plain(time));
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh()
        .y_labels(5)
        .y_label_formatter(&plain)
        .x_label_formatter(&timed)
        .label_style((FONT, 14))
        .draw()?;

    for (reason, series) in panel.reasons {
        let half_s = series.width_s / 2.0;
        // A column that was withheld only in part is paler.
        let strength = |(_, bin): &(f64, Bin)| (3.0 * bin.count / series.width_s).ceil();
        for run in series.runs() {
            chart.draw_series(run.chunk_by(|a, b| strength(a) == strength(b)).map(|part| {
                let corners = [
                    (across(part[0].0 - half_s), bottom),
                    (across(part[part.len() - 1].0 + half_s), top),
                ];
                Rectangle::new(
                    corners,
                    shade(legend, *reason).mix(0.15 * strength(&part[0])).filled(),
                )
            }))?;
        }
    }
    let means = |series: &Series| {
        let points = |run: Vec<(f64, Bin)>| {
            run.into_iter()
                .map(|(time_s, bin)| (across(time_s), bin.sum / bin.count))
                .collect::<Vec<_>>()
        };
        series.runs().into_iter().map(points).collect::<Vec<_>>()
    };
    match (panel.style, panel.series) {
        (Style::Signal, [signal]) => {
            for run in signal.runs() {
                let points = run.iter().flat_map(|(time_s, bin)| {
                    [bin.low, bin.high].map(|value| (across(*time_s), within(value)))
                });
                chart.draw_series(LineSeries::new(points, INK))?;
            }
        }
        (Style::Interval, [middle, low, high]) => {
            let bands = means(low).into_iter().zip(means(high)).map(|(low, high)| {
                low.into_iter().chain(high.into_iter().rev()).collect::<Vec<_>>()
            });
            chart.draw_series(bands.map(|outline| Polygon::new(outline, BAND)))?;
            chart.draw_series(
                means(middle).into_iter().map(|run| PathElement::new(run, INK.stroke_width(2))),
            )?;
        }
        (_, all) => {
            chart.draw_series(
                all.iter().flat_map(means).map(|run| PathElement::new(run, INK.stroke_width(2))),
            )?;
        }
    }
    Ok(())
}

/// What a panel's upright axis spans. A signal's leaves out its rare extremes, so that a knock does not flatten it.
fn range(panel: &Panel) -> Range<f64> {
    let bins = || panel.series.iter().flat_map(|series| series.bins.iter().flatten());
    let (low, high) =
        (stats::min(bins().map(|bin| bin.low)), stats::max(bins().map(|bin| bin.high)));
    let (usual_low, usual_high) = (
        stats::quantile(bins().map(|bin| bin.low), 0.1),
        stats::quantile(bins().map(|bin| bin.high), 0.9),
    );
    let reach = if panel.style == Style::Signal && usual_high > usual_low {
        1.5 * (usual_high - usual_low)
    } else {
        f64::INFINITY
    };
    let (low, high) = (low.max(usual_low - reach), high.min(usual_high + reach));
    let room = 0.05 * (high - low) + (panel.least_span - (high - low)).max(0.0) / 2.0;
    let room = if room > 1e-9 * high.abs() { room } else { high.abs().max(1.0) / 10.0 };
    low - room..high + room
}
