//! What is known to hang the extractor or to exhaust its memory or its stack.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::io::Read;

use flate2::read::ZlibDecoder;
use pdf_extract::content::Content;
use pdf_extract::{Dictionary, Document, Object, ObjectId};

/// How deep pages, forms, filters and the arrays of a font's table may nest.
const DEEPEST: usize = 32;
/// The extractor needs some forty bytes of memory for each byte of a page's drawing commands.
const LARGEST_CONTENT: usize = 16 << 20;
/// Unicode has about as many characters.
const MOST_FONT_CODES: u64 = 1 << 20;

pub(super) fn check(
    document: &Document,
    mut budget: usize,
) -> Result<(), Box<dyn std::error::Error>> {
    for id in document.page_iter() {
        let first = document.get_dictionary(id).ok();
        let parents = std::iter::successors(first, |node| dictionary(document, node, b"Parent"));
        let line: Vec<_> = parents.take(DEEPEST).collect();
        if line.len() == DEEPEST {
            return Err("its pages are their own ancestors".into());
        }
        let resources = line.iter().find_map(|node| dictionary(document, node, b"Resources"));
        let content = document.get_page_content(id)?;
        check_forms(document, &content, resources.unwrap_or(&Dictionary::new()), 0, &mut budget)?;
    }
    let mut tables = BTreeSet::new();
    for object in document.objects.values() {
        find_font_tables(object, &mut tables);
    }
    for stream in tables.into_iter().filter_map(|id| document.get_object(id).ok()?.as_stream().ok())
    {
        let content =
            stream.decompressed_content().map_or(Cow::Borrowed(&stream.content), Cow::Owned);
        check_font_table(&String::from_utf8_lossy(&content))?;
    }
    Ok(())
}

/// Notes what the fonts in an object refer to as their tables. Its parser has bounded its depth.
fn find_font_tables(object: &Object, tables: &mut BTreeSet<ObjectId>) {
    let members = match object {
        Object::Dictionary(members) => members,
        Object::Stream(stream) => &stream.dict,
        Object::Array(all) => return all.iter().for_each(|one| find_font_tables(one, tables)),
        _ => return,
    };
    for (key, member) in members {
        if key == b"ToUnicode" || key == b"Encoding" {
            tables.extend(member.as_reference());
        }
        find_font_tables(member, tables);
    }
}

/// The extractor recurses on a table's arrays, and makes an entry for each code of a range.
fn check_font_table(table: &str) -> Result<(), &'static str> {
    let mut depth = 0_usize;
    for byte in table.bytes() {
        match byte {
            b'[' => depth += 1,
            b']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > 8 * DEEPEST {
            return Err("a font's table nests past the limit");
        }
    }
    let code = |piece: &str| u64::from_str_radix(piece.split('>').next()?.trim(), 16).ok();
    let sections = table.split("beginbfrange").skip(1);
    let lines =
        sections.flat_map(|section| section.split("endbfrange").next().unwrap_or_default().lines());
    let length = |line: &str| {
        let mut codes = line.split('<').skip(1).map(code);
        let first = codes.next()??;
        codes.next()??.checked_sub(first)
    };
    let codes = lines.filter_map(length).fold(0, u64::saturating_add);
    if codes > MOST_FONT_CODES {
        Err("a font's table has more codes than the limit")
    } else {
        Ok(())
    }
}

fn dictionary<'a>(
    document: &'a Document,
    holder: &'a Dictionary,
    key: &[u8],
) -> Option<&'a Dictionary> {
    holder.get_deref(key, document).and_then(Object::as_dict).ok()
}

/// Follows the forms that `content` draws, as the extractor will.
fn check_forms(
    document: &Document,
    content: &[u8],
    resources: &Dictionary,
    depth: usize,
    budget: &mut usize,
) -> Result<(), &'static str> {
    const COST_OF_A_CALL: usize = 1024;
    if content.len() > LARGEST_CONTENT {
        return Err("a page has more drawing commands than the limit of 16 MiB");
    }
    let left = budget.checked_sub(content.len() + COST_OF_A_CALL).filter(|_| depth < DEEPEST);
    *budget = left.ok_or("its forms draw each other without end")?;
    let Some(forms) = dictionary(document, resources, b"XObject") else { return Ok(()) };
    let operations = Content::decode(content).map(|content| content.operations).unwrap_or_default();
    for call in operations.iter().filter(|operation| operation.operator == "Do") {
        let name = call.operands.first().and_then(|name| name.as_name().ok()).unwrap_or_default();
        if let Ok(form) = forms.get_deref(name, document).and_then(Object::as_stream) {
            let content = form.decompressed_content().unwrap_or_else(|_| form.content.clone());
            let resources = dictionary(document, &form.dict, b"Resources").unwrap_or(resources);
            check_forms(document, &content, resources, depth + 1, budget)?;
        }
    }
    Ok(())
}

/// Whether the file's streams, however often compressed, hold more than `limit` bytes.
pub(super) fn inflates_past(body: &[u8], limit: usize) -> bool {
    let mut left = limit as u64;
    let keywords = body
        .windows(7)
        .enumerate()
        .filter(|(_, word)| word.ends_with(b"stream") && word[0] != b'd');
    for (at, _) in keywords {
        let stream = body[at + 7..].trim_ascii_start();
        let mut packed = from_ascii85(stream).map_or(Cow::Borrowed(stream), Cow::Owned);
        for _ in 0..DEEPEST {
            let mut plain = Vec::new();
            // What is not zlib data inflates to nothing, and what breaks off counts as far as it
            // went.
            let _ = ZlibDecoder::new(&*packed).take(left.saturating_add(1)).read_to_end(&mut plain);
            let Some(rest) = left.checked_sub(plain.len() as u64) else { return true };
            if plain.is_empty() {
                break;
            }
            left = rest;
            packed = plain.into();
        }
    }
    false
}

/// The bytes of a stream that is written in ASCII85, less the last few.
fn from_ascii85(stream: &[u8]) -> Option<Vec<u8>> {
    let is_digit = |byte: &u8| (b'!'..=b'u').contains(byte) || *byte == b'z';
    let written =
        stream.iter().filter(|byte| !byte.is_ascii_whitespace()).take_while(|byte| is_digit(byte));
    let mut bytes = Vec::new();
    let mut group = 0_u32;
    let mut digits = 0;
    for byte in written {
        if *byte == b'z' {
            bytes.extend([0; 4]);
            continue;
        }
        group = group.wrapping_mul(85).wrapping_add(u32::from(byte - b'!'));
        digits += 1;
        if digits == 5 {
            bytes.extend(group.to_be_bytes());
            group = 0;
            digits = 0;
            // Only zlib data is of interest, and it starts with this byte.
            (bytes[0] == 0x78).then_some(())?;
        }
    }
    Some(bytes).filter(|bytes| bytes.first() == Some(&0x78))
}
