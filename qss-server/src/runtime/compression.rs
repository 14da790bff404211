//! Blobs are stored under zstd. Each thread keeps its contexts, which cost more to make than a
//! small blob to pack.

use std::cell::RefCell;

use anyhow::{Context, Result};
use zstd::bulk::{Compressor, Decompressor};

/// The fastest ordinary level, since every changed poll compresses its head.
const LEVEL: i32 = 1;
/// A frame that claims this size is damaged, and no memory is set aside for it.
const IMPOSSIBLE_BYTES: u64 = 1 << 32;

pub fn compress(bytes: &[u8]) -> Result<Vec<u8>> {
    thread_local!(static CONTEXT: RefCell<Compressor<'static>> = RefCell::default());
    Ok(CONTEXT.with_borrow_mut(|context| {
        context.set_compression_level(LEVEL).and_then(|()| context.compress(bytes))
    })?)
}

pub fn decompress(bytes: &[u8]) -> Result<Vec<u8>> {
    thread_local!(static CONTEXT: RefCell<Decompressor<'static>> = RefCell::default());
    let size = zstd::zstd_safe::get_frame_content_size(bytes)
        .ok()
        .flatten()
        .filter(|size| *size < IMPOSSIBLE_BYTES);
    let size = size.context("stored bytes are damaged")?;
    Ok(CONTEXT.with_borrow_mut(|context| context.decompress(bytes, size as usize))?)
}
