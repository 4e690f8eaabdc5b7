//! A time of day of a test's own for a process, through libfaketime. The monotonic clock stays real.

use std::{fs, path::PathBuf, process::Command};

use jiff::Timestamp;

pub struct FakeClock(PathBuf);

impl FakeClock {
    /// A clock that is right, and is kept in this file.
    pub fn new(file: PathBuf) -> Self {
        let clock = Self(file);
        clock.set_ahead(0);
        clock
    }

    pub fn set_ahead(&self, offset_s: i64) {
        let new = self.0.with_extension("new");
        fs::write(&new, format!("{offset_s:+}")).and_then(|()| fs::rename(new, &self.0)).unwrap();
    }

    pub fn set(&self, time: &str) {
        self.set_ahead(
            time.parse::<Timestamp>().unwrap().duration_since(Timestamp::now()).as_secs(),
        );
    }

    pub fn give_to<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        let library =
            format!("/usr/lib/{}-linux-gnu/faketime/libfaketimeMT.so.1", std::env::consts::ARCH);
        command
            .env("LD_PRELOAD", library)
            .env("FAKETIME_TIMESTAMP_FILE", &self.0)
            .env("TZ", "UTC")
            .env("FAKETIME_NO_CACHE", "1")
            .env("FAKETIME_DONT_FAKE_MONOTONIC", "1")
            .env("FAKETIME_FORCE_MONOTONIC_FIX", "0")
    }
}
