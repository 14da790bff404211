//! Makes a document's addresses absolute, and rids them of what differs from one visit to the next.

use std::cell::LazyCell;

use url::{Position, Url};

use crate::redact_url;

const TRACKING_PREFIXES: [&str; 8] =
    ["utm_", "mtm_", "pk_", "hsa_", "_hs", "mc_", "pd_rd_", "pf_rd_"];
#[rustfmt::skip]
const TRACKING: [&str; 26] = [
    "fbclid", "gclid", "gclsrc", "dclid", "gbraid", "wbraid", "gad_source", "srsltid", "msclkid",
    "yclid", "twclid", "ttclid", "igshid", "li_fat_id", "mkt_tok", "_ga", "_gl", "_openstat",
    "vero_id", "ref_", "ref_src", "spm", "trk", "_pos", "_ss", "_psq",
];
/// Names of sessions and tokens. A short number under one of these is more likely to say where a
/// link leads.
#[rustfmt::skip]
const SESSIONS: [&str; 22] = [
    "trackingid", "phpsessid", "jsessionid", "sessionid", "oscsid", "zenid", "cfid", "cftoken",
    "csrf_token", "_csrf", "_wpnonce", "nonce", "csrf", "_token", "session_id", "trkparms", "refid",
    "clickid", "click_id", "tracking_id", "_sid", "searchid",
];
#[rustfmt::skip]
const CACHE_BUSTING: [&str; 22] = [
    "v", "ver", "version", "t", "ts", "time", "timestamp", "_", "cb", "cache", "cachebust", "cachebuster", "nocache",
    "r", "rand", "rnd", "random", "expires", "signature", "sig", "token", "itok",
];

/// The address against which a document's links are read. A file has none, so that moving it
/// changes nothing.
pub(crate) struct Links(Option<Url>);

impl Links {
    pub fn new(document: &Url, base: Option<&str>) -> Self {
        // A link to a fragment inherits the query, and must not carry a key into an alert.
        let document = Url::parse(&redact_url(document.as_str())).ok();
        let based =
            base.and_then(|base| Url::options().base_url(document.as_ref()).parse(base).ok());
        Self(based.or(document).filter(is_web))
    }

    /// A link's address, without tracking parameters and session ids.
    pub fn link(&self, href: &str) -> String {
        self.absolute(href, is_tracking)
    }

    /// An image's address, also without what only defeats caches.
    pub fn image(&self, src: &str) -> String {
        let is_picture = |extension: &str| {
            let known = ["jpg", "jpeg", "png", "gif", "webp", "avif", "svg"];
            known.iter().any(|known| extension.eq_ignore_ascii_case(known))
        };
        let is_file = LazyCell::new(|| {
            let path = src.split('?').next().unwrap_or(src);
            path.rsplit_once('.').is_some_and(|(_, extension)| is_picture(extension))
        });
        self.absolute(src, |name, value| {
            let is_file = *is_file;
            let is_digest =
                is_file && value.len() >= 8 && value.bytes().all(|byte| byte.is_ascii_hexdigit());
            let busts = value.is_empty()
                || is_digest
                || CACHE_BUSTING.contains(&name)
                || name.starts_with("x-amz-");
            is_tracking(name, value) || busts && (is_file || name != "v" && !value.is_empty())
        })
    }

    fn absolute(&self, href: &str, is_noise: impl Fn(&str, &str) -> bool) -> String {
        let href = href.trim();
        if let Some(base) = &self.0
            && is_plain_path(href)
        {
            return [&base[..Position::BeforePath], href].concat();
        }
        match Url::options().base_url(self.0.as_ref()).parse(href) {
            Ok(url) if !is_web(&url) => href.to_owned(),
            Ok(url) => clean(url.as_str(), is_noise),
            Err(_) => clean(href, is_noise),
        }
    }
}

pub(crate) fn is_web(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
}

/// Most links are of this kind, and need no parser.
fn is_plain_path(href: &str) -> bool {
    href.starts_with('/')
        && href
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'/' | b'-' | b'_' | b'.'))
        && !href.starts_with("//")
        && !href.contains("/.")
}

fn is_tracking(name: &str, value: &str) -> bool {
    let is_short_number =
        (1..=6).contains(&value.len()) && value.bytes().all(|byte| byte.is_ascii_digit());
    let forum_session = matches!(name, "s" | "sid")
        && value.len() == 32
        && value.bytes().all(|b| b.is_ascii_hexdigit());
    forum_session
        || (SESSIONS.contains(&name) && !is_short_number)
        || TRACKING.contains(&name)
        || TRACKING_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

fn clean(address: &str, is_noise: impl Fn(&str, &str) -> bool) -> String {
    let (address, fragment) = address.split_at(address.find('#').unwrap_or(address.len()));
    let (path, query) = address.split_once('?').unwrap_or((address, ""));
    let mut cleaned = path.split(";jsessionid=").next().unwrap_or(path).to_owned();
    let kept = query.split('&').filter(|parameter| {
        let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        !name.is_empty() && !is_noise(&name.to_ascii_lowercase(), value)
    });
    for (place, parameter) in kept.enumerate() {
        cleaned.extend([if place == 0 { "?" } else { "&" }, parameter]);
    }
    // Cloudflare hides a mail address behind a key that is new at every fetch.
    if !path.ends_with("/cdn-cgi/l/email-protection") {
        cleaned.push_str(fragment);
    }
    cleaned
}
