//! Keeps values that came from the environment, or from a login, out of the addresses of replies.

use url::{Position, Url};

pub(crate) const MASK: &str = "***";

/// Masks the values in all of an address but its host, without which links lead nowhere.
pub(crate) fn mask(url: &mut Url, values: &[String]) {
    if values.is_empty() {
        return;
    }
    let mut rest = url[Position::BeforePath..].to_owned();
    for value in values {
        if let Some(whole) = Url::parse(value).ok().filter(Url::has_host) {
            let own = &whole[Position::BeforePath..];
            rest = rest.replacen(own, &without_keys(&whole), 1);
            continue;
        }
        // In an address it may be percent-encoded.
        let mut encoded = url.clone();
        encoded.set_path(value);
        encoded.set_query(Some(value));
        for spelling in [value, encoded.path(), encoded.query().unwrap_or_default()] {
            let spelling = spelling.trim_matches('/');
            if !spelling.is_empty() {
                rest = rest.replace(spelling, MASK);
            }
        }
    }
    if let Ok(masked) = Url::parse(&format!("{}{rest}", &url[..Position::BeforePath])) {
        *url = masked;
    }
}

/// What is shown of the path and query of an address that is a value as a whole. Relative links
/// need its folders, so those stay unless they could be keys.
fn without_keys(url: &Url) -> String {
    /// A folder's name is shorter than this, or is one plain word.
    const SHORTEST_KEY: usize = 8;
    const LONGEST_WORD: usize = 15;
    let could_be_key = |folder: &str| {
        let is_word = folder.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'-');
        folder.len() > LONGEST_WORD || folder.len() >= SHORTEST_KEY && !is_word
    };
    let (folders, name) = url.path().rsplit_once('/').unwrap_or_default();
    let folders = folders.split('/').map(|folder| if could_be_key(folder) { MASK } else { folder });
    let name = if name.is_empty() { "" } else { MASK };
    let query = if url.query().is_some() { "?***" } else { "" };
    folders.chain([name]).collect::<Vec<_>>().join("/") + query
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_whole_address_keeps_the_folders_that_links_need() {
        for (address, shown) in [
            ("http://a.example/shop/list.html?k=1", "http://a.example/shop/***?***"),
            ("http://a.example/v6/hush4711/rates", "http://a.example/v6/***/***"),
            ("http://a.example/", "http://a.example/"),
        ] {
            let mut url = Url::parse(address).unwrap();
            mask(&mut url, &[address.to_owned()]);
            assert_eq!(url.as_str(), shown);
        }
    }
}
