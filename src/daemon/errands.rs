//! The commands that need the store, carried out off the chair's thread.

use std::sync::{Arc, mpsc::SyncSender};

use chairside_core::message::{Address, Name, Reply, Request};
use tokio::{runtime::Handle, sync::Semaphore};

use super::engine::Input;
use crate::store::{Archive, Erased, FileSpec, Filter, Scope, Store, erase};

/// A reply has room for the ids of this many treatments, which is six years of one patient's.
const ERASED_IN_A_REPLY: usize = 1000;
/// Beside those, it has room for this many that were spared.
const SPARED_IN_A_REPLY: usize = 100;

/// Each errand ends with an input for the chair. No call waits for the disk.
#[derive(Clone)]
pub struct Errands {
    address: Address,
    store: FileSpec,
    inputs: SyncSender<Input>,
    runtime: Handle,
    erasing: Arc<Semaphore>,
}

impl Errands {
    /// For a chair's store and its queue, on the present runtime.
    pub fn new(address: Address, store: FileSpec, inputs: SyncSender<Input>) -> Self {
        Self {
            address,
            store,
            inputs,
            runtime: Handle::current(),
            erasing: Semaphore::new(1).into(),
        }
    }

    fn run(&self, errand: impl FnOnce(&Self) -> Input + Send + 'static) {
        let own = self.clone();
        self.runtime.spawn_blocking(move || own.inputs.try_send(errand(&own)).is_ok());
    }

    /// Looks up the ended treatment that a command amends, and hands it back with that command.
    pub fn recall(&self, id: Name, request: Request) {
        self.run(move |Self { address, store, .. }| {
            let filter = Filter { address: Some(address), id: Some(&id), ..Filter::default() };
            let ended = match Archive::open(&store.path)
                .and_then(|own| Ok(own.treatments(&filter)?.pop()))
            {
                Ok(Some(listed)) => Ok(Box::new(listed.summary)),
                Ok(None) => Err("this chair's store does not have that treatment".to_owned()),
                Err(error) => Err(format!("the store cannot be read: {error}")),
            };
            Input::Recalled(request, ended)
        });
    }

    /// Erases a patient's treatments, and hands back the reply. False if another erasure is under way.
    pub fn erase(&self, id: Option<String>, scope: Scope) -> bool {
        let Ok(turn) = self.erasing.clone().try_acquire_owned() else { return false };
        self.run(move |Self { store, .. }| {
            let _turn = turn;
            Input::Done(match Store::visit(store).and_then(|mut own| erase(&mut own, &scope)) {
                Ok(Erased { deleted, spared }) => Reply {
                    erased: deleted.into_iter().take(ERASED_IN_A_REPLY).collect(),
                    spared: spared.into_iter().take(SPARED_IN_A_REPLY).collect(),
                    ..Reply::new(id, Ok(()))
                },
                Err(error) => Reply::new(id, Err(error.to_string())),
            })
        });
        true
    }
}
