//! Menus and hidden parts, and content that only looks like them.

use crate::pages::page;
use crate::watch::Watch;

const SENTENCE: &str =
    "<p>A ticket is good for one crossing, on the day that is printed on it.</p>";
const SITE_LINKS: &str = "<div><a href=/a>About</a> <a href=/j>Jobs</a> <a href=/p>Press</a></div>";

fn is_read(words: &str, html: &str) -> bool {
    Watch::new("a.html", "").read(html).unwrap().to_string().contains(words)
}

#[test]
fn markup_alone_sets_nothing_aside() {
    for html in [
        page("<div class=menu><h2>Lunch</h2><p>Leek soup, with bread and butter</p></div>"),
        page("<aside>Leek soup is off today.</aside><p>Open from noon.</p>"),
        page("<article><p>Lunch</p><footer>Leek soup</footer></article>"),
        page("<p>Lunch</p><div role=tabpanel hidden>Leek soup</div>"),
        "<body><nav><a href=/>Home</a><p role=alert>Leek soup</p></nav><main>Lunch</main>"
            .to_owned(),
        "<body><div><h2>Lunch</h2><footer><b>€4.50</b> Leek soup</footer></div>".to_owned(),
        "<body><nav><a href=/>Home</a><main><h1>Lunch</h1><p>Leek soup</p></main>".to_owned(),
        "<body><div style='display:none'><h1>Lunch</h1><p>Leek soup</p></div>".to_owned(),
    ] {
        assert!(is_read("Leek soup", &html), "{html}");
    }
}

#[test]
fn the_frame_and_hidden_parts_are_set_aside() {
    let html = page("<h1>Lunch</h1><p>Served from noon.</p><p hidden>Leek soup</p>");
    for words in ["Help", "We use cookies", "High Street", "Leek soup"] {
        assert!(!is_read(words, &html), "{words}");
    }
    let skip_link = "<body>Harbour Café <a href=#main>Skip ahead</a><main id=main>Lunch</main>";
    assert!(!is_read("Skip ahead", skip_link));
}

#[test]
fn links_beside_a_long_text_are_a_menu_unless_they_have_been_content() {
    let terms = |sentences: usize| {
        let notice = SENTENCE.repeat(4);
        format!("<body><div>{}</div><div>{notice}</div>{SITE_LINKS}", SENTENCE.repeat(sentences))
    };
    assert!(!is_read("Press", &terms(60)));
    let mut watch = Watch::new("a.html", "");
    for sentences in [25, 60] {
        assert!(watch.read(terms(sentences)).unwrap().to_string().contains("Press"));
    }
}

#[test]
fn cards_beside_a_product_are_suggestions_but_its_own_sections_are_not() {
    let product = |words: &str| {
        let row = |name| {
            format!(
                "<div class=row><a href=/{name}><h3>{name}</h3><img src=/{name}.png></a><p>$5</p>{words}</div>"
            )
        };
        let data = r#"{"@type": "Product", "name": "Kettle", "offers": {"price": "40"}}"#;
        let rows = ["Ladle", "Whisk", "Sieve"].map(row).concat();
        page(&format!(
            "<script type=application/ld+json>{data}</script><h1>Kettle</h1><div>{rows}</div>"
        ))
    };
    assert!(!is_read("Whisk", &product("")));
    assert!(is_read("Whisk", &product(&SENTENCE.repeat(10))));
}
