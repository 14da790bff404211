//! What a page loads from elsewhere: the target of a refresh, and its frames.

use std::sync::LazyLock;

use ego_tree::NodeId;
use html5ever::{QualName, local_name, ns};
use regex::bytes::Regex;
use scraper::{ElementRef, Html, Node};
use url::Url;

use super::{Rules, contains, dom, narrow, parse};
use crate::fetch::is_same_site;
use crate::links::is_web;

/// A page that refreshes this soon is not meant to be read.
const AT_ONCE_SECONDS: f64 = 1.0;
/// A notice may stay this long, and have this much text. A refresh that comes later ends a session,
/// and one on a longer page turns a display.
const NOTICE_SECONDS: f64 = 30.0;
const NOTICE_BYTES: usize = 1000;

// An expression that starts with `<` is tried at every tag, and one that starts with a word is not.
static REFRESH: LazyLock<Regex> = LazyLock::new(|| expression(r#"http-equiv\s*=\s*["']?refresh"#));
static FRAME_WORD: LazyLock<Regex> = LazyLock::new(|| expression(r"frame\s"));
static FRAME: LazyLock<Regex> =
    LazyLock::new(|| expression(r#"<i?frame\s(?:[^>]*?\s)?src(?:doc|\s*=\s*["']?([^"'\s>]+))"#));

fn expression(pattern: &str) -> Regex {
    Regex::new(&format!("(?i-u){pattern}")).expect("a valid expression")
}

/// A frame that is to be read.
pub(crate) struct Frame {
    pub element: NodeId,
    pub url: Url,
    /// Its `srcdoc`.
    pub inline: Option<String>,
}

/// What a frame shows.
pub(crate) struct Framed {
    pub element: NodeId,
    pub url: Url,
    pub text: String,
}

/// A quick test that spares most pages a second parse.
pub(crate) fn may_forward(body: &[u8]) -> bool {
    REFRESH.is_match(body)
}

/// The same for frames.
pub(crate) fn may_have_frames(body: &[u8], url: &Url) -> bool {
    let Some(first) = FRAME_WORD.find(body) else { return false };
    FRAME.captures_iter(&body[first.start().saturating_sub("<i".len())..]).any(|frame| {
        let source = frame.get(1).map(|source| String::from_utf8_lossy(source.as_bytes()));
        source.is_none_or(|source| url.join(&source).is_ok_and(|own| is_same_site(&own, url)))
    })
}

/// Where a page sends its visitors on to, by a `Refresh` header or its own `<meta>`.
pub(crate) fn forwarding(text: &str, header: Option<&str>, url: &Url, depth: usize) -> Option<Url> {
    let html = parse(text, depth).ok()?;
    let own = html.root_element().descendent_elements().find_map(|element| {
        let stands_for = dom::attribute(element.value(), "http-equiv")?;
        stands_for
            .eq_ignore_ascii_case("refresh")
            .then(|| dom::attribute(element.value(), "content"))?
    });
    let (seconds, target) = header.or(own)?.split_once([';', ','])?;
    let seconds: f64 = seconds.trim().parse().ok()?;
    let is_notice =
        seconds <= NOTICE_SECONDS && dom::text(html.root_element()).len() <= NOTICE_BYTES;
    let target = match target.split_once('=') {
        Some((key, target)) if key.trim().eq_ignore_ascii_case("url") => target,
        _ => target,
    };
    let target = base(&html, url).join(target.trim().trim_matches(['"', '\''])).ok()?;
    let leads_on = is_web(&target) && !is_same_document(&target, url);
    // A page that reloads itself may add the time to its query, against caches.
    let reloads = target[..url::Position::AfterPath] == url[..url::Position::AfterPath];
    (leads_on && (seconds <= AT_ONCE_SECONDS || is_notice && !reloads)).then_some(target)
}

/// The frames of the same site that a visitor sees, in the part of the page that is read.
pub(crate) fn frames(text: &str, url: &Url, rules: &Rules, depth: usize) -> Vec<Frame> {
    // A page that fails here fails again when it is read, with its error.
    let Ok(mut html) = parse(text, depth) else { return Vec::new() };
    contains::mark(&mut html, &rules.needles());
    let Ok(mut scopes) = narrow(&mut html, rules) else { return Vec::new() };
    if rules.reads_script() {
        return Vec::new();
    } else if scopes.is_empty() {
        // What `within` names may be in a frame.
        scopes.push(html.root_element().id());
    }
    let base = base(&html, url);
    let frame = |element: ElementRef<'_>| {
        let inline = dom::attribute(element.value(), "srcdoc").map(str::to_owned);
        if inline.is_some() {
            return Some(Frame { element: element.id(), url: base.clone(), inline });
        }
        let source = base.join(dom::attribute(element.value(), "src")?.trim()).ok()?;
        let is_read =
            is_web(&source) && is_same_site(&source, url) && !is_same_document(&source, url);
        is_read.then_some(Frame { element: element.id(), url: source, inline })
    };
    let scopes = scopes.into_iter().filter_map(|id| ElementRef::wrap(html.tree.get(id)?));
    let elements = scopes.flat_map(|scope| scope.descendent_elements());
    elements.filter(is_seen_frame).filter_map(frame).collect()
}

pub(super) fn is_seen_frame(element: &ElementRef<'_>) -> bool {
    let is_speck = |side| matches!(dom::attribute(element.value(), side), Some("0" | "1"));
    matches!(element.value().name(), "iframe" | "frame")
        && !dom::is_hidden(element.value())
        && !is_speck("width")
        && !is_speck("height")
}

/// The page, with each of these frames turned into a `div` that holds what the frame shows.
pub(crate) fn embed(text: &str, shown: Vec<Framed>, depth: usize) -> Result<String, String> {
    let mut html = parse(text, depth)?;
    rename_all(&mut html, "frameset");
    for Framed { element, url, text } in shown {
        let mut inner = parse(&text, depth).map_err(|cause| format!("in a frame, {cause}"))?;
        make_absolute(&mut inner, &url);
        // Its head is left out, since its title and its `<base>` are not the page's.
        let head = inner.root_element().child_elements().next().map(|head| head.id());
        if let Some(mut head) = head.and_then(|head| inner.tree.get_mut(head)) {
            head.detach();
        }
        for tag in ["html", "body", "frameset"] {
            rename_all(&mut inner, tag);
        }
        let Some(mut frame) = html.tree.get_mut(element) else { continue };
        rename(frame.value());
        while let Some(mut fallback) = frame.first_child() {
            fallback.detach();
        }
        frame.append_subtree(inner.tree);
    }
    Ok(html.html())
}

fn rename_all(html: &mut Html, tag: &str) {
    let has_tag = |node: &&mut Node| node.as_element().is_some_and(|element| element.name() == tag);
    html.tree.values_mut().filter(has_tag).for_each(rename);
}

fn rename(node: &mut Node) {
    if let Node::Element(element) = node {
        element.name = QualName::new(None, ns!(html), local_name!("div"));
        element.attrs.retain(|(name, _)| !matches!(&*name.local, "src" | "srcdoc"));
    }
}

fn make_absolute(html: &mut Html, url: &Url) {
    let Ok(shown) = Url::parse(&crate::redact_url(url.as_str())) else { return };
    let base = base(html, &shown);
    for node in html.tree.values_mut() {
        let Node::Element(element) = node else { continue };
        for (name, value) in &mut element.attrs {
            if matches!(&*name.local, "href" | "src" | "data-src")
                && &**value != "#"
                && let Ok(absolute) = base.join(value.trim())
            {
                *value = absolute.as_str().into();
            }
        }
    }
}

pub(super) fn base(html: &Html, url: &Url) -> Url {
    dom::base(html).and_then(|base| url.join(base).ok()).unwrap_or_else(|| url.clone())
}

fn is_same_document(one: &Url, other: &Url) -> bool {
    one[..url::Position::AfterQuery] == other[..url::Position::AfterQuery]
}
