//! The cost of the full-order models.

fn main() {}
