//! Making, hashing and comparing secrets.

use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};

/// 192 random bits, in hexadecimal.
pub fn random() -> String {
    let mut bytes = [0; 24];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    hex::encode(bytes)
}

/// What is stored in place of a random secret.
pub fn hash(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

/// HMAC-SHA256, in hexadecimal.
pub fn sign(key: &str, message: &[u8]) -> String {
    let mac =
        Hmac::<Sha256>::new_from_slice(key.as_bytes()).expect("HMAC takes a key of any length");
    hex::encode(mac.chain_update(message).finalize().into_bytes())
}

/// A secret for one purpose, from which `key` cannot be worked out.
pub fn derive(key: &str, purpose: &str) -> String {
    sign(key, purpose.as_bytes())[..32].to_owned()
}

/// Compares hashes, so that the time taken says nothing about where the secrets differ.
pub fn equal(one: &str, other: &str) -> bool {
    hash(one) == hash(other)
}
