//! Numbers as shops and spreadsheets write them: `$1,299.00`, `1.299,00 €`, `1 299 руб.`

use compact_str::CompactString;

use crate::Value;

/// Settles the one ambiguous spelling: a single mark followed by three digits.
///
/// The text itself can settle it first: `1.299,-` and `1.299 €` are over a thousand in both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Notation {
    /// `1,299` is over a thousand and `1.299` is under two.
    #[default]
    DecimalPoint,
    /// `1.299` is over a thousand and `1,299` is under two.
    DecimalComma,
}

#[rustfmt::skip]
const CURRENCIES: [&str; 59] = [
    "usd", "eur", "gbp", "jpy", "cny", "rmb", "inr", "rub", "krw", "try", "uah", "ils", "chf",
    "cad", "aud", "nzd", "sek", "nok", "dkk", "pln", "czk", "huf", "ron", "bgn", "brl", "mxn",
    "ars", "clp", "cop", "zar", "sgd", "hkd", "twd", "thb", "idr", "myr", "php", "vnd", "aed",
    "sar", "btc", "kr", "zł", "zl", "kč", "ft", "lei", "лв", "руб", "р", "грн", "rs", "rp", "rm",
    "tl", "fr", "euro", "euros", "dollars",
];
/// Signs that only languages with a decimal comma put after an amount. Codes such as `EUR` are not
/// among them, since exchange rates are written `1.085 EUR` in English.
const COMMA_SUFFIXES: &str = "€ ₽ ₺ ₴ ₫ kr zł kč ft lei лв руб грн tl";
/// Likewise before an amount. `€` is not among them, since Irish fuel costs `€1.659`.
const COMMA_PREFIXES: [&str; 3] = ["R$", "Rp", "Rp."];
const DASHES: [char; 4] = ['-', '–', '—', '−'];
const COMMA_LANGUAGES: &str = "af az be bg bs ca cs da de el es et eu fi fr gl hr hu hy id is it ka kk \
    lt lv mk nb nl nn no pl pt ro ru sk sl sq sr sv tr uk uz vi";
const POINT_REGIONS: &str =
    "de-ch de-li it-ch es-mx es-us es-pr es-do es-gt es-hn es-ni es-pa es-pe es-sv";

impl Notation {
    /// The notation of a locale such as `de` or `pt_BR`.
    pub fn of_locale(locale: &str) -> Self {
        let locale = locale.to_ascii_lowercase().replace('_', "-");
        let language = locale.split(['-', '.']).next().unwrap_or_default();
        let comma = COMMA_LANGUAGES.split(' ').any(|known| known == language)
            && !POINT_REGIONS.split(' ').any(|region| locale.starts_with(region));
        if comma { Self::DecimalComma } else { Self::DecimalPoint }
    }

    /// Reads text that is one number and, at most, a sign and a currency.
    pub fn amount(self, text: &str) -> Option<Value> {
        let (before, digits, after) = split(text)?;
        if let Some(scientific) =
            after.starts_with(['e', 'E']).then(|| Value::number(text.trim())).flatten()
        {
            return Some(scientific);
        }
        let unit = before.trim_matches(|c: char| c.is_whitespace() || "+-−".contains(c));
        let suffix = without_dash(after).unwrap_or(after).trim();
        if !is_currency(unit) || !is_currency(suffix) {
            return None;
        }
        self.beside(before, digits, after).read(digits, before.contains(['-', '−']))
    }

    /// Reads text that is an amount of money, with its currency.
    pub fn price(self, text: &str) -> Option<Value> {
        let (before, _, after) = split(text)?;
        let marked = |side: &str| side.chars().any(|c| c.is_alphabetic() || is_symbol(c));
        (marked(before) || marked(after) && Value::number(text).is_none())
            .then(|| self.amount(text))?
    }

    /// Reads the first number anywhere in the text.
    pub fn first_amount(self, text: &str) -> Option<Value> {
        let (before, digits, after) = split(text)?;
        let negative = ends_with_minus(before);
        self.beside(before, digits, after)
            .read(digits, negative)
            .or_else(|| self.read(digits.split(|c: char| !c.is_ascii_digit()).next()?, negative))
    }

