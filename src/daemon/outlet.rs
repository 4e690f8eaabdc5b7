//! Where a chair's live messages go: to the broker, and to its own page if it serves one.

use std::{
    sync::{Arc, mpsc::SyncSender},
    time::Instant,
};

use chairside_core::message::{Address, Request, Topic};
use serde::Serialize;
use serde_json::Value;

use super::engine::Input;
use crate::{
    mqtt::{Delivery, Link},
    ward::{Board, Chairs},
};

/// Both ways out.
pub struct Outlet {
    /// Whose messages they are.
    pub address: Address,
    /// To the broker.
    pub link: Link,
    /// To the page.
    pub board: Option<Arc<Board>>,
}

impl Outlet {
    /// Sends a message both ways.
    pub fn publish(&self, leaf: Topic, message: &impl Serialize, delivery: Delivery) {
        self.show(leaf, message);
        self.link.publish(self.address.topic(leaf), message, delivery);
    }

    /// Gives a message to the page alone. The chair keeps its own store, so the board's work for one
    /// is let go.
    pub fn show(&self, leaf: Topic, message: &impl Serialize) {
        if let Some(board) = &self.board
            && let Ok(payload) = serde_json::to_vec(message)
        {
            board.hear(&self.address.topic(leaf), &payload, false, Instant::now());
        }
    }
}

/// The way back from that page.
pub struct Bedside {
    /// The one chair that it reaches.
    pub address: Address,
    /// Only to say whether the ward hears the chair.
    pub link: Link,
    /// The chair's queue.
    pub inputs: SyncSender<Input>,
}

impl Chairs for Bedside {
    fn send(&self, address: &Address, command: &Value) -> Result<(), &'static str> {
        if *address != self.address {
            return Err("this page reaches only its own chair");
        }
        let request = Request::parse(command.to_string().as_bytes());
        self.inputs.try_send(Input::Page(request)).map_err(|_| "the monitor has fallen behind")
    }

    fn has_broker(&self) -> bool {
        self.link.connection().is_some()
    }

    fn own(&self) -> Option<&Address> {
        Some(&self.address)
    }
}
