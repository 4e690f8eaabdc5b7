//! The flags of `simulate`, and which of them go together.

use std::path::PathBuf;

use anyhow::ensure;
use chairside_core::{model::patient::Patient, units::Pwv};
use chairside_lab::sim::{cardiopulmonary::manoeuvre::Manoeuvre, scenario::Scenario, wolos::Cuff};

use super::cardiopulmonary::VentilatedFlags;
use crate::cli::{PatientFlags, feeder::Wiring, within};

const FILE_DURATION_S: f64 = 60.0;
/// A stream without an end takes a treatment's four hours over its scenario.
const TREATMENT_S: f64 = 14_400.0;
const RECORDING: [&str; 8] =
    ["scenario", "out", "truth", "pty", "duration", "seed", "noise", "raw"];
const SUBJECT: [&str; 6] = ["age", "sex", "height", "weight", "pulse_rate", "pwv"];

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Model {
    /// Wołos's ventricle and nonlinear arteries, on any tree
    Wolos,
    /// The same on 71 arteries with the circle of Willis, and cuffs
    Cuff,
    /// Rabineau's whole circulation
    ClosedLoop,
    /// Das's ventilated lungs, blood gases and circulation
    Cardiopulmonary,
}

#[derive(clap::Args)]
pub struct Flags {
    /// Which paper's model is solved [default: closed-loop, or the one that the other flags need]
    #[arg(long)]
    model: Option<Model>,
    /// Print the periodic beat's numbers as JSON, instead of a recording
    #[arg(long, conflicts_with_all = RECORDING)]
    pub summary: bool,
    /// Repeat Rabineau's study of 63 subjects, and print its regressions as JSON
    #[arg(long, conflicts_with_all = RECORDING, conflicts_with_all = SUBJECT, conflicts_with_all = ["summary", "model", "fistula"])]
    pub study: bool,
    /// Compare the Wołos model with a folder of its authors' results, and print the errors as JSON
    #[arg(long, value_name = "DIR", conflicts_with_all = RECORDING, conflicts_with_all = SUBJECT, conflicts_with_all = ["summary", "study", "fistula"])]
    pub reference: Option<PathBuf>,
    /// Also draw the result, as SVG
    #[arg(long, value_name = "FILE", conflicts_with = "pty")]
    pub plot: Option<PathBuf>,
    /// Divide the solver's steps in space and time by this
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = within(0.25, 8.0))]
    pub refine: f64,

    /// How the treatment goes [default: stable]
    #[arg(long, help_heading = "Recording")]
    scenario: Option<Scenario>,
    /// The CSV file to write [default: standard output]
    #[arg(long, value_name = "FILE", help_heading = "Recording")]
    pub out: Option<PathBuf>,
    /// A CSV file for each beat's true values
    #[arg(long, value_name = "FILE", help_heading = "Recording")]
    pub truth: Option<PathBuf>,
    /// Stream to pseudo-terminals in real time, and print the [[port]] tables that read them
    #[arg(long, value_name = "WIRING", conflicts_with = "out", num_args = 0..=1, default_missing_value = "one", help_heading = "Recording")]
    pub pty: Option<Wiring>,
    /// How long it lasts [default: 60 for a file; until Ctrl-C with --pty]
    #[arg(long, value_name = "SECONDS", value_parser = within(1.0, 604_800.0), help_heading = "Recording")]
    duration: Option<f64>,
    /// The same seed gives the same patient and the same samples
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Recording")]
    pub seed: u64,
    /// Multiplies the sensors' noise and drift, and the pump's vibration
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = within(0.0, 1000.0), help_heading = "Recording")]
    pub noise: f64,
    /// Give the tonometer's uncalibrated counts instead of mmHg
    #[arg(long, help_heading = "Recording")]
    pub raw: bool,

    #[command(flatten)]
    pub patient: Box<PatientFlags>,
    /// The pulse rate at rest [default: the paper's; in a scenario, from the seed]
    #[arg(long, value_name = "BPM", value_parser = within(30.0, 180.0))]
    pub pulse_rate: Option<f64>,
    /// The aortic pulse wave velocity [default: the age's; in a scenario, varied by the seed]
    #[arg(long, value_name = "M_S")]
    pwv: Option<Pwv>,

    /// The flow through a fistula in the right arm [default: 0; in a scenario, from the seed]
    #[arg(long, value_name = "ML_MIN", value_parser = within(0.0, 3000.0), help_heading = "Closed loop")]
    pub fistula: Option<f64>,
    /// The stressed share of the blood volume, with --summary [default: 27.5]
    #[arg(long, value_name = "PERCENT", value_parser = within(10.0, 45.0), help_heading = "Closed loop")]
    pub stressed_volume: Option<f64>,

    /// An artery tree for --model wolos [default: Rabineau's 55 arteries]
    #[arg(long, value_name = "CSV", help_heading = "Wołos's models")]
    pub tree: Option<PathBuf>,
    /// A cuff for --model cuff, such as left-arm=150; repeat it for other limbs
    #[arg(long, value_name = "LIMB=MMHG", help_heading = "Wołos's models")]
    pub cuff: Vec<Cuff>,
    /// E_max [default: 2.5 at 175 cm]
    #[arg(long, value_name = "MMHG_ML", value_parser = within(0.1, 15.0), help_heading = "Wołos's models")]
    pub emax: Option<f64>,
    /// t_m, the length of the ventricle's activation [default: 0.45 at 75 bpm]
    #[arg(long, value_name = "SECONDS", value_parser = within(0.1, 1.5), help_heading = "Wołos's models")]
    pub activation: Option<f64>,
    /// S_R, which multiplies the outlets' resistances [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = within(0.1, 10.0), help_heading = "Wołos's models")]
    pub resistance: Option<f64>,
    /// S_C, which multiplies the outlets' compliances [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = within(0.0, 50.0), help_heading = "Wołos's models")]
    pub compliance: Option<f64>,

    #[command(flatten)]
    pub ventilated: Box<VentilatedFlags>,
}