    /// Reads a short text that has one sum of money among its words: `From $99`, `$9/mo`, `€1.2M`.
    pub fn sum_of_money(self, text: &str) -> Option<Value> {
        /// A longer text is about something else.
        const LONGEST: usize = 80;
        let mut rest = Some(text).filter(|text| text.len() <= LONGEST)?;
        let mut found = None;
        while let Some((before, digits, after)) = split(rest) {
            let (factor, unit) = scale(without_dash(after).unwrap_or(after));
            let suffix = unit.trim_start();
            let own_suffix = leading_currency(suffix)
                .filter(|length| !suffix[*length..].starts_with(|c: char| c.is_ascii_digit()));
            rest = own_suffix.map_or(unit, |length| &suffix[length..]);
            if own_suffix.is_none() && !ends_with_currency(before) {
                continue;
            }
            let is_negative = ends_with_minus(before);
            let number = self.beside(before, digits, after).read(digits, is_negative)?;
            let sum = if factor == 1.0 {
                number
            } else {
                Value::Int((number.as_f64()? * factor).round() as i64)
            };
            if found.replace(sum).is_some() {
                return None;
            }
        }
        found
    }

    /// The notation that the text around a number shows, or else this one.
    fn beside(self, before: &str, digits: &str, after: &str) -> Self {
        if without_dash(after).is_some() && !after.starts_with(':') {
            return if after.starts_with(',') { Self::DecimalComma } else { Self::DecimalPoint };
        }
        // A currency says nothing of a comma: pages in English do write `1,299 €`.
        if digits.contains(',') || digits.rfind('.').is_none_or(|at| digits.len() - at != 4) {
            return self;
        }
        let has_prefix = COMMA_PREFIXES.iter().any(|prefix| before.trim_end().ends_with(prefix));
        if has_prefix || has_comma_suffix(after) { Self::DecimalComma } else { self }
    }

    fn read(self, digits: &str, negative: bool) -> Option<Value> {
        let (whole, fraction) = match digits.rfind(['.', ',']) {
            Some(at) if self.is_decimal_mark(digits, at) => {
                (&digits[..at], Some(&digits[at + 1..]))
            }
            _ => (digits, None),
        };
        let mut groups = whole.split(|c: char| !c.is_ascii_digit()).map(str::len);
        // Groups of two in the middle are the Indian lakh and crore.
        if let Some((first, last)) = groups.next().zip(groups.next_back())
            && (first > 3 || last != 3 || groups.any(|middle| !(2..=3).contains(&middle)))
        {
            return None;
        }
        let mut plain = CompactString::const_new(if negative { "-" } else { "" });
        plain.extend(whole.chars().filter(char::is_ascii_digit).skip_while(|digit| *digit == '0'));
        if !plain.ends_with(|c: char| c.is_ascii_digit()) {
            plain.push('0');
        }
        if let Some(fraction) = fraction {
            plain.extend([".", fraction]);
        }
        Value::number(&plain)
    }

