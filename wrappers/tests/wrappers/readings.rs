//! Each invented page in `tests/pages` reads as the `.json` file beside it says.

use std::fs;

use serde_json::Value as Json;

use crate::watch::Watch;

#[test]
fn each_page_reads_as_expected_at_first_sight_and_again() {
    let folder = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/pages")).unwrap();
    let mut pages: Vec<_> = folder.map(|entry| entry.unwrap().path()).collect();
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "html"));
    assert!(!pages.is_empty());
    for page in pages {
        let expected = fs::read(page.with_extension("json")).unwrap();
        let expected: Json = serde_json::from_slice(&expected).unwrap();
        let mut watch = Watch::new("page.html", "");
        for _ in 0..2 {
            assert_eq!(watch.read(fs::read(&page).unwrap()).unwrap(), expected, "{page:?}");
        }
    }
}
