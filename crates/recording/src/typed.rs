//! Values as people type them in a flag or a file: one of a few words, or a number in a range.
//!
//! The core knows no command line, so its enums only list their words. A variant's first word is its
//! name, the others are aliases, and its doc comment is its help.

use chairside_core::units::typed_number;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use strum::{EnumMessage, VariantArray};

/// An enum whose variants have words.
pub trait Choice: VariantArray + EnumMessage + Copy + Send + Sync {}

impl<T: VariantArray + EnumMessage + Copy + Send + Sync> Choice for T {}

/// The variant that a word names, in any letter case.
pub fn named<T: Choice>(word: &str) -> Option<T> {
    let has_word =
        |one: &T| one.get_serializations().iter().any(|own| own.eq_ignore_ascii_case(word));
    T::VARIANTS.iter().copied().find(has_word)
}

/// The parser of a flag that takes one of the words.
pub fn one_of<T: Choice>() -> impl TypedValueParser<Value = T> {
    let values = T::VARIANTS.iter().filter_map(|one| {
        let (name, aliases) = one.get_serializations().split_first()?;
        let help = one.get_documentation().unwrap_or_default().trim_end_matches('.');
        Some(PossibleValue::new(name).aliases(aliases).help(help))
    });
    PossibleValuesParser::new(values).try_map(|word| named(&word).ok_or("it is no known word"))
}

/// Makes a parser for a flag whose number must lie in a range.
pub fn within(low: f64, high: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        let value = typed_number(text).map_err(|error| error.to_string())?;
        (low..=high)
            .contains(&value)
            .then_some(value)
            .ok_or(format!("must be from {low} to {high}"))
    }
}
