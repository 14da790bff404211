//! RSS, Atom and JSON Feed, all in one shape. What only dates the fetch, such as `lastBuildDate`,
//! is left out.

use doem::{Graph, Labels, Layout, NodeId, Timestamp, Value};
use serde_json::Value as Json;
use url::Url;

use super::xml_tree::{Element, Tree};
use super::{Input, Wrapped, untidy};
use crate::html::collapsed;
use crate::html::plain_text;
use crate::links::Links;

/// Extensions whose elements share a name with the core's, and mean something else.
const FOREIGN: [&str; 4] = ["media", "itunes", "googleplay", "slash"];

/// Names of zones that feeds use and RFC 2822 lacks. Those with several meanings are left out.
#[rustfmt::skip]
const ZONES: [(&str, &str); 16] = [
    ("WET", "+0000"), ("WEST", "+0100"), ("BST", "+0100"), ("CET", "+0100"), ("CEST", "+0200"),
    ("MEZ", "+0100"), ("MESZ", "+0200"), ("EET", "+0200"), ("EEST", "+0300"), ("MSK", "+0300"),
    ("JST", "+0900"), ("KST", "+0900"), ("AEST", "+1000"), ("AEDT", "+1100"), ("NZST", "+1200"),
    ("NZDT", "+1300"),
];

/// An entry's fields as the feed wrote them, with markup already reduced to text.
#[derive(Default)]
struct Entry {
    id: Option<String>,
    title: Option<String>,
    link: Option<String>,
    published: Option<String>,
    updated: Option<String>,
    author: Option<String>,
    summary: Option<String>,
    content: Option<String>,
    enclosure: Option<String>,
    categories: Vec<String>,
    /// What `xml:base` makes of the feed's address, for this entry's links.
    base: Option<Url>,
}

pub(super) fn wrap(input: &Input<'_>) -> Result<Wrapped, String> {
    let is_json = input.text.trim_start().starts_with('{');
    let (title, entries) = if is_json { json_feed(input)? } else { xml_feed(input)? };
    let mut graph = Graph::default();
    let mut labels = Labels::default();
    let mut root = Layout::default();
    if let Some(title) = title {
        root.push(labels.get("title"), graph.atom(title));
    }
    let entry = labels.get("entry");
    let links = Links::new(input.url, None);
    root.push_list(
        entry,
        entries.into_iter().map(|entry| entry.add_to(&mut graph, &mut labels, &links, input)),
    );
    graph.set_layout(graph.root(), root);
    Ok(input.wrapped(graph))
}

impl Entry {
    fn add_to(
        self,
        graph: &mut Graph,
        labels: &mut Labels,
        links: &Links,
        input: &Input<'_>,
    ) -> NodeId {
        let time = |text: String| {
            let text = with_offset(text);
            let mail = jiff::fmt::rfc2822::DateTimeParser::new()
                .relaxed_weekday(true)
                .parse_timestamp(&text)
                .ok();
            let mail = mail.map(|time| Timestamp::from_millis(time.as_millisecond()));
            mail.or_else(|| Timestamp::parse(&text, &input.options.zone))
                .map_or_else(|| text.into(), Value::Time)
        };
        let based = self.base.map(|base| Links::new(&base, None));
        let link = |href: String| Value::from(based.as_ref().unwrap_or(links).link(&href));
        let fields = [
            ("id", self.id.map(Value::from)),
            ("title", self.title.map(Value::from)),
            ("link", self.link.map(link)),
            ("published", self.published.or_else(|| self.updated.clone()).map(time)),
            ("updated", self.updated.map(time)),
            ("author", self.author.map(Value::from)),
            ("summary", self.summary.map(Value::from)),
            ("content", self.content.map(Value::from)),
            ("enclosure", self.enclosure.map(link)),
        ];
        let mut layout = Layout::default();
        for (name, value) in fields.into_iter().filter_map(|(name, value)| Some((name, value?))) {
            layout.push(labels.get(name), graph.atom(value));
        }
        if !self.categories.is_empty() {
            layout.push_list(
                labels.get("category"),
                self.categories.into_iter().map(|name| graph.atom(name)),
            );
        }
        graph.object(layout)
    }
}

