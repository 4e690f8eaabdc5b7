//! The settings of a port that cannot work, with its device or with each other.

use chairside_core::signal::SAMPLE_RATES_HZ;

use super::{
    dataq,
    spec::{Column, PortSpec, Protocol},
    witmotion,
};

impl PortSpec {
    /// The first key whose value cannot work, and why.
    pub fn fault(&self) -> Option<(&'static str, String)> {
        use Column::{Ax, Ay, Az, Bcg, Counter, PressureMmhg, PressureRaw};
        let (lowest, highest) = SAMPLE_RATES_HZ.into_inner();
        let (is_dataq, is_cuff, baud) =
            (self.protocol == Protocol::Dataq, self.is_cuff(), self.baud());
        let lowest = if is_dataq { dataq::LOWEST_RATE_HZ } else { lowest };
        let rates = format!("must be given, from {lowest} to {highest}");
        let needed_baud = self.rate_hz * 10.0 * witmotion::FRAME as f64;
        let too_slow = format!(
            "{} cannot carry {} frames a second, which need {needed_baud}",
            baud, self.rate_hz
        );
        let is_witmotion = self.protocol == Protocol::Witmotion;
        let axes = [Ax, Ay, Az].map(|axis| self.count(&[axis]));
        let has_axes = axes == [1; 3];
        let is_bad_scale = |scale: Option<f64>| scale.is_some_and(|scale| !scale.is_normal());
        let is_bad_delay = |ms: Option<f64>| ms.is_some_and(|ms| !(0.0..=100.0).contains(&ms));
        let rules = [
            ("path", self.path.as_os_str().is_empty(), "must not be empty"),
            ("rate_hz", !is_cuff && !(lowest..=highest).contains(&self.rate_hz), &rates),
            ("rate_hz", is_cuff && self.rate_hz != 0.0, "does not apply to a cuff"),
            (
                "set_up",
                !is_witmotion && self.set_up.is_some(),
                "is only for the protocol \"witmotion\"",
            ),
            (
                "columns",
                is_dataq && (self.columns.len() > dataq::CHANNELS || self.count(&[Counter]) > 0),
                "are a DI-1100's four inputs at most, with no counter",
            ),
            ("baud", !(1200..=4_000_000).contains(&baud), "must be from 1200 to 4000000"),
            (
                "rate_hz",
                is_witmotion && self.rate_hz > 200.0,
                "is at most 200 for a WitMotion sensor",
            ),
            ("baud", is_witmotion && needed_baud > baud.into(), &too_slow),
            (
                "columns",
                (is_witmotion || is_cuff) && !self.columns.is_empty(),
                "is only for the protocols \"lines\" and \"dataq\"",
            ),
            (
                "columns",
                !has_axes && axes != [0; 3],
                "must have each of ax, ay and az once, or none of them",
            ),
            (
                "columns",
                !is_cuff && !self.has_pressure() && !self.has_motion(),
                "must name pressure_mmhg, pressure_raw, ax, ay and az, or bcg",
            ),
            ("columns", self.count(&[PressureMmhg, PressureRaw]) > 1, "has more than one pressure"),
            ("columns", self.count(&[Ax, Bcg]) > 1, "has more than one BCG"),
            ("columns", self.count(&[Counter]) > 1, "has more than one counter"),
            (
                "counter_modulus",
                self.counter_modulus.is_some() && self.count(&[Counter]) == 0,
                "needs a counter column",
            ),
            (
                "counter_modulus",
                self.counter_modulus.is_some_and(|modulus| modulus < 16),
                "must be at least 16",
            ),
            ("pressure_scale", is_bad_scale(self.pressure_scale), "must be a number other than 0"),
            (
                "pressure_scale",
                self.pressure_scale.is_some() && !self.has_pressure(),
                "needs a pressure column",
            ),
            (
                "pressure_offset",
                self.pressure_offset.is_some_and(|offset| !offset.is_finite()),
                "must be a number",
            ),
            (
                "pressure_offset",
                self.pressure_offset.is_some() && !self.has_pressure(),
                "needs a pressure column",
            ),
            (
                "acceleration_scale",
                is_bad_scale(self.acceleration_scale),
                "must be a number other than 0",
            ),
            (
                "acceleration_scale",
                self.acceleration_scale.is_some() && !has_axes,
                "needs the columns ax, ay and az",
            ),
            (
                "acceleration_unit",
                self.acceleration_unit.is_some() && !has_axes,
                "needs the columns ax, ay and az",
            ),
            (
                "acceleration_unit",
                self.acceleration_unit.is_none() && has_axes,
                "must be given for ax, ay and az: \"m/s2\", \"g\" or \"mg\"",
            ),
            ("pressure_delay_ms", is_bad_delay(self.pressure_delay_ms), "must be from 0 to 100"),
            (
                "pressure_delay_ms",
                self.pressure_delay_ms.is_some() && !self.has_pressure(),
                "needs a pressure column",
            ),
            (
                "acceleration_delay_ms",
                is_bad_delay(self.acceleration_delay_ms),
                "must be from 0 to 100",
            ),
            (
                "acceleration_delay_ms",
                self.acceleration_delay_ms.is_some() && !self.has_motion(),
                "needs an accelerometer or a BCG",
            ),
        ];
        rules.into_iter().find(|rule| rule.1).map(|(key, _, why)| (key, why.to_owned()))
    }
}
