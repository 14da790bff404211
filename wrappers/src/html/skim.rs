//! A hash of a page without its scripts, styles, comments and tokens. While it stays the same, the
//! automatic wrapper would read the same, and the page need not be parsed.
//!
//! Only what is named here is left out, and all other bytes count. A wrapper that comes to take a
//! value from one of these places must take it off the list.

use html5ever::ns;
use memchr::memmem;
use scraper::{ElementRef, Html};
use url::Url;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::cursor::{Ahead, Cursor, InTag, offset_in};
use super::{dom, product};

/// Elements whose content is text, and no markup, unless they are in a drawing.
const RAW: [&str; 9] =
    ["script", "style", "noscript", "title", "textarea", "iframe", "noembed", "noframes", "xmp"];

/// A tag's attributes are searched again for each of them, and no real tag has this many.
const MOST_ATTRIBUTES: usize = 100;

pub(super) struct Skim<'a> {
    pub hash: u64,
    /// One for each tag in [`RAW`]. Only a parser can be sure of them.
    guesses: Vec<Content<'a>>,
}

/// What an element's content was taken for.
enum Content<'a> {
    Markup,
    Text,
    LeftOut(&'a str),
}

impl<'a> Skim<'a> {
    /// Gives up at rare markup. The address counts, since links are read against it.
    pub fn of(page: &'a str, url: &Url) -> Option<Self> {
        let mut skimmer = Skimmer {
            page,
            cursor: Cursor { rest: page },
            hashed: 0,
            open_drawings: 0,
            attributes: Vec::new(),
            skim: Self { hash: xxh3_64(url.as_str().as_bytes()), guesses: Vec::new() },
        };
        while let Some(ahead) = skimmer.cursor.ahead() {
            match ahead {
                Ahead::Text => _ = skimmer.cursor.text(),
                Ahead::StartTag => skimmer.start_tag()?,
                Ahead::EndTag => skimmer.end_tag()?,
                Ahead::Declaration => skimmer.declaration()?,
            }
        }
        skimmer.leave_out(skimmer.cursor.rest);
        Some(skimmer.skim)
    }

    /// Whether the page's tree bears out that nothing which was left out is read. That then holds
    /// for any page with the same hash, since it has the same tags.
    pub fn is_borne_out_by(&self, html: &Html) -> bool {
        let elements = html.tree.nodes().filter_map(ElementRef::wrap);
        let mut raw = elements.filter(|element| is_raw(element.value().name()));
        self.guesses.iter().all(|guess| raw.next().is_some_and(|element| guess.fits(element)))
            && raw.next().is_none()
            && !product::has_code_in_a_price(html)
    }
}

impl Content<'_> {
    fn fits(&self, element: ElementRef<'_>) -> bool {
        let is_text = element.value().name.ns == ns!(html);
        match self {
            Self::Markup => !is_text,
            Self::Text => is_text,
            // The parser may have passed over one such tag and found another, so the length counts.
            Self::LeftOut(written) => {
                let length: usize = element.text().map(str::len).sum();
                let line_ends = || memmem::find_iter(written.as_bytes(), "\r\n").count();
                is_text && (length == written.len() || length + line_ends() == written.len())
            }
        }
    }
}

struct Skimmer<'a> {
    page: &'a str,
    cursor: Cursor<'a>,
    /// How many bytes of the page have been hashed or left out.
    hashed: usize,
    open_drawings: usize,
    /// The names and values in the last tag.
    attributes: Vec<(&'a str, &'a str)>,
    skim: Skim<'a>,
}

impl<'a> Skimmer<'a> {
    fn leave_out(&mut self, slice: &str) {
        let start = offset_in(self.page, slice);
        let kept = &self.page.as_bytes()[self.hashed..start];
        self.skim.hash = xxh3_64_with_seed(kept, self.skim.hash);
        self.hashed = start + slice.len();
    }

    fn declaration(&mut self) -> Option<()> {
        match self.cursor.comment() {
            Some(words) => self.leave_out(words),
            None => _ = self.cursor.declaration()?,
        }
        Some(())
    }

    fn end_tag(&mut self) -> Option<()> {
        if is(self.cursor.tag_name(), "svg") {
            self.open_drawings = self.open_drawings.saturating_sub(1);
        }
        self.pass_tag()
    }

    fn start_tag(&mut self) -> Option<()> {
        let tag = self.cursor.tag_name();
        if is(tag, "plaintext") {
            return None;
        }
        if is(tag, "svg") {
            let is_self_closing = self.rest_of_tag()?;
            self.open_drawings += usize::from(!is_self_closing);
            return Some(());
        }
        // No other tag has anything to leave out, and most tags are others.
        let is_raw = is_raw(tag);
        if !is_raw && !matches!(tag, "link" | "input" | "meta") {
            return self.pass_tag();
        }
        self.rest_of_tag()?;
        for place in 0..self.attributes.len() {
            let (name, value) = self.attributes[place];
            if self.is_unread_value(tag, name) {
                self.leave_out(value);
            }
        }
        if is_raw {
            let guess = self.raw_content(tag)?;
            self.skim.guesses.push(guess);
        }
        Some(())
    }

