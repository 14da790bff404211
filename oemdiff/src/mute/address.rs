//! Tells an address that leads somewhere new from one that has only been given a new token.
//!
//! A token is a part of an address that changed in most addresses at once, while the rest held. A
//! picture needs no company: its path names its file, whatever the host and the signature.

use doem::{NodeId, Value, View};
use foldhash::{HashMap, HashSet};

/// An address, cut at its punctuation. Relative ones have an empty host.
pub(crate) struct Address<'a> {
    host: &'a str,
    path: &'a str,
    query: &'a str,
    fragment: &'a str,
}

/// See [`Address::core`].
#[derive(PartialEq, Eq, Hash)]
pub(crate) struct Core<'a>([&'a str; 4]);

/// A part that many addresses can have.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part<'a> {
    /// The scheme and host, among those in this domain.
    Host(&'a str),
    /// The segment at this place, among paths with so many.
    Segment {
        place: usize,
        of: usize,
    },
    Parameter(&'a str),
    Fragment,
}

/// A part that differs between two addresses.
struct Difference<'a> {
    part: Part<'a>,
    /// Whether its values say nothing to a person.
    is_opaque: bool,
    /// Whether its new value names a target: an address to go on to, or another domain.
    leads_elsewhere: bool,
}

impl<'a> Address<'a> {
    pub fn of(value: &'a Value) -> Option<Self> {
        let text = value.as_str()?;
        let authority = text.strip_prefix("https://").or(text.strip_prefix("http://"));
        let has_space = || {
            !text.bytes().all(|byte| byte.is_ascii_graphic()) && text.contains(char::is_whitespace)
        };
        if (authority.is_none() && !text.starts_with('/')) || has_space() {
            return None;
        }
        let rest = authority
            .map_or(text, |after| &after[after.find(['/', '?', '#']).unwrap_or(after.len())..]);
        let host = &text[..text.len() - rest.len()];
        let (rest, fragment) = rest.split_once('#').unwrap_or((rest, ""));
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        Some(Self { host, path, query, fragment })
    }

    /// What is left of it without the parts that may be tokens.
    pub fn gist(&self) -> String {
        let is_signed = self.is_picture() && self.parameters().any(|(_, value)| is_opaque(value));
        let values = self.parameters().map(|(_, value)| value).filter(|_| !is_signed);
        let telling: Vec<&str> =
            self.path.split('/').chain(values).filter(|part| !is_opaque(part)).collect();
        let file = self.path.rsplit('/').next().unwrap_or_default();
        format!("{} {file}", telling.join("/"))
    }

    /// Whether it says where it leads without so many opaque parameters. It does if it is a
    /// picture, a site's front page, a redirect to an address that it spells out, or a file with
    /// both a signature and an expiry. Elsewhere one such parameter may be a document's id or
    /// version.
    fn names_its_target(&self, opaque_parameters: usize) -> bool {
        let is_redirect = self.parameters().any(|(_, value)| value.starts_with("http"));
        let is_file = self.path.rsplit('/').next().is_some_and(|name| name.contains('.'));
        self.is_picture()
            || self.path.len() <= 1
            || is_redirect
            || (is_file && opaque_parameters > 1)
    }

    /// What stays of it when its fragment changes, or the words of a slug that has the record's
    /// number in it.
    pub fn core(&self) -> Core<'a> {
        /// A shorter number may be a year, or a part of the title.
        const SHORTEST_ID: usize = 5;
        let (folder, slug) =
            self.path.trim_end_matches('/').rsplit_once('/').unwrap_or(("", self.path));
        let is_id = |word: &&str| {
            word.len() >= SHORTEST_ID && word.bytes().all(|byte| byte.is_ascii_digit())
        };
        let id = slug.rsplit(['-', '_', '.']).find(is_id).unwrap_or(slug);
        Core([self.host, folder, id, self.query])
    }

    fn is_picture(&self) -> bool {
        let extension = self.path.rsplit_once('.').map_or("", |(_, extension)| extension);
        ["jpg", "jpeg", "png", "gif", "webp", "avif", "svg"]
            .iter()
            .any(|known| extension.eq_ignore_ascii_case(known))
    }

    /// The last two labels of its host.
    fn domain(&self) -> &'a str {
        let start = self.host.rmatch_indices(['.', '/']).nth(1).map_or(0, |(at, _)| at + 1);
        &self.host[start..]
    }

    fn parameters(&self) -> impl Iterator<Item = (&'a str, &'a str)> + use<'a> {
        let pairs = self.query.split('&').filter(|pair| !pair.is_empty());
        pairs.map(|pair| pair.split_once('=').unwrap_or(("", pair)))
    }

    /// Its segments and parameters, as they are written.
    fn pieces(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.path.split('/').chain(self.query.split('&'))
    }

    /// Its parts that could be tokens.
    fn parts(&self) -> Vec<Part<'a>> {
        let of = self.path.split('/').count();
        let segments = self.path.split('/').enumerate().filter(|(_, segment)| is_opaque(segment));
        let mut parts: Vec<Part<'a>> =
            segments.map(|(place, _)| Part::Segment { place, of }).collect();
        parts.push(Part::Host(self.domain()));
        parts.extend(self.parameters().map(|(name, _)| Part::Parameter(name)));
        if !self.fragment.is_empty() {
            parts.push(Part::Fragment);
        }
        parts
    }

    /// `None` if the paths cannot be lined up.
    fn differences(&self, new: &Self) -> Option<Vec<Difference<'a>>> {
        let of = self.path.split('/').count();
        if new.path.split('/').count() != of {
            return None;
        }
        let mut found = Vec::new();
        let new_domain = new.domain();
        let mut compare = |part: Part<'a>, old: &str, new: &str| {
            if old != new {
                let is_opaque = [old, new].iter().all(|value| value.is_empty() || is_opaque(value));
                let leads_elsewhere = match part {
                    Part::Host(domain) => domain != new_domain,
                    _ => new.starts_with("http"),
                };
                found.push(Difference { part, is_opaque, leads_elsewhere });
            }
        };
        compare(Part::Host(self.domain()), self.host, new.host);
        for (place, (old, new)) in self.path.split('/').zip(new.path.split('/')).enumerate() {
            compare(Part::Segment { place, of }, old, new);
        }
        let olds: HashMap<&str, &str> = self.parameters().collect();
        let news: HashMap<&str, &str> = new.parameters().collect();
        for name in olds.keys().chain(news.keys().filter(|name| !olds.contains_key(*name))) {
            compare(
                Part::Parameter(name),
                olds.get(name).unwrap_or(&""),
                news.get(name).unwrap_or(&""),
            );
        }
        compare(Part::Fragment, self.fragment, new.fragment);
        Some(found)
    }
}

