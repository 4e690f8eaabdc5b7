//! One recording through the monitor.

use std::{fs, io, path::Path};

use anyhow::{Context, ensure};
use chairside_core::{
    monitor::{Monitor, playback::Take, single_beat},
    signal::{Sample, pressure::MODELLED_PERIODS_S},
    treatment::{Changes, Cue, Played, Rehearsal, rules::Rules},
};
use chairside_recording::{Layout, Recording};
use indicatif::ProgressBar;

use super::{
    Flags, PROGRESS_STEPS, plot,
    sketch::Sketch,
    summary::{Summary, Tally},
};
use crate::cli::print::Printer;

/// What is the same for every file.
pub struct Job<'a> {
    /// As they were given.
    pub flags: &'a Flags,
    /// The chair's rules, and the monitor's settings.
    pub rules: Rules,
    /// What staff enter.
    pub cues: Vec<Cue>,
}

/// Where one file's results go.
pub struct Outlets<'a, W> {
    /// Takes its lines.
    pub printer: Printer<W>,
    /// Takes each note.
    pub note: &'a mut dyn FnMut(String),
    /// Follows its progress.
    pub bar: &'a ProgressBar,
    /// The file to draw it in.
    pub plot: Option<&'a Path>,
}

impl Job<'_> {
    /// Analyses a file. Only a run that gives each second's vitals has a summary.
    pub fn run(
        &self,
        path: &Path,
        out: &mut Outlets<impl io::Write>,
    ) -> anyhow::Result<Option<Summary>> {
        let layout = Layout { site: self.rules.settings.model.site, ..self.flags.layout.clone() };
        let recording = Recording::open(path, &layout)?;
        recording.notes().take().into_iter().chain(self.advice(&recording)).for_each(&mut out.note);
        if self.flags.single_beat {
            out.printer.print(&single_beat(&self.rules.settings, &one_beat(recording)?)?)?;
            Ok(None)
        } else if self.flags.alerts {
            self.alerts(recording, out).map(|()| None)
        } else {
            self.measures(path, recording, out).map(Some)
        }
    }

    fn advice(&self, recording: &Recording) -> Option<String> {
        let Flags { alerts, beats, commands, .. } = self.flags;
        let words = match (recording.is_raw()?, self.rules.settings.cuff) {
            (false, Some(_)) if !alerts => "the pressure is in mmHg already, so --cuff is not used",
            (true, None) if !beats && commands.is_none() => {
                "a raw pressure needs --cuff SYS/DIA to give pressures and stroke volume"
            }
            _ => return None,
        };
        Some(words.to_owned())
    }

    fn measures(
        &self,
        path: &Path,
        recording: Recording,
        out: &mut Outlets<impl io::Write>,
    ) -> anyhow::Result<Summary> {
        let (mut monitor, mut changes) =
            (Monitor::new(self.rules.settings.clone()), Changes::default());
        let has_pressure = recording.is_raw().is_some();
        let (taken, mut tally) = (recording.taken().to_vec(), Tally::new(has_pressure));
        let mut sketch = out.plot.map(|_| Sketch::new(has_pressure));
        each_take(recording, out, |take, out| {
            let has_vitals = !take.is_cut_short;
            let second = monitor.play(take);
            if self.flags.beats {
                second.heartbeats.iter().try_for_each(|beat| out.printer.print(beat))?;
            }
            let Some(vitals) = has_vitals.then(|| changes.of(second)) else { return Ok(()) };
            if let Some(sketch) = &mut sketch {
                sketch.add(&vitals, &monitor.poll_waveform());
            }
            if self.flags.summary {
                tally.add(&vitals);
            } else if !self.flags.beats {
                out.printer.print(&vitals)?;
            }
            Ok(())
        })?;
        if let Some((file, sketch)) = out.plot.zip(sketch) {
            let svg = plot::draw(&path.display().to_string(), &taken, &sketch)?;
            fs::write(file, svg).with_context(|| file.display().to_string())?;
        }
        Ok(tally.summary(path, &taken))
    }

    fn alerts(
        &self,
        recording: Recording,
        out: &mut Outlets<impl io::Write>,
    ) -> anyhow::Result<()> {
        let (mut chair, mut was_watched) =
            (Rehearsal::new(self.rules.clone(), self.cues.clone()), false);
        each_take(recording, out, |take, out| {
            if take.is_cut_short {
                return Ok(());
            }
            let Played { vitals, alerts, refusals } = chair.play(take);
            was_watched |= vitals.header.treatment.is_some();
            for (elapsed_s, reason) in refusals {
                (out.note)(format!("the command at {elapsed_s} s was refused: {reason}"));
            }
            alerts.iter().try_for_each(|record| out.printer.print(record))
        })?;
        if !was_watched {
            (out.note)(
                "no pulse was found, so no treatment began and no alert could be raised".to_owned(),
            );
        }
        if let left @ 1.. = chair.cues_left() {
            (out.note)(format!(
                "{left} of the commands come after the recording's last whole second"
            ));
        }
        Ok(())
    }
}

fn one_beat(mut recording: Recording) -> anyhow::Result<Vec<Sample>> {
    let mut samples = Vec::new();
    while let Some(row) = recording.next_row()? {
        let longest_s = *MODELLED_PERIODS_S.end();
        ensure!(
            row.time_s < longest_s,
            "a single beat lasts at most {longest_s} s, and the file is longer"
        );
        samples.extend(row.samples());
    }
    Ok(samples)
}

/// Hands each second of a recording to `play`, and passes its notes and its progress on.
fn each_take<'a, W>(
    mut recording: Recording,
    out: &mut Outlets<'a, W>,
    mut play: impl FnMut(Take, &mut Outlets<'a, W>) -> io::Result<()>,
) -> anyhow::Result<()> {
    let (progress, notes, bar) = (recording.gauge(), recording.notes(), out.bar);
    for take in recording.takes() {
        let take = take?;
        let second = take.second;
        ensure!(
            second > 1 || !take.is_cut_short,
            "the recording is shorter than a second; if it is one beat, use --single-beat"
        );
        bar.set_message(format!("{second} s"));
        bar.suspend(|| {
            notes.take().into_iter().for_each(&mut out.note);
            play(take, out)
        })?;
        bar.set_position((progress(second as f64).unwrap_or(0.0) * PROGRESS_STEPS as f64) as u64);
    }
    Ok(())
}