    fn is_decimal_mark(self, digits: &str, at: usize) -> bool {
        let whole = &digits[..at];
        let mark = char::from(digits.as_bytes()[at]);
        let could_group = digits.len() - at == 4
            && (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && whole.bytes().all(|byte| byte.is_ascii_digit());
        !whole.contains(mark) && (!could_group || (mark == ',') == (self == Self::DecimalComma))
    }
}

/// Cuts out the first run of digits and the marks between them.
fn split(text: &str) -> Option<(&str, &str, &str)> {
    let first = text.bytes().position(|byte| byte.is_ascii_digit())?;
    let bare_point =
        text[..first].strip_suffix('.').is_some_and(|rest| !rest.ends_with([',', '.']))
            && !text[..first - 1].ends_with(char::is_alphabetic);
    let start = first - usize::from(bare_point);
    let mut end = first;
    for (offset, c) in text[first..].char_indices() {
        let next = first + offset + c.len_utf8();
        let run = || text[next..].bytes().take_while(u8::is_ascii_digit).count();
        match c {
            '0'..='9' => end = next,
            '.' | ',' if run() > 0 => {}
            ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’' if run() == 3 => {}
            _ => break,
        }
    }
    Some((&text[..start], &text[start..end], &text[end..]))
}

/// Whether the text before a number makes it negative, as the hyphen of `A-7` does not.
fn ends_with_minus(before: &str) -> bool {
    let unsigned = before.trim_end_matches(is_symbol).strip_suffix(['-', '−']);
    unsigned.is_some_and(|rest| !rest.ends_with(char::is_alphanumeric))
}

/// What follows the dash that stands for no cents in `449,-`, `1'299.–` and `99:-`.
fn without_dash(after: &str) -> Option<&str> {
    let dashes = after.strip_prefix([',', '.', ':'])?;
    Some(dashes.strip_prefix(DASHES)?.trim_start_matches(DASHES))
}

/// A price for each litre or kilowatt-hour does have a third decimal, so `€/l` does not count.
fn has_comma_suffix(after: &str) -> bool {
    let mut words = after.split_whitespace();
    let suffix = words.next().unwrap_or_default().trim_end_matches(['.', ',', '*']).to_lowercase();
    let is_rate = words.next().is_some_and(|word| word.starts_with('/') || word == "per");
    !is_rate && COMMA_SUFFIXES.split(' ').any(|known| known == suffix)
}

/// The factor that a word such as `K` or `million` after a number stands for, and what follows it.
fn scale(after: &str) -> (f64, &str) {
    let rest = after.trim_start();
    let word = rest.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
    let touches = rest.len() == after.len();
    let factor = match word.to_lowercase().as_str() {
        "k" if touches => 1e3,
        "m" if touches => 1e6,
        "b" if touches => 1e9,
        "mio" | "mn" | "million" => 1e6,
        "bn" | "mrd" | "billion" => 1e9,
        _ => return (1.0, after),
    };
    (factor, rest[word.len()..].trim_start_matches('.'))
}

/// The length of the sign or the word for a currency that a text starts with.
fn leading_currency(text: &str) -> Option<usize> {
    let symbol = text.chars().next().filter(|c| is_symbol(*c)).map(char::len_utf8);
    let word = text.split(|c: char| !c.is_alphabetic()).next()?;
    symbol.or(is_currency_in_prose(word).then_some(word.len()))
}

fn ends_with_currency(text: &str) -> bool {
    let text = text.trim_end();
    let word = text.trim_end_matches('.').rsplit(|c: char| !c.is_alphabetic()).next();
    text.ends_with(is_symbol) || word.is_some_and(is_currency_in_prose)
}

/// Among other words, `try` and `ft` are no currencies, so a code must be in capitals. Even
/// then, `PHP 8` and `Audi RS 6` are no sums.
fn is_currency_in_prose(word: &str) -> bool {
    const WORDS: [&str; 8] = ["kr", "zł", "kč", "руб", "грн", "euro", "euros", "dollars"];
    let is_code = word.len() == 3 && word.bytes().all(|byte| byte.is_ascii_uppercase());
    is_code && word != "PHP" && is_currency(word)
        || word == "Rs"
        || WORDS.contains(&word.to_lowercase().as_str())
}

#[rustfmt::skip]
fn is_symbol(c: char) -> bool {
    matches!(
        c,
        '$' | '€' | '£' | '¥' | '₹' | '₽' | '₩' | '₺' | '₴' | '₪' | '₫' | '₦' | '฿' | '₱' | '¢' | '￥'
            | '元' | '円' | '원' | '₿'
    )
}

fn is_currency(unit: &str) -> bool {
    let word = unit.trim_matches(|c: char| is_symbol(c) || c.is_whitespace());
    let with_symbol = word.len() < unit.len()
        && word.len() <= 2
        && word.bytes().all(|byte| byte.is_ascii_uppercase());
    word.is_empty()
        || with_symbol
        || word.len() <= 8 && {
            let word = word.trim_end_matches('.').to_lowercase();
            CURRENCIES.contains(&word.as_str())
        }
}

#[cfg(test)]
mod tests {
    use super::Notation::*;

