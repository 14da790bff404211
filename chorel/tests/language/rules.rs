//! One line for each rule of the language.

use chorel::Query;
use doem::Notation;
use serde_json::json;

use crate::database::Database;

#[test]
fn statements() {
    Database::named("orders.json").check(
        r#"
        SeLeCt O.id FROM orders.order AS O WHERE O.city = 'Lyon' LIMIT 1 -- the first => {"id": 2}
        select 1; select 2;                                  => {"default": 2}
        define filter query Mine as select 1 as one          => {"one": 1}
        select X from (select orders.order.id) X where X = 3 => {"id": 3}
        select X from X in (select orders.order.id) where X = 3 => {"id": 3}
        select C from O.city C, orders.order O where O.id = 3 => {"city": "Oslo"}
        select * from orders.order.city limit 1              => {"city": "Oslo"}
        select orders.order.id limit 0                       =>
        select 1 + 2 * 3 as a, (1 + 2) * 3 as b, -2 * -2 as c, 7 mod 4 as d, 7 / 2 as e, 8 - 2 - 1 as f => {"a": 7, "b": 9, "c": 4, "d": 3, "e": 3.5, "f": 5}
        select true or true and false as a, not false and false as b, not 1 = 2 as c => {"a": true, "b": false, "c": true}
        select 2026-01-31 as a, 31/Jul/1998 as b, 1Jan69 as c, 1Jan68 as d => {"a": "2026-01-31T00:00:00Z", "b": "1998-07-31T00:00:00Z", "c": "1969-01-01T00:00:00Z", "d": "2068-01-01T00:00:00Z"}
        select 2026 - 01 - 31 as a, 2026-01-31T12:00:00+02:00 as b => {"a": 1994, "b": "2026-01-31T10:00:00Z"}
        select "a\"b\\c\d" as a, 'it\'s' as b, "--;" as c    => {"a": "a\"b\\c\\d", "b": "it's", "c": "--;"}
        select order.id from orders.order order where order.id = 2 order by order.id => {"id": 2}
        select name.id as select from orders.order name, name.id count where count = 2 => {"select": 2}
        select X.from, X.where.select from ({from: 1, where: {select: 2}}) X => {"from": 1, "select": 2}
        select B-A as d from (1) A, (3) B                    => {"d": 2}
        select O.id-1 as d from orders.order O where O.id<3  => {"d": 1}
        select 1 as a union select 2 as a union select 1 as a => {"a": 1}, {"a": 2}
        select count((select 1) union (select 2))            => {"count": 2}
        "#,
    );
}

