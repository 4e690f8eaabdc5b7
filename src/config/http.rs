//! The `[http]` table, which a ward and a chair share.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
};

use serde::Deserialize;

use super::ConfigError;
use crate::host::{accounts::Accounts, secret::Secret};

/// The ward's passwords. With none, the server is on loopback and whoever reaches it is staff.
#[derive(Debug, Clone)]
pub struct Passwords {
    /// For everything.
    pub staff: Option<Secret>,
    /// For the display alone.
    pub viewer: Option<Secret>,
    /// The file of named staff.
    pub accounts: Option<PathBuf>,
}

impl Passwords {
    /// Whether there is any.
    pub fn are_set(&self) -> bool {
        self.staff.is_some() || self.viewer.is_some() || self.accounts.is_some()
    }
}

/// Where a page is served, and to whom.
#[derive(Debug, Clone)]
pub struct SiteSpec {
    /// The address and the port.
    pub listen: SocketAddr,
    /// Who may see and do what.
    pub passwords: Passwords,
}

/// The table as it is written.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HttpTable {
    listen: Option<SocketAddr>,
    password_file: Option<PathBuf>,
    viewer_password_file: Option<PathBuf>,
    accounts_file: Option<PathBuf>,
}

impl HttpTable {
    /// Reads the passwords, and checks that they suit the address.
    pub fn checked(self, folder: &Path) -> Result<SiteSpec, ConfigError> {
        let password = |key: &str, path: Option<PathBuf>| {
            let read = |path: PathBuf| Secret::read(&folder.join(path))?.long_enough();
            path.map(read).transpose().map_err(|why| ConfigError::key(key, why))
        };
        let staff = password("http.password_file", self.password_file)?;
        let viewer = password("http.viewer_password_file", self.viewer_password_file)?;
        if staff
            .as_ref()
            .zip(viewer.as_ref())
            .is_some_and(|(staff, viewer)| staff.expose() == viewer.expose())
        {
            return Err(ConfigError::key(
                "http.viewer_password_file",
                "must not hold the staff's password",
            ));
        }
        let listen = self.listen.unwrap_or((Ipv4Addr::LOCALHOST, 8080).into());
        let accounts = self.accounts_file.map(|path| folder.join(path));
        if let Some(path) = &accounts {
            Accounts::read(path).map_err(|why| ConfigError::key("http.accounts_file", why))?;
        }
        let passwords = Passwords { staff, viewer, accounts };
        if !listen.ip().is_loopback() && !passwords.are_set() {
            let why = format!(
                "{listen} is not on loopback, so http.password_file, http.viewer_password_file or http.accounts_file must be given"
            );
            return Err(ConfigError::key("http.listen", why));
        }
        Ok(SiteSpec { listen, passwords })
    }
}
