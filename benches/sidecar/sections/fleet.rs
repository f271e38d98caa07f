use anyhow::{Result, bail};

use crate::{Options, machine::Machine};

pub fn run(_: &Options, _: &Machine) -> Result<()> {
    bail!("not written yet")
}