#[test]
fn paths() {
    Database::named("dining.oem").check(
        r#"
        select dining.restaurant.%code                       => {"zipcode": "92310"}
        select dining.restaurant.a%s.c%y                     => {"city": "Palo Alto"}
        select count(dining.#), count(dining.restaurant[1].name.#) as own => {"count": 18, "own": 1}
        select X from dining.restaurant[2](.zipcode | .price) X => {"zipcode": "92310"}, {"price": "cheap"}
        select X from dining(.restaurant.address).city X     => {"city": "Palo Alto"}
        select X from dining.restaurant(.address.city | .zipcode) X => {"city": "Palo Alto"}, {"zipcode": "92310"}
        select X.name from dining.restaurant[1](.nearby)+ X  => {"name": "Saigon"}, {"name": "McDonald's"}
        select X.name from dining.restaurant[1].nearby.nearby X => {"name": "Chef Chu"}
        select X.name from dining.restaurant[1](.nearby)? X  => {"name": "Chef Chu"}, {"name": "Saigon"}, {"name": "McDonald's"}
        select count(dining.#.price), count(select X from dining.# X where X = "cheap") as once => {"count": 1, "once": 1}
        select path-of(P) from dining.restaurant[2].#@P X where X = "cheap" => {"path-of": "nearby.nearby.price"}, {"path-of": "price"}
        select path-of(P) from dining.restaurant[1](.nearby)*@P => {"path-of": ""}, {"path-of": "nearby"}, {"path-of": "nearby"}
        select dining.restaurant[-1].name, dining.restaurant[-4].name as none => {"name": "McDonald's"}
        select dining.restaurant[4]                          =>
        select I as place from dining.restaurant[I] R where R.name = "Saigon" => {"place": 2}
        select R.name from dining.restaurant R where R.address[I] = "Menlo Park" and I = 2 => {"name": "Saigon"}
        select R.unquote(L) from dining.restaurant[3] R, ("name") L => {"name": "McDonald's"}
        select label(X) from dining.restaurant[3].% X        => {"label": "category"}, {"label": "name"}, {"label": "price"}
        select R.name from dining.restaurant R where R.nearby{N}.price = "cheap" and N.name = "Saigon" => {"name": "Chef Chu"}
        select R.name from dining.restaurant R where exists(R.nearby.nearby{R}) => {"name": "Chef Chu"}, {"name": "Saigon"}
        "#,
    );
}

#[test]
fn shared_prefixes() {
    Database::named("dining.oem").check(
        r#"
        select dining.restaurant.price from dining.restaurant.name N where N = "Saigon" => {"price": "cheap"}
        select N from dining.restaurant.name N, dining.restaurant R where R.zipcode = 92310 => {"name": "Saigon"}
        select count(select N from dining.restaurant.name N, source.restaurant.category C) => {"count": 3}
        select A, B from dining.restaurant R, R.address A, R.address B where A < B => {"address": "Menlo Park", "address_2": "Mountain View"}
        select dining.restaurant.address where dining.restaurant.address = "Menlo Park" => {"address": "Menlo Park"}
        select dining.restaurant.name, count(dining.restaurant.nearby) where dining.restaurant.zipcode > 0 => {"name": "Saigon", "count": 1}
        select dining.restaurant.name, dining.restaurant.price, count(dining.restaurant.nearby) limit 1 => {"name": "Chef Chu", "count": 2}
        select R.name, count(dining.restaurant) from dining.restaurant R limit 1 => {"name": "Chef Chu", "count": 3}
        select R.name, count(R.address) from dining.restaurant R, R.address A where A = "Menlo Park" => {"name": "Saigon", "count": 2}
        select R.name from dining.restaurant R where R.nearby.name = "Saigon" and R.nearby.category = "fast food" =>
        select R.name from dining.restaurant R where R.address = "Menlo Park" or R.address = "Mountain View" => {"name": "Saigon"}
        select R.name from dining.restaurant R where R.address != "Menlo Park" => {"name": "Saigon"}
        select R.name from dining.restaurant R where (R.price = "x" or R.name like "C%") and (R.price = "y" or true) => {"name": "Chef Chu"}
        select R.name from dining.restaurant R where R.address{A} like "M%" and not A = "Menlo Park" => {"name": "Saigon"}
        select R.name from dining.restaurant R where not not R.address = "Menlo Park" => {"name": "Saigon"}
        select R.name from dining.restaurant R where not (R.price = "cheap" or R.zipcode = 1) => {"name": "Chef Chu"}
        select R.name from dining.restaurant R where R.price = "cheap" and exists(dining.restaurant.address.city) => {"name": "Saigon"}, {"name": "McDonald's"}
        "#,
    );
}

#[test]
fn comparisons() {
    Database::named("orders.json").check(
        r#"
        select 1 = 1.0 as a, "1.0" = 1 as b, "1.0" = "1" as c, "x" != 1 as d, "x" != "y" as e => {"a": true, "b": true, "c": false, "d": false, "e": true}
        select "$1,299.00" = 1299 as a, "1.299,00 €" = 1299 as b, "1,299" = 1299 as c, "1.299" < 2 as d => {"a": true, "b": true, "c": true, "d": true}
        select "9" < "10" as a, "4Jan97" < "1Feb97" as b, "Z" < "a" as c, "9" < "10 boxes" as d => {"a": true, "b": true, "c": true, "d": false}
        select "1997-01-04" = 4Jan97 as a, "soon" != 4Jan97 as b, 5 < 4Jan97 as c => {"a": true, "b": false, "c": false}
        select null = null as a, null != 1 as b, null is null as c, orders.none is null as d, 0 is not null as e from orders => {"a": false, "b": false, "c": true, "d": true, "e": true}
        select true = 1 as a, true != false as b, 2 hours < 1 day as c => {"a": false, "b": true, "c": true}
        select 18446744073709551617 = 18446744073709551616 as a, 9007199254740993 > 9007199254740992 as b => {"a": false, "b": true}
        select {a: 1} == {a: 1} as a, {a: 1} = {a: 1} as b, {a: 1} == {a: 2} as c, 1 == "1" as d => {"a": true, "b": false, "c": false, "d": true}
        select O.id from orders.order O where O.paid         => {"id": 18446744073709551617}, {"id": 3}
        select O.id from orders.order O where not O.paid     => {"id": 2}, {"id": 4}
        select O.id from orders.order O where O.paid is false => {"id": 2}
        select O.id from orders.order O where O.note is not null => {"id": 2}
        select O.id from orders.order O where O.grid != 1    =>
        select O.id from orders.order O where O.total like "32._" => {"id": 3}
        select "a.c" like "a.c" as a, "abc" like "a.c" as b, "ÉCOLE" ilike "éc%" as c, "a12" grep "\d+" as d, "ab" not like "a%" as e => {"a": true, "b": false, "c": true, "d": true, "e": false}
        select "Robert" soundex "Rupert" as a, "Robert" soundex "Rubin" as b => {"a": true, "b": false}
        select O.id from orders.order O where O.id not in (2, 3) and O.id not between 5 and 1e30 => {"id": 4}
        select O.id from orders.order O where O.id in (select X + 2 from orders.order.id X where X < 3) => {"id": 4}
        select O.id from orders.order O where O.id <= all (select orders.order.id from orders.order X where X.id < 9) => {"id": 2}
        select 1 < all (select 1 where false) as a, 1 = any (select 1 where false) as b, 2 = any (select orders.order.id) as c => {"a": true, "b": false, "c": true}
        select O.id from orders.order O where O.grid.item between 4 and 0 =>
        select O.id from orders.order O where for all X in O.grid.item : X > 1 and X < 9 => {"id": 18446744073709551617}, {"id": 2}, {"id": 3}
        select O.id from orders.order O where exists G in O.grid : for all X in G.item : X = 3 => {"id": 4}
        select O.id from orders.order O where exists(select X from O.grid.item X where X > 2) => {"id": 4}
        select A.id from orders.order A, orders.order B where A.id = text(B.id + 1) => {"id": 3}, {"id": 4}
        "#,
    );
}

#[test]
fn functions() {
    Database::named("orders.json").check(
        r#"
        select number("was $1,299.50, now less"), text(12), time("4Jan97") => {"number": 1299.5, "text": "12", "time": "1997-01-04T00:00:00Z"}
        select lower("ÉA"), upper("éa"), trim("  a "), length("née") => {"lower": "éa", "upper": "ÉA", "trim": "a", "length": 3}
        select abs(-2.5), round(2.5), round("$1.005", 2) as cents, round(1250, -2) as hundreds => {"abs": 2.5, "round": 3, "cents": 1.01, "hundreds": 1300}
        select concat("a", 1, true), replace("a-b-c", "-", "+"), extract("v1.25", "\d+\.(\d+)"), extract("v1", "\d") as whole => {"concat": "a1true", "replace": "a+b+c", "extract": "25", "whole": "1"}
        select number("none"), time("soon"), extract("a", "b"), 1 mod 0, "x" + 1, lower(null) =>
        select 10.50 - 9.99 as a, "$5" * "2" as b, 9223372036854775807 + 1 as c => {"a": 0.51, "b": 10, "c": 9223372036854775808}
        select 1Jan97 + 36 hours as a, 3Jan97 - 1Jan97 as b, "1997-01-03" - 1 day as c, 2 days / 1 hour as d => {"a": "1997-01-02T12:00:00Z", "b": "2 days", "c": "1997-01-02T00:00:00Z", "d": 48}
        select O.grid.item * 10 as tens from orders.order O  => {"tens": [10, 20, 30]}
        select count(orders.none), sum(orders.none), avg(orders.none), min(orders.none), max(orders.none) => {"count": 0}
        select avg(orders.order.grid.item), min(orders.order.total), max(orders.order.city), COUNT(orders.order.note) => {"avg": 2, "min": 10, "max": "Oslo", "count": 2}
        select min(orders.order."Ship date"), max(select time(D) from orders.order."Ship date" D) => {"min": "2026-02-01", "max": "2026-03-15T00:00:00Z"}
        select element(select O.city from orders.order O where O.id = 2), element(select orders.order.id) as several => {"city": "Lyon"}
        "#,
    );
}

#[test]
fn results() {
    Database::named("orders.json").check(
        r#"
        select count(select distinct orders.order.city) as objects, count(select distinct text(orders.order.city)) as values => {"objects": 4, "values": 2}
        select count(distinct O.city), count(*) as all from orders.order O => {"count": 2, "all": 4}
        select count(O), max(O.id) from orders.order O where false => {"count": 0}
        select O.city, count(O) from orders.order O where false group by O.city =>
        select O.paid, count(O) from orders.order O group by O.paid order by O.paid => {"paid": false, "count": 1}, {"paid": true, "count": 2}, {"count": 1}
        select O.city, sum(O.total) as total from orders.order O group by O.city order by total desc limit 1 => {"city": "Lyon", "total": 1299.5}
        select O.city from orders.order O group by O.city having min(O.id) = 3 => {"city": "Oslo"}
        select orders.order.city, count(orders.order.id) group by orders.order.city => {"city": "Oslo", "count": 2}, {"city": "Lyon", "count": 2}
        select O.total from orders.order O order by O.total  => {"total": 10}, {"total": 32.5}, {"total": "1.299,50 €"}, {"total": "n/a"}
        select O.id from orders.order O where O.id < 9 order by O."Ship date" => {"id": 2}, {"id": 3}, {"id": 4}
        select O.id from orders.order O where O.id < 9 order by O.city desc, 1 desc => {"id": 3}, {"id": 4}, {"id": 2}
        select O.id, O.id, O.id + 1, O.id + 2 from orders.order O where O.id = 2 => {"id": 2, "id_2": 2, "default": 3, "default_2": 4}
        select O.id as "Order no" from orders.order O where O.id = 2 => {"Order no": 2}
        select {id: O.id, none: O.none, in: {city: O.city}} from orders.order O where O.id = 2 => {"default": {"id": 2, "in": {"city": "Lyon"}}}
        select distinct {city: O.city} as place from orders.order O => {"place": {"city": "Oslo"}}, {"place": {"city": "Lyon"}}
        select City(O.city){name: O.city, paid: O.paid} as city from orders.order O => {"city": {"name": "Oslo", "paid": true}}, {"city": {"name": "Lyon", "paid": false}}
        select K(1){a: 1} as k union select K(1){b: 2} as k union select L(1){c: 3} as k => {"k": {"a": 1, "b": 2}}, {"k": {"c": 3}}
        select X.n from (select O.city, count(O) as n from orders.order O group by O.city) X where X.city = "Oslo" => {"n": 2}
        (select text(orders.order.city)) except (select "Oslo") => {"text": "Lyon"}
        (select text(orders.order.city)) intersect (select "Oslo") => {"text": "Oslo"}
        select O.grid from orders.order O                    => {"grid": [[1, 2], [3]]}
        "#,
    );
}

#[test]
fn changes() {
    Database::named("shop").check(
        r#"
        select T from shop.<add at T>product P where P.sku = "C3" => {"add-time": "2026-03-04T00:00:00Z"}
        select P.name from shop.product<cre> P               => {"name": "Mirror"}, {"name": "Rug"}
        select T, U from shop.product P, P.<add at T>name<cre at U> where P.sku = "E5" => {"add-time": "2026-03-04T00:00:00Z", "create-time": "2026-03-04T00:00:00Z"}
        select P.name, count(P.price<upd>) from shop.product P where P.price<upd> => {"name": "Kettle", "count": 2}, {"name": "Toaster", "count": 1}
        select P.name from shop.product P where not P.#<upd> and not P<cre> => {"name": "Lamp"}
        select A, B from shop.product.price<upd at T to A>, shop.product.price<upd at U to B> where T < U => {"new-value": "$30.00", "new-value_2": "$28.00"}
        select P.name from shop.product P, P.price<upd at T>, P.<add at U>tags where T - 1 day = U => {"name": "Kettle"}
        select A.name, B.name from shop.product A, A.stock<upd at T>, shop.product B, B.<rem at T>tags => {"name": "Toaster", "name_2": "Kettle"}
        select X from shop.<rem at T># X where T > t[-2] and X = "steel" => {"tags": "steel"}
        select X from shop.product.<add at T>(tags | stock) X where T = t[-1] => {"tags": "sale"}
        select X from shop.<rem>(product.tags) X             => {"tags": "steel"}
        select P.tags from shop.<at 2026-03-02>product P where P.price = 30 => {"tags": ["kitchen", "steel"]}
        select P.price from shop.product<at 2026-03-01> P    => {"price": "$40.00"}, {"price": "$9.99"}, {"price": "$1,299.00"}
        select NV from shop.<at 2026-03-03>product P, P.price<upd to NV> where P.sku = "A1" => {"new-value": "$30.00"}
        select count(shop.<at 2026-03-03T12:00:00Z>product<cre>), count(shop.<at t[-9]>product) as first => {"count": 1, "first": 3}
        select P.price<at T - 1 second> from shop.product P, P.price<upd at T> where P.sku = "B2" => {"price": "$9.99"}
        select count(shop.<at 2026-03-01>#.tags)             => {"count": 3}
        select P.name from shop.product P where P == P<at t[-1]> and P.price < 100 => {"name": "Toaster"}, {"name": "Mirror"}
        select P.name from shop.product P where P.price<upd at T> < 1000 and T > t[0] - 12 hours or P.sku = "E5" => {"name": "Kettle"}, {"name": "Rug"}
        (select shop.<at 2026-03-01>product.name) except (select shop.<at t[-1]>product.name) => {"name": "Lamp"}
        "#,
    );
}

#[test]
fn updates() {
    Database::named("bib.oem").check(
        r#"
        update Y -= 5 from bib.%.year Y; select bib.%.year   => {"year": 1992}, {"year": 1990}
        update Y += 1 from bib.paper.year Y, bib.%; select bib.paper.year => {"year": 1998}
        update T += 1 from bib.book.title T; select bib.book.title => {"title": "Foundations of Databases"}
        update B.author -= "Hull" from bib.book B; select bib.book.author => {"author": "Abiteboul"}, {"author": "Vianu"}
        update bib.book.author := "x"; select bib.book.author => {"author": "x"}
        update bib.paper.seen := true where bib.paper.year = 1997; select count(bib.paper.seen) => {"count": 1}
        update bib.paper -= P from bib.paper P where P.year = 1997; select count(bib.paper) => {"count": 1}
        update B.shelf += {row: 1, year: B.year} from bib.book B; select bib.book.shelf => {"shelf": {"row": 1, "year": "1995"}}
        update B.n := new_oem(integer, "7") from bib.book B; select bib.book.n => {"n": 7}
        update Y.a += 1 from bib.book.year Y; select bib.book.year => {"year": "1995"}
        update B := 1 from bib.book B; select count(bib.book.author) => {"count": 3}
        name n := 5; update n += 1; select n                 => {"n": 6}
        name n := 1; name n := "two"; select n               => {"n": "two"}
        name b := element(select bib.book); update b.year := 2000; select bib.book.year => {"year": 2000}
        name all := select bib.%.year; select count(all.year) => {"count": 2}
        update B.year := 1 from bib.book B                   =>
        "#,
    );
}

#[test]
fn properties() {
    Database::named("movies.oem").check(
        r#"
        select movies.movie.(name! review, quality: medium).by =>
        select count(movies.movie.(quality! low))            => {"count": 1}
        select movies.movie.(name! clip, colour: red)        => {"clip": "trailer"}
        select movies.movie.(name! clip, colour! red)        =>
        select N from movies.movie M, M.stars S, S.name N    => {"name": "Bruce Willis"}
        select M.title from movies.movie M where M.stars.name = "Bruce Wilis" =>
        select count(movies.(name! movie, transaction_time: [1Jan98 - 31Jul98])), count(movies.(name! movie, transaction_time: [1Jan98 - 30Jul98])) as before => {"count": 1, "before": 0}
        set default property (security: "over 18"); set default property (price: 1); select count(movies.movie), count(movies.movie.clip) as clips => {"count": 2, "clips": 0}
        set default property (security: "over 18"); set default property (); select count(movies.movie) => {"count": 1}
        set default property (price: 1); select movies.movie.(name! clip, price: 5) => {"clip": "trailer"}
        select property(price, E) from collapse(match(roots, movie.clip)) E => {"property": 2}
        select count(slice((price: 1), match(roots, movie.clip))), count(slice((quality: low), match(roots, movie.review))) as reviews => {"count": 0, "reviews": 1}
        select property(name, P) from match(roots, movie.(clip | title)) P => {"property": "movie.title"}, {"property": "movie.clip"}
        set default property (security: "paid, subscriber"); select property(security, P) from slice((security: "paid"), match(roots, movie.(name! review, quality: high))) P => {"property": "subscriber"}
        "#,
    );
    Database::named("review.oem").check(
        r#"
        set default property (security: "developer, subscriber"); select property(security, E) from coalesce(security, collapse(match(roots, movie.review))) E => {"property": "developer or subscriber"}
        set default property (security: "developer"); select property(transaction_time, P) as t from match(roots, movie.review) P => {"t": {"from": "1998-03-15T00:00:00Z", "to": "1998-05-24T23:59:59Z"}}
        "#,
    );
    Database::named("shop").check(
        r#"
        select count(shop.(name! product, transaction_time: [2026-03-03 - 2026-03-03])) => {"count": 3}
        select property(transaction_time, P) as t from shop.product@P X where X.sku = "E5" => {"t": {"from": "2026-03-04T00:00:00Z", "to": "uc"}}
        "#,
    );
}

#[test]
fn an_accounts_certificates_override_those_in_the_text() {
    let mut movies = Database::named("movies.oem");
    movies.context.certificates = Some(vec!["paid".into(), "subscriber".into()]);
    movies.check(
        r#"
        select count(movies.(name! movie, security: "over 18")), count(movies.movie.review) as reviews => {"count": 1, "reviews": 2}
        set default property (security: "over 18"); select count(movies.movie) => {"count": 1}
        "#,
    );
}

#[test]
fn the_context_gives_the_zone_the_notation_and_the_names() {
    let mut orders = Database::named("orders.json");
    orders.context.zone = jiff::tz::TimeZone::fixed(jiff::tz::offset(2));
    orders.context.notation = Notation::DecimalComma;
    orders.context.roots.push("my-orders".into());
    orders.context.members.push("order".into());
    orders.check(
        r#"
        select 4Jan97 as a, "1.299" + 0 as b                 => {"a": "1997-01-03T22:00:00Z", "b": 1299}
        select count(my-orders.order), count(order.id) as ids, "my-orders" as text => {"count": 4, "ids": 4, "text": "my-orders"}
        "#,
    );
}

#[test]
fn an_answer_is_a_database() {
    let Database { history, context } = Database::named("orders.json");
    let result = |text| {
        let graph =
            Query::parse(text, &context).unwrap().run(&history, &context).unwrap().into_graph();
        graph.view().json(graph.root())
    };
    assert_eq!(result("select orders.order.id where orders.order.id = 2"), json!({"id": [2]}));
    assert_eq!(
        result("select O.id, O.city from orders.order O where O.id = 2"),
        json!({"order": [{"id": 2, "city": "Lyon"}]})
    );
}
