use std::{fmt, str::FromStr, time::Duration};

use super::{Invalid, Quoted};

/// An instant from 1970 to 9999, in milliseconds: the precision that every interface can carry.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Time(i64);

impl Time {
    pub const EPOCH: Self = Self(0);
    const LAST: Self = Self(253_402_300_799_999);

    pub fn from_millis(millis: i64) -> Result<Self, Invalid> {
        if (0..=Self::LAST.0).contains(&millis) {
            Ok(Self(millis))
        } else {
            Err(Invalid::Time(Quoted::new(&format!("{millis} ms")), "it must lie in the years 1970 to 9999"))
        }
    }

    /// The nearest instant that can be represented.
    pub fn clamped(millis: i64) -> Self {
        Self(millis.clamp(0, Self::LAST.0))
    }

    pub fn millis(self) -> i64 {
        self.0
    }

    pub fn plus(self, duration: Duration) -> Self {
        Self::clamped(self.0.saturating_add(duration.as_millis().try_into().unwrap_or(i64::MAX)))
    }

    /// Whether something that ends at `expiry`, or never, is still in force now.
    pub fn is_before(self, expiry: Option<Self>) -> bool {
        expiry.is_none_or(|expiry| self < expiry)
    }
}

// jiff's timestamps stop short of 9999-12-31, which people write for "never"; its civil times do not.
const CIVIL_EPOCH: jiff::civil::DateTime = jiff::civil::date(1970, 1, 1).at(0, 0, 0, 0);

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let civil = CIVIL_EPOCH.saturating_add(jiff::SignedDuration::from_millis(self.0));
        if self.0 % 1000 == 0 { write!(f, "{civil:.0}Z") } else { write!(f, "{civil:.3}Z") }
    }
}

impl FromStr for Time {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let read = || {
            let pieces = jiff::fmt::temporal::Pieces::parse(text).ok()?;
            // A fraction of a second in the offset would be rounded, and could put an expiry off.
            let zone = text.split('[').next()?.rsplit(['+', '-', 'Z', 'z']).next()?;
            if zone.contains(['.', ',']) {
                return None;
            }
            let local = pieces.date().to_datetime(pieces.time()?).duration_since(CIVIL_EPOCH);
            let offset = i64::from(pieces.to_numeric_offset()?.seconds());
            Some(i64::try_from(local.as_millis()).ok()? - offset * 1000)
        };
        let advice = "write it with its zone, as in 2030-01-31T12:00:00Z";
        Self::from_millis(read().ok_or_else(|| Invalid::Time(Quoted::new(text), advice))?)
    }
}

/// A length of time, written like `150ms`, `90s`, `1h 30m` or `30d`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Period(pub Duration);

impl FromStr for Period {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        let read = || {
            let span: jiff::Span = text.parse().ok()?;
            span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok()?.try_into().ok()
        };
        read().map(Self).ok_or_else(|| {
            Invalid::Argument(format!("invalid duration {}: write it like 90s, 8h or 30d", Quoted::new(text)))
        })
    }
}

impl TryFrom<String> for Period {
    type Error = Invalid;

    fn try_from(text: String) -> Result<Self, Invalid> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_shown_in_utc_without_a_zero_fraction() {
        for (text, shown) in [
            ("2030-01-31T12:00:00+02:00", "2030-01-31T10:00:00Z"),
            ("2030-01-31T12:00:00.2509Z", "2030-01-31T12:00:00.250Z"),
            ("9999-12-31T23:59:59Z", "9999-12-31T23:59:59Z"),
        ] {
            assert_eq!(text.parse::<Time>().unwrap().to_string(), shown);
        }
    }

    #[test]
    fn a_time_without_a_zone_is_refused() {
        assert!("2030-01-31T12:00:00".parse::<Time>().is_err());
        assert!("1969-01-01T00:00:00Z".parse::<Time>().is_err());
    }

    #[test]
    fn a_fraction_is_refused_in_the_offset_alone() {
        for text in ["2030-01-31T12:00:00,5+12:00:00,500", "2030-01-31T12:00:00-01:00:00.4[Etc/GMT+1]"] {
            assert!(text.parse::<Time>().is_err(), "{text}");
        }
        for text in ["2030-01-31T12:00:00,5z", "2030-01-31T11:00:00.5-01:00[Etc/GMT+1]"] {
            assert_eq!(text.parse::<Time>().unwrap().to_string(), "2030-01-31T12:00:00.500Z");
        }
    }

    #[test]
    fn durations_need_a_unit_and_cannot_be_negative() {
        assert_eq!(Period::from_str("2d").unwrap().0, Duration::from_secs(172_800));
        assert!(Period::from_str("60").is_err());
        assert!(Period::from_str("-1s").is_err());
    }
}
