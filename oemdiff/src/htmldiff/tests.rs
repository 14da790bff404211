use scraper::{Html, Selector};

use super::{htmldiff, inert_page};

fn select<T>(page: &str, css: &str, read: impl Fn(scraper::ElementRef<'_>) -> T) -> Vec<T> {
    Html::parse_document(page).select(&Selector::parse(css).unwrap()).map(read).collect()
}

/// Each mark outside the legend, with its text, as a browser would read the result.
fn marks(old: &str, new: &str) -> Vec<String> {
    select(&htmldiff(old, new, None), ":not([data-qss-legend]) > [data-qss]", |mark| {
        format!(
            "{} {}",
            mark.attr("data-qss").unwrap(),
            mark.text().collect::<String>().replace(['+', '−', '±', '↕'], "")
        )
    })
}

#[test]
fn each_kind_of_change_is_marked() {
    let old = "<ul><li>Janta<li>Hakata<li>Chef Chu<li>Bangkok Cuisine <b>10</b><li>Zao</ul>";
    let new = "<ul><li>Zao<li>Janta<li>Chef Chu<li>Bangkok Cuisine <b>20</b><li>Saigon</ul>";
    assert_eq!(
        marks(old, new),
        ["moved Zao", "deleted Hakata", "deleted 10", "inserted 20", "inserted Saigon"]
    );
}

#[test]
fn a_move_to_another_parent_is_one_mark() {
    let page = |open, done| {
        format!("<ul id=o><li>still open today{open}</ul><ol><li>done long ago{done}</ol>")
    };
    assert_eq!(marks(&page("<li>paint", ""), &page("", "<li>paint")), ["moved paint"]);
}

#[test]
fn what_cannot_be_seen_is_no_change() {
    let old = "<p class=a>one  two<img src=a.png?1></p><script>1</script>";
    let new = "\n<p class=b>one\ntwo<img src=a.png?2></p>";
    assert!(htmldiff(old, new, None).contains("No changes"));
    assert!(
        marks("<a href='/1?utm_id=a'>Buy now</a>", "<a href='/1?utm_id=b'>Buy now</a>").is_empty()
    );
    assert_eq!(marks("<a href=/1>Buy now</a>", "<a href=/2>Buy now</a>"), ["updated Buy now"]);
}

#[test]
fn badges_link_in_turn_from_cells_and_beside_links() {
    let old = "<table><tr><td><a href=/k>Red kettle</a><td>40</table>";
    let page = htmldiff(
        old,
        "<table><tr><td><a href=/k>Blue kettle</a><td>40<tr><td>Rug<td>9</table>",
        None,
    );
    let links = select(&page, "td > [data-qss-badge]", |badge| {
        ["id", "href"].map(|name| badge.attr(name).unwrap().to_owned())
    });
    assert_eq!(links, [["qss-1", "#qss-2"], ["qss-2", "#qss-3"]]);
    assert_eq!(
        select(&page, "#qss-3 > a[href='#qss-1'], a[href='/k'] > ins", |found| found.inner_html()),
        ["First change", "Blue"]
    );
}

#[test]
fn nothing_in_the_copy_can_act() {
    let page = r#"<meta http-equiv=refresh content="0;url=/alert"><link rel=preload href=/alert><body onload=alert(1)>
        <script>alert(1)</script><iframe srcdoc="alert"></iframe><object data=alert></object><form action=/alert>
        <a href=" jav&#9;ascript:alert(1)" ping=/alert>a</a><a href="data:text/html,alert">b</a><img src=x onerror=alert(1)>
        <svg><script>alert(1)</script><a xlink:href="javascript:alert(1)"><set attributeName=href to="alert"/></a></svg>
        <noscript><p title="</noscript><img src=x onerror=alert(1)>"></noscript><button formaction=/alert>c</button>"#;
    for copy in [inert_page(page, None), htmldiff("", page, None), htmldiff(page, "", None)] {
        assert!(!copy.contains("alert"), "{copy}");
    }
    let smuggled = r#"<svg><style>&lt;/style>&lt;script>1</style></svg><xmp><script>1</xmp><p title='"><script>'>&lt;script>"#;
    assert!(!inert_page(smuggled, None).contains("<script"));
}

#[test]
fn addresses_become_absolute() {
    let page = inert_page(
        "<base href=/shop/><a href=kettle>a</a><a href=#top>b</a>",
        Some("https://example.org/a"),
    );
    assert_eq!(
        select(&page, "a", |link| link.attr("href").unwrap().to_owned()),
        ["https://example.org/shop/kettle", "#top"]
    );
}

#[test]
fn nesting_is_limited() {
    let nested = |depth, text| "<div>".repeat(depth) + text;
    assert_eq!(marks(&nested(500, "a"), &nested(500, "b")), ["deleted a", "inserted b"]);
    assert!(htmldiff("", &nested(100_000, "b"), None).contains("limit of 512"));
}
