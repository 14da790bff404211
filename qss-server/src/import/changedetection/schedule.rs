//! When a watch is checked.

use doem::Duration;
use serde_json::Value as Json;

use super::Watch;
use crate::import::Job;
use crate::import::settings::{is_set, number, text};

const DAY: u32 = 24 * 60;
const DAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const UNITS: [(&str, f64); 5] =
    [("weeks", 604_800.), ("days", 86_400.), ("hours", 3600.), ("minutes", 60.), ("seconds", 1.)];

impl Watch<'_> {
    pub(super) fn schedule(&self, job: &mut Job) {
        let is_default = is_set(&self.own["time_between_check_use_default"]);
        let level = if is_default { self.requests() } else { self.own };
        let Some(interval) = interval(level).or_else(|| interval(self.requests())) else { return };
        let every = format!("every {interval}");
        job.carry("the interval", |spec, _| spec.schedule = Some(every.clone()));

        let limit = &level["time_schedule_limit"];
        if !is_set(&limit["enabled"]) {
            return;
        }
        let Some(hours) = hours(limit) else {
            return job.lose(
                "the weekly hours",
                "they differ from day to day or pass midnight, so it is polled at all hours",
            );
        };
        let zone = text(&limit["timezone"])
            .or_else(|| text(&self.application()["scheduler_timezone_default"]));
        let zone = zone.or_else(|| text(&self.application()["timezone"]));
        job.carry("the weekly hours", |spec, _| {
            spec.schedule = Some(every + &hours);
            spec.timezone = zone;
        });
    }
}

fn interval(level: &Json) -> Option<Duration> {
    let parts = UNITS
        .iter()
        .filter_map(|(unit, seconds)| Some(number(&level["time_between_check"][unit])? * seconds));
    let in_old_versions = number(&level["minutes_between_check"]).unwrap_or(0.) * 60.;
    [parts.sum(), in_old_versions]
        .into_iter()
        .find(|seconds| *seconds >= 1.)
        .map(|seconds| Duration::from_seconds(seconds as i64))
}

/// Such as ` on monday, friday between 9:00 and 17:00`, if each day has the same hours.
fn hours(limit: &Json) -> Option<String> {
    let days: Vec<&str> = DAYS.into_iter().filter(|day| is_set(&limit[day]["enabled"])).collect();
    let window = |day: &&str| {
        let (hour, minute) = limit[day]["start_time"].as_str()?.split_once(':')?;
        let start =
            u32::from(hour.parse::<u8>().ok()?) * 60 + u32::from(minute.parse::<u8>().ok()?);
        let length = |unit| number(&limit[day]["duration"][unit]).unwrap_or(0.);
        Some((start, start.saturating_add((length("hours") * 60. + length("minutes")) as u32)))
    };
    let (start, end) = window(days.first()?)
        .filter(|first| first.1 <= DAY && days.iter().all(|day| window(day) == Some(*first)))?;
    let clock = |minutes: u32| format!("{}:{:02}", minutes / 60, minutes % 60);
    let on =
        if days.len() == DAYS.len() { String::new() } else { format!(" on {}", days.join(", ")) };
    Some(if (start, end) == (0, DAY) {
        on
    } else {
        format!("{on} between {} and {}", clock(start), clock(end.min(DAY - 1)))
    })
}
