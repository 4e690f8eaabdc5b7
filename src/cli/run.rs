//! `chairside run`

use super::{ConfigFlag, termination};
use crate::daemon;

pub async fn main(flag: ConfigFlag) -> anyhow::Result<()> {
    Ok(daemon::run(flag.chair()?, termination()?).await?)
}
