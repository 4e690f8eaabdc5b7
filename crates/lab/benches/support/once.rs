//! Work that is too long for criterion's ten samples.

use std::{env, time::Instant};

/// Whether `cargo bench` asks for everything, or for a part of this name.
pub fn is_wanted(name: &str) -> bool {
    let (options, filters): (Vec<_>, Vec<_>) =
        env::args().skip(1).partition(|word| word.starts_with('-'));
    options == ["--bench"] && filters.iter().all(|filter| name.contains(filter))
}

/// The seconds that some work takes, and its result.
pub fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}
