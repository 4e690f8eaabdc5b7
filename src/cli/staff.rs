//! `chairside staff`

use std::{
    io::{self, IsTerminal, Read, Write},
    path::PathBuf,
};

use anyhow::{Context, anyhow, ensure};
use chairside_core::message::Name;
use chairside_recording::text;

use super::ConfigFlag;
use crate::{
    config::Config,
    host::{
        accounts::{Account, Accounts},
        secret::Secret,
    },
};

const INPUT_LIMIT_BYTES: u64 = 1024;

#[derive(clap::Subcommand)]
pub enum Task {
    /// Add an account, or give one a new password. That is asked for, or read from standard input
    Add(Member),
    /// Remove an account, which signs it out everywhere
    Remove(Member),
    /// List the accounts' names
    List(ConfigFlag),
}

#[derive(clap::Args)]
pub struct Member {
    /// As it is to be recorded, without spaces
    name: Name,
    #[command(flatten)]
    config: ConfigFlag,
}

fn accounts(config: &ConfigFlag) -> anyhow::Result<(PathBuf, Accounts)> {
    let file = config.load(Config::parse)?.site().and_then(|site| site.passwords.accounts.clone());
    let file = file.context("the config has no http.accounts_file")?;
    Ok((file.clone(), Accounts::read(&file).map_err(|why| anyhow!(why))?))
}

fn password() -> anyhow::Result<Secret> {
    let mut line = String::new();
    if io::stdin().is_terminal() {
        line = rpassword::prompt_password("Password: ")?;
        ensure!(
            line == rpassword::prompt_password("The same again: ")?,
            "the two passwords differ"
        );
    } else {
        text::decoded(io::stdin().take(INPUT_LIMIT_BYTES + 1))?.read_to_string(&mut line)?;
    }
    ensure!(
        line.len() as u64 <= INPUT_LIMIT_BYTES,
        "the password is over the limit of {INPUT_LIMIT_BYTES} bytes"
    );
    Secret::of_line(&line)
        .map_err(|why| anyhow!("standard input: {why}"))?
        .long_enough()
        .map_err(|why| anyhow!(why))
}

pub fn main(task: Task) -> anyhow::Result<()> {
    let (file, all) = match task {
        Task::List(config) => {
            let (_, all) = accounts(&config)?;
            return Ok(all
                .all()
                .iter()
                .try_for_each(|account| writeln!(io::stdout(), "{}", account.name))?);
        }
        Task::Add(Member { name, config }) => {
            accounts(&config)?;
            let account = Account::new(name, &password()?).map_err(|why| anyhow!(why))?;
            // The file may have changed while the password was typed.
            let (file, mut all) = accounts(&config)?;
            all.put(account);
            (file, all)
        }
        Task::Remove(Member { name, config }) => {
            let (file, mut all) = accounts(&config)?;
            ensure!(all.remove(name.as_str()), "there is no account {name}");
            (file, all)
        }
    };
    all.write(&file).with_context(|| file.display().to_string())
}
