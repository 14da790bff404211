//! What is told when a page is edited: what a visitor would say has changed, once.

use super::{NOTHING, Watch, fetched};
use crate::poll::evaluate::wrap::wrap;

fn told(old: &str, new: &str) -> Vec<String> {
    let page = |main| format!("<!DOCTYPE html><title>Harbour</title><main><h1>Harbour</h1>{main}");
    let mut watch = Watch::new("");
    watch.poll(&page(old));
    let outcome = watch.poll(&page(new)).outcome;
    assert_eq!(outcome.error, None);
    outcome.rows.iter().map(|row| row.story(&outcome.wording).line()).collect()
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
    assert_eq!(
        told(&cards(&GOODS), &traded),
        ["Rope: price $19 → $31 (+63%)", "Fender: price $31 → $19 (−39%)"]
    );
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
    assert_eq!(told(&old, &new), ["Fender: price $31 → $27 (−13%)"]);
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
    assert!(
        moved("$44").contains(&format!("{lamp}: price $55 → $44 (−20%)")),
        "{:?}",
        moved("$44")
    );
}

#[test]
fn what_a_visitor_sees_without_reading_is_told() {
    for (old, new, words) in [
        ("<button disabled>Book</button>", "<button>Book</button>", "disabled"),
        ("<img src=/plan-a.png alt=Plan>", "<img src=/plan-b.png alt=Plan>", "plan-b.png"),
        ("<a href=/v1.pdf>Fares</a>", "<a href=/v2.pdf>Fares</a>", "v2.pdf"),
        ("<progress value=3 max=9></progress>", "<progress value=8 max=9></progress>", "8 of 9"),
        ("<p>Regatta on Sunday</p>", "<p><del>Regatta on Sunday</del></p>", "struck out"),
        ("<fieldset disabled><button>Book</button>", "<fieldset><button>Book</button>", "disabled"),
        ("<div aria-valuenow=10>Funded</div>", "<div aria-valuenow=90>Funded</div>", "90"),
        (
            "<table><tr><td>Mail<td><svg><title>Up</title></svg></table>",
            "<table><tr><td>Mail<td><svg><title>Outage</title></svg></table>",
            "Outage",
        ),
        ("<p hidden>The quay is flooded.</p>", "<p>The quay is flooded.</p>", "flooded"),
    ] {
        let rows = told(old, new);
        assert!(rows.len() == 1 && rows[0].contains(words), "{rows:?}");
    }
}

#[test]
fn a_word_that_leaves_one_sentence_and_enters_another_is_told_twice() {
    let policy = |sell, keep| {
        format!(
            "<p>We do {sell} your personal data to anyone.<p>We do {keep} logs of your visits here."
        )
    };
    let old = policy("not sell", "keep");
    let new = policy("sell", "not keep");
    assert_eq!(told(&old, &new).len(), 2);

    let clauses = |end: &str| -> String {
        (0..20).map(|n| format!("<p>Clause {n} is explained to all who ask{end}.")).collect()
    };
    let rows = told(&(old + &clauses("")), &(new + &clauses(", but not fully")));
    assert_eq!(rows.len(), 22);
    assert_eq!(rows.iter().filter(|row| row.contains("but not fully")).count(), 20);
}

#[test]
fn a_sign_that_goes_when_paragraphs_are_joined_is_told() {
    assert_ne!(told("<p>Balance:<p>-$50", "<p>Balance: $50"), NOTHING);
}

#[test]
fn states_that_trade_headings_are_told() {
    let gates =
        |north, south| format!("<h2>North gate</h2><p>{north}<h2>South gate</h2><p>{south}");
    assert_eq!(told(&gates("Open", "Closed"), &gates("Closed", "Open")).len(), 2);
}

#[test]
fn a_cell_that_moves_or_repeats_the_title_is_told() {
    let table = |first: &str| {
        format!(
            "<table><tr><th>Home<th>Away<th>Winner<tr><td>Ulm{first}<tr><td>Jena<td>Gera<td>Gera<tr><td>Kiel<td>Bonn<td></table>"
        )
    };
    assert_eq!(told(&table("<td>Hof<td>"), &table("<td><td>Hof")).len(), 1);
    assert_eq!(told(&table("<td>Hof<td>"), &table("<td>Hof<td>Ulm")).len(), 1);
}

