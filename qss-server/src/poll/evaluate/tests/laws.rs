//! Laws that hold for any page, tried on pages that are made up from a seed.

use std::ops::Range;

use fastrand::Rng;

use super::Watch;
use crate::model::{Outcome, PollStatus};

const SEEDS: u64 = 300;
/// Stands in a page's markup before each run of text, where an edit can put a word.
const SLOT: &str = "§";
const WORDS: &str = "apple bridge candle garden harbour island kettle ladder market meadow office \
    orchard pencil river saddle station ticket valley window winter opens sells keeps near with";

#[test]
fn the_same_page_again_is_no_news() {
    for seed in 0..SEEDS {
        let html = page(&mut Rng::with_seed(seed)).replace(SLOT, "");
        let mut watch = Watch::new("");
        watch.poll(&html);
        for visit in 0..2 {
            // Other bytes keep the poll from leaving before it has read the page.
            let outcome = watch.poll(&format!("{html}<!-- {visit} -->")).outcome;
            let is_quiet = outcome.status == PollStatus::Unchanged && outcome.muted.is_empty();
            assert!(is_quiet, "seed {seed}: {}\n{html}", line(&outcome));
        }
    }
}

#[test]
fn every_edit_of_the_text_is_in_a_row_or_muted() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let markup = page(&mut rng);
        let mut watch = Watch::new("");
        watch.poll(&markup.replace(SLOT, ""));

        let mut pieces: Vec<String> = markup.split(SLOT).map(str::to_owned).collect();
        let mut new_words = Vec::new();
        for _ in 0..rng.usize(1..7) {
            let word: String = (0..9).map(|_| rng.lowercase()).collect();
            let place = rng.usize(1..pieces.len());
            pieces[place].insert_str(0, &format!("{word} "));
            new_words.push(word);
        }
        let html = pieces.concat();
        let outcome = watch.poll(&html).outcome;
        let said = line(&outcome);
        assert!(outcome.error.is_none(), "seed {seed}: {said}\n{html}");
        for word in new_words {
            assert!(said.contains(&word), "seed {seed}: `{word}` is not in {said}\n{html}");
        }
    }
}

#[test]
fn a_word_that_goes_to_another_paragraph_is_told() {
    for seed in 0..SEEDS {
        let mut rng = Rng::with_seed(seed);
        let paragraphs: Vec<[String; 2]> =
            (0..rng.usize(2..30)).map(|_| [text(&mut rng, 4..12), text(&mut rng, 4..12)]).collect();
        let with_not_in = |place: usize| {
            let paragraph = |(index, [start, end]): (usize, &[String; 2])| {
                format!("<p>{start} {}{end}.</p>", if index == place { "not " } else { "" })
            };
            let body: String = paragraphs.iter().enumerate().map(paragraph).collect();
            format!("<!DOCTYPE html><main>{}</main>", body.replace(SLOT, ""))
        };
        let mut watch = Watch::new("");
        watch.poll(&with_not_in(0));
        let told = watch.told(&with_not_in(rng.usize(1..paragraphs.len())));
        assert_eq!(told.len(), 2, "seed {seed}: {told:?}");
    }
}

fn line(outcome: &Outcome) -> String {
    serde_json::to_string(outcome).unwrap()
}

fn page(rng: &mut Rng) -> String {
    let title = text(rng, 2..5);
    let top = several(rng, 0..3, margin);
    let heading = text(rng, 2..5);
    let content = several(rng, 2..7, section);
    let bottom = several(rng, 0..3, margin);
    let tag = pick(rng, &["main", "div", "article"]);
    format!(
        "<!DOCTYPE html><title>{title}</title><body>{top}\
         <{tag}><h1>{heading}</h1>{content}</{tag}>{bottom}</body>"
    )
}

/// Something that stands around a page's content.
fn margin(rng: &mut Rng) -> String {
    let tag = pick(rng, &["nav", "header", "footer", "aside", "div"]);
    let class = pick(rng, &["", "menu", "sidebar", "cookie-banner"]);
    let inside = match rng.u8(0..4) {
        0 => section(rng),
        _ => format!("<ul>{}</ul>", several(rng, 2..7, |rng| format!("<li>{}</li>", link(rng)))),
    };
    format!("<{tag} class='{class}'>{inside}</{tag}>")
}

fn section(rng: &mut Rng) -> String {
    let kinds = [prose, prose, cards, bullets, table, drop_down, hidden, margin];
    pick(rng, &kinds)(rng)
}

fn prose(rng: &mut Rng) -> String {
    let paragraph = |rng: &mut Rng| match rng.u8(0..3) {
        0 => format!("<p>{} {} {}.</p>", text(rng, 3..12), link(rng), text(rng, 3..12)),
        1 => format!("<p><b>{}</b> {}.</p>", text(rng, 1..3), text(rng, 5..20)),
        _ => format!("<p>{}.</p>", text(rng, 5..50)),
    };
    format!("<h2>{}</h2>{}", text(rng, 1..4), several(rng, 1..4, paragraph))
}

fn cards(rng: &mut Rng) -> String {
    let class = pick(rng, &["card", "result", "post"]);
    let card = |rng: &mut Rng| {
        let title = link(rng);
        let price = rng.u32(1..500);
        let blurb = text(rng, 3..12);
        let badge = several(rng, 0..2, |rng| format!("<span class=tag>{}</span>", text(rng, 1..2)));
        format!(
            "<div class={class}><h3>{title}</h3><span class=price>{SLOT}${price}</span>\
             <p>{blurb}</p>{badge}</div>"
        )
    };
    format!("<div>{}</div>", several(rng, 1..9, card))
}

fn bullets(rng: &mut Rng) -> String {
    format!("<ul>{}</ul>", several(rng, 1..7, |rng| format!("<li>{}</li>", text(rng, 1..9))))
}

fn table(rng: &mut Rng) -> String {
    let columns = rng.usize(2..5);
    let row = |rng: &mut Rng, tag: &str| {
        let cell = |rng: &mut Rng| format!("<{tag}>{}</{tag}>", text(rng, 1..4));
        format!("<tr>{}</tr>", several(rng, columns..columns + 1, cell))
    };
    let header = several(rng, 0..2, |rng| row(rng, "th"));
    format!("<table>{header}{}</table>", several(rng, 1..7, |rng| row(rng, "td")))
}

fn drop_down(rng: &mut Rng) -> String {
    let label = text(rng, 1..3);
    let options = several(rng, 1..6, |rng| format!("<option>{}</option>", text(rng, 1..3)));
    let button = text(rng, 1..3);
    format!(
        "<form><label>{label}</label><select>{options}</select><button>{button}</button></form>"
    )
}

fn hidden(rng: &mut Rng) -> String {
    let attribute = pick(rng, &["hidden", "style='display: none'", "role=tabpanel hidden"]);
    format!("<div {attribute}>{}</div>", section(rng))
}

fn link(rng: &mut Rng) -> String {
    format!("<a href=/page/{}>{}</a>", rng.u16(..), text(rng, 1..4))
}

fn text(rng: &mut Rng, length: Range<usize>) -> String {
    let all: Vec<&str> = WORDS.split(' ').collect();
    let words: Vec<&str> = (0..rng.usize(length)).map(|_| pick(rng, &all)).collect();
    format!("{SLOT}{}", words.join(" "))
}

fn several(rng: &mut Rng, count: Range<usize>, make: impl Fn(&mut Rng) -> String) -> String {
    (0..rng.usize(count)).map(|_| make(rng)).collect()
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}
