//! What a reference PWV teaches a chair, and that nothing else passes to the next patient.

use super::*;
use crate::{model::estimator::Speed, stats::Estimate, units::MmHg};

/// A treatment in which the BCG says 13 m/s and staff then give some commands. Gives the PWV before them.
fn treat(run: &mut Run, commands: &[Value]) -> Vitals {
    assert!(run.say(json!({"command": "start"})).accepted);
    let mean = MmHg(run.feel(15, NORMAL).last.mean_mmhg.unwrap());
    let speed = Speed { m_s: Estimate { value: 13.0, spread: 0.08 }, mean, seconds: 300.0 };
    run.chair.monitor.memory.stiffness.observe(speed);
    let vitals = run.feel(1, NORMAL).last.clone();
    for command in commands.iter().chain([&json!({"command": "end"})]) {
        assert!(run.say(command.clone()).accepted);
        run.feel(2, NORMAL);
    }
    vitals
}

fn next_after(commands: &[Value]) -> [Vitals; 2] {
    let mut run = Run::new("pressure_mmhg", "");
    let first = treat(&mut run, commands);
    [first, treat(run.restart(3600), &[])]
}

#[test]
fn a_reference_corrects_the_next_patients_pwv_across_a_restart() {
    let [first, next] = next_after(&[json!({"command": "pwv", "pwv_m_s": 10.0})]);
    assert!(
        first.pwv_m_s.unwrap() > 12.7 && (10.5..12.0).contains(&next.pwv_m_s.unwrap()),
        "{next:?}"
    );
    let width = |vitals: &Vitals| vitals.pwv_high_m_s.unwrap() / vitals.pwv_low_m_s.unwrap();
    assert!(width(&next) < width(&first));
}

#[test]
fn a_voided_reference_teaches_nothing() {
    let [first, next] =
        next_after(&[json!({"command": "pwv", "pwv_m_s": 10.0}), json!({"command": "void"})]);
    assert_eq!((first.pwv_m_s, first.pwv_high_m_s), (next.pwv_m_s, next.pwv_high_m_s));
}
