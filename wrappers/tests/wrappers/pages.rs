//! Web pages, with and without declared records.

use serde_json::{Value as Json, json};

use crate::watch::{Watch, read};

pub const GOODS: [(&str, u32); 4] = [("Kettle", 40), ("Toaster", 25), ("Ladle", 6), ("Mixer", 89)];

pub fn page(main: &str) -> String {
    format!(
        "<html><title>Shop</title><nav><a href=/>Home</a> <a href=/a>Sale</a> <a href=/b>Help</a></nav>
        <div class='cookie-banner'>We use cookies.</div><main>{main}</main><footer>High Street</footer>"
    )
}

fn card((name, price): &(&str, u32)) -> String {
    format!(
        "<li class=card><a href=/{name}><h3>{name}</h3></a><b class=cost>${price}</b><i class=note>Ask for {name}</i></li>"
    )
}

pub fn shop(goods: &[(&str, u32)]) -> String {
    page(&format!(
        "<h1>Kitchen</h1><ul class=goods>{}</ul>",
        goods.iter().map(card).collect::<String>()
    ))
}

fn each(render: impl Fn(&str, u32) -> String) -> String {
    GOODS.iter().map(|(name, price)| render(name, *price)).collect()
}

fn column(snapshot: &Json, label: &str) -> Json {
    snapshot["item"].as_array().into_iter().flatten().map(|item| item[label].clone()).collect()
}

#[test]
fn a_list_is_found_in_many_kinds_of_markup() {
    let row = |goods: &[_]| {
        format!(
            "<div class=row>{}</div>",
            goods.iter().map(card).collect::<String>().replace("li", "div")
        )
    };
    let menu = (0..30).map(|n| format!("<li><a href=/{n}>Department {n}</a>")).collect::<String>();
    for list in [
        row(&GOODS[..2]) + &row(&GOODS[2..]),
        format!("<ul>{menu}</ul>")
            + &each(|name, price| {
                format!(
                    "<div><div><a href=/{name}>{name}</a></div><div>${price}</div><div>Steel, with a warranty of {price} months</div></div>"
                )
            }),
        format!(
            "<dl>{}</dl>",
            each(|name, price| format!("<dt><a href=/{name}>{name}</a><dd>${price}"))
        ),
        each(|name, price| {
            format!(
                "<h2><a href=/{name}>{name}</a></h2><p>${price}</p><p>All about the {name}.</p>"
            )
        }),
        format!(
            "<table>{}</table>",
            each(|name, price| format!("<tr><td><a href=/{name}>{name}</a><td>${price}"))
        ),
        format!(
            "<table>{}</table>",
            each(|name, price| format!(
                "<tr class=head><td><a href=/{name}>{name}</a><tr><td><b>${price}</b>"
            ))
        ),
        format!(
            "<ul>{}</ul>",
            each(|name, price| format!(
                "<li class='{name} x{price}'><a href=/{name}>{name}</a> ${price}"
            ))
        ),
    ] {
        let snapshot = read("a.html", page(&list)).unwrap();
        assert_eq!(
            column(&snapshot, "title"),
            json!(["Kettle", "Toaster", "Ladle", "Mixer"]),
            "{list}"
        );
        assert_eq!(
            (&snapshot["item"][1]["price"], &snapshot["item"][1]["link"]),
            (&json!("$25"), &json!("/Toaster"))
        );
    }
}

#[test]
fn what_was_found_holds_from_poll_to_poll() {
    let mut watch = Watch::new("a.html", "");
    let first = watch.read(shop(&GOODS)).unwrap();
    assert_eq!(
        first["item"][0],
        json!({"title": "Kettle", "price": "$40", "note": "Ask for Kettle", "link": "/Kettle"})
    );
    assert_eq!(first["text"], json!(["Kitchen"]));

    // The skim stands for one page, and is not what has been found.
    let found = |watch: &Watch| {
        let mut memory = json!(watch.memory);
        memory["skim"].take();
        memory
    };
    let before = found(&watch);
    watch.read(shop(&GOODS).replace("$25", "$19")).unwrap();
    assert_eq!(found(&watch), before);

    let renamed =
        shop(&GOODS).replace("=card", "=x1f").replace("=cost", "=x2e").replace("=note", "=x3d");
    assert_eq!(watch.read(renamed.replace("=goods", "=x4c")).unwrap(), first);
    assert_eq!(
        watch.read(shop(&GOODS).replace("ul", "section").replace("li", "article")).unwrap(),
        first
    );

    let mut badged = watch
        .read(shop(&GOODS).replace("<b class=cost>$40", "<b class=sale>-5%</b><b class=cost>$40"))
        .unwrap();
    assert_eq!(badged["item"][0].as_object_mut().unwrap().shift_remove("sale"), Some(json!("-5%")));
    assert_eq!(badged, first);

    assert_eq!(watch.read(shop(&GOODS[2..3])).unwrap()["item"], json!([first["item"][2]]));
    assert_eq!(watch.read(shop(&[])).unwrap()["item"], json!([]));
    assert_eq!(watch.read(shop(&GOODS)).unwrap(), first);
}

