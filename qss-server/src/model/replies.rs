//! A fetch's replies as one blob, to be read again after an edit.

use anyhow::{Context, Result};
use qss_wrappers::Reply;

use crate::runtime::compression::{compress, decompress};

/// Each reply follows its length.
pub fn pack(replies: &[Reply]) -> Result<Vec<u8>> {
    let mut packed = Vec::new();
    for reply in replies {
        let bytes = compress(&reply.to_stored())?;
        packed.extend((bytes.len() as u64).to_le_bytes());
        packed.extend(bytes);
    }
    Ok(packed)
}

pub fn unpack(mut packed: &[u8]) -> Result<Vec<Reply>> {
    const DAMAGED: &str = "a kept reply is damaged";
    let mut replies = Vec::new();
    while let Some((length, rest)) = packed.split_first_chunk() {
        let (bytes, rest) =
            rest.split_at_checked(u64::from_le_bytes(*length).try_into()?).context(DAMAGED)?;
        replies.push(Reply::from_stored(&decompress(bytes)?).context(DAMAGED)?);
        packed = rest;
    }
    Ok(replies)
}
