//! Apprise puts the mail server, its login and the recipients in one URL. QSS keeps them apart.

use percent_encoding::percent_decode_str;
use toml::Table;
use url::Url;

/// Providers whose server Apprise knows from the domain alone. All take STARTTLS on port 587.
const PROVIDERS: [(&str, &str); 7] = [
    ("gmail.com", "smtp.gmail.com"),
    ("outlook.com", "smtp-mail.outlook.com"),
    ("hotmail.com", "smtp-mail.outlook.com"),
    ("live.com", "smtp-mail.outlook.com"),
    ("yahoo.com", "smtp.mail.yahoo.com"),
    ("fastmail.com", "smtp.fastmail.com"),
    ("zoho.com", "smtp.zoho.com"),
];

pub struct Mail {
    pub smtp: Table,
    pub recipients: Vec<String>,
}

pub fn read(url: &str) -> Result<Mail, String> {
    let url = Url::parse(url).map_err(|_| "it is not a valid URL")?;
    let domain = url.host_str().ok_or("it names no mail server")?;
    let plain = |text: &str| {
        Some(percent_decode_str(text).decode_utf8_lossy().into_owned()).filter(|t| !t.is_empty())
    };
    // Not read as a form, since a `+` in an address is no space.
    let option = |name: &str| {
        url.query()?.split('&').find_map(|pair| plain(pair.strip_prefix(name)?.strip_prefix('=')?))
    };
    let user = option("user").or(plain(url.username()));
    let password = option("pass").or(url.password().and_then(plain));
    let own_address = user
        .as_ref()
        .map(|user| if user.contains('@') { user.clone() } else { format!("{user}@{domain}") });
    let from = option("from")
        .filter(|from| from.contains('@'))
        .or(own_address.clone())
        .ok_or("it names no sender")?;

    let provider = PROVIDERS.iter().find(|(known, _)| *known == domain && option("smtp").is_none());
    let host = option("smtp").unwrap_or(provider.map_or(domain, |(_, server)| server).to_owned());
    let server = match option("mode").as_deref() {
        Some("ssl") => format!("smtps://{host}:{}", url.port().unwrap_or(465)),
        mode if provider.is_some() || url.scheme() == "mailtos" || mode == Some("starttls") => {
            format!("smtp://{host}:{}?tls=required", url.port().unwrap_or(587))
        }
        _ => format!("smtp://{host}:{}", url.port().unwrap_or(25)),
    };
    let login = if provider.is_some() { own_address } else { user }.filter(|_| password.is_some());

    let listed = [plain(url.path()), option("to"), option("cc"), option("bcc")]
        .map(Option::unwrap_or_default)
        .join(",");
    let addresses = |text: &str| -> Vec<String> {
        text.split([',', ';', '/', ' ', '<', '>'])
            .filter(|word| word.contains('@'))
            .map(Into::into)
            .collect()
    };
    let recipients = addresses(if listed.contains('@') { &listed } else { &from });
    let keys =
        [("url", Some(server)), ("from", Some(from)), ("user", login), ("password", password)];
    let smtp =
        keys.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.into()))).collect();
    Ok(Mail { smtp, recipients })
}
