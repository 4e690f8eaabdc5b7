//! The open-loop model of Wołos et al. 2024 (PLoS Comput. Biol. 20:e1012013): a ventricle that
//! ejects into nonlinear elastic arteries, which end in Windkessels and may lie under cuffs.

mod cuff;
mod layout;
pub mod reference;
mod scheme;
mod setup;
#[cfg(test)]
mod tests;
mod ventricle;

use chairside_core::{
    model::tree::{Artery, Outlet},
    stats,
};
pub use cuff::Cuff;
use cuff::{COVERED, Squeezed};
pub use layout::Layout;
use nalgebra::Vector3;
use scheme::{DENSITY_G_ML, Scheme, Tube};
pub use setup::{AUTHORS, Setup};
use ventricle::Ventricle;

use super::{
    Grid, SimError, anatomy,
    beat::{Beat, INSTANT_S, Instant, instants_in},
    scenario::Rhythm,
};

/// The share of a cell that a wave may cross in a step, at zero pressure, where it is fastest.
const COURANT: f64 = 0.6;
const MOST_BEATS: usize = 200;

/// A three-element Windkessel (eq. 4). Its pressures are over P₀.
#[derive(Debug, Clone, Copy)]
struct Windkessel {
    node: usize,
    /// Across the compliance.
    mmhg: f64,
    /// The share of that pressure's excess over the venous one that outlasts a step.
    retention: f64,
    /// Its rise in a step for each ml/s.
    filling: f64,
    /// Of the whole outlet over a step.
    conductance: f64,
}

impl Windkessel {
    fn new(node: usize, outlet: Outlet, step_s: f64) -> Self {
        let filling = 1.0 / (outlet.compliance / step_s + 1.0 / outlet.distal);
        let retention = filling * outlet.compliance / step_s;
        Self {
            node,
            mmhg: -20.0,
            retention,
            filling,
            conductance: 1.0 / (outlet.proximal + filling),
        }
    }
}

/// The model and its state.
#[derive(Debug, Clone)]
pub struct Simulation {
    setup: Setup,
    scheme: Scheme,
    /// Each tube, its artery and its chord. The first ones are in the order of the arteries.
    tubes: Vec<(Tube, usize, Vector3<f64>)>,
    ventricle: Ventricle,
    outlets: Vec<Windkessel>,
    squeezed: Vec<Squeezed>,
    steps: usize,
    time_s: f64,
    /// All that has left through the outlets.
    drained_ml: f64,
}

impl Simulation {
    /// The arteries at rest at P₀, with slack cuffs.
    pub fn new(setup: Setup) -> Self {
        let Setup { ref layout, scale, grid, reference_mmhg, .. } = setup;
        let (mut tubes, mut beyond_cuffs, mut squeezed) = (Vec::new(), Vec::new(), Vec::new());
        let mut nodes = layout.nodes();
        for (index, &(ref artery, [from, to])) in layout.arteries.iter().enumerate() {
            let part = |ends, [start, end]: [f64; 2]| {
                let chord_cm = anatomy::chord_cm(artery) * scale * (end - start);
                (stretch(&setup, artery, ends, [start, end]), index, chord_cm)
            };
            let Some(&cuff) = setup.cuffs.iter().find(|cuff| cuff.limb.covers(artery)) else {
                tubes.push(part([from, to], [0.0, 1.0]));
                continue;
            };
            tubes.push(part([from, nodes], [0.0, COVERED[0]]));
            squeezed.push(Squeezed::new(cuff, part([nodes, nodes + 1], COVERED).0, reference_mmhg));
            beyond_cuffs.push(part([nodes + 1, to], [COVERED[1], 1.0]));
            nodes += 2;
        }
        tubes.extend(beyond_cuffs);

        let plain: Vec<Tube> = tubes.iter().map(|(tube, ..)| *tube).collect();
        let crossing_s =
            |tube: &Tube| tube.length_cm / tube.cells as f64 / tube.speed_cm_s(-reference_mmhg);
        let stable_s = COURANT * stats::min(plain.iter().map(crossing_s));
        let steps = Grid { step_s: grid.step_s.min(stable_s), ..grid }.steps_an_instant();
        let step_s = INSTANT_S / steps as f64;
        let outlets = layout.arteries.iter().filter_map(|(artery, [_, node])| {
            let Outlet { proximal, distal, compliance } = artery.outlet?.sized(scale.powi(3));
            let outlet = Outlet {
                proximal: proximal * setup.resistance,
                distal: distal * setup.resistance,
                compliance: compliance * setup.compliance,
            };
            Some(Windkessel::new(*node, outlet, step_s))
        });
        Self {
            scheme: Scheme::new(&plain, nodes, step_s),
            tubes,
            ventricle: Ventricle::new(setup.pump),
            outlets: outlets.collect(),
            squeezed,
            steps,
            time_s: 0.0,
            drained_ml: 0.0,
            setup,
        }
    }

