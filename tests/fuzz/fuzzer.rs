//! One libFuzzer program for all of the targets. `TARGET` names the one to fuzz.

#![no_main]

use std::{env, fs, sync::LazyLock};

use chairside::fuzz::{TARGETS, Target};

static CHOSEN: LazyLock<&Target> = LazyLock::new(|| {
    let wanted = env::var("TARGET").unwrap_or_default();
    TARGETS
        .iter()
        .find(|target| target.name == wanted)
        .expect("TARGET must name one of targets.rs")
});

libfuzzer_sys::fuzz_target!(
    init: fs::write(format!("{}/seed", CHOSEN.name), (CHOSEN.seed)()).expect("the corpus folder must exist"),
    |bytes: &[u8]| {
        (CHOSEN.read)(bytes);
    }
);
