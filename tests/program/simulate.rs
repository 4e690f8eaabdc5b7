//! `chairside simulate`.
