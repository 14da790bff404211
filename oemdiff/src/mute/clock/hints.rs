//! What the words beside a time say of it. A hint sets how much evidence a clock needs, and is none
//! itself.

use crate::matching::records::role::words;

/// Starts of words that call a time the page's own.
const CLOCK: &str = "generated|rendered|fetched|retrieved|refreshed|cached|server time|\
    current time|last build date|page loaded|page created|page served|served in|executed in|\
    query took|generiert|erzeugt|généré|generad|generato |gerad";
/// Those that do if it is about now.
const STAMP: &str = "update|modified|timestamp|checked|as of|time now|time is|it is|stand|\
    aktualisiert|actualis|actualiz|atualiz|aggiorna|mis à jour|mise à jour|bijgewerkt|uppdater|\
    aktualiz|обновл|更新";
/// Those that make it content, whatever else is said.
const CONTENT: &str = "next|until|deadline|expir|starts|ends|opens|closes|due|depart|arriv|\
    appointment|nächst|prochain|próxim";

pub(super) struct Hints {
    pub is_clock: bool,
    pub is_stamp: bool,
    pub is_content: bool,
    pub says_time: bool,
}

impl Hints {
    pub fn of(label: &str, text: &str) -> Self {
        let said = format!(" {} {} ", words(label).join(" "), words(text).join(" "));
        // Chinese has no spaces for a word to start after.
        let has = |start: &str| {
            said.contains(start) && (!start.is_ascii() || said.contains(&format!(" {start}")))
        };
        let says = |list: &str| list.split('|').any(has);
        Self {
            is_clock: says(CLOCK),
            is_stamp: says(STAMP),
            is_content: says(CONTENT),
            says_time: says("time|now"),
        }
    }
}
