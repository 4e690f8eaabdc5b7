//! What a signal's name says: its unit, and what it may be. Names are read by their words, in any order and
//! letter case.

use super::unit::{Measure, Unit};
use crate::text::column_name;

const TIME: &str =
    "time times timestamp timestamps datetime elapsed clock epoch zeit tiempo temps tempo tijd";
/// What monitors call an arterial line. They give it in mmHg.
const MONITORED: &str = "abp art aobp ibp bp fap fiap rebap cnap";
const ARTERIAL: &str = "arterial artery blood tonometer tonometry tono";
const PRESSURE: &str = "pressure press nibp druck blutdruck pression presion presión pressione";
const RADIAL: &str = "radial radialis rad";
const BRACHIAL: &str = "brachial brachialis brach";
/// Systemic arteries that the model has no sensor on. A Finapres makes reBAP of fiAP.
const ELSEWHERE: &str = "aobp fap fiap aortic aorta ao central femoral fem carotid finger uap";
/// Pressures that are not a systemic artery's, and other things that are measured at one.
const UNWANTED: &str = "pa pap pulmonary pulm cvp venous vein icp cpp lap rap la ra lv lvp rv rvp ventricle ventricular \
    atrial atrium wedge pcwp paop airway awp paw aw mouth thoracic intrathoracic pleural esophageal oesophageal iap \
    abdominal bladder co etco pco po baro barometer barometric air atm atmospheric ambient cuff armcuff height hcu \
    dialysate tmp pump flow velocity diameter volume temp temperature ppg pleth ecg spo resp quality sqi";
/// Numbers that are worked out from a wave.
const DERIVED: &str = "mean map avg average sys syst systolic dia dias diast diastolic sbp dbp mbp max min pp ppv rate hr dpdt";
const ACCELERATION: &str =
    "a acc accl accel acceleration accelerometer beschleunigung gf force bcg scg";
const NOT_ACCELERATION: &str =
    "gyro gyr gyroscope angular angle rotation mag magnetic magnetometer gravity";
const BCG: &str = "bcg ballistocardiogram ballistocardiography ballisto";
/// Words that people run together with others.
const JOINED: [&str; 5] = ["pressure", "abp", "accel", "acc", "time"];

/// Where an arterial pressure was measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Artery {
    /// At the wrist.
    Radial,
    /// At the elbow.
    Brachial,
    /// At another site.
    Elsewhere,
    /// The name does not say.
    Unsaid,
}

/// What a name stands for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Role {
    /// A time.
    Time,
    /// A pressure that may be a systemic artery's.
    Pressure(Artery),
    /// An axis from 0 to 2, of the accelerometer with these other words in its name.
    Axis(usize, String),
    /// A one-axis ballistocardiogram.
    Bcg,
    /// Something that is known not to be wanted.
    Unwanted,
    /// The name does not say.
    Unknown,
}

/// A signal's name and unit.
#[derive(Debug, Clone)]
pub struct Label {
    /// As the file has it. It is empty for a column with no heading.
    pub text: String,
    /// `None` if the file does not state it.
    pub unit: Option<Unit>,
    /// What it stands for.
    pub role: Role,
    /// The text without its unit.
    name: String,
    words: Vec<String>,
}

impl Label {
    /// A name that may end in its unit. A unit that is stated beside it takes that one's place.
    pub fn new(text: &str, stated: Option<Unit>) -> Self {
        let (name, unit) = split_unit(text.trim());
        let (unit, words) = (stated.or(unit), words(name));
        let mut label = Self {
            text: text.trim().to_owned(),
            unit,
            role: Role::Unknown,
            name: name.to_owned(),
            words,
        };
        label.role = label.find_role();
        label
    }

    /// What its unit measures.
    pub fn measure(&self) -> Option<Measure> {
        self.unit.as_ref().map(|unit| unit.measure)
    }

    /// How well a typed name fits: 2 in full, 1 without the unit, or 0.
    pub fn fit(&self, typed: &str) -> usize {
        let fits = |own: &str| !own.is_empty() && column_name(own) == column_name(typed);
        if fits(&self.text) { 2 } else { usize::from(fits(&self.name)) }
    }

