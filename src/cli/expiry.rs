use clap::Args;
use prost_types::Timestamp;

use crate::{
    clock,
    model::{Period, Time},
};

#[derive(Args)]
#[group(multiple = false)]
pub struct Expiry {
    /// Expire after this long, such as 8h or 90d
    #[arg(long = "for", value_name = "DURATION")]
    period: Option<Period>,
    /// Expire at this time, such as 2030-01-31T12:00:00Z
    #[arg(long, value_name = "TIME")]
    until: Option<Time>,
}

impl Expiry {
    pub fn timestamp(&self) -> Option<Timestamp> {
        self.period.map(|period| clock::now().plus(period.0)).or(self.until).map(Into::into)
    }
}
