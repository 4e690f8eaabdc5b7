//! Packs a run of tapes' samples without loss.
//!
//! A tape mixes its signals sample by sample, as floats. Here each signal is a column of its own, which Pcodec entropy-codes. A
//! converter gives only so many different values, whatever they were scaled by afterwards. So a column is turned back into
//! integers: its counts where those are known, or else each sample's rank in the list of its values. What the
//! [predictor](super::predictor) leaves of those is the sensor's noise, and no more. The shortest way is kept.
//!
//! A reel is a row of parts, each after its length as a little-endian `u32`:
//!
//! | Parts | Content |
//! |---|---|
//! | 1 | Deflated: each sample's kind, and `END` after each tape |
//! | For each kind, 2 | Whether its times are from the sample before, or else from the first tape's end; the times in µs |
//! | Then for each of its axes, 2 | Nothing, and the floats. Or a byte for the [`Keys`], the predictor and any list; and its errors |

use chairside_core::monitor::tape::FINEST_M_S2;
use miniz_oxide::{deflate::compress_to_vec, inflate::decompress_to_vec_with_limit};
use pco::{
    ChunkConfig, DeltaSpec,
    data_types::Number,
    standalone::{simple_compress, simple_decompress_into},
};

use super::predictor::Predictor;

/// The values in a sample of each kind.
const AXES: [usize; 4] = [1, 1, 1, 3];
const END: u8 = 0xFF;
/// No minute of both sensors at the highest rate comes near this many samples.
const SAMPLE_LIMIT: usize = 16 << 20;
const SECOND_US: i64 = 1_000_000;

#[derive(Default)]
struct Columns {
    times_us: Vec<i64>,
    steps_us: Vec<i64>,
    axes: [Vec<f32>; 3],
}

fn squeeze<T: Number>(numbers: &[T], delta: DeltaSpec) -> Option<Vec<u8>> {
    match numbers {
        [] => Some(Vec::new()),
        _ => simple_compress(numbers, &ChunkConfig::default().with_delta_spec(delta)).ok(),
    }
}

/// Reads at most `count` numbers.
fn expand<T: Number>(bytes: &[u8], count: usize) -> Option<Vec<T>> {
    if bytes.is_empty() {
        return Some(Vec::new());
    }
    let mut numbers = vec![T::default(); count];
    let progress = simple_decompress_into(bytes, &mut numbers).ok()?;
    numbers.truncate(progress.n_processed);
    Some(numbers)
}

/// How values are kept as integers that sort as they do.
#[derive(Clone, Copy)]
enum Keys {
    /// As they are, if they are whole numbers.
    Whole,
    /// As counts of the finest accelerometer, if they are.
    Counts,
    /// As their bits, which serves for any.
    Bits,
}

impl Keys {
    const ALL: [Self; 3] = [Self::Whole, Self::Counts, Self::Bits];

    fn key(self, value: f32) -> Option<i32> {
        let key = match self {
            Self::Whole => value as i32,
            Self::Counts => (f64::from(value) / FINEST_M_S2).round() as i32,
            Self::Bits => ordered(value.to_bits().cast_signed()),
        };
        (self.value(key).to_bits() == value.to_bits()).then_some(key)
    }

    fn value(self, key: i32) -> f32 {
        match self {
            Self::Whole => key as f32,
            Self::Counts => (f64::from(key) * FINEST_M_S2) as f32,
            Self::Bits => f32::from_bits(ordered(key).cast_unsigned()),
        }
    }
}

/// Turns a float's bits into an integer that sorts as the float does, and back.
fn ordered(bits: i32) -> i32 {
    if bits < 0 { bits ^ i32::MAX } else { bits }
}

fn shortest(choices: impl IntoIterator<Item = Option<[Vec<u8>; 2]>>) -> Option<[Vec<u8>; 2]> {
    choices.into_iter().flatten().min_by_key(|[first, second]| first.len() + second.len())
}

fn pack_values(values: &[f32]) -> Option<[Vec<u8>; 2]> {
    let keyed = |kind: Keys| {
        Some((kind, values.iter().map(|value| kind.key(*value)).collect::<Option<Vec<i32>>>()?))
    };
    let (kind, keys) = Keys::ALL.into_iter().find_map(keyed)?;
    let mut list = keys.clone();
    list.sort_unstable();
    list.dedup();
    let ranks: Vec<i32> =
        keys.iter().map(|key| list.partition_point(|own| own < key) as i32).collect();
    let predicted = |signal: &[i32], list: &[i32]| {
        let predictor = Predictor::fit(signal);
        let head =
            [vec![kind as u8], predictor.to_bytes(), squeeze(list, DeltaSpec::TryConsecutive(1))?];
        Some([head.concat(), squeeze(&predictor.errors(signal), DeltaSpec::NoOp)?])
    };
    let plain = squeeze(values, DeltaSpec::Auto).map(|floats| [Vec::new(), floats]);
    shortest([plain, predicted(&keys, &[]), predicted(&ranks, &list)])
}

fn unpack_values(head: &[u8], bytes: &[u8], count: usize) -> Option<Vec<f32>> {
    let Some((kind, rest)) = head.split_first() else { return expand(bytes, count) };
    let (kind, (predictor, list)) = (Keys::ALL.get(usize::from(*kind))?, rest.split_first_chunk()?);
    let list: Vec<i32> = expand(list, count)?;
    let key = |number: i32| {
        if list.is_empty() {
            Some(number)
        } else {
            list.get(usize::try_from(number).ok()?).copied()
        }
    };
    let signal = Predictor::from_bytes(predictor).signal(&expand(bytes, count)?);
    signal.into_iter().map(|number| Some(kind.value(key(number)?))).collect()
}

