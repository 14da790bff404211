//! A numeric field over time, as SVG. Places are percentages, so that it fits any width without
//! stretching its text.

use std::fmt::Write;

use askama::Template;
use doem::{Duration, Notation, Timestamp};

use super::Calendar;
use crate::http::web::lists::amount;
use crate::service::record::Series;

/// With more changes than this, dots would hide the line.
const MAX_DOTS: usize = 120;
/// The period ends short of the edge, so that a value which has only just come has a line too.
const END: f64 = 96.0;

#[derive(Template)]
#[template(path = "parts/chart.html")]
pub struct Chart {
    name: String,
    /// A value holds until the next, so the line goes in steps. It breaks where there was no
    /// amount.
    line: String,
    area: String,
    dots: Vec<Dot>,
    /// The height and the label of each grid line.
    levels: Vec<(f64, String)>,
    /// The labels at the start, the middle and the end of the period.
    dates: [String; 3],
    lowest: String,
    highest: String,
}

struct Dot {
    x: f64,
    y: f64,
    tooltip: String,
}

impl Chart {
    /// `None` if the field never was an amount.
    pub fn new(series: &Series, notation: Notation, calendar: &Calendar) -> Option<Self> {
        let points = series.values.iter().map(|(time, value)| {
            (
                *time,
                value
                    .as_ref()
                    .and_then(|value| Some((amount(value, notation)?, value.to_string()))),
            )
        });
        let points: Vec<_> = points.skip_while(|(_, point)| point.is_none()).collect();
        let amounts = || points.iter().filter_map(|(_, point)| point.as_ref());
        let by_amount = |one: &&(f64, String), other: &&(f64, String)| one.0.total_cmp(&other.0);
        let lowest = amounts().min_by(by_amount)?;
        let highest = amounts().max_by(by_amount)?;
        let levels = levels(lowest.0, highest.0);
        let bottom = levels.first()?.0;
        let top = levels.last()?.0;
        let y = |amount: f64| 100.0 * (top - amount) / (top - bottom);

        let (start, end) = period(points.iter().map(|(time, _)| *time), calendar.now);
        let span = (end - start).millis();
        let x = |time: Timestamp| END * (time.max(start) - start).millis() as f64 / span as f64;
        let mut line = String::new();
        let mut area = String::new();
        let mut dots = Vec::new();
        for (place, (time, point)) in points.iter().enumerate() {
            let Some((amount, text)) = point else { continue };
            let from = x(*time);
            let to = points.get(place + 1).map_or(100.0, |next| x(next.0));
            let y = y(*amount);
            let pen = if place > 0 && points[place - 1].1.is_some() { 'L' } else { 'M' };
            _ = write!(line, "{pen}{from:.2} {y:.2}H{to:.2}");
            _ = write!(area, "M{from:.2} 100V{y:.2}H{to:.2}V100Z");
            if points.len() <= MAX_DOTS {
                let tooltip = format!("{text} · {}", calendar.exact(time).words);
                dots.push(Dot { x: from, y, tooltip });
            }
        }
        let pattern = match span / 86_400_000 {
            0 => "%H:%M",
            1..4 => "%a %H:%M",
            4..365 => "%-d %b",
            _ => "%b %Y",
        };
        Some(Self {
            name: series.name.clone(),
            line,
            area,
            dots,
            levels: levels.into_iter().map(|(level, words)| (y(level), words)).collect(),
            dates: [0, 1, 2].map(|half| {
                calendar.written(start + Duration::from_millis(span / 2 * half), pattern)
            }),
            lowest: lowest.1.clone(),
            highest: highest.1.clone(),
        })
    }
}

/// From the first change to now, unless a long quiet would squeeze all the changes into a corner.
fn period(times: impl Iterator<Item = Timestamp>, now: Timestamp) -> (Timestamp, Timestamp) {
    let times: Vec<Timestamp> = times.filter(|time| time.is_finite()).collect();
    let (start, end) = match times[..] {
        [first, .., last] => (first, now.clamp(last, last + (last - first))),
        [only] => (only, now.max(only)),
        [] => (now, now),
    };
    (start.min(end - Duration::from_seconds(60)), end)
}

/// A few round numbers that enclose `low` and `high`, each with its label.
fn levels(low: f64, high: f64) -> Vec<(f64, String)> {
    let size = low.abs().max(high.abs());
    let margin =
        if high - low > size * 1e-9 { high / 20.0 - low / 20.0 } else { (size / 10.0).max(1.0) };
    let rough = (high + margin) / 4.0 - (low - margin) / 4.0;
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|factor| factor * power)
        .into_iter()
        .find(|step| *step >= rough)
        .unwrap_or(10.0 * power);
    let first = ((low - margin) / step).floor();
    let last = ((high + margin) / step).ceil();
    let first = if low >= 0.0 { first.max(0.0) } else { first };
    let units = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (unit, suffix) =
        units.into_iter().find(|(unit, _)| size >= 10.0 * unit).unwrap_or((1.0, ""));
    let decimals = (-(step / unit).log10().floor()).clamp(0.0, 12.0) as usize;
    let levels = (0..=(last - first) as u8).map(|place| (first + f64::from(place)) * step);
    levels.map(|level| (level, format!("{:.decimals$}{suffix}", level / unit))).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn levels_are_round_and_enclose_the_values() {
        let labels = |low, high| {
            super::levels(low, high)
                .into_iter()
                .map(|(_, label)| label)
                .collect::<Vec<_>>()
                .join(" ")
        };
        assert_eq!(labels(12.0, 29.0), "10 15 20 25 30");
        assert_eq!(labels(7.0, 7.0), "6.0 6.5 7.0 7.5 8.0");
        assert_eq!(labels(-0.3, 0.9), "-0.5 0.0 0.5 1.0");
        assert_eq!(labels(167_430.0, 181_289.0), "165k 170k 175k 180k 185k");
    }
}
