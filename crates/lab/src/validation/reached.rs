//! The guard against falling back: a table of the worst that each figure may be.
//!
//! A target says where a figure should get to, and may be missed. This table says where it has got to.
//! Every figure of a part that is run needs its line, and every line its figure, so that no measure
//! can be renamed or dropped out of the guard.

use std::path::Path;

use super::{Check, watch::rows};

/// The part, the measure and the figure, and the worst that it may be.
#[derive(Debug)]
struct Line([String; 3], f64);

/// What has been reached.
#[derive(Debug)]
pub struct Reached(Vec<Line>);

impl Reached {
    /// Reads a table with the columns `part`, `measure`, `figure` and `worst`.
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        let names = ["part", "measure", "figure", "worst"];
        let lines = rows(path, names, |row, [part, measure, figure, worst]| {
            let worst = row.number(worst)?.ok_or_else(|| row.fault("`worst` is missing".into()))?;
            Ok(Line([part, measure, figure].map(|column| row.text(column).to_owned()), worst))
        })?;
        Ok(Self(lines))
    }

    /// In words, each way in which a part's figures fall short of the table.
    pub fn setbacks(&self, part: &str, checks: &[(String, Check)]) -> Vec<String> {
        let is_of = |Line(key, _): &Line, (measure, check): &(String, Check)| {
            key.iter().zip([part, measure, check.name]).all(|(a, b)| a.eq_ignore_ascii_case(b))
        };
        let worse = checks.iter().filter_map(|own| {
            let (measure, Check { name, value, is_rising, .. }) = own;
            let found = format!("{part} | {measure} | {name} | {value:.4}");
            match self.0.iter().find(|line| is_of(line, own)) {
                None => Some(format!("{found}: the table has no such line")),
                Some(Line(_, worst)) => {
                    let holds = if *is_rising { value >= worst } else { value <= worst };
                    (!holds).then(|| format!("{found}: worse than the {worst} that was reached"))
                }
            }
        });
        let of_part = self.0.iter().filter(|Line([own, ..], _)| own.eq_ignore_ascii_case(part));
        let lost = of_part.filter(|line| !checks.iter().any(|own| is_of(line, own)));
        worse.chain(lost.map(|Line(key, _)| format!("{}: not measured", key.join(" | ")))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn setbacks(checks: &[Check]) -> Vec<String> {
        let line = |key: [&str; 3], worst| Line(key.map(str::to_owned), worst);
        let reached = Reached(vec![
            line(["bed", "Beats", "F1"], 0.9),
            line(["bed", "Beats", "error"], 3.0),
            line(["mat", "Rate", "error"], 1.0),
        ]);
        let checks: Vec<_> = checks.iter().map(|&check| ("Beats".to_owned(), check)).collect();
        reached.setbacks("bed", &checks)
    }

    #[test]
    fn a_missed_target_is_no_setback_but_a_worse_figure_is() {
        let (f1, error) =
            (|f1| Check::at_least("F1", f1, 0.97), |e| Check::at_most("error", e, 5.0));
        assert!(setbacks(&[f1(0.9), error(3.0)]).is_empty());
        assert_eq!(setbacks(&[f1(0.89), error(3.1)]).len(), 2);
        assert_eq!(setbacks(&[f1(f64::NAN), error(f64::NAN)]).len(), 2);
    }

    #[test]
    fn a_renamed_figure_does_not_leave_the_guard() {
        assert_eq!(
            setbacks(&[Check::high("F1", 0.95), Check::low("miss", 9.0)]),
            [
                "bed | Beats | miss | 9.0000: the table has no such line",
                "bed | Beats | error: not measured"
            ]
        );
    }
}
