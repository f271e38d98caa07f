//! Reads a date in any spelling that can mean only one day.

use serde::Deserialize;

use crate::model::{Invalid, Quoted, Time};

const UNKNOWN: &str = "write it as in 2030-01-31 or 2030-01-31T12:00:00Z";
const AMBIGUOUS: &str = "it is ambiguous, since day or month could come first: write YYYY-MM-DD";

const MONTHS: &str = "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Expiry {
    pub time: Time,
    has_zone: bool,
}

impl Expiry {
    pub fn parse(text: &str) -> Result<Self, Invalid> {
        if let Ok(time) = text.parse() {
            return Ok(Self { time, has_zone: true });
        }
        respell(&text.trim().to_ascii_lowercase()).map_err(|cause| Invalid::Time(Quoted::new(text), cause))
    }

    /// Whether it is meant as a date, be it one that [`Self::parse`] refuses.
    pub fn resembles(text: &str) -> bool {
        let parts = text.split([' ', 'T']).next().unwrap_or_default().split(['-', '/', '.']);
        Self::parse(text).is_ok() || parts.map(|part| part.parse::<u16>().is_ok()).eq([true; 3])
    }

    /// What was assumed.
    pub fn note(self) -> Option<String> {
        (!self.has_zone).then(|| format!("times without a zone are read as UTC, such as {}", self.time))
    }
}

impl TryFrom<String> for Expiry {
    type Error = Invalid;

    fn try_from(text: String) -> Result<Self, Invalid> {
        Self::parse(&text)
    }
}

/// Brings the parts into the order of RFC 3339, whose parser then checks their ranges.
fn respell(text: &str) -> Result<Expiry, &'static str> {
    let (date, (clock, zone)) = match text.split_once(':') {
        None => (text, ("00:00".into(), None)),
        Some((before, after)) => {
            let (date, hour) = before.rsplit_once(|c: char| c == 't' || c.is_whitespace()).ok_or(UNKNOWN)?;
            (date, clock(hour, after).ok_or(UNKNOWN)?)
        }
    };
    let (year, month, day) = day(date)?;
    let time = format!("{year}-{month:02}-{day:02}T{clock}{}", zone.unwrap_or("Z")).parse();
    Ok(Expiry { time: time.map_err(|_| UNKNOWN)?, has_zone: zone.is_some() })
}

fn day(date: &str) -> Result<(&str, usize, usize), &'static str> {
    let words = date.split(|c: char| c.is_whitespace() || "-/.,".contains(c));
    let words: Vec<_> = words.filter(|word| !word.is_empty() && position(WEEKDAYS, word).is_none()).collect();
    let is_year = |word: &str| word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit());
    let (year, first, second, year_leads) = match words[..] {
        [year, first, second] if is_year(year) => (year, first, second, true),
        [first, second, year] if is_year(year) => (year, first, second, false),
        _ => return Err(UNKNOWN),
    };
    let (month, day) = match (number(first), number(second)) {
        (Some(month), Some(day)) if year_leads || month == day || day > 12 => (Some(month), day),
        (Some(day), Some(month)) if day > 12 => (Some(month), day),
        (Some(_), Some(_)) => return Err(AMBIGUOUS),
        (Some(day), None) => (position(MONTHS, second), day),
        (None, Some(day)) => (position(MONTHS, first), day),
        (None, None) => return Err(UNKNOWN),
    };
    Ok((year, month.ok_or(UNKNOWN)?, day))
}

/// From 1, of a name or its first three or more letters.
fn position(names: &str, word: &str) -> Option<usize> {
    names.split(' ').position(|name| word.len() >= 3 && name.starts_with(word)).map(|index| index + 1)
}

fn number(word: &str) -> Option<usize> {
    let digits = ["st", "nd", "rd", "th"].iter().find_map(|suffix| word.strip_suffix(suffix)).unwrap_or(word);
    digits.parse().ok().filter(|_| digits.len() <= 2 && !digits.starts_with('+'))
}

/// The time of day, and the zone. Names such as CST stand for several zones, and are refused.
fn clock<'a>(hour: &str, rest: &'a str) -> Option<(String, Option<&'a str>)> {
    let end = rest.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(rest.len());
    let (minutes, rest) = rest.split_at(end);
    let (hour, rest) = (number(hour)?, rest.trim_start());
    let (hour, zone) = match rest.split_at_checked(2) {
        Some(("am" | "pm", _)) if !(1..=12).contains(&hour) => return None,
        Some(("am", zone)) => (hour % 12, zone),
        Some(("pm", zone)) => (hour % 12 + 12, zone),
        _ => (hour, rest),
    };
    let zone = match zone.trim_start() {
        "" => None,
        "z" | "utc" | "gmt" => Some("Z"),
        zone => {
            let offset = zone.strip_prefix("utc").or(zone.strip_prefix("gmt")).unwrap_or(zone);
            Some(offset.starts_with(['+', '-']).then_some(offset)?)
        }
    };
    Some((format!("{hour:02}:{minutes}"), zone))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> String {
        Expiry::parse(text).map_or_else(|cause| cause.to_string(), |expiry| expiry.time.to_string())
    }

    #[test]
    fn every_spelling_of_a_day_gives_its_start() {
        let spellings = "2099-01-31|2099/1/31|31.01.2099|31/1/2099|01/31/2099|31 Jan 2099|31-JAN-2099|\
                         January 31st, 2099|Sat, 31 Jan 2099 00:00:00 GMT|1/31/2099 12:00 AM";
        spellings.split('|').for_each(|text| assert_eq!(read(text), "2099-01-31T00:00:00Z", "{text}"));
        assert_eq!(read("04/04/2099"), "2099-04-04T00:00:00Z");
    }

    #[test]
    fn times_keep_their_zone_and_are_noted_without_one() {
        let spellings = "2099-01-31 13:05|2099-01-31T13:05:00|1/31/2099 1:05:00 PM|2099-01-31 13:05 UTC|\
                         2099-01-31 14:05:00 +0100|31 Jan 2099 8:05 GMT-05:00";
        for (index, text) in spellings.split('|').enumerate() {
            assert_eq!(read(text), "2099-01-31T13:05:00Z", "{text}");
            assert_eq!(Expiry::parse(text).unwrap().note().is_some(), index < 3, "{text}");
        }
    }

    #[test]
    fn what_could_mean_two_instants_or_none_is_refused() {
        for text in ["03/04/2099", "3.4.2099", "03-04-2099 12:00"] {
            assert!(read(text).contains("ambiguous"), "{text}");
        }
        let unknown = "31/01/99|72716|4073544000|2099-02-30|2099-31-01|2099-01-31 12:00 CST|2099-01-31+01:00|\
                       2099-01-31 13:00 AM|never|Jan 2099|";
        unknown.split('|').for_each(|text| assert!(read(text).contains(UNKNOWN), "{text}"));
    }
}
