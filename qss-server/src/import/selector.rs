//! The CSS and XPath of other watchers, in the spelling of QSS.

use std::sync::LazyLock;

use qss_wrappers::{Source, SourceSpec};
use regex::Regex;

#[rustfmt::skip]
const XPATH_1: [&str; 34] = [
    "last", "position", "count", "local-name", "namespace-uri", "name", "string", "concat",
    "starts-with", "contains", "substring-before", "substring-after", "substring", "string-length",
    "normalize-space", "translate", "boolean", "not", "true", "false", "number", "sum", "floor",
    "ceiling", "round", "text", "node", "comment", "processing-instruction", "and", "or", "div",
    "mod", "-",
];

/// Elements that have no text, and the attribute that holds their content.
const EMPTY_ELEMENTS: [(&str, &str); 4] =
    [("meta", "content"), ("img", "src"), ("input", "value"), ("link", "href")];

fn regex(text: &str) -> Regex {
    Regex::new(text).expect("a valid expression")
}

#[derive(Clone)]
pub enum Selector {
    Css(String),
    XPath(String),
}

impl Selector {
    /// CSS, unless it has the look or the prefix of XPath.
    pub fn guess(text: &str) -> Self {
        let text = text.trim();
        match ["xpath:", "xpath1:", "xpath="].iter().find_map(|prefix| text.strip_prefix(prefix)) {
            None if !text.starts_with(['/', '(']) => Self::Css(text.into()),
            path => Self::XPath(path.unwrap_or(text).into()),
        }
    }

    pub fn text(&self) -> &str {
        let (Self::Css(text) | Self::XPath(text)) = self;
        text.trim()
    }

    /// An unknown XPath function would pass `qss check` and fail each poll, so it is refused here.
    pub fn spelled(&self) -> Result<String, String> {
        static CALL: LazyLock<Regex> = LazyLock::new(|| regex(r#""[^"]*"|'[^']*'|([\w-]+)\s*\("#));
        let text = self.text();
        if let Self::Css(_) = self {
            return Ok(text.replace(":-soup-contains(", ":contains("));
        }
        match CALL
            .captures_iter(text)
            .filter_map(|call| call.get(1))
            .find(|name| !XPATH_1.contains(&name.as_str()))
        {
            Some(name) => Err(format!("`{}()` is not in XPath 1.0", name.as_str())),
            None if text.starts_with(['/', '(']) => Ok(text.into()),
            None => Ok(format!("xpath:{text}")),
        }
    }

    /// The selector of a value, if this one gives no element with text in it.
    pub fn of_value(&self) -> Option<String> {
        static VALUE: LazyLock<Regex> = LazyLock::new(|| regex(r"@|text\(\)|^[\w-]+\("));
        let outline = self.outline();
        let spelled = self.spelled().ok()?;
        let last = outline.rsplit([' ', '>', '/']).next()?.split(['.', '#', ':', ')']).next()?;
        let attribute =
            EMPTY_ELEMENTS.iter().find(|(tag, _)| *tag == last && !outline.contains([',', '|']));
        match (self, attribute) {
            (Self::XPath(_), _) if VALUE.is_match(&outline) => Some(spelled),
            (Self::XPath(_), Some((_, name))) => Some(format!("{spelled}/@{name}")),
            (Self::Css(_), Some((_, name))) => Some(format!("{spelled}@{name}")),
            (_, None) => None,
        }
    }

    /// Its text without what is in quotes or square brackets.
    fn outline(&self) -> String {
        static QUOTED: LazyLock<Regex> = LazyLock::new(|| regex(r#""[^"]*"|'[^']*'"#));
        let mut depth = 0;
        let is_outside = |c: &char| {
            depth += i32::from(*c == '[') - i32::from(*c == ']');
            depth == 0 && *c != ']'
        };
        QUOTED.replace_all(self.text(), "").chars().filter(is_outside).collect()
    }

    /// The Lorel path to the same elements of an XML document, if it does no more than name them.
    pub fn lorel_path(&self) -> Option<String> {
        static STEP: LazyLock<Regex> =
            LazyLock::new(|| regex(r"^@?(?:[\w-]+[:|])?([\w-]+)(\[\d+\])?$"));
        let path = match self {
            Self::XPath(_) => self.text().trim_end_matches("/text()").to_owned(),
            Self::Css(css) => {
                let children = css
                    .split('>')
                    .map(|part| part.split_whitespace().collect::<Vec<_>>().join("//"));
                format!("//{}", children.collect::<Vec<_>>().join("/"))
            }
        };
        let step = |step: &str| match STEP.captures(step) {
            Some(_) if step.contains(':') && matches!(self, Self::Css(_)) => None,
            Some(parts) => Some(format!(
                ".{}{}",
                doem::quote_label(&parts[1]),
                parts.get(2).map_or("", |at| at.as_str())
            )),
            None => step.is_empty().then(|| ".#".to_owned()),
        };
        path.strip_prefix('/')?
            .split('/')
            .map(step)
            .collect::<Option<String>>()
            .map(|steps| format!("source{steps}"))
    }
}

/// The selector if it is standard CSS, since the browser takes no other.
pub fn for_browser(text: &str) -> Option<String> {
    let Selector::Css(css) = Selector::guess(text.trim_start_matches("css=")) else { return None };
    let probe = SourceSpec { within: vec![css.clone()].into(), ..SourceSpec::at("page.html") };
    (Source::new(&probe, "".as_ref()).is_ok() && !css.contains(":contains(")).then_some(css)
}