    /// Goes past the content of an element in [`RAW`], unless that is markup.
    fn raw_content(&mut self, tag: &str) -> Option<Content<'a>> {
        if self.open_drawings > 0 {
            return Some(Content::Markup);
        }
        let text = self.cursor.raw_text(tag)?;
        if !self.is_unread_content(tag) {
            return Some(Content::Text);
        }
        self.leave_out(text);
        Some(Content::LeftOut(text))
    }

    #[inline]
    fn pass_tag(&mut self) -> Option<()> {
        if self.cursor.pass_plain_tag() { Some(()) } else { self.rest_of_tag().map(drop) }
    }

    /// Notes the tag's attributes, and answers whether it closes itself.
    fn rest_of_tag(&mut self) -> Option<bool> {
        self.attributes.clear();
        loop {
            match self.cursor.in_tag()? {
                _ if self.attributes.len() > MOST_ATTRIBUTES => return None,
                InTag::Attribute { name, value } => self.attributes.push((name, value)),
                InTag::End { is_self_closing } => return Some(is_self_closing),
            }
        }
    }

    fn is_unread_value(&self, tag: &str, name: &str) -> bool {
        match name {
            "nonce" | "integrity" => true,
            "src" => tag == "script",
            "href" if tag == "link" && !self.is_property() => {
                matches!(self.attribute("rel"), Some("stylesheet" | "preload" | "modulepreload"))
            }
            "value" if tag == "input" && self.is_plain() => {
                self.attribute("type") == Some("hidden")
            }
            // Open Graph's names have a colon, and can state a product's price.
            "content" if tag == "meta" && self.is_plain() => {
                self.attribute("name").is_some_and(|name| !name.contains([':', '&']))
            }
            _ => false,
        }
    }

    fn is_unread_content(&self, tag: &str) -> bool {
        // Some servers write the plus of `application/ld+json` as a reference.
        let may_be_data = |kind: &str| kind.contains("ld+json") || kind.contains('&');
        matches!(tag, "script" | "style" | "noscript")
            && self.is_plain()
            && !self.attribute("type").is_some_and(may_be_data)
    }

    /// Whether the tag gives a property in microdata or RDFa.
    fn is_property(&self) -> bool {
        self.attribute("itemprop").or(self.attribute("property")).is_some()
    }

    /// Whether it gives none, not even by `rel`.
    fn is_plain(&self) -> bool {
        !self.is_property() && self.attribute("rel").is_none()
    }

    fn attribute(&self, wanted: &str) -> Option<&str> {
        self.attributes.iter().find(|(name, _)| is(name, wanted)).map(|(_, value)| *value)
    }
}

#[inline(always)]
fn is_raw(tag: &str) -> bool {
    RAW.iter().any(|raw| is(tag, raw))
}

#[inline(always)]
fn is(name: &str, wanted: &str) -> bool {
    dom::is_name(name.as_bytes(), wanted)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether a page that has been read is skipped when each `@` in it stands for something new.
    fn hides_the_change(page: &str) -> bool {
        let url = "https://example.org/".parse().unwrap();
        let before = page.replace('@', "19");
        let skim = Skim::of(&before, &url);
        let kept = skim.filter(|skim| skim.is_borne_out_by(&Html::parse_document(&before)));
        let after = page.replace('@', "2050");
        let after = Skim::of(&after, &url);
        kept.zip(after).is_some_and(|(before, after)| before.hash == after.hash)
    }

    #[test]
    fn code_and_tokens_are_left_out() {
        for page in [
            "<script nonce=@>if (a < @) b = '</p>'</script><style>p { top: @px }</style>",
            "<script src='/app-@.js' integrity=@></script><link rel=stylesheet href=/@.css>",
            "<script type=application/json>[@]</script><noscript><img src=/@.gif></noscript>",
            "<p>Open<!-- in @ ms --><input type=hidden value=@><meta name=csrf content=@>",
            "<script>\r\nlet a = @;\r\n</script>",
            "<svg><title>Logo</title></svg><svg/><script>@</script>",
        ] {
            assert!(hides_the_change(page), "{page}");
        }
    }

    #[test]
    fn whatever_is_read_counts() {
        for page in [
            "<p>@",
            "<title>@</title>",
            "<a href=/@>Next</a>",
            "<img src=/@.png>",
            "<input type=submit value=@>",
            "<input TYPE=submit type=hidden value=@>",
            "<input type=hidden itemprop=price value=@>",
            "<link rel=stylesheet itemprop=availability href=@>",
            "<meta name=product:price:amount content=@>",
            "<meta name=a property=og:price content=@>",
            "<script type=application/ld+json>@</script>",
            "<script type=application/ld&#x2B;json>@</script>",
            "<b itemprop=price><script>document.write(@)</script></b>",
        ] {
            assert!(!hides_the_change(page), "{page}");
        }
    }

    #[test]
    fn what_only_looks_like_code_counts() {
        for page in [
            "<p title='<script>'>@<p title='</script>'>",
            "<p a\"b title= \"><!--\">@<p title=\"-->\">",
            "<textarea><!-- @ --></textarea>",
            "<!-->@<!-- -->",
            "<!-- --!>@<!-- -->",
            "<script><!--<script></script><style></script>@</style>",
            "<svg><style><p>@</style>",
            "<math><style><p>@</style>",
            "<svg><![CDATA[><!--]]></svg>@-->",
            "<template><col><style></template>@</style>",
            "<template><col><style></template><script></script><p>@</style>",
            "<plaintext><!-- @ -->",
        ] {
            assert!(!hides_the_change(page), "{page}");
        }
    }
}