/// The reel of some tapes' packed samples. `None` unless it gives them back exactly.
pub fn pack(tapes: &[Vec<u8>]) -> Option<Vec<u8>> {
    let (mut kinds, mut columns, mut last_us) = (Vec::new(), <[Columns; 4]>::default(), 0);
    for (index, tape) in (0..).zip(tapes) {
        let mut rest = &tape[..];
        while let Some(&kind) = rest.split_off_first() {
            let own = columns.get_mut(usize::from(kind))?;
            let mut word = || rest.split_off(..4)?.try_into().ok();
            let time_us = index * SECOND_US + i64::from(i32::from_le_bytes(word()?));
            own.times_us.push(time_us);
            own.steps_us.push(time_us - std::mem::replace(&mut last_us, time_us));
            for axis in &mut own.axes[..AXES[usize::from(kind)]] {
                axis.push(f32::from_le_bytes(word()?));
            }
            kinds.push(kind);
        }
        kinds.push(END);
    }
    let mut parts = vec![compress_to_vec(&kinds, 6)];
    for (own, axes) in columns.iter().zip(AXES) {
        let times = |is_step: bool, times_us: &[i64]| {
            Some([vec![is_step.into()], squeeze(times_us, DeltaSpec::Auto)?])
        };
        parts.extend(shortest([times(false, &own.times_us), times(true, &own.steps_us)])?);
        for values in &own.axes[..axes] {
            parts.extend(pack_values(values)?);
        }
    }
    let mut reel = Vec::new();
    for part in parts {
        reel.extend(u32::try_from(part.len()).ok()?.to_le_bytes());
        reel.extend(part);
    }
    (unpack(&reel)? == tapes).then_some(reel)
}

/// Each tape's packed samples; `None` if the reel is damaged.
pub fn unpack(mut reel: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut part = || {
        let length = u32::from_le_bytes(reel.split_off(..4)?.try_into().ok()?);
        reel.split_off(..length as usize)
    };
    let kinds = decompress_to_vec_with_limit(part()?, SAMPLE_LIMIT).ok()?;
    let mut columns = Vec::new();
    for (kind, axes) in (0..).zip(AXES) {
        let count = kinds.iter().filter(|own| **own == kind).count();
        let (is_step, times_us) = (part()? == [1], expand::<i64>(part()?, count)?);
        let axes = (0..axes).map(|_| Some(unpack_values(part()?, part()?, count)?.into_iter()));
        columns.push((is_step, times_us.into_iter(), axes.collect::<Option<Vec<_>>>()?));
    }
    let (mut tapes, mut tape, mut last_us) = (Vec::new(), Vec::new(), 0i64);
    for kind in kinds {
        if kind == END {
            tapes.push(std::mem::take(&mut tape));
            continue;
        }
        let (is_step, times_us, axes) = columns.get_mut(usize::from(kind))?;
        last_us = times_us.next()?.checked_add(if *is_step { last_us } else { 0 })?;
        tape.push(kind);
        tape.extend(
            i32::try_from(last_us.checked_sub(tapes.len() as i64 * SECOND_US)?).ok()?.to_le_bytes(),
        );
        for axis in axes {
            tape.extend(axis.next()?.to_le_bytes());
        }
    }
    Some(tapes)
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, test_runner::RngSeed};
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn tape() -> impl Strategy<Value = Vec<u8>> {
        let word = prop_oneof![any::<u32>(), 0..4u32, Just(f32::NAN.to_bits()), Just(1 << 31)];
        vec((0..4u8, vec(word, 4)), 0..60).prop_map(|samples| {
            let bytes = |(kind, words): (u8, Vec<u32>)| {
                let words = words.into_iter().take(1 + AXES[usize::from(kind)]);
                [kind].into_iter().chain(words.flat_map(u32::to_le_bytes))
            };
            samples.into_iter().flat_map(bytes).collect()
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 100, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_samples_come_back_bit_for_bit_and_damage_is_no_panic(tapes in vec(tape(), 1..5), place: prop::sample::Index, byte: u8) {
            let mut reel = pack(&tapes).unwrap();
            prop_assert_eq!(unpack(&reel).unwrap(), tapes);
            prop_assert!(unpack(&reel[..place.index(reel.len())]).is_none());
            *place.get_mut(&mut reel) = byte;
            unpack(&reel);
        }
    }

    #[test]
    fn a_signal_of_any_length_is_packed() {
        let (mut tape, mut random) = (Vec::new(), rand_pcg::Pcg64::seed_from_u64(1));
        for index in 0..1100i32 {
            let value = (900.0 * (index as f32 / 30.0).sin()).round()
                + f32::from(random.random_range(0..9u8));
            tape.extend([&[1][..], &(4000 * index).to_le_bytes(), &value.to_le_bytes()].concat());
            assert!(
                pack(std::slice::from_ref(&tape))
                    .is_some_and(|reel| index < 500 || reel.len() < tape.len() / 5),
                "{index}"
            );
        }
    }

    #[test]
    fn a_torn_tape_is_not_packed() {
        assert_eq!((pack(&[vec![0, 1, 2]]), pack(&[vec![9; 17]])), (None, None));
    }
}