    /// Inflates the cuffs, beats until the beats repeat, and returns the last.
    pub fn periodic(&mut self) -> Result<Beat, SimError> {
        let has_cuffs = !self.squeezed.is_empty();
        for beat in 0..if has_cuffs { 4 } else { 0 } {
            let period_s = self.setup.period_s;
            let share = |time_s: f64| (f64::from(beat) + time_s / period_s) / 4.0;
            self.beat(period_s, |cuff, time_s| cuff.mmhg * share(time_s))?;
        }
        self.settle(|cuff| cuff.mmhg)
    }

    fn settle(&mut self, cuff_mmhg: impl Fn(&Cuff) -> f64) -> Result<Beat, SimError> {
        let mut last: Option<Beat> = None;
        for count in 1..=MOST_BEATS {
            let drained_ml = self.drained_ml;
            let beat = self.beat(self.setup.period_s, |cuff, _| cuff_mmhg(cuff))?;
            let drained_ml = self.drained_ml - drained_ml;
            let gained_ml = beat.stroke_volume_ml() - drained_ml;
            if last.is_some_and(|last| beat.repeats(&last)) && gained_ml.abs() < 0.05 {
                return Ok(beat);
            }
            if count % 3 == 0 && count < MOST_BEATS / 2 {
                // Large outlets take a minute to fill. Newton's method on the balance of volume
                // jumps most of the way: more pressure drains more, and lets less be ejected.
                let head_mmhg = beat.mean_mmhg() - self.setup.venous_mmhg;
                let slope = drained_ml / head_mmhg + 1.0 / self.setup.pump.e_max;
                let by_mmhg = (gained_ml / slope).clamp(-30.0, 30.0);
                self.scheme.raise(by_mmhg);
                self.outlets.iter_mut().for_each(|outlet| outlet.mmhg += 0.8 * by_mmhg);
            }
            last = Some(beat);
        }
        Err(SimError::NotPeriodic(MOST_BEATS))
    }

    /// An endless run of beats in sinus rhythm from the periodic state. The cuffs are slack, but
    /// for one measurement that starts at `inflation_s`.
    pub fn recording(
        mut self,
        seed: u64,
        inflation_s: f64,
    ) -> Result<impl Iterator<Item = Result<Beat, SimError>>, SimError> {
        self.settle(|_| 0.0)?;
        self.time_s = 0.0;
        let mut rhythm = Rhythm::sinus(seed);
        Ok(std::iter::repeat_with(move || {
            let period_s = rhythm.period_s(60.0 / self.setup.period_s, self.time_s);
            let since_s = self.time_s - inflation_s;
            self.beat(period_s, |cuff, time_s| cuff.measuring(since_s + time_s))
        }))
    }

    /// One more beat, with each cuff's pressure as a function of the time into it.
    pub fn beat(
        &mut self,
        period_s: f64,
        cuff_mmhg: impl Fn(&Cuff, f64) -> f64,
    ) -> Result<Beat, SimError> {
        let step_s = INSTANT_S / self.steps as f64;
        let (mut instants, end_diastolic_ml) = (Vec::new(), self.ventricle.volume_ml);
        for index in 0..instants_in(period_s) {
            for squeezed in &mut self.squeezed {
                squeezed.inflate(cuff_mmhg(&squeezed.cuff, index as f64 * INSTANT_S));
            }
            // An instant is the state at its start, and the mean flow up to the next.
            let mut instant = self.instant();
            for step in index * self.steps..(index + 1) * self.steps {
                instant.flow_ml_s += self.step((step as f64 + 0.5) * step_s, step_s)?;
            }
            instant.flow_ml_s /= self.steps as f64;
            instants.push(instant);
        }
        let mut beat = Beat { instants, end_diastolic_ml, pwv_m_s: 0.0 };
        let mmhg = beat.mean_mmhg() - self.setup.reference_mmhg;
        let aorta = || self.tubes.iter().filter(|(_, artery, _)| self.artery(*artery).is_aorta());
        beat.pwv_m_s =
            aorta().map(|(tube, ..)| tube.length_cm * tube.speed_cm_s(mmhg)).sum::<f64>()
                / aorta().map(|(tube, ..)| 100.0 * tube.length_cm).sum::<f64>();
        Ok(beat)
    }

