//! What a part found, and its form in Markdown.

use std::fmt;

use crate::figure::Panel;

/// Rows under a heading. In both, `|` parts the cells.
#[derive(Debug)]
struct Table {
    heading: String,
    rows: Vec<String>,
}

/// One figure, and whether it meets its target. A figure of no cases is NaN, and meets none.
#[derive(Debug, Clone, Copy)]
pub struct Check {
    /// What the figure is, among those of its measure.
    pub name: &'static str,
    /// The figure.
    pub value: f64,
    /// Whether more is better.
    pub is_rising: bool,
    is_met: bool,
}

impl Check {
    /// A figure that must reach `least`.
    pub fn at_least(name: &'static str, value: f64, least: f64) -> Self {
        Self { name, value, is_rising: true, is_met: value >= least }
    }

    /// A figure that must not pass `most`.
    pub fn at_most(name: &'static str, value: f64, most: f64) -> Self {
        Self { name, value, is_rising: false, is_met: value <= most }
    }

    /// A figure that must not reach `limit`.
    pub fn under(name: &'static str, value: f64, limit: f64) -> Self {
        Self { name, value, is_rising: false, is_met: value < limit }
    }

    /// A figure that has no target, and is only not to rise.
    pub fn low(name: &'static str, value: f64) -> Self {
        Self::at_most(name, value, f64::INFINITY)
    }

    /// One that is only not to fall.
    pub fn high(name: &'static str, value: f64) -> Self {
        Self::at_least(name, value, f64::NEG_INFINITY)
    }

    /// A count of faults among so many cases or hours, of which there may be none.
    pub fn none(name: &'static str, faults: usize, among: f64) -> Self {
        Self::at_most(name, if among > 0.0 { faults as f64 } else { f64::NAN }, 0.0)
    }
}

/// One part's findings.
#[derive(Debug)]
pub struct Report {
    title: String,
    targets: Table,
    details: Vec<Table>,
    /// Each figure, with the name of its measure.
    pub(super) checks: Vec<(String, Check)>,
    /// How many targets were missed.
    pub missed: usize,
    /// A name for a file, and what to draw in it.
    pub figure: Option<(&'static str, Vec<Panel>)>,
}

impl Report {
    /// A report with nothing in it yet.
    pub(super) fn new(title: impl Into<String>) -> Self {
        let targets =
            Table { heading: "Measure | Result | Target | Met".to_owned(), rows: Vec::new() };
        Self {
            title: title.into(),
            targets,
            details: Vec::new(),
            checks: Vec::new(),
            missed: 0,
            figure: None,
        }
    }

    /// Adds a result beside its target, which is met if all of its checks are.
    pub(super) fn target(&mut self, measure: &str, result: String, target: &str, checks: &[Check]) {
        let is_met = checks.iter().all(|check| check.is_met);
        self.checks.extend(checks.iter().map(|&check| (measure.to_owned(), check)));
        self.missed += usize::from(!is_met);
        let verdict = if is_met { "yes" } else { "**no**" };
        self.targets.rows.push(format!("{measure} | {result} | {target} | {verdict}"));
    }

    /// Adds a table of details.
    pub(super) fn table(
        &mut self,
        heading: impl Into<String>,
        rows: impl IntoIterator<Item = String>,
    ) {
        self.details.push(Table { heading: heading.into(), rows: rows.into_iter().collect() });
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "## {}", self.title)?;
        let tables = [&self.targets].into_iter().chain(&self.details);
        for Table { heading, rows } in tables.filter(|table| !table.rows.is_empty()) {
            writeln!(f, "\n| {heading} |\n|{}", "---|".repeat(heading.split('|').count()))?;
            rows.iter().try_for_each(|row| writeln!(f, "| {} |", tidied(row)))?;
        }
        Ok(())
    }
}

/// A statistic of no cases is not a number, and one that rounds to nothing has no sign.
fn tidied(row: &str) -> String {
    let word = |word: &str| match word.parse::<f64>() {
        Ok(0.0) => word.trim_start_matches('-').to_owned(),
        _ => word.to_owned(),
    };
    row.replace("NaN %", "-").replace("NaN", "-").split(' ').map(word).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_of_no_cases_meets_no_target() {
        let mut report = Report::new("empty");
        let checks = [Check::at_least, Check::at_most, Check::under];
        for check in checks.map(|check| check("share", f64::NAN, 70.0)) {
            report.target("Seconds", String::new(), "", &[check]);
        }
        report.target("Faults", String::new(), "", &[Check::none("count", 0, 0.0)]);
        assert_eq!(report.missed, 4);
    }
}
