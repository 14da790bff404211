//! A tokenizer for a page that is whole in memory. It cuts slices where html5ever's reads character
//! by character, and feeds the same tree builder. At anything rare it gives up, and html5ever's own
//! takes the page from the start.

use std::cell::Cell;

use foldhash::{HashMap, HashSet};
use html5ever::data::{C1_REPLACEMENTS, NAMED_ENTITIES};
use html5ever::tendril::StrTendril;
use html5ever::tokenizer::states::RawKind;
use html5ever::tokenizer::{
    BufferQueue, Tag, TagKind, Token, TokenSink, TokenSinkResult, Tokenizer,
};
use html5ever::{Attribute, LocalName, QualName, local_name, ns};
use memchr::{memchr, memchr_iter};

use super::cursor::{Ahead, Cursor, InTag, offset_in};
use super::shortcut::Shortcut;

/// Among more attributes than this, duplicates are looked up in a table.
const FEW_ATTRIBUTES: usize = 32;
/// A text this short is held in place, and copying it is quicker than sharing it.
const SHORT_TEXT: usize = 8;

/// Gives `sink` the page's tokens, for as long as `carry_on` agrees. `None` means that it did not
/// get them all.
pub(super) fn feed(
    text: &str,
    sink: &mut Shortcut,
    mut carry_on: impl FnMut(&Shortcut) -> bool,
) -> Option<()> {
    let fits_a_tendril = u32::try_from(text.len()).is_ok();
    if memchr(0, text.as_bytes()).is_some() || text.starts_with('\u{feff}') || !fits_a_tendril {
        return None;
    }
    let page = with_unix_lines(text);
    let mut reader = Reader::new(&page);
    while let Some(ahead) = reader.cursor.ahead() {
        let rest = reader.cursor.rest;
        let token = match ahead {
            Ahead::StartTag => reader.tag(TagKind::StartTag)?,
            Ahead::EndTag if let Some(after) = sink.close(rest) => {
                reader.cursor.rest = after;
                continue;
            }
            Ahead::EndTag => reader.tag(TagKind::EndTag)?,
            Ahead::Declaration => reader.declaration()?,
            Ahead::Text => reader.text(),
        };
        match sink.take(token) {
            TokenSinkResult::RawData(kind) => {
                _ = sink.take(reader.raw_text(Cursor { rest }.tag_name(), kind)?)
            }
            TokenSinkResult::Plaintext => return None,
            _ => {}
        }
        carry_on(sink).then_some(())?;
    }
    _ = sink.take(Token::EOFToken);
    sink.builder.end();
    Some(())
}

fn with_unix_lines(text: &str) -> StrTendril {
    let mut page = StrTendril::with_capacity(text.len() as u32);
    let mut done = 0;
    for at in memchr_iter(b'\r', text.as_bytes()) {
        page.push_slice(&text[done..at]);
        done = at + 1;
        if !text[done..].starts_with('\n') {
            page.push_char('\n');
        }
    }
    page.push_slice(&text[done..]);
    page
}

struct Reader<'a> {
    /// The tree's texts and values share this buffer, and need none of their own.
    page: &'a StrTendril,
    cursor: Cursor<'a>,
    /// Interning a name anew can take a slow hash, and a lock.
    names: HashMap<&'a str, LocalName>,
    /// There is no ampersand between the last slice that was unescaped and this place.
    plain_until: usize,
}

impl<'a> Reader<'a> {
    fn new(page: &'a StrTendril) -> Self {
        Self { page, cursor: Cursor { rest: page }, names: HashMap::default(), plain_until: 0 }
    }

    #[inline]
    fn shared(&self, slice: &str) -> StrTendril {
        if slice.len() <= SHORT_TEXT {
            return slice.into();
        }
        self.page.subtendril(offset_in(self.page, slice) as u32, slice.len() as u32)
    }

    /// The next slice of the page, with its references replaced.
    #[inline]
    fn unescaped(&mut self, slice: &str, in_attribute: bool) -> StrTendril {
        let start = offset_in(self.page, slice);
        if self.plain_until <= start {
            let rest = &self.page.as_bytes()[start..];
            self.plain_until = start + memchr(b'&', rest).unwrap_or(rest.len());
        }
        if start + slice.len() <= self.plain_until {
            self.shared(slice)
        } else {
            unescape(slice, in_attribute)
        }
    }

    fn text(&mut self) -> Token {
        let text = self.cursor.text();
        Token::CharacterTokens(self.unescaped(text, false))
    }

    #[inline]
    fn name(&mut self, name: &'a str) -> LocalName {
        usual_name(name).unwrap_or_else(|| {
            self.names.entry(name).or_insert_with(|| name.to_ascii_lowercase().into()).clone()
        })
    }