fn with_offset(time: String) -> String {
    let offset = |(rest, zone): (&str, &str)| {
        ZONES.iter().find(|(name, _)| *name == zone).map(|(_, offset)| format!("{rest} {offset}"))
    };
    time.rsplit_once(' ').and_then(offset).unwrap_or(time)
}

fn filled(text: &str) -> Option<String> {
    Some(collapsed(text)).filter(|text| !text.is_empty())
}

fn json_feed(input: &Input<'_>) -> Result<(Option<String>, Vec<Entry>), String> {
    let feed: Json = serde_json::from_str(input.text)
        .map_err(|error| format!("its JSON is not valid: {error}"))?;
    let items =
        feed["items"].as_array().ok_or("it is JSON, but no JSON Feed: it has no `items`")?;
    let text = |value: &Json| {
        value.as_str().map_or_else(|| value.as_number().map(ToString::to_string), filled)
    };
    let depth = input.options.limits.markup_depth;
    let entry = |item: &Json| Entry {
        id: text(&item["id"]),
        title: text(&item["title"]),
        link: text(&item["url"]).or_else(|| text(&item["external_url"])),
        published: text(&item["date_published"]),
        updated: text(&item["date_modified"]),
        author: text(&item["authors"][0]["name"]).or_else(|| text(&item["author"]["name"])),
        summary: text(&item["summary"]),
        content: text(&item["content_text"])
            .or_else(|| filled(&plain_text(item["content_html"].as_str()?, depth))),
        enclosure: text(&item["attachments"][0]["url"]),
        categories: item["tags"].as_array().into_iter().flatten().filter_map(text).collect(),
        base: None,
    };
    Ok((text(&feed["title"]), items.iter().map(entry).collect()))
}

fn xml_feed(input: &Input<'_>) -> Result<(Option<String>, Vec<Entry>), String> {
    let depth = input.options.limits.markup_depth;
    let repaired;
    let tree = match Tree::parse(input.text, depth) {
        Ok(tree) => tree,
        Err(error) => {
            repaired = untidy::with_prose_escaped(input.text);
            Tree::parse(&repaired, depth).map_err(|_| error)?
        }
    };
    let feed = XmlFeed { tree, depth, url: input.url };
    let root = &feed.tree.elements[0];
    let channel = feed.children(root, "channel").next();
    let around: Vec<_> = [root].into_iter().chain(channel).collect();
    let entries: Vec<_> = match (root.name, channel) {
        ("entry", _) => return Ok((None, vec![feed.entry(root, &[])])),
        ("feed", _) => feed.children(root, "entry").collect(),
        // RSS 1.0 has its items beside the channel.
        (_, Some(channel)) => {
            feed.children(channel, "item").chain(feed.children(root, "item")).collect()
        }
        (name, None) => {
            return Err(format!("it is no feed: its root is <{name}> and it has no <channel>"));
        }
    };
    Ok((
        feed.title(channel.unwrap_or(root)),
        entries.into_iter().map(|entry| feed.entry(entry, &around)).collect(),
    ))
}

fn has_tags(text: &str) -> bool {
    ["</", "<br", "<img ", "<p>"].iter().any(|tag| text.contains(tag))
}

struct XmlFeed<'a> {
    tree: Tree<'a>,
    depth: usize,
    url: &'a Url,
}

