//! `qss import`.

use std::path::Path;

use anyhow::Result;

use super::terminal;
use crate::import;
use crate::service::transfer::DESTINATION_RULES;

/// Prints the config, and on standard error what could not be carried.
pub fn run(file: &Path) -> Result<()> {
    let import::Converted { config, report } = import::convert(file, DESTINATION_RULES)?;
    terminal::print(config.trim_end())?;
    terminal::say(report.trim_end());
    Ok(())
}