    fn tag(&mut self, kind: TagKind) -> Option<Token> {
        let name = self.cursor.tag_name();
        let mut tag = Tag {
            kind,
            name: self.name(name),
            self_closing: false,
            attrs: Vec::new(),
            had_duplicate_attributes: false,
        };
        let mut later_names = None;
        loop {
            let (name, value) = match self.cursor.in_tag()? {
                InTag::Attribute { name, value } => (self.name(name), value),
                InTag::End { is_self_closing } => {
                    tag.self_closing = is_self_closing;
                    return Some(Token::TagToken(tag));
                }
            };
            let is_duplicate =
                tag.attrs.iter().take(FEW_ATTRIBUTES).any(|earlier| earlier.name.local == name)
                    || tag.attrs.len() >= FEW_ATTRIBUTES
                        && !later_names
                            .get_or_insert_with(HashSet::default)
                            .insert(name.to_string());
            if is_duplicate {
                tag.had_duplicate_attributes = true;
            } else {
                let name = QualName::new(None, ns!(), name);
                tag.attrs.push(Attribute { name, value: self.unescaped(value, true) });
            }
        }
    }

    fn declaration(&mut self) -> Option<Token> {
        if let Some(words) = self.cursor.comment() {
            return Some(Token::CommentToken(self.shared(words)));
        }
        let queue = BufferQueue::default();
        queue.push_back(self.cursor.declaration()?.into());
        let tokenizer = Tokenizer::new(LastToken::default(), Default::default());
        _ = tokenizer.feed(&queue);
        tokenizer.sink.0.take()
    }

    fn raw_text(&mut self, tag: &str, kind: RawKind) -> Option<Token> {
        let raw = self.cursor.raw_text(tag)?;
        let has_references = kind == RawKind::Rcdata;
        let text = if has_references { self.unescaped(raw, false) } else { self.shared(raw) };
        Some(Token::CharacterTokens(text))
    }
}

/// Most of a page's names are among these.
#[inline]
fn usual_name(name: &str) -> Option<LocalName> {
    macro_rules! among {
        ($($usual:tt)*) => {
            match name {
                $($usual => Some(local_name!($usual)),)*
                _ => None,
            }
        };
    }
    among!(
        "a" "p" "div" "span" "li" "ul" "img" "td" "tr" "br" "h2" "h3" "b" "i" "button"
        "class" "href" "id" "src" "alt" "type" "title" "style" "width" "height" "role" "rel"
    )
}

#[derive(Default)]
struct LastToken(Cell<Option<Token>>);

impl TokenSink for LastToken {
    type Handle = ();

    fn process_token(&self, token: Token, _line: u64) -> TokenSinkResult<()> {
        self.0.set(Some(token).filter(|token| !matches!(token, Token::ParseError(_))));
        TokenSinkResult::Continue
    }
}

fn unescape(raw: &str, in_attribute: bool) -> StrTendril {
    let mut text = String::with_capacity(raw.len());
    let mut pieces = raw.split('&');
    text.push_str(pieces.next().unwrap_or_default());
    for piece in pieces {
        let (codes, rest) = numbered(piece)
            .or_else(|| named(piece, in_attribute))
            .unwrap_or((('&'.into(), 0), piece));
        let character = |code| char::from_u32(code).filter(|c| *c != '\0');
        text.push(character(codes.0).unwrap_or(char::REPLACEMENT_CHARACTER));
        text.extend(character(codes.1));
        text.push_str(rest);
    }
    text.into()
}

/// The code points of the reference that follows an ampersand, and what comes after it.
fn numbered(piece: &str) -> Option<((u32, u32), &str)> {
    let number = piece.strip_prefix('#')?;
    let (number, radix) = number.strip_prefix(['x', 'X']).map_or((number, 10), |hex| (hex, 16));
    let (digits, rest) =
        number.split_at(number.find(|c: char| !c.is_digit(radix)).unwrap_or(number.len()));
    let code = u32::from_str_radix(digits, radix).unwrap_or(0);
    let windows = code.checked_sub(0x80).and_then(|place| *C1_REPLACEMENTS.get(place as usize)?);
    (!digits.is_empty())
        .then(|| ((windows.map_or(code, u32::from), 0), rest.strip_prefix(';').unwrap_or(rest)))
}

fn named(piece: &str, in_attribute: bool) -> Option<((u32, u32), &str)> {
    // Nearly all references are one of these, and the table is slow to search.
    const USUAL: [(&str, char); 5] =
        [("amp;", '&'), ("quot;", '"'), ("nbsp;", '\u{a0}'), ("lt;", '<'), ("gt;", '>')];
    if let Some((name, meaning)) = USUAL.iter().find(|(name, _)| piece.starts_with(name)) {
        return Some((((*meaning).into(), 0), &piece[name.len()..]));
    }
    // A name with its semicolon is the longest that can be there, and needs only one search.
    let letters = piece.bytes().take_while(u8::is_ascii_alphanumeric).count();
    if piece[letters..].starts_with(';')
        && let Some(codes) = NAMED_ENTITIES.get(&piece[..=letters])
    {
        return Some((*codes, &piece[letters + 1..]));
    }
    // The table also holds every prefix of a name, with no code points.
    let prefixes =
        (1..).map_while(|length| Some((*NAMED_ENTITIES.get(piece.get(..length)?)?, length)));
    let (codes, length) = prefixes.filter(|(codes, _)| codes.0 != 0).last()?;
    let (name, rest) = piece.split_at(length);
    let is_parameter =
        !name.ends_with(';') && rest.starts_with(|c: char| c == '=' || c.is_ascii_alphanumeric());
    (!in_attribute || !is_parameter).then_some((codes, rest))
}
