//! Medians, percentiles and Markdown.

use std::time::Duration;

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    percentile(values, 50)
}

/// By nearest rank. Of no values, NaN.
fn percentile(values: impl IntoIterator<Item = f64>, percent: usize) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let rank = (values.len() * percent).div_ceil(100);
    values.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

/// In microseconds.
#[derive(Clone, Copy)]
pub struct Latency {
    pub p50: f64,
    pub p99: f64,
}

impl Latency {
    pub fn of(calls: &[Duration]) -> Self {
        let at = |percent| percentile(calls.iter().map(|call| call.as_secs_f64() * 1e6), percent);
        Self { p50: at(50), p99: at(99) }
    }

    pub fn median(turns: &[Self]) -> Self {
        Self {
            p50: median(turns.iter().map(|turn| turn.p50)),
            p99: median(turns.iter().map(|turn| turn.p99)),
        }
    }
}

/// The first column names the row, and the rest are figures.
pub fn table<const N: usize>(head: [&str; N], rows: impl IntoIterator<Item = [String; N]>) {
    println!("\n| {} |\n|---|{}", head.join(" | "), "--:|".repeat(N - 1));
    for row in rows {
        println!("| {} |", row.join(" | "));
    }
}

/// To the nearest hundred: `12,300`.
pub fn rate(per_second: f64) -> String {
    match (per_second / 100.0).round() as u64 * 100 {
        ..1000 => format!("{per_second:.0}"),
        whole => count(whole as usize),
    }
}

/// `1,234,567`.
pub fn count(number: usize) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", count(number / 1000), number % 1000) }
}

#[derive(Clone, Copy)]
pub enum Bound {
    AtLeast(f64),
    AtMost(f64),
}

/// Prints each figure beside its target. One that could not be measured is NaN, and so misses.
pub fn targets<'a>(rows: impl IntoIterator<Item = (&'a str, f64, Bound)>) {
    let row = |(what, figure, bound): (&str, f64, Bound)| {
        let (target, met) = match bound {
            Bound::AtLeast(least) => (format!("at least {least}"), figure >= least),
            Bound::AtMost(most) => (format!("at most {most}"), figure <= most),
        };
        [what.into(), format!("{figure:.2}"), target, if met { "met" } else { "missed" }.into()]
    };
    table(["What", "Measured", "Target", "Outcome"], rows.into_iter().map(row));
}

pub fn nanos(value: f64) -> String {
    format!("{} ns", count(value.round() as usize))
}

pub fn micros(value: f64) -> String {
    format!("{value:.0} µs")
}
