//! Products, from structured data and from what a page shows.

use serde_json::{Value as Json, json};

use crate::pages::page;
use crate::watch::{Watch, read};

const BUY: &str = "<button>Add to basket</button>";

fn linked(data: &Json) -> String {
    format!("<script type=application/ld+json>{data}</script>")
}

fn kettle(offers: Json) -> String {
    linked(&json!({"@type": "Product", "name": "Kettle", "offers": offers}))
}

/// The products of a page with the title "Kettle".
fn products_in(language: &str, body: &str) -> Json {
    let html =
        format!("<html lang='{language}'><meta charset=utf-8><title>Kettle</title><body>{body}");
    read("a.html", html).unwrap()["product"].take()
}

fn products(body: &str) -> Json {
    products_in("", body)
}

fn price(body: &str) -> Option<f64> {
    products(body)[0]["price"].as_f64()
}

fn cards(each: &str) -> String {
    let card = |(name, price)| {
        format!("<div class=tile><a href=/{name}>{name}</a><b class=price>${price}</b>{each}</div>")
    };
    [("Ladle", 6), ("Whisk", 9), ("Sieve", 12)].map(card).concat()
}

#[test]
fn a_product_is_read_from_either_markup() {
    let linked = r#"<script type="application/ld+json">{"@graph": [{"@type": ["Product"],
        "name": "Pot &amp;
        lid", "offers": [{"priceSpecification": {"price": "1299.00", "priceCurrency": "eur"},
        "availability": "https://schema.org/InStock"}]}]};</script>"#;
    let marked = "<div itemscope itemtype=https://schema.org/Product>
        <p itemprop=brand itemscope><b itemprop=name>Acme</b></p>
        <h1 itemprop=name>Pot &amp; lid</h1>
        <p itemprop=offers itemscope><b itemprop=price>1.299 €</b>
        <meta itemprop=priceCurrency content=EUR>
        <link itemprop=availability href=https://schema.org/InStock></div>";
    for markup in [linked, marked, &format!("{linked}{marked}")] {
        let mut products = read("a.html", page(markup)).unwrap()["product"].take();
        assert_eq!(
            products[0].as_object_mut().unwrap().shift_remove("price").unwrap().as_f64(),
            Some(1299.0)
        );
        assert_eq!(
            products,
            json!([{"name": "Pot & lid", "currency": "EUR", "availability": "InStock"}])
        );
    }
}

#[test]
fn every_form_of_structured_data_gives_the_price() {
    let offer = json!({"@type": "Offer", "@id": "#offer", "price": 41});
    let forms = [
        linked(&json!({"@graph": [{"@type": "Product", "name": "Kettle",
                "offers": {"@id": "#offer"}}, offer]})),
        kettle(json!("#offer")) + &linked(&offer),
        linked(&json!({"@type": "Offer", "price": 41,
                "itemOffered": {"@type": "Product", "name": "Kettle"}})),
        linked(&json!({"@type": "Car", "name": "Kettle", "offers": offer})),
        linked(&json!({"@type": "Book", "name": "Kettle", "workExample": {"offers": offer}})),
        linked(&json!({"@type": "s:Product", "s:name": "Kettle", "s:offers": {"s:price": 41}})),
        kettle(json!({"price": {"@value": "41"}})),
        kettle(json!({"priceSpecification": {"minPrice": 41, "maxPrice": 50}})),
        kettle(json!({"@type": "AggregateOffer", "lowPrice": "41"})),
        r#"<script type=application/ld+json>{"@type": "Product", "name": "Kettle",
            "offers": [{"price": 41,},],}</script>"#
            .into(),
        "<div typeof=schema:Product><b property=schema:name>Kettle</b><p rel=schema:offers>
            <i typeof=schema:Offer><i property=schema:price content=41></i></i></div>"
            .into(),
        "<meta property=og:title content=Kettle><meta property=product:price:amount content=50>
            <meta property=product:sale_price:amount content=41>"
            .into(),
    ];
    for form in forms {
        assert_eq!(products(&form), json!([{"name": "Kettle", "price": 41}]), "{form}");
    }
}

#[test]
fn the_price_is_the_one_to_pay_now() {
    let specified = |other: Json| kettle(json!({"priceSpecification": [other, {"price": 41}]}));
    let pages = [
        specified(json!({"price": 50, "priceType": "https://schema.org/StrikethroughPrice"})),
        specified(json!({"price": 35, "validForMemberTier": {"@id": "#gold"}})),
        specified(json!({"price": 8, "referenceQuantity": {"value": 100}})),
        kettle(json!({"price": 50, "priceSpecification": {"price": 41, "priceType": "SalePrice"}})),
        kettle(json!([{"price": 30, "availability": "SoldOut"}, {"price": 45}, {"price": 41}])),
        kettle(json!([{"price": 30}, {"price": 41}])) + "<h1>Kettle</h1><p>$41",
        kettle(json!({"price": 50})) + "<h1>Kettle</h1><p><del>$50</del> $41",
        kettle(json!({"price": "0.00"})) + "<h1>Kettle</h1><p>$41",
        "<p itemscope itemtype=Product><s itemprop=price>$50</s><b itemprop=price>$41</b>".into(),
    ];
    for body in pages {
        assert_eq!(price(&body), Some(41.0), "{body}");
    }
}