    /// Whether the name is one of some, apart from its unit.
    pub fn is(&self, names: &str) -> bool {
        names.split(' ').any(|name| column_name(&self.name) == name)
    }

    /// Whether it has one of some words.
    pub fn has(&self, words: &str) -> bool {
        self.words.iter().any(|own| is_among(own, words))
    }

    /// Whether it is what a monitor calls an arterial line.
    pub fn is_monitored(&self) -> bool {
        self.has(MONITORED)
    }

    /// Whether it says that it is an artery's, and not just a pressure.
    pub fn is_arterial(&self) -> bool {
        self.is_monitored() || self.has(ARTERIAL) || self.artery() != Artery::Unsaid
    }

    /// Whether its name or its unit is that of a pressure, wanted or not.
    pub fn is_pressure(&self) -> bool {
        self.has(PRESSURE)
            || self.is_monitored()
            || matches!(self.measure(), Some(Measure::Pressure(_)))
    }

    /// Whether it says that it is an accelerometer's.
    pub fn is_acceleration(&self) -> bool {
        self.has(ACCELERATION) || matches!(self.measure(), Some(Measure::Acceleration(_)))
    }

    fn artery(&self) -> Artery {
        let sites = [
            (ELSEWHERE, Artery::Elsewhere),
            (RADIAL, Artery::Radial),
            (BRACHIAL, Artery::Brachial),
        ];
        sites
            .into_iter()
            .find(|(words, _)| self.has(words))
            .map_or(Artery::Unsaid, |(_, artery)| artery)
    }

    fn find_role(&self) -> Role {
        let axis = ["x", "y", "z"].into_iter().position(|letter| self.has(letter));
        let is_timed = matches!(self.measure(), Some(Measure::Time(_)));
        // A site alone, as in `finger pulse`, does not make a pressure.
        let is_sited =
            self.artery() != Artery::Unsaid && (self.is_pressure() || self.words.len() == 1);
        if self.has(TIME) || self.is("t") || is_timed && !self.is_pressure() && !self.is_arterial()
        {
            Role::Time
        } else if self.has(NOT_ACCELERATION) {
            Role::Unwanted
        } else if let Some(axis) =
            axis.filter(|_| self.is_acceleration() || self.is("x y z x_axis y_axis z_axis"))
        {
            let others = self.words.iter().filter(|word| !is_among(word, "x y z"));
            Role::Axis(axis, others.cloned().collect::<Vec<_>>().join(" "))
        } else if self.has(BCG) {
            if self.has(DERIVED) { Role::Unwanted } else { Role::Bcg }
        } else if self.has(UNWANTED) || self.has(DERIVED) || is_timed {
            Role::Unwanted
        } else if self.is_monitored() || self.has(ARTERIAL) || self.has(PRESSURE) || is_sited {
            Role::Pressure(self.artery())
        } else {
            Role::Unknown
        }
    }
}

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|other| other == word)
}

/// Takes the unit off `ABP (mm Hg)`, `ax_m/s2` or `mmHg`.
fn split_unit(text: &str) -> (&str, Option<Unit>) {
    let starts = text.match_indices([' ', '_', '(', '[', '/', ',', '-']).map(|(at, _)| at);
    let split = std::iter::once(0).chain(starts).find_map(|at| {
        let (name, rest) = (&text[..at], text[at..].trim_start_matches([' ', '_', '/', ',', '-']));
        let unit = Unit::named(rest)?;
        // Without brackets, PA is the pulmonary artery, and a unit starts a word of its own.
        let is_bare = !rest.starts_with(['(', '[']);
        (!(is_bare
            && (unit.name == "Pa" || name.contains(['(', '[']) && !name.contains([')', ']']))))
        .then_some((name, unit))
    });
    split.map_or((text, None), |(name, unit)| (name.trim_end(), Some(unit)))
}

