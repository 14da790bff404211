//! The text of a PDF. The extractor trusts its input, so what could hang it or exhaust memory is
//! refused first.

use std::io::Read;
use std::panic::catch_unwind;

use flate2::read::ZlibDecoder;
use pdf_extract::content::Content;
use pdf_extract::{Dictionary, Document, Object, PlainTextOutput};

use crate::Limits;

const DEEPEST: usize = 32;

pub(crate) fn is_pdf(body: &[u8]) -> bool {
    body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body).trim_ascii_start().starts_with(b"%PDF-")
}

pub(crate) fn text(body: &[u8], limits: &Limits) -> Result<String, String> {
    if inflates_past(body, limits.body_bytes) {
        return Err(limits.too_large());
    }
    let text = catch_unwind(|| extract(body, limits.body_bytes))
        .unwrap_or_else(|_| Err("it has a font or an object that cannot be decoded".into()))
        .map_err(|cause| format!("the PDF is broken: {cause}"))?;
    if text.trim().is_empty() {
        return Err("the PDF holds no text; it may be a scan".into());
    }
    Ok(text)
}

fn extract(body: &[u8], mut budget: usize) -> Result<String, Box<dyn std::error::Error>> {
    let mut document = Document::load_mem(body)?;
    if document.is_encrypted() {
        document.decrypt("").map_err(|_| "it needs a password")?;
    }
    for id in document.page_iter() {
        let line: Vec<_> = std::iter::successors(document.get_dictionary(id).ok(), |node| {
            dictionary(&document, node, b"Parent")
        })
        .take(DEEPEST)
        .collect();
        if line.len() == DEEPEST {
            return Err("its pages are their own ancestors".into());
        }
        if let Some(resources) =
            line.iter().find_map(|node| dictionary(&document, node, b"Resources"))
        {
            check_forms(&document, &document.get_page_content(id)?, resources, 0, &mut budget)?;
        }
    }
    let mut text = String::new();
    pdf_extract::output_doc(&document, &mut PlainTextOutput::new(&mut text))?;
    Ok(text)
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
fn inflates_past(body: &[u8], limit: usize) -> bool {
    let mut left = limit as u64;
    let keywords = body
        .windows(7)
        .enumerate()
        .filter(|(_, word)| word.ends_with(b"stream") && word[0] != b'd');
    for (at, _) in keywords {
        let mut packed = std::borrow::Cow::Borrowed(body[at + 7..].trim_ascii_start());
        for _ in 0..DEEPEST {
            let mut plain = Vec::new();
            // What is not zlib data inflates to nothing, and what breaks off counts as far as it
            // went.
            let _ = ZlibDecoder::new(&*packed).take(left.saturating_add(1)).read_to_end(&mut plain);
            let Some(rest) = left.checked_sub(plain.len() as u64) else { return true };
            if plain.is_empty() {
                break;
            }
            (left, packed) = (rest, plain.into());
        }
    }
    false
}