#[test]
fn a_locale_settles_what_is_shown_and_not_what_is_stated() {
    let price = |body: &str| {
        Watch::new("a.html", "locale = 'de'").read(body).unwrap()["product"][0]["price"].as_f64()
    };
    assert_eq!(price(&kettle(json!({"price": "39.500"}))), Some(39.5));
    let shown = format!("<html lang=en><title>Oil</title><h1>Oil</h1><p>$2.449</p>{BUY}");
    assert_eq!(price(&shown), Some(2449.0));
}

#[test]
fn each_size_is_a_variant_and_any_of_them_is_stock() {
    let small = json!({"sku": "k-s", "price": 20, "availability": "out of stock"});
    let large = json!({"sku": "k-l", "price": 22, "availability": "http://schema.org/InStock"});
    let product = |offer: &Json| json!({"@type": "Product", "name": "Kettle", "offers": offer});
    let variants = json!([{"offers": small}, {"offers": large}]);
    let forms = [
        kettle(json!([small, large])),
        kettle(json!({"@type": "AggregateOffer", "lowPrice": 20, "offers": [small, large]})),
        linked(&json!([product(&small), product(&large)])),
        linked(&json!({"@type": "ProductGroup", "name": "Kettle", "hasVariant": variants})),
    ];
    let want = json!([{"name": "Kettle", "price": 22, "availability": "InStock", "variant": [
        {"price": 20, "availability": "OutOfStock", "sku": "k-s"},
        {"price": 22, "availability": "InStock", "sku": "k-l"},
    ]}]);
    for form in forms {
        assert_eq!(products(&form), want, "{form}");
    }
}

#[test]
fn a_menu_of_sizes_gives_variants() {
    let menu = "<select name=size><option>Choose a size<option>S - sold out<option>M</select>";
    assert_eq!(
        products(&format!("<h1>Kettle</h1><p>$41</p>{menu}{BUY}"))[0]["variant"],
        json!([
            {"name": "S", "availability": "OutOfStock"},
            {"name": "M", "availability": "InStock"},
        ])
    );
}

#[test]
fn suggestions_are_not_the_product_but_a_list_keeps_all() {
    let other = |name| linked(&json!({"@type": "Product", "name": name, "offers": {"price": 6}}));
    let others = other("Ladle") + &other("Whisk");
    let own = kettle(json!({"price": 41}));
    assert_eq!(products(&format!("{others}{own}")), json!([{"name": "Kettle", "price": 41}]));
    assert_eq!(price(&format!("{others}<h1>Kettle</h1><p>$41</p>{BUY}")), Some(41.0));
    assert_eq!(
        products(&others),
        json!([{"name": "Ladle", "price": 6}, {"name": "Whisk", "price": 6}])
    );
}

#[test]
fn the_price_beside_the_heading_is_told_from_other_amounts() {
    let suggestions = cards(BUY);
    for shown in [
        "<s>$60.00</s> <span>$48.50</span>",
        "<p class=oldPrice>$60.00<p class=price>$48.50",
        "<p>RRP: <b>$60.00</b><p>Now <b>$48.50</b>",
        "<p>Members: $40.00<p>$48.50",
        "<p>Save $11.50<p>$48.50<p>+ $4.00 shipping",
        "<p>$48.50 + free shipping",
        "<p>4x $12.13<p>$9.70 / kg<p>$48.50",
        "<p>$40.42 ex VAT<p>$48.50 inc VAT",
        "<p hidden>$60.00<p class=d-none>$55.00<p>$48.50",
        "<p>Free returns on anything that costs more than $20<p>$48.50",
        "<p class=price>48.50",
        &format!("<p>$48.50</p>{BUY}<div>{suggestions}</div>"),
    ] {
        assert_eq!(
            price(&format!("<h1>Kettle</h1><div>{shown}</div>{BUY}")),
            Some(48.5),
            "{shown}"
        );
    }
}

#[test]
fn an_old_price_that_is_struck_out_marks_the_new_one() {
    let body = "<a href=/cart></a><h1>Kettle</h1><p>Engraving $3<p><s>50</s><p>$41";
    assert_eq!(price(body), Some(41.0));
}

#[test]
fn prices_for_larger_quantities_do_not_make_a_category() {
    let rows: String = (2..8).map(|count| format!("<li>{count} for ${}", count * 39)).collect();
    let body = format!("<a href=/cart></a><h1>Kettle</h1><p class=price>$41</p><ul>{rows}</ul>");
    assert_eq!(price(&body), Some(41.0));
}

