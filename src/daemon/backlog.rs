//! What waits in memory for a slow or failing disk.

use chairside_core::treatment::{Entry, State};

/// Five minutes of signals and vitals, which is 2 MB at the usual rates.
const BULK_LIMIT: usize = 600;
/// Eleven hours of trend at the usual rate, which is 7 MB.
const RECORD_LIMIT: usize = 8000;

/// Entries in their order, and the state that follows the last.
#[derive(Debug, Default)]
pub struct Backlog {
    /// Oldest first.
    pub entries: Vec<Entry>,
    /// `None` if nothing has happened since the last commit.
    pub state: Option<State>,
    /// Records that had no room.
    pub dropped: u32,
    /// Seconds of vitals that had no room.
    pub lost_s: u32,
}

impl Backlog {
    /// Adds what came later, and drops the oldest of what is then over the limits.
    pub fn append(&mut self, mut later: Self) {
        self.entries.append(&mut later.entries);
        self.state = later.state.or(self.state.take());
        let records = self.entries.iter().filter(|entry| matches!(entry, Entry::Record(_))).count();
        let mut excess = [
            (self.entries.len() - records).saturating_sub(BULK_LIMIT),
            records.saturating_sub(RECORD_LIMIT),
        ];
        self.dropped += later.dropped + excess[1] as u32;
        self.lost_s += later.lost_s;
        self.entries.retain(|entry| {
            let excess = &mut excess[usize::from(matches!(entry, Entry::Record(_)))];
            let is_kept = std::mem::replace(excess, excess.saturating_sub(1)) == 0;
            self.lost_s += u32::from(!is_kept && matches!(entry, Entry::Second(_)));
            is_kept
        });
    }
}

#[cfg(test)]
mod tests {
    use chairside_core::message::{Record, Trend};

    use super::*;

    #[test]
    fn seconds_give_way_before_records_and_both_are_counted() {
        let trend = Trend::default();
        let pair = [Entry::Second(Box::default()), Entry::Record(Record::Trend(trend.into()))];
        let mut backlog = Backlog::default();
        backlog.append(Backlog {
            entries: pair.iter().cycle().take(2 * RECORD_LIMIT).cloned().collect(),
            ..Backlog::default()
        });
        assert_eq!((backlog.dropped, backlog.lost_s as usize), (0, RECORD_LIMIT - BULK_LIMIT));
        backlog.append(Backlog { entries: pair.into(), ..Backlog::default() });
        assert_eq!((backlog.dropped, backlog.entries.len()), (1, RECORD_LIMIT + BULK_LIMIT));
    }
}
