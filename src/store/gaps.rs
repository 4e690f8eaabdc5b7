//! Compares what a chair says that it holds with what a ward has.

use chairside_core::message::{Address, Holdings, Name, Numbered, Span, Wanted, word};
use tracing::warn;

/// How many numbers after the settled ones are looked at in one go.
pub const LOOK_AHEAD: u32 = 5000;

/// One numbered topic of one chair's store.
pub struct Ledger<'a> {
    /// The chair.
    pub address: &'a Address,
    /// Its store's name.
    pub stream: &'a Name,
    /// The topic.
    pub topic: Numbered,
    span: Span,
}

impl<'a> Ledger<'a> {
    /// Both topics of each chair.
    pub fn all(chairs: &[(&'a Address, &'a Holdings)]) -> Vec<Self> {
        let both = |&(address, holdings): &(&'a Address, &'a Holdings)| {
            let spans = Numbered::ALL.into_iter().zip([holdings.trend, holdings.alerts]);
            spans.map(move |(topic, span)| Self { address, stream: &holdings.stream, topic, span })
        };
        chairs.iter().flat_map(both).collect()
    }

    /// Takes the number up to which nothing was missing, and the stored ones after it. Gives that number anew, and the
    /// first missing run that the chair can send.
    pub fn settle(&self, before: u32, later: &[u32]) -> (u32, Option<(Address, Wanted)>) {
        let Self { address, stream, topic, span } = *self;
        let (mut settled, mut lost, mut next) = (before, 0, None);
        let gone = span.first.saturating_sub(1);
        for &seq in later {
            if seq - 1 > settled.max(gone) {
                next = Some(seq);
                break;
            }
            (lost, settled) = (lost + (seq - 1 - settled), seq);
        }
        if next.is_none() && later.len() >= LOOK_AHEAD as usize {
            return (settled, None);
        }
        (lost, settled) = (lost + gone.saturating_sub(settled), settled.max(gone));
        if lost > 0 && before > 0 {
            warn!(ward = %address.ward, chair = %address.chair, topic = word(&topic), lost, "the chair no longer has records that never came");
        }
        let to = next.map_or(span.delivered, |next| next - 1);
        (
            settled,
            (to > settled).then(|| {
                (address.clone(), Wanted { stream: stream.clone(), topic, from: settled + 1, to })
            }),
        )
    }
}
