//! Verdicts on pairs of statements, against an oracle that runs both orders and looks from outside.

use chorel::{Context, Query, Session, commute};
use doem::{Doem, Graph};
use fastrand::Rng;
use serde_json::{Value as Json, json};

use crate::database::{Database, bag};

/// The shape is fixed and the contents vary. `cost` is one object with `price`.
fn shop(rng: &mut Rng) -> Doem {
    let item = |id| {
        let (price, stock, tag, width) = (rng.u8(..3), rng.u8(..3), rng.u8(..3), rng.u8(..3));
        format!(
            "item: {{ price: &p{id} {price}, cost: &p{id}, stock: {stock}, tag: {tag}, size: {{ width: {width} }} }}"
        )
    };
    let text = format!("shop: {{ {} }}", (0..3).map(item).collect::<Vec<_>>().join(", "));
    Doem::new(Graph::from_oem_text(&text, &jiff::tz::TimeZone::UTC).unwrap().1)
}

fn statement(rng: &mut Rng) -> String {
    let mut field = || rng.choice(["price", "cost", "stock", "tag", "size.width", "%"]).unwrap();
    let (target, tested) = (field(), field());
    let (label, value) = (if target == "%" { "size" } else { target }, rng.u8(..3));
    let rows = format!("from shop.item I, I.{target} X where I.{tested} = {}", rng.u8(..4));
    match rng.u8(..8) {
        0 => format!("select X {rows}"),
        1 => format!("select I.size, count(I.tag) {rows}"),
        2 => format!("update X := {value} {rows}"),
        3 => format!("update X += 1 {rows}"),
        4 => format!("update I.{label} += {value} {rows}"),
        5 => format!("update I.{label} -= X {rows}"),
        6 => format!("update I.{label} := I.stock {rows}"),
        _ => format!("update shop.item -= I {rows}"),
    }
}

/// Whether both orders give the same answers, and leave the same values at the end of every path.
fn oracle(one: &Query, other: &Query, data: &Doem, context: &Context) -> bool {
    let paths =
        Query::parse("select N, path-of(P), text(X) from shop.item[N].#@P X", context).unwrap();
    let run = |order: [&Query; 3]| {
        let mut session = Session::new(data.clone(), context.clone());
        order.map(|query| bag(&session.run(query).unwrap().json()))
    };
    let [other_answer, one_answer, state] = run([other, one, &paths]);
    run([one, other, &paths]) == [one_answer, other_answer, state]
}

#[test]
fn no_verdict_says_commute_wrongly() {
    let (context, mut rng) = (Context::with_roots(["shop"]), Rng::with_seed(1995));
    let mut verdicts = [0; 3];
    for _ in 0..300 {
        let texts = [statement(&mut rng), statement(&mut rng)];
        let [one, other] = texts.each_ref().map(|text| Query::parse(text, &context).unwrap());
        let data = shop(&mut rng);
        let verdict = commute(&one, &other, &data, &context).unwrap();
        assert!(!verdict.commute || oracle(&one, &other, &data, &context), "{texts:#?}");
        assert!(
            !verdict.always || (0..8).all(|_| oracle(&one, &other, &shop(&mut rng), &context)),
            "{texts:#?}"
        );
        verdicts[usize::from(verdict.commute) + usize::from(verdict.always)] += 1;
    }
    assert!(verdicts.iter().all(|count| *count > 10), "{verdicts:?}");
}

#[test]
fn verdicts() {
    let Database { history, context } = Database::named("dining.oem");
    let verdict = |one, other| -> Json {
        let [one, other] = [one, other].map(|text| Query::parse(text, &context).unwrap());
        let verdict = commute(&one, &other, &history, &context).unwrap();
        json!({"commute": verdict.commute, "always": verdict.always})
    };
    let recategorise =
        r#"update C := "gourmet" from dining.restaurant.category C where C = "fast food""#;
    let of = |category| {
        format!(r#"select R.name from dining.restaurant R where R.category = "{category}""#)
    };
    let (unrelated, entered) = (of("Vietnamese"), of("gourmet"));
    assert_eq!(
        verdict(recategorise, "select dining.restaurant.name"),
        json!({"commute": true, "always": true})
    );
    assert_eq!(verdict(recategorise, &unrelated), json!({"commute": true, "always": false}));
    assert_eq!(verdict(recategorise, &entered), json!({"commute": false, "always": false}));
    assert_eq!(
        verdict(recategorise, "select dining.restaurant"),
        json!({"commute": false, "always": false})
    );
}
