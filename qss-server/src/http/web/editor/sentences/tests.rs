use askama::Template;
use chorel::{Context, Query};
use doem::{Doem, Graph, Timestamp};

use super::*;
use crate::http::web::fields::Fields;
use crate::model::{Row, Sample};

/// A form with these fields. `list` and the names of fields are given as dotted paths.
fn form(fields: &[(&str, &str)]) -> Fields {
    let mut form = Fields::default();
    form.set("s0.list", Path::of(&["item"]).key());
    for (name, value) in fields {
        let path = value.strip_prefix('.').map(|_| Path::parse(value).key());
        form.set(name, path.unwrap_or_else(|| (*value).to_owned()));
    }
    form
}

fn context(times: &[Timestamp]) -> Context {
    let mut context = Context::with_roots(["this"]);
    context.polls = times.iter().rev().copied().collect();
    context
}

/// The history of these snapshots, and the surroundings of its last poll.
fn polled(snapshots: &[&str]) -> (Doem, Context) {
    let times: Vec<_> = (1..=snapshots.len() as i64).map(Timestamp::from_seconds).collect();
    let mut history = Doem::created_at(Graph::from_json(snapshots[0]).unwrap(), times[0]);
    for (json, time) in snapshots.iter().zip(&times).skip(1) {
        oemdiff::record(&mut history, *time, &Graph::from_json(json).unwrap(), &Default::default());
    }
    (history, context(&times))
}

/// What the form's filter tells when the last of the snapshots comes.
fn told(snapshots: &[&str], fields: &[(&str, &str)]) -> Vec<String> {
    let filter = Draft::of_form(&form(fields)).filter().unwrap().unwrap();
    assert_eq!(write(&recognise(&filter).expect(&filter)).unwrap(), filter);
    let (history, context) = polled(snapshots);
    let query = Query::parse(&filter, &context)
        .unwrap_or_else(|fault| panic!("{}", fault.render("filter", &filter)));
    assert!(query.warnings().is_empty(), "{filter}: {:?}", query.warnings());
    let rows = query.run(&history, &context).unwrap().json();
    rows.into_iter().map(|row| Row::Answer(row).story(&Default::default()).line()).collect()
}

fn shown(json: &str, fields: &[(&str, &str)]) -> String {
    let (history, context) = polled(&[json]);
    let sample = Sample { history, context, is_page: false };
    Matters::new(Draft::of_form(&form(fields)), Some(&sample)).render().unwrap()
}

const SHOP: [&str; 2] = [
    r#"[{"name": "Kettle", "price": "$40", "stock": "Sold out"},
        {"name": "Ladle", "price": "$6", "stock": "In stock"},
        {"name": "Lamp", "price": "$90", "stock": "In stock"},
        {"name": "Sieve", "price": "$3", "stock": "In stock"}]"#,
    r#"[{"name": "Kettle", "price": "$19", "stock": "Sold out"},
        {"name": "Ladle", "price": "$8", "stock": "In stock"},
        {"name": "Rug (50% off)", "price": "$15"},
        {"name": "Sieve", "price": "$3", "stock": "Last one"}]"#,
];

#[test]
fn each_sentence_tells_of_what_it_says() {
    let kettle = "Kettle: price $40 → $19 (−53%)";
    let ladle = "Ladle: price $6 → $8 (+33%)";
    let sieve = "Sieve: stock In stock → Last one";
    let rug = "Rug (50% off): price $15";
    let about = |field, verb, value| {
        told(&SHOP, &[("s0.what", field), ("s0.verb", verb), ("s0.value", value)])
    };
    assert_eq!(about("appears", "", ""), ["New: Rug (50% off) (price $15)"]);
    assert_eq!(about("disappears", "", ""), ["Removed: Lamp"]);
    assert_eq!(about(".price", "changes", ""), [kettle, ladle]);
    assert_eq!(about(".#", "changes", ""), [kettle, ladle, sieve]);
    assert_eq!(about(".price", "falls", ""), [kettle]);
    assert_eq!(about(".price", "rises", ""), [ladle]);
    assert_eq!(about(".price", "below", "$20"), [kettle, rug]);
    assert_eq!(about(".price", "above", "7,50 €"), [ladle, rug]);
    assert_eq!(about(".stock", "becomes", "last ONE"), [sieve]);
    assert_eq!(about(".#", "contains", "(50% OFF"), [rug]);
}