#[test]
fn a_row_that_leaves_one_day_of_a_timetable_is_told() {
    let day = "<table><tr><th>Class<th>Time<tr><td>Yoga<td>18:00<tr><td>Judo<td>19:00</table>";
    let without_judo = day.replace("<tr><td>Judo<td>19:00", "");
    let rows = told(&day.repeat(3), &[day, &without_judo, day].concat());
    assert!(rows.len() == 1 && rows[0].starts_with("Removed: Judo"), "{rows:?}");
}

#[test]
fn a_change_in_a_document_names_its_section() {
    let terms = |days: &str, more: &str| {
        format!(
            "<h2>Refunds ¶</h2><p>Ask within {days} days of the crossing.</p>\
             <p><b>Pets</b></p><p>Dogs travel on the lower deck.</p>{more}"
        )
    };
    assert_eq!(
        told(&terms("thirty", "<p>Cats are welcome.</p>"), &terms("seven", "")),
        [
            "Refunds: Ask within [thirty → seven] days of the crossing.",
            "Removed under “Pets”: Cats are welcome."
        ]
    );
}

#[test]
fn a_figure_is_called_by_its_caption_on_whichever_side_that_is() {
    let before =
        |price| format!("<p>Petrol</p><div>$3.10</div><h5></h5><div>Diesel</div><p>{price}</p>");
    assert_eq!(told(&before("$2.00"), &before("$2.50")), ["Diesel: $2.00 → $2.50 (+25%)"]);
    let after = |count| format!("<p>We are proud.</p><p>{count}</p><div>Berths</div>");
    assert_eq!(told(&after(40), &after(44)), ["Berths: 40 → 44"]);
}

#[test]
fn a_table_of_divs_may_share_its_element_with_a_heading() {
    let row = |class: &str, cells: [&str; 2]| {
        format!("<div class='line {class}'><div>{}</div><div>{}</div></div>", cells[0], cells[1])
    };
    let table = |due: &str| {
        let rows = [["School meals", due], ["Refuse lorries", "2 May"], ["Town hall", "3 May"]];
        row("head", ["Subject", "Deadline"]) + &rows.map(|cells| row("entry", cells)).concat()
    };
    assert_eq!(told(&table("1 May"), &table("9 June")), ["School meals: Deadline 1 May → 9 June"]);
}

/// A page whose script has a token and a count of its own.
fn with_script(token: &str, menu: &str, price: &str) -> String {
    let script = format!("<script id=state nonce={token}>{{\"count\": \"{token}\"}}</script>");
    let menu = format!("<nav><a href=/>Home</a> <a href=/about>{menu}</a></nav>");
    format!("<!DOCTYPE html>{script}{menu}<main><h1>Harbour</h1><p>A crossing costs {price}.")
}

#[test]
fn a_page_with_only_new_tokens_is_not_read() {
    let mut watch = Watch::new("");
    watch.poll(&with_script("a", "About", "$19"));
    let again = fetched(&with_script("b", "About", "$19"));
    let mut history = watch.claim.history.state.clone();
    assert!(wrap(watch.next_poll(), &mut history, again.clone()).unwrap().is_none());
    assert!(watch.next_poll().is_settled(&history) && history.body == again.body);

    assert_eq!(watch.poll(&with_script("c", "About us", "$19")).outcome.muted.len(), 1);
    assert_eq!(watch.told(&with_script("d", "About us", "$21")).len(), 1);
}

#[test]
fn a_page_with_only_new_tokens_confirms_a_change() {
    let mut watch = Watch::new("confirm = 2");
    watch.poll(&with_script("a", "About", "$19"));
    assert_eq!(watch.told(&with_script("b", "About", "$21")), NOTHING);
    assert_eq!(watch.told(&with_script("c", "About", "$21")).len(), 1);
}

#[test]
fn a_script_that_a_selector_reads_is_no_token() {
    for keys in ["script = '#state'", "records.state = { select = '#state@nonce' }"] {
        let mut watch = Watch::new(&format!("source = {{ url = 'https://example.org/', {keys} }}"));
        watch.poll(&with_script("a", "About", "$19"));
        assert_ne!(watch.told(&with_script("b", "About", "$19")), NOTHING, "{keys}");
    }
}
