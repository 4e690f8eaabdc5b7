//! The flags of the ventilated patient.

use chairside_lab::sim::cardiopulmonary::{Ards, CmH2O, Ventilation, manoeuvre::Manoeuvre};

use crate::cli::within;

/// What only a recording takes, but for the seed.
const RECORDING: [&str; 7] = ["scenario", "out", "truth", "pty", "duration", "noise", "raw"];
const OTHER_TASKS: [&str; 3] = ["summary", "study", "reference"];
const SETTINGS: [&str; 8] =
    ["peep", "tidal_volume", "breath_rate", "duty", "fio2", "blood_volume", "pulse_rate", "refine"];

#[derive(clap::Args)]
#[command(next_help_heading = "Ventilated patient")]
pub struct VentilatedFlags {
    /// One of the paper's ARDS patients, with their own settings [default: a healthy subject]
    #[arg(long, value_name = "PATIENT")]
    pub ards: Option<Ards>,
    /// The positive end-expiratory pressure [default: 0; 5 in a healthy subject's recording]
    #[arg(long, value_name = "CMH2O", value_parser = within(0.0, 30.0))]
    peep: Option<f64>,
    /// The volume of each breath [default: 420; 8 ml/kg in a recording]
    #[arg(long, value_name = "ML", value_parser = within(100.0, 1500.0))]
    tidal_volume: Option<f64>,
    /// The ventilator's rate [default: 12; 14 in a recording]
    #[arg(long, value_name = "PER_MIN", value_parser = within(4.0, 40.0))]
    breath_rate: Option<f64>,
    /// Inspiration's share of each breath [default: a third]
    #[arg(long, value_name = "SHARE", value_parser = within(0.1, 0.8))]
    duty: Option<f64>,
    /// Oxygen's share of the inspired gas [default: 0.21; 0.3 in a recording]
    #[arg(long, value_name = "SHARE", value_parser = within(0.21, 1.0))]
    fio2: Option<f64>,
    /// The blood's volume; a recording is well filled at 100 and empty at 80 [default: 100]
    #[arg(long, value_name = "PERCENT", value_parser = within(70.0, 130.0))]
    blood_volume: Option<f64>,

    /// Run a course of ventilator settings, and print the end of each as JSON
    #[arg(long, conflicts_with_all = RECORDING, conflicts_with_all = OTHER_TASKS, conflicts_with = "seed")]
    pub manoeuvre: Option<Manoeuvre>,
    /// Print how far each of the circulation's parameters moves output and pressure, as JSON
    #[arg(long, conflicts_with_all = RECORDING, conflicts_with_all = OTHER_TASKS, conflicts_with_all = ["seed", "manoeuvre"])]
    pub sensitivity: bool,
    /// Fit the model to the --ards patient's data afresh, and print the fit as JSON
    #[arg(long, requires = "ards", conflicts_with_all = RECORDING, conflicts_with_all = OTHER_TASKS, conflicts_with_all = SETTINGS, conflicts_with_all = ["manoeuvre", "sensitivity"])]
    pub calibrate: bool,
}

impl VentilatedFlags {
    /// Whether they ask for something that only this model does.
    pub fn has_task(&self) -> bool {
        self.manoeuvre.is_some() || self.sensitivity || self.calibrate
    }

    /// The first of them that is given.
    pub fn first_given(&self) -> Option<&'static str> {
        let flags = [
            ("--manoeuvre", self.manoeuvre.is_some()),
            ("--sensitivity", self.sensitivity),
            ("--calibrate", self.calibrate),
            ("--ards", self.ards.is_some()),
            ("--peep", self.peep.is_some()),
            ("--tidal-volume", self.tidal_volume.is_some()),
            ("--breath-rate", self.breath_rate.is_some()),
            ("--duty", self.duty.is_some()),
            ("--fio2", self.fio2.is_some()),
            ("--blood-volume", self.blood_volume.is_some()),
        ];
        flags.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag))
    }

    /// The changes to the patient's own settings.
    pub fn ventilation(&self) -> Ventilation {
        Ventilation {
            tidal_ml: self.tidal_volume,
            breaths_per_min: self.breath_rate,
            duty: self.duty,
            peep: self.peep.map(CmH2O),
            fio2: self.fio2,
        }
    }

    /// The blood's volume.
    pub fn blood_volume_pct(&self) -> f64 {
        self.blood_volume.unwrap_or(100.0)
    }
}