#[test]
fn names_do_not_depend_on_the_order_of_the_records() {
    let card = |n: usize| {
        let parts = (0..30)
            .filter(|part| part % 5 != n)
            .map(|part| format!("<p class={}7>{n} {part}</p>", "z".repeat(part + 1)));
        format!(
            "<article><h2><a href=/{n}>Case {n}</a></h2>{}</article>",
            parts.collect::<String>()
        )
    };
    let mut watch = Watch::new("a.html", "");
    let forwards = watch.read(page(&(0..5).map(card).collect::<String>())).unwrap();
    let backwards = watch.read(page(&(0..5).rev().map(card).collect::<String>())).unwrap();
    assert_eq!(forwards["item"][0], backwards["item"][4]);
    assert!(json!(watch.memory).to_string().len() < 4000);
}

#[test]
fn the_suggested_records_read_the_same() {
    let mut watch = Watch::new("a.html", "");
    let found = watch.read(shop(&GOODS)).unwrap();
    let declared = Watch::new("a.html", &watch.memory.suggested_records().unwrap())
        .read(shop(&GOODS))
        .unwrap();
    assert_eq!(declared["item"], found["item"]);
}

#[test]
fn tables_have_their_cells_under_their_headers() {
    let tables = "<table><tr><th>Day<th>Film<th>Hall<tr><td rowspan=2>Mon<td>North Wind<td>1<tr><td>Low Tide<td>2
        <tr><td>Tue<td>The Orchard<td>1</table><table><tr><th>Seat<th>Cost<tr><td>Box<td>9<tr><td>Pit<td>5</table>";
    let snapshot = read("a.html", page(tables)).unwrap();
    assert_eq!(
        snapshot["item"][1],
        json!({"Day": "Mon", "title": "Low Tide", "Film": "Low Tide", "Hall": "2"})
    );
    assert_eq!(snapshot["table"][1]["Cost"], "5");
}

#[test]
fn prose_is_blocks_of_text() {
    let prose = "<h1>Visas</h1><p>Bring <b>two</b> photos.<p hidden>Old.<p>Pay at the desk.<div>Next: <a href=/x>3 June</a><br>Room 4</div>";
    let text = ["Visas", "Bring two photos.", "Pay at the desk.", "Next: 3 June", "Room 4"];
    assert_eq!(
        read("a.html", page(prose)).unwrap(),
        json!({"title": "Shop", "text": text, "link": [{"title": "3 June", "link": "/x"}]})
    );
}

#[test]
fn addresses_lose_what_differs_at_each_visit() {
    let keys = "records.a = { select = 'a@href' }\nrecords.img = { select = 'img@src' }";
    let body = "<base href=https://example.org/x/><a href='p;jsessionid=1?utm_medium=m&id=7&fbclid=z#top'></a>
        <a href='/watch?v=1'></a><img src='a.jpg?v=99&w=80'><img src='/b.png?1712345'><img src='/pic?id=3&ts=9'>";
    let at = |path| format!("https://example.org/{path}");
    let want = json!({"a": [at("x/p?id=7#top"), at("watch?v=1")], "img": [at("x/a.jpg?w=80"), at("b.png"), at("pic?id=3")]});
    assert_eq!(Watch::new("a.html", keys).read(body).unwrap(), want);
}

#[test]
fn xpath_and_css_find_the_same() {
    for select in [
        "li:contains('for Toaster') h3",
        "li:not(:contains(Kettle)):has(b:contains(\"$2\")) h3",
        "//li[contains(., 'for Toaster')]//h3",
        "(//h3)[2]/text()",
        "//b[. = '$40']/parent::*/following-sibling::li[1]/descendant::h3",
        "xpath:substring-after(//li[2]/a/@href, '/')",
    ] {
        let found = Watch::new("a.html", &format!("records.name = {{ select = {select:?} }}"))
            .read(shop(&GOODS));
        assert_eq!(found.unwrap(), json!({"name": ["Toaster"]}), "{select}");
    }
}

