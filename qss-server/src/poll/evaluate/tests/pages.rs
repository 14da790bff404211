//! What is told when a page is edited: what a visitor would say has changed, once.

use super::{NOTHING, Watch};

fn told(old: &str, new: &str) -> Vec<String> {
    let page = |main| format!("<!DOCTYPE html><title>Harbour</title><main><h1>Harbour</h1>{main}");
    let mut watch = Watch::new("");
    watch.poll(&page(old));
    let outcome = watch.poll(&page(new)).outcome;
    assert_eq!(outcome.error, None);
    outcome.rows.iter().map(|row| row.story().line()).collect()
}

fn cards(goods: &[(&str, &str)]) -> String {
    let card = |(name, price): &(&str, &str)| {
        format!("<li class=card><a href=/shop/{name}><h3>{name}</h3></a><b class=price>{price}</b>")
    };
    format!("<ul>{}</ul>", goods.iter().map(card).collect::<String>())
}

const GOODS: [(&str, &str); 3] = [("Rope", "$19"), ("Fender", "$31"), ("Cleat", "$68")];

#[test]
fn paragraphs_that_are_split_joined_or_wrapped_are_no_news() {
    let [one, two] = ["A ticket is good for one crossing only.", "We refund it if we do not sail."];
    let joined = format!("<p>{one} {two}</p>");
    let split = format!("<p>{one}</p><blockquote><p>{two}</p></blockquote>");
    assert_eq!(told(&joined, &split), NOTHING);
    assert_eq!(told(&split, &joined), NOTHING);
    assert!(
        told(&joined, &split.replace("We refund", "We never refund")).concat().contains("never")
    );
}

#[test]
fn two_states_that_trade_places_are_told() {
    let roads =
        |east, west| format!("<p>The east pier is {east}.</p><p>The west gate is {west}.</p>");
    assert_eq!(told(&roads("open", "closed"), &roads("closed", "open")).len(), 2);
}

#[test]
fn records_that_trade_amounts_keep_their_identity() {
    let traded = cards(&[("Rope", "$31"), ("Fender", "$19"), ("Cleat", "$68")]);
    assert_eq!(told(&cards(&GOODS), &traded), ["Rope: price $19 → $31", "Fender: price $31 → $19"]);
}

#[test]
fn a_new_link_changes_its_record() {
    let old = cards(&GOODS);
    for new in ["/shop/Rope#sizes", "/shop/mooring-rope"] {
        let rows = told(&old, &old.replace("/shop/Rope", new));
        assert_eq!(rows, [format!("Rope: link /shop/Rope → {new}")]);
    }
}

#[test]
fn a_redesign_with_a_new_price_tells_of_the_price() {
    let old = cards(&GOODS);
    let new =
        old.replace("class=card", "class=tile").replace("=price", "=amount").replace("$31", "$27");
    assert_eq!(told(&old, &new), ["Fender: price $31 → $27"]);
}

#[test]
fn a_renamed_column_is_one_row() {
    let table = "<table><tr><th>Vessel<th>Leaves<tr><td>Petrel<td>07:10<tr><td>Skua<td>09:45\
        <tr><td>Fulmar<td>16:20</table>";
    let rows = told(table, &table.replace("Leaves", "Departs"));
    assert!(rows.len() == 1 && rows[0].contains("Departs"), "{rows:?}");
}

#[test]
fn a_lead_that_moves_into_its_list_is_told_only_for_what_else_changed() {
    let page = |lead: (&str, &str), others: &[(&str, &str)]| {
        let (name, price) = lead;
        let hero = format!("<section><h2><a href=/shop/{name}>{name}</a></h2><p>{price}</section>");
        hero + &cards(others)
    };
    let lamp = "Anchor-lamp-in-solid-brass";
    let flares = ("Hand-flares-in-a-box-of-six", "$40");
    let old = page((lamp, "$55"), &GOODS);
    let moved = |price| told(&old, &page(flares, &[&[(lamp, price)], &GOODS[..]].concat()));
    assert!(
        moved("$55").iter().all(|row| row.starts_with("New: Hand-flares")),
        "{:?}",
        moved("$55")
    );
    assert!(moved("$44").contains(&format!("{lamp}: price $55 → $44")), "{:?}", moved("$44"));
}

#[test]
fn what_a_visitor_sees_without_reading_is_told() {
    for (old, new, words) in [
        ("<button disabled>Book</button>", "<button>Book</button>", "disabled"),
        ("<img src=/plan-a.png alt=Plan>", "<img src=/plan-b.png alt=Plan>", "plan-b.png"),
        ("<a href=/v1.pdf>Fares</a>", "<a href=/v2.pdf>Fares</a>", "v2.pdf"),
        ("<progress value=3 max=9></progress>", "<progress value=8 max=9></progress>", "8 of 9"),
    ] {
        let rows = told(old, new);
        assert!(rows.len() == 1 && rows[0].contains(words), "{rows:?}");
    }
}