    /// Takes a step whose middle is `time_s` into the beat, and returns the aortic flow.
    fn step(&mut self, time_s: f64, step_s: f64) -> Result<f64, SimError> {
        let Setup { reference_mmhg, venous_mmhg, .. } = self.setup;
        let nodes = &mut self.scheme.nodes;
        let (source, conductance) =
            self.ventricle.port(time_s, nodes[0].mmhg + reference_mmhg, step_s);
        nodes[0].source_ml_s = source - conductance * reference_mmhg;
        nodes[0].conductance = conductance;
        let venous_mmhg = venous_mmhg - reference_mmhg;
        for outlet in &mut self.outlets {
            outlet.mmhg = venous_mmhg + outlet.retention * (outlet.mmhg - venous_mmhg);
            nodes[outlet.node].source_ml_s = outlet.conductance * outlet.mmhg;
            nodes[outlet.node].conductance = outlet.conductance;
        }
        self.squeezed.iter_mut().for_each(|squeezed| squeezed.step(nodes, step_s));

        self.time_s += step_s;
        self.scheme.step().map_err(|tube| SimError::Failed {
            place: format!("{:?}", self.artery(self.tubes[tube].1).name),
            time_s: self.time_s,
        })?;

        let nodes = &self.scheme.nodes;
        for outlet in &mut self.outlets {
            let flow_ml_s = outlet.conductance * (nodes[outlet.node].middle_mmhg - outlet.mmhg);
            outlet.mmhg += outlet.filling * flow_ml_s;
            self.drained_ml += flow_ml_s * step_s;
        }
        let aortic_ml_s = nodes[0].source_ml_s - conductance * nodes[0].middle_mmhg;
        self.ventricle.eject(aortic_ml_s, step_s);
        Ok(aortic_ml_s)
    }

    fn artery(&self, index: usize) -> &Artery {
        &self.setup.layout.arteries[index].0
    }

    fn instant(&self) -> Instant {
        let mut moments = [Vector3::zeros(); 4];
        moments[0] = anatomy::LEFT_OUTFLOW_CM * self.setup.scale * self.scheme.flow_ml_s(0);
        for (index, (_, artery, chord_cm)) in self.tubes.iter().enumerate() {
            let part = if self.artery(*artery).is_aorta() { 1 } else { 2 };
            moments[part] += chord_cm * self.scheme.flow_ml_s(index);
        }
        let Setup { reference_mmhg, weight_kg, layout: Layout { tonometer, .. }, .. } = self.setup;
        Instant {
            aortic_mmhg: reference_mmhg + self.scheme.nodes[0].mmhg,
            radial_mmhg: reference_mmhg + self.scheme.mmhg(tonometer.0, tonometer.1),
            pulmonary_mmhg: None,
            flow_ml_s: 0.0,
            recoil_m_s: moments.map(|sum| anatomy::recoil_m_s(sum, DENSITY_G_ML, weight_kg)),
        }
    }

    /// All the blood in the arteries.
    #[cfg(test)]
    fn volume_ml(&self) -> f64 {
        self.scheme.volume_ml() + self.squeezed.iter().map(Squeezed::volume_ml).sum::<f64>()
    }
}

/// The tube for the part of an artery between two shares of its length.
fn stretch(setup: &Setup, artery: &Artery, ends: [usize; 2], shares: [f64; 2]) -> Tube {
    let whole = Tube {
        ends,
        length_cm: artery.length_cm * setup.scale,
        radii_cm: [artery.inlet_cm, artery.outlet_cm].map(|radius| radius * setup.scale),
        stiffness_mmhg: setup.stiffness_mmhg(artery.inlet_cm * setup.scale),
        cells: 0,
    };
    let length_cm = whole.length_cm * (shares[1] - shares[0]);
    let radii_cm = shares.map(|along| whole.radius_cm(along));
    Tube { length_cm, radii_cm, cells: setup.grid.cells(length_cm), ..whole }
}