#[test]
fn a_table_that_empties_does_not_take_its_neighbour() {
    let tables = |open: &[(&str, u32)], closed: &[(&str, u32)]| {
        let rows = |goods: &[(&str, u32)]| -> String {
            goods.iter().map(|(name, n)| format!("<tr><td>{name}<td>{n}")).collect()
        };
        page(&format!(
            "<table><tr><th>Open<th>Bid{}</table><table><tr><th>Closed<th>Paid{}</table>",
            rows(open),
            rows(closed)
        ))
    };
    let mut watch = Watch::new("a.html", "");
    watch.read(tables(&GOODS[..3], &GOODS[2..])).unwrap();
    let later = watch.read(tables(&[], &GOODS)).unwrap();
    assert_eq!((&later["item"], &later["table"][0]["Closed"]), (&json!([]), &json!("Kettle")));
}

#[test]
fn a_long_side_bar_is_not_the_list_and_never_becomes_it() {
    let topics: String =
        (0..60).map(|n| format!("<li><a href=/t{n}>All about topic {n}</a> ({n})")).collect();
    let news = |goods: &[(&str, u32)]| {
        let lines: String = goods
            .iter()
            .map(|(name, day)| format!("Day {day}: <a href=/{name}>New {name}</a><br>"))
            .collect();
        format!(
            "<title>News</title><table><tr><td><ul>{topics}</ul><td><h1>News</h1><div id=news>{lines}</div></table>"
        )
    };
    let mut watch = Watch::new("a.html", "");
    let first = watch.read(news(&GOODS)).unwrap();
    assert_eq!(
        first["item"][1],
        json!({"text": "Day 25:", "title": "New Toaster", "link": "/Toaster"})
    );
    let emptied = watch.read(news(&[])).unwrap();
    assert_eq!((&emptied["item"], &emptied["text"]), (&json!([]), &first["text"]));
}

#[test]
fn a_list_of_one_is_known_by_any_of_its_classes() {
    let mut watch = Watch::new("a.html", "");
    let pinned = |goods| shop(goods).replacen("class=card", "class='pinned card'", 1);
    let first = watch.read(pinned(&GOODS)).unwrap();
    assert_eq!(watch.read(pinned(&GOODS[..1])).unwrap()["item"], json!([first["item"][0]]));
}

#[test]
fn a_record_of_several_siblings_stays_whole_when_it_is_the_last() {
    let table = |goods: &[(&str, u32)]| {
        let rows = goods.iter().map(|(name, n)| {
            format!("<tr><td><a href=/{name}>{name}</a><td>${n}<tr><td colspan=2>A fine {name}.")
        });
        page(&format!("<table>{}</table>", rows.collect::<String>()))
    };
    let mut watch = Watch::new("a.html", "");
    let first = watch.read(table(&GOODS)).unwrap();
    assert_eq!(column(&first, "text")[1], "A fine Toaster.");
    assert_eq!(watch.read(table(&GOODS[1..2])).unwrap()["item"], json!([first["item"][1]]));
}

#[test]
fn a_price_stays_the_price_on_sale() {
    let mut watch = Watch::new("a.html", "");
    watch.read(shop(&GOODS)).unwrap();
    let sale = watch.read(shop(&GOODS).replace("$25", "<del>$25</del> <ins>$19</ins>")).unwrap();
    assert_eq!(column(&sale, "price"), json!(["$40", "$19", "$6", "$89"]));
}

#[test]
fn a_header_that_nothing_marks_is_found_and_remembered() {
    let table = |rows: &str| page(&format!("<table><tr><td>Good<td>Cost<td>Stock{rows}</table>"));
    let rows =
        each(|name, price| format!("<tr><td>{name}<td>{price}<td><img src=y.png alt=Available>"));
    let mut watch = Watch::new("a.html", "");
    let first = watch.read(table(&rows)).unwrap();
    assert_eq!(
        first["item"][2],
        json!({"title": "Ladle", "Good": "Ladle", "Cost": "6", "Stock": "Available", "image": "y.png"})
    );
    assert_eq!(watch.read(table("")).unwrap()["item"], json!([]));
}
