//! The rules by which other watchers pick out a part of a document, or leave one out.

use doem::quote;
use qss_wrappers::{Format, RecordsSpec};

use super::selector::Selector;
use super::{Job, json_path};

const WATCHES_MORE: &str = "so more than this is watched";

impl Job {
    /// The format that its address suggests.
    pub fn likely_format(&self) -> Option<Format> {
        let url = self.source().url.to_ascii_lowercase();
        match url.split(['?', '#']).next()?.trim_end_matches('/').rsplit(['.', '/']).next()? {
            "json" => Some(Format::Json),
            "xml" | "rss" | "atom" | "feed" => Some(Format::Xml),
            "txt" | "pdf" => Some(Format::Text),
            _ => None,
        }
    }

    /// Watches what any of them matches in a page. One alone would miss the changes of the rest, so
    /// it is all or none.
    pub fn select_html(&mut self, selectors: &[Selector]) -> bool {
        let what = described(selectors.iter().map(Selector::text));
        let spelled = match selectors.iter().map(Selector::spelled).collect::<Result<Vec<_>, _>>() {
            Ok(spelled) => spelled,
            Err(why) => {
                self.lose(what, format_args!("{why}, {WATCHES_MORE}"));
                return false;
            }
        };
        self.carry(what, |_, source| {
            // `within` takes elements and reads their text, so attributes and text nodes are
            // declared as records.
            if selectors.iter().all(|selector| selector.of_value().is_none()) {
                return source.within = spelled.into();
            }
            for ((selector, spelled), number) in selectors.iter().zip(spelled).zip(1..) {
                let label = if number == 1 { "value".into() } else { format!("value_{number}") };
                let select = selector.of_value().unwrap_or(spelled);
                source.records.insert(label, RecordsSpec { select, ..RecordsSpec::default() });
            }
        })
    }

    pub fn select_xml(&mut self, selectors: &[Selector]) {
        let what = described(selectors.iter().map(Selector::text));
        let queries =
            selectors.iter().map(|selector| Some(format!("select {}", selector.lorel_path()?)));
        match queries.collect::<Option<Vec<_>>>() {
            Some(queries) => {
                self.carry(what, |spec, source| {
                    spec.poll = Some(queries.join(" union "));
                    source.format = Some(Format::Xml);
                });
            }
            None => self
                .lose(what, format_args!("in XML only a plain path is translated, {WATCHES_MORE}")),
        }
    }

    /// Watches what any of these jq or JSONPath expressions gives.
    pub fn select_json(&mut self, expressions: &[String]) {
        let what = described(expressions.iter().map(String::as_str));
        match expressions
            .iter()
            .map(|text| json_path::polling_query(text))
            .collect::<Option<Vec<_>>>()
        {
            Some(queries) if queries == ["select source"] => {}
            Some(queries) => {
                _ = self.carry(what, |spec, _| spec.poll = Some(queries.join(" union ")))
            }
            None => self.lose(
                what,
                format_args!("it has no translation to a `poll` query, {WATCHES_MORE}"),
            ),
        }
    }

    pub fn exclude(&mut self, selector: &Selector) {
        let what = format!("leaving out `{}`", selector.text());
        match selector.spelled() {
            Ok(spelled) if selector.of_value().as_ref() == Some(&spelled) => {
                self.lose(what, "only elements can be left out")
            }
            Ok(spelled) => _ = self.carry(what, |_, source| source.without.0.push(spelled)),
            Err(why) => self.lose(what, why),
        }
    }

    /// A line of JSON has a member's name as well as its value, and rules are often aimed at the
    /// name.
    pub fn ignore_lines(&mut self, pattern: &str, is_json: bool) {
        let what = format!("ignoring lines with `{pattern}`");
        if self.carry(&what, |_, source| source.without_text.0.push(pattern.into())) && is_json {
            let line = r#"concat('"', label(X), '": ', X)"#;
            let statement =
                format!("update X := null from this.# X where {line} grep {}", quote(pattern));
            self.carry(what, |spec, _| spec.clean.push(statement));
        }
    }

    /// Only plain text has the lines that the other watcher saw: a page's are spread over fields
    /// and their names.
    pub fn keep_lines(&mut self, pattern: &str, is_text: bool) {
        let what = format!("keeping only lines with `{pattern}`");
        let test = format!("T grep {}", quote(pattern));
        if !is_text {
            return self
                .lose(what, "QSS reads records, not lines; narrow them with `poll` or `filter`");
        }
        self.carry(what, |spec, _| {
            let earlier = spec
                .poll
                .take()
                .map_or("select T from source.text T where".into(), |poll| poll + " and");
            spec.poll = Some(format!("{earlier} {test}"));
        });
    }

    /// Replaces the first match in each text, wherever else in that text it is repeated.
    pub fn substitute(&mut self, pattern: &str, replacement: &str) {
        let what = format!("replacing `{pattern}`");
        let is_anchored = pattern.replace("[^", "").replace(r"\$", "").contains(['^', '$']);
        if is_anchored || replacement.contains('\\') {
            return self.lose(what, "anchors and group references have no translation");
        }
        let found = quote(&format!("({pattern})"));
        let replacement = quote(replacement);
        let statement = format!(
            "update X := replace(X, extract(X, {found}), \
             {replacement}) from this.# X where X grep {found}"
        );
        self.carry(what, |spec, _| spec.clean.push(statement));
    }
}

fn described<'a>(selectors: impl Iterator<Item = &'a str>) -> String {
    format!("selecting `{}`", selectors.collect::<Vec<_>>().join("` and `"))
}