#[test]
fn sections_that_share_a_class_are_not_cards() {
    let body = format!(
        "<h1>Kettle</h1>
        <div class=box><a href=/acme>Acme</a><p><b class=price>$41</b></p>{BUY}</div>
        <div class=box><a href=/help>Help</a><i>Shipping $5</i></div>"
    );
    assert_eq!(price(&body), Some(41.0));
}

#[test]
fn amounts_are_read_as_the_page_writes_them() {
    for (language, shown, amount, currency) in [
        ("en", "€68<sup>50</sup>", 68.5, Some("EUR")),
        ("fr", "1 068€<sup>50</sup>", 1068.5, Some("EUR")),
        ("en-US", "<i>$</i><b>68</b><b>.</b><b>50</b>", 68.5, Some("USD")),
        ("en-CA", "$68<span>50</span>", 68.5, Some("CAD")),
        ("de", "1.226 €", 1226.0, Some("EUR")),
        ("nl", "€ 449,-", 449.0, Some("EUR")),
        ("de-CH", "CHF 1'299.–", 1299.0, Some("CHF")),
        ("de", "ab 9,99 €", 9.99, Some("EUR")),
        ("sv", "1 299 kr", 1299.0, Some("SEK")),
        ("ko", "<b>2,900</b>원", 2900.0, Some("KRW")),
        ("ar", "١٢٦ ر.س", 126.0, Some("SAR")),
        ("en", "$2.449", 2.449, None),
        ("es-AR", "$2.449", 2449.0, Some("ARS")),
        ("en", "$229.990", 229_990.0, None),
        ("en", "1.226 €<p>Versand 4,90 €", 1226.0, Some("EUR")),
        ("de", "1,659 €", 1.659, Some("EUR")),
        ("en", "KWD 12.500", 12.5, Some("KWD")),
    ] {
        let found = products_in(language, &format!("<h1>Kettle</h1><p>{shown}</p>{BUY}"));
        assert_eq!(found[0]["price"].as_f64(), Some(amount), "{shown}");
        assert_eq!(found[0]["currency"].as_str(), currency, "{shown}");
    }
}

#[test]
fn stock_is_read_from_notices_and_the_button() {
    for (shown, want) in [
        ("<p>$41<p>Only 2 left in stock", "InStock"),
        ("<p>$41<p>Nicht auf Lager", "OutOfStock"),
        ("<p>$41<p><button disabled>Sold out</button>", "OutOfStock"),
        ("<p>$41<p class=badge>Sold out<p><button>Buy</button>", "InStock"),
        ("<p>$41<p class=stock>Sold out<p><button>Buy</button>", "OutOfStock"),
        ("<p class=price>$41<p>Store pickup unavailable", "InStock"),
        ("<p id=availability>Currently unavailable.", "OutOfStock"),
    ] {
        let found = products(&format!("<a href=/cart></a><h1>Kettle</h1>{shown}"));
        assert_eq!(found[0]["availability"], want, "{shown}");
    }
}

#[test]
fn what_is_gone_does_not_take_the_price_of_a_substitute() {
    let details = "<p>Steel".repeat(30);
    let body = format!(
        "<a href=/cart></a><h1>Kettle</h1><p class=stock>Sold out{details}<p class=price>$9"
    );
    assert_eq!(products(&body), json!([{"name": "Kettle", "availability": "OutOfStock"}]));
}

#[test]
fn no_product_is_made_up() {
    let event =
        json!({"@type": "MusicEvent", "name": "Gig", "offers": {"@type": "Offer", "price": 9}});
    for body in [
        format!("<a href=/cart>Cart</a><h1>Kettle</h1>{}", cards(BUY)),
        format!("<a href=/cart>Cart</a><h1>Kettle</h1><p class=price>$5</p>{}", cards("In stock")),
        format!(
            "<h1>Kettle</h1><ul><li><a href=/a>Steel kettle</a><b class=price>$41</b>{BUY}</ul>"
        ),
        format!(
            "<h1><b><a href=/kettle>Steel kettle</a></b> reviews</h1><p class=price>$41</p>{BUY}"
        ),
        "<h1>Kettle</h1><p>The town paid $41 for a kettle.<p><a href=/shop>Buy a paper</a>".into(),
        "<h1>Kettle</h1><p id=availability>Service unavailable".into(),
        linked(&json!({"@type": "Book", "name": "Kettle"})),
        linked(&event),
    ] {
        assert_eq!(products(&body), Json::Null, "{body}");
    }
}

#[test]
fn references_may_loop() {
    let offer = json!({"@id": "#o", "price": 41, "offers": vec![json!({"@id": "#o"}); 3000]});
    assert_eq!(price(&kettle(offer)), Some(41.0));
}
