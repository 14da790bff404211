//! Times as people read them.

use askama::Template;
use doem::Timestamp;
use jiff::tz::TimeZone;

use crate::app::App;
use crate::runtime::clock::for_people;

#[derive(Clone)]
pub struct Calendar {
    zone: TimeZone,
    pub now: Timestamp,
}

#[derive(Template)]
#[template(
    source = r#"<time datetime="{{ time }}" title="{{ in_full }}">{{ words }}</time>"#,
    ext = "html"
)]
pub struct When {
    time: Timestamp,
    in_full: String,
    pub words: String,
}

impl Calendar {
    pub fn new(app: &App, zone: TimeZone) -> Self {
        Self { zone, now: app.clock.precisely() }
    }

    pub fn zone_name(&self) -> &str {
        self.zone.iana_name().unwrap_or("the server’s zone")
    }

    /// As in `5 min ago` and `in 3 days`.
    pub fn relative(&self, &time: &Timestamp) -> When {
        let seconds = (time - self.now).millis().saturating_abs() / 1000;
        // Each unit is used up to one and a half of the next, and is rounded to the nearest.
        let length = match seconds {
            ..60 => {
                return self
                    .when(time, if time > self.now { "in a moment" } else { "just now" }.into());
            }
            60..5400 => format!("{} min", (seconds + 30) / 60),
            5400..129_600 => format!("{} hours", (seconds + 1800) / 3600),
            _ => format!("{} days", seconds.saturating_add(43_200) / 86_400),
        };
        self.when(
            time,
            if time > self.now { format!("in {length}") } else { format!("{length} ago") },
        )
    }

    /// The same for what has yet to happen, even if it is late.
    pub fn due(&self, &time: &Timestamp) -> When {
        self.relative(&time.max(self.now.just_after()))
    }

    /// As in `Yesterday, 14:05`.
    pub fn exact(&self, &time: &Timestamp) -> When {
        let dates = time
            .in_zone(&self.zone)
            .zip(self.now.in_zone(&self.zone))
            .map(|(then, now)| (then.date(), now.date()));
        let pattern =
            match dates.map(|(then, now)| ((then - now).get_days(), then.year() == now.year())) {
                Some((0, _)) => "Today, %H:%M",
                Some((-1, _)) => "Yesterday, %H:%M",
                Some((1, _)) => "Tomorrow, %H:%M",
                Some((_, true)) => "%a %-d %b, %H:%M",
                _ => "%-d %b %Y, %H:%M",
            };
        self.when(time, self.written(time, pattern))
    }

    /// The value of an input for a date and time.
    pub fn input(&self, &time: &Timestamp) -> String {
        self.written(time, "%Y-%m-%dT%H:%M:%S")
    }

    pub fn written(&self, time: Timestamp, pattern: &str) -> String {
        time.in_zone(&self.zone)
            .map(|local| local.strftime(pattern).to_string())
            .unwrap_or_default()
    }

    fn when(&self, time: Timestamp, words: String) -> When {
        When { time, in_full: for_people(time, &self.zone), words }
    }
}
