//! Values as bytes, in postcard's wire format. Numbers and text, which make up nearly all of a
//! head, are written and read directly, which is about twice as quick as going through serde.

use serde::{Deserialize, Serialize};

use super::Damaged;

pub(super) fn put(bytes: &mut Vec<u8>, value: &impl Serialize) {
    *bytes = postcard::to_extend(value, std::mem::take(bytes))
        .expect("these types serialise, and a Vec takes any bytes");
}

/// Seven bits to a byte, lowest first.
#[inline]
pub(super) fn put_number(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

/// The sign is the lowest bit.
#[inline]
pub(super) fn put_signed(bytes: &mut Vec<u8>, number: i64) {
    put_number(bytes, ((number << 1) ^ (number >> 63)).cast_unsigned());
}

#[inline]
pub(super) fn put_text(bytes: &mut Vec<u8>, text: &str) {
    put_number(bytes, text.len() as u64);
    bytes.extend_from_slice(text.as_bytes());
}

pub(super) fn take<'a, T: Deserialize<'a>>(bytes: &mut &'a [u8]) -> Result<T, Damaged> {
    let (value, rest) = postcard::take_from_bytes(bytes)?;
    *bytes = rest;
    Ok(value)
}

#[inline]
pub(super) fn take_number(bytes: &mut &[u8]) -> Result<u64, Damaged> {
    match bytes {
        [small @ ..0x80, rest @ ..] => {
            *bytes = rest;
            Ok((*small).into())
        }
        _ => take(bytes),
    }
}

/// One that does not fit is too large for whatever it counts.
#[inline]
pub(super) fn take_size(bytes: &mut &[u8]) -> Result<usize, Damaged> {
    take_number(bytes).map(|number| usize::try_from(number).unwrap_or(usize::MAX))
}

#[inline]
pub(super) fn take_signed(bytes: &mut &[u8]) -> Result<i64, Damaged> {
    take_number(bytes).map(|number| (number >> 1).cast_signed() ^ -(number & 1).cast_signed())
}

#[inline]
pub(super) fn take_text<'a>(bytes: &mut &'a [u8]) -> Result<&'a str, Damaged> {
    let length = take_size(bytes)?;
    let text = bytes.split_off(..length).and_then(|text| str::from_utf8(text).ok());
    text.ok_or_else(|| Damaged("a text is cut short, or is not UTF-8".into()))
}
