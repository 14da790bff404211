//! Cuts HTML into slices, by the standard's rules for tokens. Each method gives `None` at markup
//! that is cut short, or so rare that it is left to html5ever.

use memchr::{memchr, memchr2, memmem};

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

#[inline]
fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace()
}

#[inline]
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
        let start = if self.rest.starts_with("</") { "</".len() } else { "<".len() };
        let end = self.find(start, ends_name);
        let name = &self.rest[start..end];
        self.rest = &self.rest[end..];
        name
    }

    #[inline]
    pub fn in_tag(&mut self) -> Option<InTag<'a>> {
        let bytes = self.rest.as_bytes();
        let start = self.find(0, |byte| !is_space(byte) && byte != b'/');
        if *bytes.get(start)? == b'>' {
            self.rest = &self.rest[start + 1..];
            return Some(InTag::End { is_self_closing: bytes[..start].ends_with(b"/") });
        }
        let end = self.find(start, |byte| ends_name(byte) || byte == b'=');
        let name = Some(&self.rest[start..end]).filter(|name| !name.is_empty())?;
        let after = self.find(end, |byte| !is_space(byte));
        let value = if *bytes.get(after)? == b'=' {
            self.value(after + 1)?
        } else {
            &self.take(after)[after..]
        };
        Some(InTag::Attribute { name, value })
    }

    /// Goes past the rest of a tag, if a glance shows where it ends. That is at the next `>`,
    /// unless the last quote before that may open a value.
    #[inline]
    pub fn pass_plain_tag(&mut self) -> bool {
        let bytes = self.rest.as_bytes();
        let end = if bytes.starts_with(b">") { Some(0) } else { memchr2(b'>', b'\'', bytes) };
        let Some(end) = end.filter(|end| bytes[*end] == b'>') else { return false };
        let last_quote = bytes[..end].iter().rposition(|byte| *byte == b'"');
        if last_quote.is_some_and(|quote| bytes[..quote].trim_ascii_end().ends_with(b"=")) {
            return false;
        }
        self.take(end + 1);
        true
    }

    /// Goes past the value that follows an equals sign, from this place on.
    #[inline]
    fn value(&mut self, from: usize) -> Option<&'a str> {
        let bytes = self.rest.as_bytes();
        let start = self.find(from, |byte| !is_space(byte));
        let quote @ (b'"' | b'\'') = *bytes.get(start)? else {
            let end = self.find(start, |byte| is_space(byte) || byte == b'>');
            return Some(&self.take(end)[start..]);
        };
        let end = start + 1 + memchr(quote, &bytes[start + 1..])?;
        Some(&self.take(end + 1)[start + 1..end])
    }

    /// The words of the comment that is ahead, if it is an ordinary one.
    pub fn comment(&mut self) -> Option<&'a str> {
        let inside = self.rest.strip_prefix("<!--")?;
        let (words, rest) = inside.split_at(memmem::find(inside.as_bytes(), b"-->")?);
        if inside.starts_with(['>', '-']) || words.contains("--!") {
            return None;
        }
        self.rest = &rest["-->".len()..];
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

    /// The place of the first such byte from one on, or else the end.
    #[inline]
    fn find(&self, from: usize, stops: impl Fn(u8) -> bool) -> usize {
        let ahead = &self.rest.as_bytes()[from..];
        from + ahead.iter().position(|byte| stops(*byte)).unwrap_or(ahead.len())
    }
}

/// Where a slice that was cut from a page starts in it.
pub(super) fn offset_in(page: &str, slice: &str) -> usize {
    slice.as_ptr().addr() - page.as_ptr().addr()
}