impl<'a> XmlFeed<'a> {
    fn children<'s>(
        &'s self,
        parent: &'s Element<'a>,
        name: &'s str,
    ) -> impl Iterator<Item = &'s Element<'a>> {
        let children = parent.children.iter().map(|child| &self.tree.elements[*child]);
        children.filter(move |child| {
            child.name.eq_ignore_ascii_case(name) && !FOREIGN.contains(&child.prefix)
        })
    }

    /// The text of the first child that has some, trying the names in order.
    fn text(&self, parent: &Element<'a>, names: &[&str]) -> Option<String> {
        names
            .iter()
            .find_map(|name| self.children(parent, name).find_map(|child| filled(&child.text)))
    }

    fn prose(&self, element: &Element<'a>) -> Option<String> {
        match element.attribute("type") {
            _ if !element.children.is_empty() => {
                filled(&plain_text(self.tree.inner(element), self.depth))
            }
            Some("text") => filled(&element.text),
            // In Atom it is plain unless it says otherwise, but not every feed says so.
            None if self.is_atom() && !has_tags(&element.text) => filled(&element.text),
            _ => filled(&plain_text(&element.text, self.depth)),
        }
    }

    fn is_atom(&self) -> bool {
        matches!(self.tree.elements[0].name, "feed" | "entry")
    }

    /// What the `xml:base` of these elements, outermost first, make of the feed's address.
    fn base(&self, elements: &[&Element<'a>]) -> Option<Url> {
        let bases = elements.iter().filter_map(|element| element.attribute("base"));
        bases.fold(None, |outer: Option<Url>, base| {
            outer.as_ref().unwrap_or(self.url).join(base).ok()
        })
    }

    /// Video sites have an entry's text in Media RSS alone.
    fn media_description(&self, entry: &Element<'a>) -> Option<String> {
        let media = |parent: &Element<'a>| {
            let children = parent.children.iter().map(|child| &self.tree.elements[*child]);
            children.filter(|child| child.prefix == "media").collect::<Vec<_>>()
        };
        let own = media(entry);
        let grouped: Vec<_> = own.iter().flat_map(|group| media(group)).collect();
        let description = own.iter().chain(&grouped).find(|child| child.name == "description")?;
        self.prose(description)
    }

    /// A title such as `Vec<T> is slow` is text unless the feed says otherwise.
    fn title(&self, parent: &Element<'a>) -> Option<String> {
        self.children(parent, "title").find_map(|title| {
            let is_markup = title.attribute("type").is_some() || !title.children.is_empty();
            if is_markup { self.prose(title) } else { filled(&title.text) }
        })
    }

    fn entry(&self, entry: &Element<'a>, around: &[&Element<'a>]) -> Entry {
        let prose = |names: [&str; 2]| {
            names.iter().find_map(|name| self.children(entry, name).find_map(|e| self.prose(e)))
        };
        let related = |relation| {
            let mut links = self.children(entry, "link");
            links
                .find(|link| link.attribute("rel").unwrap_or("alternate") == relation)?
                .attribute("href")
                .and_then(filled)
        };
        let id =
            self.text(entry, &["id", "guid"]).or_else(|| entry.attribute("about").and_then(filled));
        let is_no_link = self.children(entry, "guid").any(|guid| {
            guid.attribute("isPermaLink").is_some_and(|said| said.eq_ignore_ascii_case("false"))
        });
        let permalink = || id.clone().filter(|id| id.starts_with("http") && !is_no_link);
        let based =
            around.iter().copied().chain([entry]).chain(self.children(entry, "link").take(1));
        let named_author =
            self.children(entry, "author").find_map(|author| self.text(author, &["name"]));
        let enclosure =
            self.children(entry, "enclosure").find_map(|file| filled(file.attribute("url")?));
        Entry {
            title: self.title(entry),
            link: self.text(entry, &["link"]).or_else(|| related("alternate")).or_else(permalink),
            id,
            published: self.text(entry, &["published", "pubDate", "issued", "date"]),
            updated: self.text(entry, &["updated", "modified"]),
            author: named_author.or_else(|| self.text(entry, &["creator", "author"])),
            summary: prose(["summary", "description"]).or_else(|| self.media_description(entry)),
            base: self.base(&based.collect::<Vec<_>>()),
            content: prose(["content", "encoded"]),
            enclosure: enclosure.or_else(|| related("enclosure")),
            categories: self
                .children(entry, "category")
                .filter_map(|category| filled(category.attribute("term").unwrap_or(&category.text)))
                .collect(),
        }
    }
}
