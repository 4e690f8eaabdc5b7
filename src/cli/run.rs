//! `chairside run`

use super::{ConfigFlag, termination};
use crate::{config::ChairConfig, daemon};

pub async fn main(flag: ConfigFlag) -> anyhow::Result<()> {
    let stop = termination()?;
    daemon::run(flag.load(ChairConfig::parse)?, stop).await
}
