//! Fuses the model's stroke volume with the ballistocardiogram's.
//!
//! A chair scales the BCG by an unknown amount, so only the model can set the level. While both
//! sources are good, their ratio is learnt: the tie. The tied BCG is then a second measure of the
//! same stroke volume, and the two are weighed by their short-term variances. When the wrist moves,
//! the BCG carries the trend alone, with an interval that widens until the tie lapses. The error of
//! the level is common to both, so fusing never narrows it.

use crate::stats::Estimate;

/// The tie follows the ratio with this time constant. The ratio moves with the arterioles, so a slow
/// tie would step the volume when the wrist is lost.
const MEMORY_S: f64 = 30.0;
/// The seconds of both sources that make a tie.
const FIRST_S: f64 = 5.0;
/// A tie lapses this long after the model last confirmed it, by when it has drifted by `DRIFT`.
const LAPSE_S: f64 = 600.0;
const DRIFT: f64 = 0.2;
/// The short-term errors of the two sources when their signals are perfect. The model's is larger in
/// an irregular rhythm, whose mean beat is none that a heart makes.
const MODEL_NOISE: [f64; 2] = [0.02, 0.06];
const BCG_NOISE: f64 = 0.04;
/// The share of the noise in the mean BCG that reaches its energy, which sums many samples.
const NOISE_SHARE: f64 = 0.3;
/// Alone, a BCG that steps by this share from one second to the next has lost its J wave.
const STEP: f64 = 0.25;
/// The change in the chair's gain that a shift of posture may bring.
const POSTURE: f64 = 0.15;

#[derive(Debug, Clone, Copy)]
struct Tie {
    /// The logarithm of the model's volume over the BCG's.
    log_ratio: f64,
    /// The running variance of that logarithm.
    scatter: f64,
    level_spread: f64,
    seconds: f64,
    confirmed_s: f64,
    has_moved: bool,
}

/// One second's stroke volume, in ml.
#[derive(Debug, Clone, Copy, Default)]
pub struct Fused {
    /// From every source that there is.
    pub best: Option<Estimate>,
    /// From the BCG, at the model's level.
    pub by_bcg_ml: Option<f64>,
}

/// The tie between the two sources.
#[derive(Debug, Default)]
pub struct Fusion {
    tie: Option<Tie>,
    /// The BCG's last value, and when it was.
    last_bcg: Option<(f64, f64)>,
}

impl Fusion {
    /// Notes that the patient has moved in the chair.
    pub fn note_movement(&mut self) {
        self.tie = self.tie.map(|tie| Tie { has_moved: true, ..tie });
    }

    /// Takes one second's estimates. The model's spread is that of its level; the BCG's is its
    /// relative noise, and its unit does not matter.
    pub fn fuse(
        &mut self,
        model: Option<Estimate>,
        bcg: Option<Estimate>,
        is_irregular: bool,
        now_s: f64,
    ) -> Fused {
        let model_noise = MODEL_NOISE[usize::from(is_irregular)];
        self.tie = self.tie.filter(|tie| now_s - tie.confirmed_s < LAPSE_S);
        let last = self.last_bcg.filter(|(_, then_s)| now_s - then_s < FIRST_S);
        let has_stepped =
            last.zip(bcg).is_some_and(|((last, _), bcg)| (bcg.value / last).ln().abs() > STEP);
        self.last_bcg = bcg.map(|bcg| (bcg.value, now_s)).or(last);
        self.tie = self.tie.filter(|_| model.is_some() || !has_stepped);
        if let (Some(model), Some(bcg)) = (model, bcg) {
            self.learn(model, bcg, now_s);
        }
        let Some((bcg, tie)) = bcg.zip(self.tie.filter(|tie| tie.seconds >= FIRST_S)) else {
            return Fused { best: model.map(|model| model.widened(model_noise)), by_bcg_ml: None };
        };
        let tied =
            Estimate { value: bcg.value * tie.log_ratio.exp(), spread: NOISE_SHARE * bcg.spread }
                .widened(BCG_NOISE)
                .widened(tie.scatter.sqrt())
                .widened(DRIFT * ((now_s - tie.confirmed_s) / LAPSE_S).sqrt())
                .widened(if tie.has_moved { POSTURE } else { 0.0 });
        let trend = model.map_or(tied, |model| {
            // When the two disagree outright, the pulse is the more direct evidence.
            let own = Estimate { spread: model_noise, ..model };
            own.fuse(tied.widened((own.value / tied.value).ln().abs() / 2.0))
        });
        Fused { best: Some(trend.widened(tie.level_spread)), by_bcg_ml: Some(tied.value) }
    }

    fn learn(&mut self, model: Estimate, bcg: Estimate, now_s: f64) {
        let log_ratio = (model.value / bcg.value).ln();
        let kept = self.tie.filter(|tie| !tie.has_moved);
        let (old, scatter, seconds) =
            kept.map_or((log_ratio, 0.0, 0.0), |tie| (tie.log_ratio, tie.scatter, tie.seconds));
        let gain = 1.0 / (seconds + 1.0).min(MEMORY_S);
        self.tie = Some(Tie {
            log_ratio: old + gain * (log_ratio - old),
            scatter: scatter + gain * ((log_ratio - old).powi(2) - scatter),
            level_spread: model.spread,
            seconds: seconds + 1.0,
            confirmed_s: now_s,
            has_moved: false,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODEL: Estimate = Estimate { value: 70.0, spread: 0.15 };

    fn bcg(value: f64) -> Option<Estimate> {
        Some(Estimate { value, spread: 0.03 })
    }

    fn tied() -> Fusion {
        let mut fusion = Fusion::default();
        (0..60)
            .for_each(|second| _ = fusion.fuse(Some(MODEL), bcg(10.0), false, f64::from(second)));
        fusion
    }

    #[test]
    fn the_bcg_alone_has_no_level() {
        assert!(Fusion::default().fuse(None, bcg(70.0), false, 1.0).best.is_none());
    }

    #[test]
    fn a_tied_bcg_carries_the_trend_with_a_widening_interval_until_it_lapses() {
        let mut fusion = tied();
        let both = fusion.fuse(Some(MODEL), bcg(10.0), false, 60.0).best.unwrap();
        let soon = fusion.fuse(None, bcg(8.0), false, 70.0).best.unwrap();
        let late = fusion.fuse(None, bcg(8.0), false, 600.0).best.unwrap();
        assert!((soon.value - 56.0).abs() < 1e-6);
        assert!(
            MODEL.spread < both.spread && both.spread < soon.spread && soon.spread < late.spread
        );
        assert!(fusion.fuse(None, bcg(8.0), false, 661.0).best.is_none());
    }

    #[test]
    fn a_bcg_that_jumps_while_it_is_alone_is_not_believed() {
        assert!(tied().fuse(None, bcg(6.5), false, 60.0).best.is_none());
    }

    #[test]
    fn a_bcg_that_jumps_does_not_drag_a_good_model_along() {
        let best = tied().fuse(Some(MODEL), bcg(20.0), false, 60.0).best.unwrap();
        assert!((best.value / MODEL.value - 1.0).abs() < 0.02);
    }
}
