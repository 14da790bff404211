//! No document makes a reader panic, and reading one again gives the same snapshot. `SEEDS=100000`
//! tries that many.

use fastrand::Rng;

use crate::pages::{GOODS, shop};
use crate::watch::Watch;

const DOCUMENTS: [(&str, &str); 7] = [
    (
        "oem",
        r#"g: &g { r: &a { n: "x\"", p: -1.5e3, at: 4Jan97, in: 2 days, up: &g }, (name: v, security! "a or b", valid_time: [1Jun1998 - uc]): null, r: &a }"#,
    ),
    ("json", r#"{"a": [1, -2.5e10, [null, {}], "é\u00e9"], "b": {"c": true}}"#),
    ("csv", "Prices\n\nName;Cost\n\"a \"\"b\"\"\";1,5\nc;2\n"),
    ("yaml", "a: &x [1, {b: c}]\nd: *x\ne:\n  - |\n    text\n"),
    (
        "xml",
        "<?xml version='1.0'?><!DOCTYPE a [<!ENTITY e 'x'>]><a xmlns:n='u' id='1'><n:b>&e;&#65;</n:b><n:b><![CDATA[<]]></n:b></a>",
    ),
    (
        "feed",
        "<rss><channel><title>T</title><item><title>A &amp; B</title><pubDate>Fri, 01 May 2026 08:00:00 GMT</pubDate></item></channel></rss>",
    ),
    (
        "html",
        "<table><tr><th>A<th colspan=2>B<tr><td rowspan=2>a<td>1<td>2<tr><td>3<td><a href=x>4</a></table><p>1 <a href=a>a</a><br>2 <a href=b>b</a><br>3 <a href=c>c</a><dl><dt>x<dd>$1<dt>y<dd>$2<dt>z<dd>$3</dl>",
    ),
];
const PIECES: &str = r#"{ } [ ] ( ) < > " ' \ & &a ; : , - ! = * # é 💥 99999999999999999999 1e999 <li> <tr> <td> <br> <h2> </a> <b> </div> <div>"#;

#[test]
fn mangled_documents_are_read_or_refused() {
    let (shop, pieces) =
        (shop(&GOODS), PIECES.split(' ').chain([" ", "\n", ""]).collect::<Vec<_>>());
    let documents: Vec<(&str, &str)> =
        DOCUMENTS.into_iter().chain([("html", shop.as_str())]).collect();
    let mut watches: Vec<_> = documents
        .iter()
        .map(|(format, _)| Watch::new("a", &format!("format = '{format}'")))
        .collect();
    for seed in 0..std::env::var("SEEDS").map_or(2000, |count| count.parse().unwrap()) {
        let (mut random, place) = (Rng::with_seed(seed), seed as usize % documents.len());
        let (original, watch) = (documents[place].1, &mut watches[place]);
        let mut text = original.to_owned();
        for _ in 0..random.usize(1..5) {
            let mut span = |longest| {
                let start = random.usize(..=text.len());
                text.floor_char_boundary(start)
                    ..text.floor_char_boundary(start + random.usize(..longest))
            };
            let (copied, replaced) = (text[span(60)].to_owned(), span(6));
            text.replace_range(
                replaced,
                if random.bool() { &copied } else { random.choice(&pieces).unwrap() },
            );
        }
        watch.memory = Default::default();
        if let Ok(first) = watch.read(&text) {
            assert_eq!(watch.read(&text).ok(), Some(first), "seed {seed}: {text}");
            // What was learnt from nonsense must do no harm either.
            _ = watch.read(original);
        }
    }
}