/// A name's words in lower case. Numbers are words of their own, and so are the parts of `AccX` or `ABPmean`.
fn words(name: &str) -> Vec<String> {
    let chars: Vec<char> = name.chars().collect();
    let runs = chars.chunk_by(|a, b| {
        a.is_alphabetic() && b.is_alphabetic() || a.is_numeric() && b.is_numeric()
    });
    let mut words = Vec::new();
    for run in runs.filter(|run| run[0].is_alphanumeric()) {
        let lower = |part: &[char]| String::from_iter(part).to_lowercase();
        match is_known(&lower(run)) {
            true => words.push(lower(run)),
            false => words.extend(parted(&lower(run)).unwrap_or_else(|| {
                let humps = run.chunk_by(|a, b| !(a.is_lowercase() && b.is_uppercase()));
                humps.flat_map(|hump| parted(&lower(hump)).unwrap_or(vec![lower(hump)])).collect()
            })),
        }
    }
    words
}

fn is_known(word: &str) -> bool {
    let lists = [
        TIME,
        MONITORED,
        ARTERIAL,
        PRESSURE,
        RADIAL,
        BRACHIAL,
        ELSEWHERE,
        UNWANTED,
        DERIVED,
        ACCELERATION,
        NOT_ACCELERATION,
        BCG,
        "x y z",
    ];
    lists.into_iter().any(|words| is_among(word, words))
}

/// The two known words that make up one, such as `ax`, `xacc`, `abpm` or `bloodpressure`.
fn parted(word: &str) -> Option<Vec<String>> {
    word.char_indices().skip(1).map(|(at, _)| word.split_at(at)).find_map(|(first, second)| {
        let is_axis = |a: &str, b: &str| {
            is_among(a, "x y z") && (is_among(b, ACCELERATION) || is_among(b, NOT_ACCELERATION))
        };
        if is_among(first, MONITORED) && is_among(second, "m s d") {
            return Some(vec![first.to_owned(), "mean".to_owned()]);
        }
        let is_joined =
            JOINED.contains(&first) || JOINED.contains(&second) || is_among(second, DERIVED);
        let is_pair = is_axis(first, second)
            || is_axis(second, first)
            || is_joined && is_known(first) && is_known(second);
        is_pair.then(|| vec![first.to_owned(), second.to_owned()])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_all(names: &str, suits: impl Fn(&Label) -> bool) {
        for name in names.split('|').flat_map(|name| [name.to_owned(), name.to_uppercase()]) {
            let label = Label::new(&name, None);
            assert!(suits(&label), "{label:?}");
        }
    }

    #[test]
    fn names_say_what_they_are_in_any_letter_case() {
        assert_all(
            "ABP|ART2|SNUADC/ART|fiAP(mmHg)|reBAP|Blood Pressure|BloodPressure|Pressure radial (mmHg)|radial_kpa|P_rad [mmHg]|pressure_raw",
            |label| matches!(label.role, Role::Pressure(_)),
        );
        assert_all(
            "PAP|Pressure PA (mmHg)|ABP Mean (mmHg)|ABPm|ABPSys|ABP min|Solar8000/ART_MBP|Pulmonary artery pressure|\
             Pressure (CVP)|Arterial flow|Gyro X|gyrox|Angular velocity X(°/s)|CO2|LV pressure",
            |label| label.role == Role::Unwanted,
        );
        assert_all(
            "ay|AccY(g)|accel_y|yacc|gFy|Linear Acceleration y (m/s^2)|Y (m/s²)|y|Acc1_Y",
            |label| matches!(label.role, Role::Axis(1, _)),
        );
        assert_all("t|time_s|Time(sec)|Chip Time()|milliSec|min|seconds_elapsed", |label| {
            label.role == Role::Time
        });
        assert_all("artefact|Finger pulse (V)|Channel 3|part", |label| label.role == Role::Unknown);
    }

    #[test]
    fn a_unit_is_found_however_it_is_joined_on() {
        let is_in = |name: &'static str| {
            move |label: &Label| label.unit.as_ref().is_some_and(|unit| unit.name == name)
        };
        assert_all(
            "ABP (mm Hg)|ABP [mmHg]|ABP mm Hg|abp_mmhg|ABP/mmHg|ABP (radial) (mmHg)|mmHg",
            is_in("mmHg"),
        );
        assert_all("ax (m/s^2)|ax_m_s2|ax m/s²|ax(m/s/s)", is_in("m/s²"));
        assert_all("Pressure(Pa)", is_in("Pa"));
        assert_all("ABP|ABP (radial)|Pressure PA|Flow (cm/s)", |label| label.unit.is_none());
    }
}
