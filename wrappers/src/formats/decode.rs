//! Bytes to text. Declarations are often wrong, so the bytes are believed first.

use std::borrow::Cow;
use std::sync::LazyLock;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use regex::Regex;

/// In order: a byte-order mark, the user's setting, UTF-16 or valid UTF-8, the header, the
/// document, a guess.
pub(crate) fn decode<'a>(
    body: &'a [u8],
    content_type: &str,
    chosen: Option<&'static Encoding>,
) -> Cow<'a, str> {
    if let Some(text) = utf32(body) {
        return text.into();
    }
    if let Some(encoding) =
        Encoding::for_bom(body).map(|(marked, _)| marked).or(chosen).or_else(|| bare_utf16(body))
    {
        return encoding.decode(body).0;
    }
    let labels = || [named(content_type, "charset"), own_encoding(body)].into_iter().flatten();
    let declared = || labels().find(|named| *named != UTF_8);
    // Where a text is not all ASCII, this is several times as quick as `str::from_utf8`.
    match UTF_8.decode_without_bom_handling_and_without_replacement(body) {
        // The one legacy encoding that is also valid UTF-8.
        Some(text)
            if !(memchr::memchr(0x1b, body).is_some() && declared() == Some(ISO_2022_JP)) =>
        {
            text
        }
        None if is_mostly_utf8(body, labels().next() == Some(UTF_8)) => body
            .utf8_chunks()
            .flat_map(|chunk| [chunk.valid().into(), WINDOWS_1252.decode(chunk.invalid()).0])
            .collect::<String>()
            .into(),
        _ => declared().unwrap_or_else(|| guess(body)).decode_without_bom_handling(body).0,
    }
}

/// Whether it is UTF-16 or UTF-32, in which text has zero bytes.
pub(super) fn is_wide(body: &[u8]) -> bool {
    let marks: [&[u8]; 3] = [b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"];
    let has_no_zero_unit = || !body.as_chunks().0.iter().take(128).any(|unit| *unit == [0, 0]);
    marks.iter().any(|mark| body.starts_with(mark))
        || bare_utf16(body).is_some() && has_no_zero_unit()
}

/// What a document's XML declaration or a `<meta>` says. A comment or a script has no say.
fn own_encoding(body: &[u8]) -> Option<&'static Encoding> {
    static TAG: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?is)<!--.*?-->|<script.*?</script|(<\?xml[^>]*|<meta\s[^>]*)")
            .expect("a valid expression")
    });
    let head = String::from_utf8_lossy(&body[..body.len().min(4096)]);
    if !head.trim_start().starts_with('<') {
        return None;
    }
    let mut tags = TAG.captures_iter(&head).filter_map(|found| Some(found.get(1)?.as_str()));
    tags.find_map(|tag| named(tag, if tag.starts_with("<?") { "encoding" } else { "charset" }))
}

/// The encoding after `key=`. What was readable as ASCII is not UTF-16, whatever it says.
fn named(text: &str, key: &str) -> Option<&'static Encoding> {
    let text = text.to_ascii_lowercase();
    text.split(key).skip(1).find_map(|rest| {
        let value = rest.trim_start().strip_prefix('=')?.trim_start_matches([' ', '"', '\'']);
        let label = value.split(['"', '\'', ' ', ';', '>', '/']).next()?;
        Encoding::for_label_no_replacement(label.replace("latin-", "latin").as_bytes())
            .map(Encoding::output_encoding)
    })
}

fn utf32(body: &[u8]) -> Option<String> {
    let (units, _) = body.as_chunks::<4>();
    let read = [u32::from_le_bytes, u32::from_be_bytes]
        .into_iter()
        .find(|read| units.first().map(|u| read(*u)) == Some(0xfeff))?;
    Some(
        units[1..]
            .iter()
            .map(|unit| char::from_u32(read(*unit)).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect(),
    )
}

fn bare_utf16(body: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = body[..body.len().min(256)].as_chunks::<2>();
    let mostly_ascii = |high: usize| {
        2 * units.iter().filter(|u| u[high] == 0 && u[1 - high] != 0).count() > units.len()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|(high, _)| mostly_ascii(*high))
        .map(|(_, encoding)| encoding)
}

/// UTF-8 with a stray byte, as when a legacy database feeds a modern page. Text in a legacy
/// encoding has a few valid sequences by chance, but fewer than invalid bytes.
fn is_mostly_utf8(body: &[u8], is_declared: bool) -> bool {
    let (good, bad) = body.utf8_chunks().fold((0, 0), |(good, bad), chunk| {
        (
            good + chunk.valid().bytes().filter(|byte| *byte >= 0xc0).count(),
            bad + chunk.invalid().len(),
        )
    });
    good > 2 * bad || is_declared && bad <= good + 1
}

fn guess(body: &[u8]) -> &'static Encoding {
    const SAMPLE: usize = 256 << 10;
    let start = Encoding::ascii_valid_up_to(body).saturating_sub(16);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&body[start..body.len().min(start + SAMPLE)], body.len() <= start + SAMPLE);
    detector.guess(None, Utf8Detection::Deny)
}
