//! What people are told when a query is wrong, or legal but not what they meant.

use chorel::Query;

use crate::database::{Database, assert_none};

/// Checks lines of the form `QUERY => WORDS`, where `complaints` must give the words.
#[track_caller]
fn check(lines: &str, complaints: impl Fn(&Database, &str) -> String) {
    let shop = Database::named("shop");
    assert_none(lines.trim().lines().filter_map(|line| {
        let (query, words) = line.rsplit_once("=>").unwrap();
        let said = complaints(&shop, query.trim());
        (!said.contains(words.trim())).then(|| format!("{}\n  said: {said}", line.trim()))
    }));
}

#[test]
fn errors_say_what_to_write() {
    let lines = r#"
        select name from shop.product                        => from shop.product P
        select name from shop.product P                      => `P.name`
        select * from product                                => source.product
        select P.name from shop.product p                    => did you mean `p`
        select P.name from shop.product P where stock = "x"  => `P.stock`
        select P.name from shop.product P where P.name = Kettle => "Kettle"
        select NV from shop.product P where P.price<upd to NV> > 1 => `from`
        selct shop.product                                   => `select`
        shop.product                                         => select shop.product
        select P.name form shop.product P                    => `from`
        select P.name from shop.product P were P.price > 1   => `where`
        select P.name, from shop.product P                   => expected a path or a value
        select P.name P.price from shop.product P            => comma
        select P.name from shop.product P where              => ends
        select P.name from shop.product P order P.name       => `by`
        select P.name from shop.product P limit 1 order by P.name => the clauses go in the order
        select P.name from shop.product P limit 1 offset 2   => no `offset`
        select top 3 P.name from shop.product P              => `limit
        select P.* from shop.product P                       => `.%`
        select P.name from shop.product P join shop.product Q on P.sku = Q.sku => list both ranges
        select P.name from shop.product P where P.name contains "a" => like
        select P.name from shop.product P where P.price > 1 && P.price < 9 => `and`
        select P.name from shop.product P where P.price > $10 => plain number
        select P.name from shop.product P where 1 < P.price < 9 => between
        select P.name from shop.product P where P.name = “a” => plain `"`
        select P.name from shop.product P where P.name = "a  => never closed
        select P.name from shop.product P where (P.price > 1 => never closed
        select P.name from shop.product P where count(*) > 1 => `having`
        select case when true then 1 else 2 end              => no `case`
        select cast(P.price as real) from shop.product P     => number(
        select 1 union all select 2                          => `union all`
        select t[0] - interval '1 day'                       => 7 days
        select t[0] - 7d                                     => 7 days
        select shop.product[*].name                          => leave out
        select now()                                         => t[0]
        select len("a")                                      => `length`
        select substr("a", 1)                                => `extract
        select coalesce(P.price, 0) from shop.product P      => edge
        select lower("a", "b")                               => one argument
        select sum(*) from shop.product P                    => one argument
        select shop.product[0]                               => from 1
        select shop.product.price <upd>                      => touch their step
        select shop.product.price<update>                    => <upd
        select shop.<cre>product                             => after the label
        select shop.product<cre at t[-1]>                    => where T
        select shop.product.name from shop.product A, shop.product B => two ranges
        select A from shop.product A, shop.product A         => two ranges
        select 30Feb97                                       => not a valid time
        update shop.product set price = 1                    => :=
        update P.price = 1 from shop.product P               => :=
        delete from shop.product                             => -=
        load "other.json" as other                           => qsc shell
        name n := 1; name n := null; select n                => `n` is not
        select shop.(name! product, quality: best)           => `low`
        select shop.(name! product, valid_time: [2Jan97 - 1Jan97]) => ends before
        select shop.(name! product, security: "a and (b")    => list
        select E from coalesce(colour, match(roots, product)) E => cannot be coalesced
        -- nothing                                           => empty
    "#;
    check(lines, |shop, query| {
        Query::parse(query, &shop.context).err().map(|e| e.to_string()).unwrap_or_default()
    });
}

fn warnings(shop: &Database, text: &str) -> String {
    let query = Query::parse(text, &shop.context).unwrap();
    let answer = query.run(&shop.history, &shop.context).unwrap();
    let all = [query.warnings(), &query.dead_ends(&shop.history), answer.warnings()].concat();
    all.iter().map(ToString::to_string).collect()
}

#[test]
fn warnings_say_why_nothing_comes() {
    let lines = r#"
        select shop.product.prise                            => no `prise` under `product`; did you mean `price`?
        select P.name from shop.product P where P.Stock = 1  => did you mean `stock`?
        select shop.price                                    => it has `product`
        select shop.#.prise                                  => did you mean `price`?
        select shop.product.name.first                       => nothing below it
        select shop.product where shop.product.tags = "a" and shop.product.tags = "b" => {A}
        select shop.product where shop.product.price = null  => is null
        select shop.product where shop.product.name = "a" or "b" => `X in (A, B)`
        select shop.product where shop.product.name like "K*" => `%`
        update N.first := 1 from shop.product.name N         => atomic
    "#;
    check(lines, warnings);
}

#[test]
fn right_queries_draw_no_warning() {
    let shop = Database::named("shop");
    for query in [
        "select shop.<rem>product.tags",
        "select shop.#.price",
        "update shop.n := 1; select shop.n",
    ] {
        assert_eq!(warnings(&shop, query), "", "{query}");
    }
}
