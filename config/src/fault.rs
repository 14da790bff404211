//! What is wrong with a config, and where.

use std::fmt;

use doem::Diagnostic;

/// Something wrong with the value of one key.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fault {
    /// The path to the key. A position in a list is a number.
    pub key: Vec<String>,
    /// What is wrong. Its place is within [`Fault::text`].
    pub diagnostic: Box<Diagnostic>,
    /// The value, if the diagnostic points into it.
    pub text: Option<String>,
}

impl Fault {
    /// A fault of the key as a whole. Dots separate the parts of `key`.
    pub fn new(key: &str, message: impl Into<String>) -> Self {
        Self {
            key: key.split('.').map(str::to_owned).collect(),
            diagnostic: Diagnostic::new(message, 0..0).into(),
            text: None,
        }
    }

    pub(crate) fn within(key: &str, text: &str, diagnostic: Diagnostic) -> Self {
        Self { diagnostic: diagnostic.into(), text: Some(text.to_owned()), ..Self::new(key, "") }
    }

    pub(crate) fn with_help(self, help: impl Into<String>) -> Self {
        Self { diagnostic: self.diagnostic.with_help(help).into(), ..self }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let key = self.key.join(".");
        match &self.text {
            Some(text) => f.write_str(&self.diagnostic.render(&key, text)),
            None => write!(f, "{key}: {}", self.diagnostic),
        }
    }
}

impl std::error::Error for Fault {}

/// A config file that cannot be used. It prints with the line concerned.
#[derive(Clone, Debug)]
pub struct ConfigError(pub(crate) String);

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for ConfigError {}
