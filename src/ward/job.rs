//! What the live board hands to the historian's thread.

use chairside_core::{
    message::{Address, Holdings, Reply, Wanted},
    treatment::Entry,
};

/// Work for the historian.
#[derive(Debug)]
pub enum Job {
    /// Things to store, and the run of records that they answer, if they were asked for.
    Entries(Address, Vec<Entry>, Option<Wanted>),
    /// What a chair now says that it holds.
    Holdings(Address, Option<Holdings>),
    /// A chair has carried out a command, which may have been an erasure.
    Accepted(Address, Reply),
    /// The server is ending.
    Stop,
}
