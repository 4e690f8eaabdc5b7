//! What the user should be told about a file that is read all the same.

use std::{cell::RefCell, rc::Rc};

/// A file may give this many, so that a fault on every line cannot flood a terminal or fill the memory.
const LIMIT: usize = 30;

/// A recording's notes. Its copies share them, so one can be kept while the recording is read.
#[derive(Debug, Clone, Default)]
pub struct Notes(Rc<RefCell<(Vec<String>, usize)>>);

impl Notes {
    pub(crate) fn add(&self, note: String) {
        let (notes, count) = &mut *self.0.borrow_mut();
        *count += 1;
        match *count {
            ..LIMIT => notes.push(note),
            LIMIT => notes.push("further notes on this file are left out".to_owned()),
            _ => {}
        }
    }

    pub(crate) fn put_first(&self, notes: impl Iterator<Item = String>) {
        self.0.borrow_mut().0.splice(..0, notes);
    }

    /// Those that have come since the last call.
    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.borrow_mut().0)
    }
}
