//! Amounts and currencies in the text that a shop shows.

use std::cell::OnceCell;
use std::cmp::Ordering;
use std::ops::Range;
use std::sync::LazyLock;

use doem::{Notation, Value};
use foldhash::HashMap;

use super::page::Page;
use super::phrases::is_unspaced;

/// Each currency's code, and the signs that can mean no other.
const CURRENCIES: &str = "EUR € euro euros eur,USD us$ u$s,GBP £,CHF fr sfr,CAD c$ ca$ cdn$,\
    AUD a$ au$,NZD nz$,SGD s$,HKD hk$,TWD nt$,MXN mx$,BRL r$,JPY 円,CNY rmb,KRW ₩ 원,INR ₹,\
    RUB ₽ руб р рублей,UAH ₴ грн,KZT ₸ тг тенге,BYN,PLN zł,CZK kč,HUF ft,RON lei,BGN лв,HRK kn,\
    RSD дин din,TRY ₺ tl,ILS ₪,SEK,NOK,DKK,ISK,ARS,CLP,COP,PEN s/,ZAR,NGN ₦,KES ksh,EGP جنيه,\
    AED درهم,SAR ر.س,QAR,KWD kd,BHD,OMR,JOD,TND,PKR,BDT ৳,LKR,THB ฿ บาท,VND ₫ đ vnđ,IDR rp,\
    MYR rm,PHP ₱,GEL ₾";
/// Signs that several currencies share, and which of them each language or region means.
const SHARED_SIGNS: [(&str, &str); 8] = [
    ("$", "us USD,ca CAD,au AUD,nz NZD,sg SGD,hk HKD,tw TWD,mx MXN,ar ARS,cl CLP,co COP"),
    ("kr", "sv SEK,da DKK,no NOK,nb NOK,is ISK"),
    ("¥", "ja JPY,zh CNY"),
    ("￥", "ja JPY,zh CNY"),
    ("元", "tw TWD,cn CNY"),
    ("rs", "in INR,pk PKR,lk LKR"),
    ("ريال", "sa SAR,qa QAR"),
    ("تومان", ""),
];
/// Currencies that are counted in thousandths.
const THREE_DECIMALS: [&str; 5] = ["KWD", "BHD", "OMR", "JOD", "TND"];
const DASHES: [char; 3] = ['-', '–', '—'];
/// In characters, as `рублей`.
const LONGEST_SIGN: usize = 6;
/// No text that states a price has more numbers before it.
pub(super) const MOST_NUMBERS: usize = 8;
/// This many amounts are enough to tell a page's notation.
const MOST_VOTES: usize = 50;

/// Settles whether a single mark before three digits groups thousands or begins decimals.
pub(super) struct Separators<'a> {
    page: &'a Page<'a>,
    locale: Notation,
    /// Found when first needed, which for most pages is never.
    of_page: OnceCell<Option<Notation>>,
}

impl<'a> Separators<'a> {
    pub fn new(page: &'a Page<'a>, locale: Notation) -> Self {
        Self { page, locale, of_page: OnceCell::new() }
    }

    /// Reads digits and the marks between them.
    pub fn read(&self, number: &str, currency: Option<&str>) -> Option<Value> {
        let with_point = Notation::DecimalPoint.amount(number);
        let with_comma = Notation::DecimalComma.amount(number);
        if with_point == with_comma || self.locale == Notation::DecimalComma {
            return with_comma;
        }
        let (as_decimal, as_thousands) = if number.contains('.') {
            (Notation::DecimalPoint, Notation::DecimalComma)
        } else {
            (Notation::DecimalComma, Notation::DecimalPoint)
        };
        // Otherwise only small prices, as of fuel or screws, have a third decimal.
        let is_small = number.len() == "1.659".len();
        let is_decimal = match currency {
            Some(code) if THREE_DECIMALS.contains(&code) => true,
            Some("USD" | "EUR" | "GBP" | "CAD" | "AUD" | "CHF" | "BRL") | None => {
                is_small && *self.of_page.get_or_init(|| self.of_page()) == Some(as_decimal)
            }
            Some(_) => false,
        };
        if is_decimal { as_decimal.amount(number) } else { as_thousands.amount(number) }
    }

    /// The notation of the page's other prices or, failing those, of its language. The prices come
    /// first because many templates say `lang="en"` whatever the page is in.
    fn of_page(&self) -> Option<Notation> {
        let texts =
            self.page.pieces.iter().filter(|piece| !piece.is_prose()).map(|piece| piece.text);
        let prices = texts.flat_map(|text| {
            let is_price = |at: &Range<usize>| {
                sign_before(&text[..at.start]).or(sign_after(&text[at.end..])).is_some()
            };
            numbers(text).filter(is_price).map(|at| &text[at])
        });
        let marks = prices.filter_map(|number| number.bytes().nth_back(2));
        let marks: Vec<_> = marks.filter(|mark| b".,".contains(mark)).take(MOST_VOTES).collect();
        let commas = marks.iter().filter(|&&mark| mark == b',').count();
        match (commas * 2).cmp(&marks.len()) {
            Ordering::Greater => Some(Notation::DecimalComma),
            Ordering::Less => Some(Notation::DecimalPoint),
            Ordering::Equal if self.page.language.is_empty() => None,
            Ordering::Equal => Some(Notation::of_locale(&self.page.language)),
        }
    }
}

