//! The one place that reads the wall clock.

use std::time::{SystemTime, UNIX_EPOCH};

use crate::model::Time;

pub fn now() -> Time {
    Time::EPOCH.plus(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default())
}
