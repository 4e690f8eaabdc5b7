//! What a part found, and its form in Markdown.

use std::fmt;

use crate::figure::Panel;

/// Rows under a heading. In both, `|` parts the cells.
#[derive(Debug)]
struct Table {
    heading: &'static str,
    rows: Vec<String>,
}

/// One part's findings.
#[derive(Debug)]
pub struct Report {
    title: String,
    targets: Table,
    details: Vec<Table>,
    /// How many targets were missed.
    pub missed: usize,
    /// A name for a file, and what to draw in it.
    pub figure: Option<(&'static str, Vec<Panel>)>,
}

impl Report {
    /// A report with nothing in it yet.
    pub(super) fn new(title: impl Into<String>) -> Self {
        let targets = Table { heading: "Measure | Result | Target | Met", rows: Vec::new() };
        Self { title: title.into(), targets, details: Vec::new(), missed: 0, figure: None }
    }

    /// Adds a result beside its target.
    pub(super) fn target(&mut self, measure: &str, result: String, target: &str, is_met: bool) {
        self.missed += usize::from(!is_met);
        let verdict = if is_met { "yes" } else { "**no**" };
        self.targets.rows.push(format!("{measure} | {result} | {target} | {verdict}"));
    }

    /// Adds a table of details.
    pub(super) fn table(&mut self, heading: &'static str, rows: impl IntoIterator<Item = String>) {
        self.details.push(Table { heading, rows: rows.into_iter().collect() });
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
