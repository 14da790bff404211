//! Cuts HTML into slices, by the standard's rules for tokens. Each method gives `None` at markup
//! that is cut short, or so rare that it is left to html5ever.

use memchr::{memchr, memmem};

pub(super) struct Cursor<'a> {
    pub rest: &'a str,
}

/// What the rest of a page starts with.
pub(super) enum Ahead {
    StartTag,
    EndTag,
    /// A comment, a doctype, or what browsers take for a comment.
    Declaration,
    Text,
}

/// What comes next inside a tag.
pub(super) enum InTag<'a> {
    /// Both parts are as they are written, in any case and with their references.
    Attribute {
        name: &'a str,
        value: &'a str,
    },
    End {
        is_self_closing: bool,
    },
}

fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace()
}

fn ends_name(byte: u8) -> bool {
    is_space(byte) || byte == b'/' || byte == b'>'
}

impl<'a> Cursor<'a> {
    /// `None` at the end of the page.
    #[inline]
    pub fn ahead(&self) -> Option<Ahead> {
        Some(match self.rest.as_bytes() {
            [] => return None,
            [b'<', b'a'..=b'z' | b'A'..=b'Z', ..] => Ahead::StartTag,
            [b'<', b'/', b'a'..=b'z' | b'A'..=b'Z', ..] => Ahead::EndTag,
            [b'<', b'/' | b'!' | b'?', ..] => Ahead::Declaration,
            _ => Ahead::Text,
        })
    }

    /// The text up to the next `<`. It may start with one that opens nothing.
    #[inline]
    pub fn text(&mut self) -> &'a str {
        let later = memchr(b'<', &self.rest.as_bytes()[1..]);
        self.take(later.map_or(self.rest.len(), |length| length + 1))
    }

    /// Enters the start or end tag that is ahead.
    #[inline]
    pub fn tag_name(&mut self) -> &'a str {
        self.eat(b'<');
        self.eat(b'/');
        self.until(ends_name)
    }

    #[inline]
    pub fn in_tag(&mut self) -> Option<InTag<'a>> {
        let gap = self.until(|byte| !is_space(byte) && byte != b'/');
        if self.eat(b'>') {
            return Some(InTag::End { is_self_closing: gap.ends_with('/') });
        }
        let name = self.until(|byte| ends_name(byte) || byte == b'=');
        if name.is_empty() {
            return None;
        }
        self.until(|byte| !is_space(byte));
        let value = if self.eat(b'=') { self.value()? } else { self.take(0) };
        Some(InTag::Attribute { name, value })
    }

    #[inline]
    fn value(&mut self) -> Option<&'a str> {
        self.until(|byte| !is_space(byte));
        let Some(quote) = [b'"', b'\''].into_iter().find(|quote| self.eat(*quote)) else {
            return Some(self.until(|byte| is_space(byte) || byte == b'>'));
        };
        let value = self.take(memchr(quote, self.rest.as_bytes())?);
        self.eat(quote);
        Some(value)
    }

    /// The words of the comment that is ahead, if it is an ordinary one.
    pub fn comment(&mut self) -> Option<&'a str> {
        let inside = self.rest.strip_prefix("<!--")?;
        let (words, rest) = inside.split_once("-->")?;
        if inside.starts_with(['>', '-']) || words.contains("--!") {
            return None;
        }
        self.rest = rest;
        Some(words)
    }

    /// The whole of the declaration that is ahead.
    pub fn declaration(&mut self) -> Option<&'a str> {
        // The dashes that open a comment can close it too, as in `<!-->`.
        let end = if self.rest.starts_with("<!--") { "-->" } else { ">" };
        let whole = self.take(self.rest.find(end)? + end.len());
        (!whole.starts_with("<![CDATA[") && !whole.contains("--!")).then_some(whole)
    }

    /// The content of a script, a style, a title or the like, up to its end tag.
    pub fn raw_text(&mut self, tag: &str) -> Option<&'a str> {
        let bytes = self.rest.as_bytes();
        let closes = |at: &usize| match bytes.get(at + "</".len()..=at + "</".len() + tag.len()) {
            Some([name @ .., end]) => name.eq_ignore_ascii_case(tag.as_bytes()) && ends_name(*end),
            _ => false,
        };
        let raw = self.take(memmem::find_iter(bytes, "</").find(closes)?);
        // Inside a comment, a script may open another, and then this end tag is not its own.
        let is_doubtful = tag.eq_ignore_ascii_case("script")
            && raw.contains("<!--")
            && raw.to_ascii_lowercase().contains("<script");
        (!is_doubtful).then_some(raw)
    }

    #[inline]
    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest;
        taken
    }

    #[inline]
    fn until(&mut self, stops: impl Fn(u8) -> bool) -> &'a str {
        self.take(self.rest.bytes().position(stops).unwrap_or(self.rest.len()))
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.rest.as_bytes().first() == Some(&byte);
        if is_next {
            self.take(1);
        }
        is_next
    }
}

/// Where a slice that was cut from a page starts in it.
pub(super) fn offset_in(page: &str, slice: &str) -> usize {
    slice.as_ptr().addr() - page.as_ptr().addr()
}