/// Where the numbers in a text are, each with the marks between its digits.
pub(super) fn numbers(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + text[end..].bytes().position(|byte| byte.is_ascii_digit())?;
        let mut has_mark = false;
        for (offset, c) in text[start..].char_indices() {
            let next = start + offset + c.len_utf8();
            let digits = || text[next..].bytes().take(4).take_while(u8::is_ascii_digit).count();
            match c {
                '0'..='9' => end = next,
                '.' | ',' if digits() > 0 => has_mark = true,
                ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’' if !has_mark && digits() == 3 => {}
                _ => break,
            }
        }
        Some(start..end)
    })
}

/// The amount in a text that is known to be a price: the first with a currency, or else the first.
pub(super) fn first_amount(
    text: &str,
    currency: Option<&str>,
    separators: &Separators<'_>,
) -> Option<Value> {
    let sign = |at: &Range<usize>| sign_before(&text[..at.start]).or(sign_after(&text[at.end..]));
    let at = numbers(text)
        .take(MOST_NUMBERS)
        .find(|at| sign(at).is_some())
        .or_else(|| numbers(text).next())?;
    let shown_currency = sign(&at).and_then(|sign| currency_code(sign, &separators.page.language));
    separators.read(&text[at], currency.or(shown_currency))
}

/// The currency sign that a text ends with.
pub(super) fn sign_before(text: &str) -> Option<&str> {
    let text = text.trim_end().trim_end_matches('.');
    let starts = text.char_indices().rev().take(LONGEST_SIGN).map(|(at, _)| at);
    let signs = starts.map(|at| text.split_at(at)).filter(|(rest, sign)| {
        !(rest.ends_with(is_letter) && sign.starts_with(is_letter)) && is_sign(sign)
    });
    let (rest, sign) = signs.last()?;
    // As in `US $`, where the sign alone would not tell which dollar it is.
    let has_country = sign == "$" && rest.ends_with("US ");
    Some(if has_country { "us$" } else { sign })
}

/// The currency sign that a text starts with, or the dash that stands for no cents.
pub(super) fn sign_after(text: &str) -> Option<&str> {
    let dashes = text.strip_prefix([',', '.', ':']).filter(|rest| rest.starts_with(DASHES));
    let rest = dashes.map_or(text, |dashes| dashes.trim_start_matches(DASHES)).trim_start();
    let ends = rest.char_indices().take(LONGEST_SIGN).map(|(at, c)| at + c.len_utf8());
    let signs = ends.map(|at| rest.split_at(at)).filter(|(sign, rest)| {
        let continues_word = rest.starts_with(is_letter) && sign.ends_with(is_letter);
        !continues_word && !rest.starts_with(|c: char| c.is_ascii_digit()) && is_sign(sign)
    });
    signs.last().map(|(sign, _)| sign).or(dashes.map(|_| "-"))
}

fn is_letter(c: char) -> bool {
    c.is_alphabetic() && !is_unspaced(c)
}

pub(super) fn is_sign(text: &str) -> bool {
    lookup(text).is_some()
}

/// The code for a sign, if the sign or the page's language tells it.
pub(super) fn currency_code(sign: &str, language: &str) -> Option<&'static str> {
    let meaning = lookup(sign)?;
    if meaning.len() == 3 {
        return Some(meaning);
    }
    // `ar` and `ca` are languages too, so a region is looked for first.
    let places = language.rsplit('-').filter(|place| sign != "$" || *place != language);
    let mut meanings = places.flat_map(|place| {
        meaning.split(',').filter_map(move |entry| entry.strip_prefix(place)?.strip_prefix(' '))
    });
    meanings.next()
}

/// Each sign with its code, or with its entry in [`SHARED_SIGNS`].
static SIGNS: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
    let entries = CURRENCIES.split(',');
    let own = entries.flat_map(|entry| entry.split(' ').map(move |sign| (sign, &entry[..3])));
    own.chain(SHARED_SIGNS).collect()
});

fn lookup(sign: &str) -> Option<&'static str> {
    // Most of what is asked about is a part of a number or of a phrase.
    if sign.is_empty() || sign.bytes().any(|byte| byte == b' ' || byte.is_ascii_digit()) {
        return None;
    }
    // Codes count in capitals only, since `try` and `pen` are words.
    let lower = || sign.contains(char::is_uppercase).then(|| sign.to_lowercase());
    SIGNS.get(sign).or_else(|| SIGNS.get(&*lower()?)).copied()
}