/// Whether a value is made by a machine: a signature, a session or a time stamp, but no word,
/// version, date or short number.
fn is_opaque(value: &str) -> bool {
    /// Shorter ones could not be unique, and are more likely a code that people use.
    const SHORTEST: usize = 8;
    /// Up to here a number may be a date or an id. A Unix time has ten digits.
    const LONGEST_NUMBER: usize = 9;
    let is_random = |run: &str| {
        let bytes = run.as_bytes();
        let kind = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_uppercase());
        // "Report2026" changes kind twice. Random text does at every second or third character.
        let turns = bytes.windows(2).filter(|pair| kind(&pair[0]) != kind(&pair[1])).count();
        let is_long_number = run.len() > LONGEST_NUMBER && bytes.iter().all(u8::is_ascii_digit);
        let is_hash = run.len() >= 2 * SHORTEST && bytes.iter().all(u8::is_ascii_hexdigit);
        is_long_number || is_hash || (run.len() >= SHORTEST && turns >= 3 && 5 * turns >= run.len())
    };
    value.split(|c: char| !c.is_ascii_alphanumeric()).any(is_random)
}

/// For each address that has changed, whether it has only a new token.
pub(super) fn tokens<'a>(
    changed: &[(Address<'a>, Address<'a>)],
    old: View<'a>,
    new: View<'a>,
) -> Vec<bool> {
    let differences: Vec<_> = changed.iter().map(|(old, new)| old.differences(new)).collect();
    let mut changes = HashMap::<Part<'_>, usize>::default();
    for difference in differences.iter().flatten().flatten() {
        *changes.entry(difference.part).or_default() += 1;
    }
    let has_company = changes.values().any(|count| *count > 1);
    let held = if has_company { parts_that_held(old, new) } else { HashMap::default() };
    let ids = parts_that_are_ids(changed, &differences);
    let is_common = |part: Part<'_>| {
        changes[&part] > held.get(&part).copied().unwrap_or(0).max(1) && !ids.contains(&part)
    };

    let is_token =
        |((address, _), differences): (&(Address<'_>, _), &Option<Vec<Difference<'_>>>)| {
            let Some(differences) = differences else { return false };
            let last = address.path.split('/').count() - 1;
            // A signature comes with short parameters of its own, such as a key's number.
            let opaque_parameters = differences
                .iter()
                .filter(|it| it.is_opaque && matches!(it.part, Part::Parameter(_)))
                .count();
            let is_signed = opaque_parameters > 0;
            differences.iter().all(|Difference { part, is_opaque, leads_elsewhere }| match part {
                Part::Host(_) if address.is_picture() => true,
                _ if *leads_elsewhere => false,
                Part::Host(_) => is_common(*part) && address.path.len() > 1,
                Part::Parameter(_) => {
                    is_signed && (address.names_its_target(opaque_parameters) || is_common(*part))
                }
                // The last segment names what the address leads to.
                Part::Segment { place, .. } => *is_opaque && *place != last && is_common(*part),
                Part::Fragment => *is_opaque && is_common(*part),
            })
        };
    changed.iter().zip(&differences).map(is_token).collect()
}

/// The parts that have changed in addresses that nothing else tells apart, as `v` in `watch?v=…`.
fn parts_that_are_ids<'a>(
    changed: &[(Address<'a>, Address<'a>)],
    differences: &[Option<Vec<Difference<'a>>>],
) -> HashSet<Part<'a>> {
    let mut first_with_rest = HashMap::default();
    let mut ids = HashSet::default();
    for ((old, new), differences) in changed.iter().zip(differences) {
        let new_pieces: HashSet<&str> = new.pieces().collect();
        let rest: Vec<&str> = old.pieces().filter(|piece| new_pieces.contains(piece)).collect();
        let first = *first_with_rest.entry(rest).or_insert(old);
        if !first.pieces().eq(old.pieces()) {
            ids.extend(differences.iter().flatten().map(|difference| difference.part));
        }
    }
    ids
}

/// For each part, how many addresses have it and are the same in both snapshots.
fn parts_that_held<'a>(old: View<'a>, new: View<'a>) -> HashMap<Part<'a>, usize> {
    let addresses = |view: View<'a>| -> HashSet<&'a Value> {
        let values =
            view.reachable(view.root()).into_iter().filter_map(|node: NodeId| view.value(node));
        values.filter(|value| Address::of(value).is_some()).collect()
    };
    let mut held = HashMap::default();
    for address in
        addresses(old).intersection(&addresses(new)).filter_map(|value| Address::of(value))
    {
        for part in address.parts() {
            *held.entry(part).or_default() += 1;
        }
    }
    held
}
