//! `chairside run`

use super::{ConfigFlag, termination};
use crate::{config::ChairConfig, daemon};

pub async fn main(flag: ConfigFlag) -> anyhow::Result<()> {
    daemon::run(flag.load(ChairConfig::parse)?, termination()?).await
}
