//! Scores the monitor against outside data and virtual patients. `docs/validation.md` has the
//! results.
//!
//! Each part gives the monitor nothing but what `analyze` would be given, and keeps the truth to
//! itself.

mod ages;
mod agreement;
mod alone;
mod bcg;
mod bench;
mod case;
mod cohort;
pub mod command;
mod danger;
mod extremes;
mod formulas;
mod icu;
mod icu_more;
mod noise;
mod ordinary;
mod paired;
mod pwdb;
mod pwv;
mod reached;
mod report;
mod returning;
mod surgery;
mod valsalva;
mod valve;
mod ventilated;
mod watch;

use std::path::Path;

use chairside_core::model::calibration::Model;
use report::{Check, Report};

/// One set of cases.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Part {
    /// Stroke volume and central pressure on another group's simulated adults.
    Pwdb,
    /// PWV and stroke volume from those adults' pulse and BCG together.
    Paired,
    /// Heartbeats on real arterial lines.
    Icu,
    /// The pulse rate on more real arterial lines, some of them dicrotic.
    IcuMore,
    /// The alerts in arrests and falls that are drawn on those lines.
    IcuDanger,
    /// The pulse rate, arrests and pauses on real lines with very slow, very fast and stopped hearts.
    IcuRhythms,
    /// Pressure through real, fast falls.
    Valsalva,
    /// Stroke volume through a real operation.
    Surgery,
    /// Stroke volume from visit to visit, in that operation and in virtual patients.
    Returning,
    /// Stroke volume on a mock circulation, against its flow probe.
    Bench,
    /// The trend and the ejection time on real pulses, at three entered ages.
    Ages,
    /// Heartbeats on a real bed.
    BedBcg,
    /// The steadiness of the I and J waves in one more real BCG.
    LabBcg,
    /// The pulse rate on a real mat.
    MatBcg,
    /// Phones on real chests.
    ChestAccelerometer,
    /// Accelerometers on the chests of patients with valve disease.
    ValveChest,
    /// Signals with no heart in them.
    Noise,
    /// Trends, PWV and alerts on closed-loop patients.
    Cohort,
    /// PWV on closed-loop patients whose arteries are unlike their age.
    Pwv,
    /// The change in stroke volume on closed-loop patients with no tonometer.
    BcgAlone,
    /// The alerts in ordinary treatments of four hours.
    Ordinary,
    /// Closed-loop patients at the edges of rate and pressure.
    Extremes,
    /// Breathing and the variations on ventilated virtual patients.
    Ventilated,
    /// The alerts in virtual patients' arrests, collapses, movements and cuffs.
    Danger,
}

/// How many virtual patients the cohort has, and how long its slow courses last.
#[derive(Debug, Clone, Copy)]
pub struct Size {
    /// The number of patients.
    pub patients: usize,
    /// The length of `hypovolaemia` and `stable`. The other courses last ten minutes.
    pub minutes: f64,
}

impl Part {
    /// The folders that it needs in the outside data.
    fn folders(self) -> &'static [&'static str] {
        match self {
            Self::Pwdb | Self::Paired => &["pwdb"],
            Self::LabBcg => &["lab-bcg"],
            Self::Pwv | Self::BcgAlone => &[],
            Self::Icu => &["icu"],
            Self::Surgery | Self::Returning => &["surgery"],
            Self::Bench => &["bench"],
            Self::Ages => &["icu-more", "valsalva"],
            Self::BedBcg => &["bed-bcg"],
            Self::MatBcg => &["mat-bcg"],
            Self::ChestAccelerometer => &["chest-accelerometer"],
            Self::IcuMore | Self::IcuDanger => &["icu-more"],
            Self::IcuRhythms => &["icu-rhythms"],
            Self::Valsalva => &["valsalva"],
            Self::ValveChest => &["valve-chest"],
            Self::Noise
            | Self::Cohort
            | Self::Ordinary
            | Self::Extremes
            | Self::Ventilated
            | Self::Danger => &[],
        }
    }

    /// Runs its cases, on all cores. `data` holds the outside data's folders.
    fn run(self, data: &Path, size: Size) -> anyhow::Result<Report> {
        let (model, folder) =
            (&Model::built_in()?, &data.join(self.folders().first().unwrap_or(&"")));
        match self {
            Self::Pwdb => pwdb::run(model, folder),
            Self::Paired => paired::run(model, folder, size),
            Self::Pwv => pwv::run(model, size),
            Self::BcgAlone => alone::run(model, size),
            Self::LabBcg => bcg::lab(model, folder),
            Self::Icu => icu::run(model, folder),
            Self::IcuMore => icu_more::run(model, folder),
            Self::Valsalva => valsalva::run(model, folder),
            Self::Surgery => surgery::run(model, folder),
            Self::Returning => returning::run(model, folder, size),
            Self::Bench => bench::run(model, folder),
            Self::Ages => ages::run(model, data),
            Self::BedBcg => bcg::bed(model, folder),
            Self::MatBcg => bcg::mat(model, folder),
            Self::ChestAccelerometer => bcg::chest(model, folder),
            Self::ValveChest => valve::run(model, folder),
            Self::Noise => Ok(noise::run(model)),
            Self::Cohort => cohort::run(model, size),
            Self::Ordinary => ordinary::run(model, size),
            Self::Danger => danger::on_patients(model, size.patients.div_ceil(5).max(4)),
            Self::IcuDanger => danger::on_lines(model, folder),
            Self::IcuRhythms => danger::on_rhythms(model, folder),
            Self::Extremes => extremes::run(model),
            Self::Ventilated => ventilated::run(model),
        }
    }
}
