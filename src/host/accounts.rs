//! The file of named staff: on each line a name, a colon, and the Argon2id hash of a password.

use std::{
    fs::{self, Permissions},
    io::{self, Write},
    os::unix::fs::{MetadataExt, PermissionsExt, fchown},
    path::Path,
};

use argon2::{
    Argon2,
    password_hash::{PasswordHasher, PasswordVerifier, phc::PasswordHash},
};
use chairside_core::message::Name;
use chairside_recording::text;

use super::secret::Secret;

/// One member of staff.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Account {
    /// As it is recorded.
    pub name: Name,
    hash: String,
}

impl Account {
    /// Hashes a password with a salt of its own.
    pub fn new(name: Name, password: &Secret) -> Result<Self, String> {
        let hash = Argon2::default()
            .hash_password(password.expose().as_bytes())
            .map_err(|error| error.to_string())?;
        Ok(Self { name, hash: hash.to_string() })
    }

    /// Whether this is its password. It takes some tens of milliseconds, on purpose.
    pub fn admits(&self, guess: &Secret) -> bool {
        let is_right =
            |hash| Argon2::default().verify_password(guess.expose().as_bytes(), &hash).is_ok();
        PasswordHash::new(&self.hash).is_ok_and(is_right)
    }
}

/// All of them. Names differ in more than letter case.
#[derive(Debug, Clone, Default)]
pub struct Accounts(Vec<Account>);

impl Accounts {
    /// Reads the file. One that does not exist yet has no accounts.
    pub fn read(path: &Path) -> Result<Self, String> {
        let text = match text::read_small(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => String::new(),
            text => text.map_err(|error| format!("{}: {error}", path.display()))?,
        };
        let mut accounts = Self::default();
        let lines = (1..).zip(
            text.split_terminator('\n').flat_map(|line| line.trim_end().split('\r')).map(str::trim),
        );
        for (number, line) in lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')) {
            let fault = |why: &str| format!("{}, line {number}: {why}", path.display());
            let (name, hash) =
                line.split_once(':').map_or((line, ""), |(name, hash)| (name.trim(), hash.trim()));
            if !hash.starts_with("$argon2") || PasswordHash::new(hash).is_err() {
                return Err(fault(
                    "it must be a name, a colon and a hash, as `chairside staff add` writes it",
                ));
            } else if accounts.find(name).is_some() {
                return Err(fault("an earlier line has that name"));
            }
            let name = name.parse().map_err(|error| fault(&format!("{error}")))?;
            accounts.0.push(Account { name, hash: hash.to_owned() });
        }
        Ok(accounts)
    }

    /// Replaces the file in one step, and keeps its owner and its mode.
    pub fn write(&self, path: &Path) -> io::Result<()> {
        let path = &path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let mut file = tempfile::NamedTempFile::new_in(folder.unwrap_or(Path::new(".")))?;
        self.0.iter().try_for_each(|Account { name, hash }| writeln!(file, "{name}:{hash}"))?;
        let old = fs::metadata(path).ok();
        fchown(
            file.as_file(),
            old.as_ref().map(MetadataExt::uid),
            old.as_ref().map(MetadataExt::gid),
        )?;
        file.as_file()
            .set_permissions(old.map_or(Permissions::from_mode(0o640), |old| old.permissions()))?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(|error| error.error)
    }

    /// The account with this name in any letter case.
    pub fn find(&self, name: &str) -> Option<&Account> {
        let name = name.trim().to_lowercase();
        self.0.iter().find(|account| account.name.as_str().to_lowercase() == name)
    }

    /// Adds one, in place of any with its name.
    pub fn put(&mut self, account: Account) {
        self.remove(account.name.as_str());
        self.0.push(account);
    }

    /// False if there is none with this name.
    pub fn remove(&mut self, name: &str) -> bool {
        let found = self.find(name).cloned();
        self.0.retain(|account| Some(account) != found.as_ref());
        found.is_some()
    }

    /// In the file's order.
    pub fn all(&self) -> &[Account] {
        &self.0
    }
}
