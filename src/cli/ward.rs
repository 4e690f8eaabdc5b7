//! `chairside ward`

use super::{ConfigFlag, termination};
use crate::{config::WardConfig, ward::Server};

pub async fn main(flag: ConfigFlag) -> anyhow::Result<()> {
    let stop = termination()?;
    Server::bind(flag.load(WardConfig::parse)?).await?.run(stop).await
}
