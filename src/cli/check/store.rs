//! Looks at the store, and says how long it will last. A file is only read, since a daemon may be writing to it.

use std::path::Path;

use rustix::fs::Access;

use super::Report;
use crate::{
    config::Config,
    store::{Appetite, Archive, FileSpec, Filter, Place, StoreError},
};

/// A ward that has heard no chair yet is taken to have this many.
const USUAL_CHAIRS: usize = 20;

pub fn try_it(config: &Config, report: &mut Report) {
    let place = config.store();
    let verdict = match &place {
        Place::File(spec) => try_file(spec, matches!(config, Config::Chair(_)), report),
        Place::Database(database) => {
            place.visit().and_then(|mut keeper| keeper.hold(&[])).and_then(|()| {
                let way = if database.has_tls() { "with TLS" } else { "without TLS" };
                let kept = database
                    .keep_days()
                    .map_or("until they are erased".to_owned(), |days| format!("for {days} days"));
                Ok(format!("{}, {way}; they are kept {kept}", contents(&place.read()?, report)?))
            })
        }
    };
    report.find(format!("store {place}"), verdict.map_err(|error| error.to_string()));
}

fn contents(archive: &Archive, report: &mut Report) -> Result<String, StoreError> {
    archive.verify()?;
    let mut waiting: Vec<String> = archive
        .orders()?
        .iter()
        .map(|own| format!("{}/{}", own.address.ward, own.address.chair))
        .collect();
    waiting.sort();
    waiting.dedup();
    if !waiting.is_empty() {
        report.note(format!("these chairs have yet to confirm an erasure: {}", waiting.join(", ")));
    }
    Ok(format!("{} treatments", archive.treatments(&Filter::default())?.len()))
}

fn try_file(spec: &FileSpec, is_chair: bool, report: &mut Report) -> Result<String, StoreError> {
    let existing = spec.path.ancestors().find(|place| place.exists()).unwrap_or(Path::new("."));
    rustix::fs::access(existing, Access::WRITE_OK).map_err(|error| {
        StoreError::Refused(format!("{} cannot be written: {error}", existing.display()))
    })?;
    let (state, heard, own_bytes) = match existing == spec.path {
        true => {
            let archive = Archive::open(&spec.path)?;
            (contents(&archive, report)?, archive.chairs()?.len(), spec.path.metadata()?.len())
        }
        false => ("will be made".to_owned(), 0, 0),
    };
    let disk_mb = FileSpec::room_mb(existing, own_bytes);
    let (appetite, chairs, whose) = match (is_chair, heard) {
        (true, _) => (Appetite::CHAIR, 1, String::new()),
        (false, 0) => (Appetite::WARD, USUAL_CHAIRS, format!(" at {USUAL_CHAIRS} chairs")),
        (false, chairs) => (Appetite::WARD, chairs, format!(" at its {chairs} chairs")),
    };
    let [whole, bare] = appetite.days(spec, disk_mb.min(spec.limit_mb.into()), chairs);
    if whole < spec.keep_days {
        let cause = if disk_mb < spec.limit_mb.into() { "the disk" } else { "limit_mb" };
        let lost = if bare < spec.keep_days { "treatments" } else { "signals" };
        report.note(format!(
            "{cause} is too small for keep_days = {}, so {lost} will be deleted sooner",
            spec.keep_days
        ));
    }
    let bare = if spec.signals { format!(", and {bare} without signals") } else { String::new() };
    Ok(format!("{state}; {whole} days fit{bare}, at three treatments of four hours a day{whose}"))
}
