//! What to look for among the subscriptions that an account may see.

#[derive(Default, serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct Search {
    /// Text in the name, the address or a tag.
    pub q: String,
    pub tag: String,
    pub only: Option<Only>,
    /// Put those with the latest alerts first.
    pub recent: bool,
    /// Leave out the config's, and those that are shared with the account.
    #[serde(skip)]
    pub own: bool,
    pub offset: usize,
    pub limit: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, serde::Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Only {
    Unread,
    Failing,
    /// Failing, or with messages that are not delivered.
    Trouble,
    Paused,
}