#[test]
fn conditions_narrow_their_own_event() {
    let old = r#"[{"id": 1, "type": "Fire", "place": "Mill Lane"}]"#;
    let new = r#"[{"id": 1, "type": "Fire", "place": "Mill Lane"},
        {"id": 2, "type": "Grass fire", "place": "Heath"},
        {"id": 3, "type": "Rescue", "place": "Fire station"},
        {"id": 4, "type": "Flood", "place": "Quay"}]"#;
    let count = |conditions: &[(&str, &str)]| {
        told(&[old, new], &[&[("s0.what", "appears")], conditions].concat()).len()
    };
    let of_type = |words| [("s0.c0.field", ".type"), ("s0.c0.value", words)];
    assert_eq!(count(&of_type("")), 3);
    assert_eq!(count(&of_type("Fire")), 1);
    assert_eq!(count(&of_type("fire, flood")), 2);
    assert_eq!(count(&[("s0.c0.field", ".#"), ("s0.c0.value", "fire")]), 2);
    let not_quay = [("s0.c1.field", ".place"), ("s0.c1.test", "is-not"), ("s0.c1.value", "quay")];
    assert_eq!(count(&[&of_type("fire or flood")[..], &not_quay].concat()), 1);
}

#[test]
fn text_can_come_or_go_by_an_edit_or_with_its_block() {
    let sold_out = r#"{"text": ["Tickets for the show in May", "Sorry, sold out for now"]}"#;
    let edited = r#"{"text": ["Tickets for the show in May", "Sorry, few left for now"]}"#;
    let shorter = r#"{"text": ["Tickets for the show in May"], "image": "https://example.org/sorry,soldout"}"#;
    let saying = |event| [("s0.what", event), ("s0.value", "sorry,  SOLD out")];
    for other in [edited, shorter] {
        assert_eq!(
            told(&[sold_out, other], &saying("stops")),
            ["The page no longer says “sorry, SOLD out”"]
        );
        assert_eq!(
            told(&[other, sold_out], &saying("says")),
            ["The page now says “sorry, SOLD out”"]
        );
        assert!(told(&[sold_out, other, other], &saying("stops")).is_empty());
    }
}

#[test]
fn a_field_may_come_go_or_have_two_values() {
    let old = r#"[{"name": "Kettle", "badge": "Sale", "price": 9}, {"name": "Ladle", "price": 6}]"#;
    let new =
        r#"[{"name": "Kettle", "price": 9}, {"name": "Ladle", "badge": "Sale", "price": [6, 4]}]"#;
    let about = |field, verb| told(&[old, new], &[("s0.what", field), ("s0.verb", verb)]);
    assert_eq!(about(".badge", "changes").len(), 2);
    assert!(matches!(&about(".price", "falls")[..], [line] if line.starts_with("Ladle")));
    assert!(shown(new, &[]).contains(">price</option>"));
}

