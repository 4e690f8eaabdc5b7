//! Named staff: their accounts as the file now has them, and who is signed in at which browser.

use std::{
    collections::HashMap,
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use chairside_core::message::Name;
use parking_lot::Mutex;
use tokio::{sync::Semaphore, task::spawn_blocking};
use tracing::error;

use crate::host::{
    accounts::{Account, Accounts},
    secret::Secret,
};

/// A browser is signed out when it has entered nothing for this long.
const IDLE: Duration = Duration::from_secs(1800);
const REREAD_AFTER: Duration = Duration::from_secs(1);
const SESSIONS: usize = 1000;

/// A text that nobody can guess.
pub fn token() -> Option<String> {
    let mut bytes = [0; 24];
    getrandom::fill(&mut bytes).ok().map(|()| BASE64_URL_SAFE_NO_PAD.encode(bytes))
}

#[derive(Default)]
struct Known {
    accounts: Accounts,
    /// When the file was last read, and what was wrong with it.
    read: Option<(Instant, Option<String>)>,
    /// A browser sends its password with every request, and hashing each would be too slow.
    proven: HashMap<Account, Secret>,
    /// By token, with the time of the last entry.
    sessions: HashMap<String, (Account, Instant)>,
}

/// The accounts of one page.
pub struct Staff {
    file: Option<PathBuf>,
    known: Mutex<Known>,
    /// A hash takes 19 MB.
    hashing: Arc<Semaphore>,
}

impl Staff {
    /// Those in a file, which may change at any time.
    pub fn new(file: Option<PathBuf>) -> Self {
        Self { file, known: Mutex::default(), hashing: Semaphore::new(1).into() }
    }

    /// An account that is removed, or given another password, is signed out everywhere.
    fn known(&self) -> parking_lot::MutexGuard<'_, Known> {
        let mut known = self.known.lock();
        let Known { accounts, read, proven, sessions } = &mut *known;
        if let Some(file) = self
            .file
            .as_ref()
            .filter(|_| read.as_ref().is_none_or(|(when, _)| when.elapsed() > REREAD_AFTER))
        {
            let found = Accounts::read(file);
            let fault = found.as_ref().err().cloned();
            if fault.is_some() && read.as_ref().is_none_or(|(_, last)| *last != fault) {
                error!(fault, "the accounts cannot be read, so none lets anybody in");
            }
            (*accounts, *read) = (found.unwrap_or_default(), Some((Instant::now(), fault)));
            proven.retain(|account, _| accounts.all().contains(account));
            sessions.retain(|_, (account, active)| {
                active.elapsed() < IDLE && accounts.all().contains(account)
            });
        }
        known
    }

    /// Whether there are any.
    pub fn has_accounts(&self) -> bool {
        !self.known().accounts.all().is_empty()
    }

    /// The account with this name, if this is its password.
    pub async fn admit(&self, name: &str, guess: &str) -> Option<Account> {
        let (account, guess) =
            (self.known().accounts.find(name)?.clone(), Secret::of_line(guess).ok()?);
        if self
            .known()
            .proven
            .get(&account)
            .is_some_and(|own| own.matches(guess.expose().as_bytes()))
        {
            return Some(account);
        }
        let turn = self.hashing.clone().acquire_owned().await;
        let hashed = spawn_blocking(move || {
            let _turn = turn;
            account.admits(&guess).then_some((account, guess))
        });
        let (account, password) = hashed.await.ok()??;
        self.known().proven.insert(account.clone(), password);
        Some(account)
    }

    /// Starts a session, and gives its token.
    pub fn sign_in(&self, account: Account) -> Option<String> {
        let (token, sessions) = (token()?, &mut self.known().sessions);
        if sessions.len() >= SESSIONS {
            let idlest = sessions.iter().min_by_key(|(_, (_, active))| *active)?.0.clone();
            sessions.remove(&idlest);
        }
        sessions.insert(token.clone(), (account, Instant::now()));
        Some(token)
    }

    /// Ends one.
    pub fn sign_out(&self, token: &str) {
        self.known().sessions.remove(token);
    }

    /// Who is signed in with a token. Only an entry keeps the session alive, since a page reads by itself.
    pub fn signed_in(&self, token: &str, is_entry: bool) -> Option<Name> {
        let mut known = self.known();
        let (account, active) = known.sessions.get_mut(token)?;
        if is_entry {
            *active = Instant::now();
        }
        Some(account.name.clone())
    }
}
