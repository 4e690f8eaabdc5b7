//! Passwords, which come from files so that a config can be shared.

use std::{fmt, path::Path};

use chairside_recording::text;
use subtle::ConstantTimeEq;

const SHORTEST: usize = 12;

/// A password. It never shows in a log.
#[derive(Clone)]
pub struct Secret(String);

impl Secret {
    /// Reads a file that holds one line.
    pub fn read(path: &Path) -> Result<Self, String> {
        let fault = |why: &dyn fmt::Display| format!("{}: {why}", path.display());
        let text = text::read_small(path).map_err(|error| fault(&error))?;
        Self::of_line(&text).map_err(|why| fault(&why))
    }

    /// Reads a text that holds one line.
    pub fn of_line(text: &str) -> Result<Self, &'static str> {
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
        match (lines.next(), lines.next()) {
            (Some(password), None) => Ok(Self(password.to_owned())),
            _ => Err("it must hold the password alone, on one line"),
        }
    }

    /// Refuses one that is too short for the display.
    pub fn long_enough(self) -> Result<Self, String> {
        match self.0.chars().count() {
            ..SHORTEST => Err(format!("the password must have at least {SHORTEST} characters")),
            _ => Ok(self),
        }
    }

    /// The password itself.
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Compares in a time that does not tell how much of a guess is right.
    pub fn matches(&self, guess: &[u8]) -> bool {
        self.0.as_bytes().ct_eq(guess).into()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}