#[test]
fn a_variant_is_back_in_stock_even_if_it_was_not_listed() {
    let product = |sizes: &[(&str, &str)]| {
        let variant = |(name, stock): &(&str, &str)| serde_json::json!({"name": name, "sku": format!("coat-{name}"), "availability": stock});
        let variants: Vec<_> = sizes.iter().map(variant).collect();
        serde_json::json!({"product": [{"name": "Coat", "price": 80, "variant": variants}]})
            .to_string()
    };
    let all = product(&[("S", "InStock"), ("M\", tall", "InStock")]);
    let ticked = [("o2.key", "name"), ("o2.name", "M\", tall"), ("o2.restock", "on")];
    let sold_out = product(&[("S", "OutOfStock"), ("M\", tall", "OutOfStock")]);
    assert_eq!(told(&[&sold_out, &all], &ticked), ["M\", tall: out of stock → in stock"]);
    assert_eq!(told(&[&all, &product(&[("S", "InStock")]), &all], &ticked).len(), 1);
    assert!(shown(&all, &ticked).contains(r#"name="o2.restock" checked"#));
}

#[test]
fn what_two_sentences_both_match_is_told_once() {
    let row = Row::Answer(serde_json::json!({"added": {"name": "Rug"}}));
    let summary = crate::model::summary(&[row.clone(), row], &Default::default());
    assert_eq!(summary.lines().iter().map(|line| &line.text).collect::<Vec<_>>(), ["New: Rug"]);
}

#[test]
fn a_price_that_comes_back_lower_has_dropped() {
    let product =
        |price: &str| format!(r#"{{"product": [{{"name": "Coat", "sku": "c"{price}}}]}}"#);
    let [dear, none, cheap] = [r#", "price": 100"#, "", r#", "price": 60"#].map(product);
    let drops = [("o0.falls", "on")];
    assert_eq!(told(&[&dear, &cheap], &drops), ["Coat: price 100 → 60 (−40%)"]);
    assert_eq!(told(&[&dear, &none, &cheap], &drops).len(), 1);
    assert!(told(&[&cheap, &none, &dear], &drops).is_empty());
    assert!(told(&[&dear, &none, &cheap, &none, &cheap], &drops).is_empty());
}

#[test]
fn words_and_numbers_are_read_so_as_to_miss_nothing() {
    let old = r#"[{"id": 1, "title": "Cook", "pay": 10}]"#;
    let new = r#"[{"id": 1, "title": "Cook", "pay": 10},
        {"id": 2, "title": "International cook’s mate", "pay": 19.9}]"#;
    let passes = |field, test, value| {
        let condition = [("s0.c0.field", field), ("s0.c0.test", test), ("s0.c0.value", value)];
        told(&[old, new], &[&[("s0.what", "appears")], &condition[..]].concat()).len() == 1
    };
    assert!(passes(".title", "contains", "national cook's"));
    assert!(passes(".title", "lacks", "intern"));
    assert!(!passes(".title", "lacks", "mate"));
    assert!(passes(".pay", "is", "19.90"));
}

#[test]
fn labels_and_values_stay_text() {
    let source = |state| {
        format!(r#"{{"a \"b\".c": [{{"name": "Kettle", "x> R --": {{"y.z": "{state}"}}}}]}}"#)
    };
    let fields = [
        ("s0.list", r#"."a \"b\".c""#),
        ("s0.what", r#"."x> R --"."y.z""#),
        ("s0.verb", "becomes"),
        ("s0.value", r#"x") and \ true \"#),
    ];
    assert_eq!(told(&[&source("old"), &source(r#"x\") and \\ true \\"#)], &fields).len(), 1);
    assert!(told(&[&source("old"), &source("new")], &fields).is_empty());
}

#[test]
fn a_source_needs_no_list_of_records() {
    let rates = [r#"{"name": "Euro", "rate": 1.2}"#, r#"{"name": "Euro", "rate": 0.9}"#];
    let fields = [("s0.list", "[]"), ("s0.what", ".rate"), ("s0.verb", "below"), ("s0.value", "1")];
    assert_eq!(told(&rates, &fields), ["Euro: rate 1.2 → 0.9"]);
}

#[test]
fn the_form_says_how_it_read_what_was_typed_and_how_many_meet_it() {
    let below = |amount| [("s0.what", ".price"), ("s0.verb", "below"), ("s0.value", amount)];
    assert!(shown(SHOP[0], &below("1.299 €")).contains("“1.299 €” is read as 1299. 4 of 4 items"));
    assert!(shown(SHOP[0], &below("5")).contains("1 of 4 items meets this now"));
    assert!(shown(SHOP[0], &below("cheap")).contains("“cheap” has no amount in it"));
    assert!(Draft::of_form(&form(&below(""))).filter().is_err());
    assert_eq!(
        typed::alternatives(r#"1,299, "a, b" or 24" screen"#),
        ["1,299", "a, b", "24\" screen"]
    );
}

#[test]
fn a_filter_of_the_first_release_opens_as_sentences_and_stays_until_they_are_edited() {
    let opening = r#"select "changed" as change, "item" as path, R as record"#;
    let filter = format!(
        "select \"added\" as change, \"item\" as path, R as record\n\
         from this.<add at T>item R\nwhere T > t[-1]\nunion\n\
         {opening}, {{price: {{old: Old, new: New}}}} as fields\n\
         from this.item R, R.price<upd at T from Old to New>\n\
         where T > t[-1] and not number(Old) <= number(New) and number(New) < 20\nunion\n\
         {opening}, {{price: {{new: New}}}} as fields\nfrom this.item R, R.<add at T>price New\n\
         where T > t[-1] and exists(R.<at t[-1]>%) and number(New) < 20"
    );
    let opened = Draft::of_form(&form(&[("filter", &filter)]));
    let words: Vec<_> = opened.sentences.iter().map(Sentence::in_words).collect();
    assert_eq!(words, ["a new item appears", "price falls below 20"]);

    let saved = |amount| {
        let sent = [
            ("filter", filter.as_str()),
            ("written", &opened.written),
            ("s0.what", "appears"),
            ("s1.list", ".item"),
            ("s1.what", ".price"),
            ("s1.verb", "below"),
            ("s1.value", amount),
        ];
        Draft::of_form(&form(&sent)).filter().unwrap().unwrap()
    };
    assert_eq!(saved("20"), filter);
    assert_eq!(
        saved("25"),
        "on this.<add>item R tell R as added;\n\
         on this.item R when newly number(R.price) < 25 tell R, before(R)"
    );
}