impl Flags {
    /// Refuses a flag that would have no effect.
    pub fn check(&self) -> anyhow::Result<()> {
        let outputs = [&self.out, &self.truth, &self.plot].map(Option::as_ref);
        let is_repeated = |i: usize| outputs[i].is_some() && outputs[..i].contains(&outputs[i]);
        ensure!(!(0..3).any(is_repeated), "two of --out, --truth and --plot name the same file");

        let model = self.reference.is_none().then_some(self.model());
        let is_closed = model == Some(Model::ClosedLoop);
        let is_open = matches!(model, Some(Model::Wolos | Model::Cuff));
        let (closed, open) = ("--model closed-loop", "--model wolos or --model cuff");
        let is_ventilated = model == Some(Model::Cardiopulmonary);
        let asks_ventilator = self.scenario == Some(Scenario::Ventilated);
        let (is_scenario, own) =
            (self.recorded_scenario().is_some(), self.ventilated.first_given());
        let (has_body, recorded) =
            (!is_ventilated || is_scenario, "a recording: the paper's subjects have fixed bodies");
        for (flag, is_given, applies, needs) in [
            ("--scenario", self.scenario.is_some() && !asks_ventilator, is_closed, closed),
            (
                "--scenario ventilated",
                asks_ventilator,
                is_ventilated,
                "--model cardiopulmonary, or no --model",
            ),
            (
                own.unwrap_or_default(),
                own.is_some(),
                is_ventilated,
                "--model cardiopulmonary or --scenario ventilated",
            ),
            (
                "--age, --sex, --height or --weight",
                self.patient.patient() != Patient::default(),
                has_body,
                recorded,
            ),
            ("--pwv", self.pwv.is_some(), has_body, recorded),
            ("--fistula", self.fistula.is_some(), has_body, recorded),
            ("--fistula", self.fistula.is_some(), is_closed || is_scenario, closed),
            ("--stressed-volume", self.stressed_volume.is_some(), is_closed, closed),
            ("--stressed-volume", self.stressed_volume.is_some(), self.summary, "--summary"),
            ("--tree", self.tree.is_some(), model == Some(Model::Wolos), "--model wolos"),
            ("--cuff", !self.cuff.is_empty(), model == Some(Model::Cuff), "--model cuff"),
            ("--emax", self.emax.is_some(), is_open, open),
            ("--activation", self.activation.is_some(), is_open, open),
            ("--resistance", self.resistance.is_some(), is_open, open),
            ("--compliance", self.compliance.is_some(), is_open, open),
        ] {
            ensure!(applies || !is_given, "{flag} needs {needs}");
        }
        ensure!(
            self.ventilated.manoeuvre != Some(Manoeuvre::PeepSteps)
                || self.ventilated.ventilation().peep.is_none(),
            "--manoeuvre peep-steps sets PEEP itself, so --peep has no use"
        );
        ensure!(
            self.refine == 1.0 || !is_scenario,
            "a scenario's grid is fixed, so --refine has no use"
        );
        for (index, cuff) in self.cuff.iter().enumerate() {
            let is_alone = self.cuff[..index].iter().all(|other| other.limb != cuff.limb);
            ensure!(is_alone, "--cuff names the same limb twice");
        }
        Ok(())
    }

    /// The model that was named, or else the one that the other flags need.
    pub fn model(&self) -> Model {
        let is_ventilated =
            self.scenario == Some(Scenario::Ventilated) || self.ventilated.has_task();
        self.model.unwrap_or(if is_ventilated { Model::Cardiopulmonary } else { Model::ClosedLoop })
    }

    /// The scenario, if the flags ask for a recording of one.
    pub fn recorded_scenario(&self) -> Option<Scenario> {
        let has_task =
            self.summary || self.study || self.reference.is_some() || self.ventilated.has_task();
        match self.model() {
            Model::ClosedLoop if !has_task => Some(self.scenario.unwrap_or_default()),
            Model::Cardiopulmonary if !has_task => Some(Scenario::Ventilated),
            _ => None,
        }
    }

    /// The PWV that was asked for.
    pub fn pwv_m_s(&self) -> Option<f64> {
        self.pwv.map(Pwv::get)
    }

    /// How long the recording lasts.
    pub fn duration_s(&self) -> f64 {
        self.duration.unwrap_or(if self.pty.is_some() { f64::INFINITY } else { FILE_DURATION_S })
    }

    /// The time that the scenario's course fills.
    pub fn course_s(&self) -> f64 {
        Some(self.duration_s()).filter(|duration_s| duration_s.is_finite()).unwrap_or(TREATMENT_S)
    }
}
