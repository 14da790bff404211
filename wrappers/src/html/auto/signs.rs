//! Hashes of tags and classes. They are stored with a list, so their values must stay.

use crate::sketch::mark;

/// A hash of a class or an id that is blind to digits, so that `row1` is `row2` and `post-17` is
/// `post-18`.
pub(super) fn token(name: &str) -> u32 {
    name.bytes()
        .filter(|byte| !byte.is_ascii_digit())
        .fold(17, |hash, byte| combine(hash, byte.into()))
}

/// Stands for elements of this tag with this class or header.
pub(super) fn sign(tag: &str, name: &str) -> u32 {
    combine(mark(tag), token(name))
}

/// The bit in a tally's `tags` for the tag with this mark.
pub(super) fn tag_bit(mark: u32) -> u64 {
    1 << (mark % 64)
}

pub(super) fn combine(hash: u32, more: u32) -> u32 {
    (hash.rotate_left(5) ^ more).wrapping_mul(0x9e37_79b1)
}