    #[test]
    fn amounts() {
        let read = |text| DecimalPoint.amount(text).and_then(|value| value.as_f64());
        for text in [
            "$1,299.00",
            "1.299,00 €",
            "1 299 руб.",
            "1,299",
            "CHF 1'299",
            "R$ 1.299,0",
            "Rs. 1299",
            "1299,-",
        ] {
            assert_eq!(read(text), Some(1299.0), "{text}");
        }
        for (text, want) in [
            ("1.299", 1.299),
            ("6,50", 6.5),
            ("-$5", -5.0),
            ("$.5", 0.5),
            ("1e3", 1e3),
            ("0,125", 0.125),
        ] {
            assert_eq!(read(text), Some(want), "{text}");
        }
        assert_eq!(read("₹1,29,900"), Some(129_900.0));
        for text in ["", "n/a", "3 boxes", "A1", "1.2.3", "2026-01-31", "10.0.0.1", "12 34", "inf"]
        {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn a_locale_settles_the_ambiguous_form() {
        assert_eq!(super::Notation::of_locale("de_DE"), DecimalComma);
        assert_eq!(super::Notation::of_locale("de-CH"), DecimalPoint);
        assert_eq!(DecimalComma.amount("1.299"), Some(1299.into()));
        assert_eq!(DecimalComma.amount("6,500").unwrap().as_f64(), Some(6.5));
    }

    #[test]
    fn a_dash_stands_for_no_cents() {
        for text in ["€ 1.299,-", "CHF 1'299.–", "1.299,-- €", "Fr. 1,299.—", "1 299:-"] {
            assert_eq!(DecimalPoint.amount(text), Some(1299.into()), "{text}");
            assert_eq!(DecimalComma.amount(text), Some(1299.into()), "{text}");
        }
        assert_eq!(DecimalPoint.price("€ 449,-"), Some(449.into()));
        assert_eq!(DecimalPoint.price("CHF 1'299.–"), Some(1299.into()));
    }

    #[test]
    fn a_currency_can_show_that_a_point_groups() {
        for text in ["1.226 €", "1.226€", "1.226 kr.", "R$ 1.226", "1,226 €"] {
            assert_eq!(DecimalPoint.amount(text), Some(1226.into()), "{text}");
        }
        assert_eq!(DecimalPoint.first_amount("ab 1.226 € netto"), Some(1226.into()));
        for text in ["$1.659", "€1.659", "1.659 €/l", "1.659 € / l", "1.659 EUR"] {
            assert_eq!(DecimalPoint.first_amount(text).unwrap().as_f64(), Some(1.659), "{text}");
        }
    }

    #[test]
    fn one_sum_of_money_among_words() {
        for (text, want) in [
            ("From $99", 99.0),
            ("ab 9,99 €", 9.99),
            ("$9/mo", 9.0),
            ("2 for $5", 5.0),
            ("$1.2M", 1.2e6),
            ("1,5 Mio. €", 1.5e6),
            ("only 1.299,- € today", 1299.0),
            ("USD 40 each", 40.0),
        ] {
            assert_eq!(
                DecimalPoint.sum_of_money(text).and_then(|sum| sum.as_f64()),
                Some(want),
                "{text}"
            );
        }
        for text in
            ["was $10, now $8", "Apple 2", "try 3 times", "5K run", "Audi RS 6", "PHP 8 is out"]
        {
            assert_eq!(DecimalPoint.sum_of_money(text), None, "{text}");
        }
    }

    #[test]
    fn the_first_amount_in_a_text() {
        assert_eq!(DecimalPoint.first_amount("call first: 3 boxes"), Some(3.into()));
        assert_eq!(DecimalPoint.first_amount("SKU-12"), Some(12.into()));
        assert_eq!(DecimalPoint.first_amount("low of -4 tonight"), Some((-4).into()));
        assert_eq!(DecimalPoint.first_amount("version 1.2.3"), Some(1.into()));
    }
}
