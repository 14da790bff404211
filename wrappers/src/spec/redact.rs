//! Masks secrets, so that a source can be shown and logged.

use indexmap::IndexMap;

use super::SourceSpec;
use crate::secrets::MASK;

impl SourceSpec {
    /// The same with its secrets masked as `***`.
    pub fn redacted(&self) -> Self {
        let mut spec = self.clone();
        spec.url = redact_url(&spec.url);
        spec.proxy = spec.proxy.as_deref().map(redact_url);
        mask_headers(&mut spec.headers);
        spec.body.iter_mut().filter(|body| body_holds_secret(body)).for_each(mask);
        spec.steps.iter_mut().filter_map(|step| step.text.as_mut()).for_each(mask);
        if let Some(auth) = &mut spec.auth {
            auth.password.iter_mut().chain(&mut auth.bearer).for_each(mask);
            // Some APIs take their key as a user name with no password.
            auth.user.iter_mut().for_each(mask);
        }
        if let Some(login) = &mut spec.login {
            login.url = redact_url(&login.url);
            mask_headers(&mut login.headers);
            login.body.iter_mut().chain(login.form.values_mut()).for_each(mask);
        }
        spec
    }

    /// The words in it that [`Self::redacted`] masks.
    pub(crate) fn secrets(&self) -> Vec<String> {
        /// Masking anything shorter would garble ordinary words.
        const SHORTEST: usize = 4;
        let redacted = self.redacted();
        if redacted == *self {
            return Vec::new();
        }
        let shown = serde_json::json!(redacted).to_string();
        let written = serde_json::json!(self).to_string();
        let words = written.split(|c: char| !c.is_alphanumeric());
        words
            .filter(|word| word.len() >= SHORTEST && !shown.contains(word))
            .map(str::to_owned)
            .collect()
    }
}

/// The address with its user, password and secret-looking query parameters masked as `***`.
pub fn redact_url(url: &str) -> String {
    // By hand, because an address that does not parse is the likeliest to end up in an error.
    let (front, query) =
        url.split_once('?').map_or((url, None), |(front, query)| (front, Some(query)));
    let (scheme, rest) = front.split_at(front.find("://").map_or(0, |at| at + 3));
    let authority = rest.split('/').next().unwrap_or_default();
    let unescaped_password = !authority.ends_with(']')
        && authority
            .rsplit_once(':')
            .is_some_and(|(_, port)| port.len() > 1 && port.parse::<u16>().is_err());
    let mut shown = match if unescaped_password { rest } else { authority }.rfind('@') {
        Some(at) => format!("{scheme}{MASK}{}", &rest[at..]),
        None => front.to_owned(),
    };
    for (place, parameter) in query.into_iter().flat_map(|query| query.split('&')).enumerate() {
        shown.push(if place == 0 { '?' } else { '&' });
        match parameter.split_once('=') {
            Some((name, _)) if sounds_secret(name) => shown.extend([name, "=", MASK]),
            _ => shown.push_str(parameter),
        }
    }
    shown
}

fn mask(secret: &mut String) {
    MASK.clone_into(secret);
}

fn mask_headers(headers: &mut IndexMap<String, String>) {
    const HARMLESS: [&str; 6] =
        ["accept", "content-", "user-agent", "cache-control", "origin", "x-requested-with"];
    let harmless =
        |name: &str| HARMLESS.iter().any(|start| name.to_ascii_lowercase().starts_with(start));
    headers.iter_mut().filter(|(name, _)| !harmless(name)).for_each(|(_, value)| mask(value));
}

fn body_holds_secret(body: &str) -> bool {
    body.split(|c: char| !c.is_alphanumeric() && c != '_').any(sounds_secret)
}

fn sounds_secret(name: &str) -> bool {
    const PARTS: [&str; 7] =
        ["token", "secret", "passw", "credential", "signature", "session", "authoriz"];
    const ENDINGS: [&str; 8] = ["key", "auth", "pass", "pwd", "sig", "jwt", "appid", "hmac"];
    let name = name.to_ascii_lowercase();
    PARTS.iter().any(|part| name.contains(part))
        || ENDINGS.iter().any(|ending| name.ends_with(ending))
}
