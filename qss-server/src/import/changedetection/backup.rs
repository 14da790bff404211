//! The files of changedetection.io. Older versions keep everything in `url-watches.json`. Newer
//! ones have `changedetection.json`, and a folder with `watch.json` or `tag.json` for each watch
//! and tag.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, bail};
use qss_wrappers::Format;
use serde_json::{Map, Value as Json};

use crate::import::document;

const NAMES: [&str; 5] =
    ["changedetection.json", "url-watches.json", "watch.json", "tag.json", "headers.txt"];

#[derive(Default)]
pub struct Backup {
    pub settings: Json,
    /// By id, oldest first. A file that cannot be read is its error.
    pub watches: Vec<(String, Result<Json>)>,
    pub tags: Map<String, Json>,
    /// The text of each `headers.txt`, by its folder's name.
    pub header_files: BTreeMap<String, String>,
}

/// Contents by name and folder.
type Files = BTreeMap<(String, String), Vec<u8>>;

fn key(path: &str) -> Option<(String, String)> {
    let mut parts = path.rsplit(['/', '\\']);
    let name = parts.next().filter(|name| NAMES.contains(name))?;
    Some((name.into(), parts.next().unwrap_or_default().into()))
}

impl Backup {
    pub fn of_zip(bytes: &[u8]) -> Result<Self> {
        let mut zip = zip::ZipArchive::new(Cursor::new(bytes))
            .context("the ZIP archive is damaged or cut short")?;
        let mut files = Files::new();
        let mut room = 4 * qss_wrappers::Limits::default().body_bytes;
        for index in 0..zip.len() {
            let file = zip.by_index(index)?;
            let Some(key) = key(&String::from_utf8_lossy(file.name_raw())) else { continue };
            let mut content = Vec::new();
            file.take(room as u64)
                .read_to_end(&mut content)
                .with_context(|| format!("cannot unpack {}", key.0))?;
            room = Some(room - content.len())
                .filter(|room| *room > 0)
                .context("its settings unpack to over 256 MiB")?;
            files.insert(key, content);
        }
        Self::of_files(&files)
    }

    /// The data folder itself, or a backup that has been unpacked.
    pub fn of_folder(dir: &Path) -> Result<Self> {
        let mut files = Files::new();
        let inner = dir.read_dir()?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
        for folder in inner.iter().map(AsRef::as_ref).chain([dir]) {
            for path in NAMES.map(|name| folder.join(name)).iter().filter(|path| path.is_file()) {
                let content = std::fs::read(path)
                    .with_context(|| format!("cannot read {}", path.display()))?;
                if let Some(key) = key(&path.to_string_lossy()) {
                    files.insert(key, content);
                }
            }
        }
        Self::of_files(&files)
    }

    pub fn of_settings(mut file: Json) -> Self {
        let mut take = |pointer| file.pointer_mut(pointer).map(Json::take).unwrap_or_default();
        let table = |value: Json| value.as_object().cloned().unwrap_or_default();
        Self {
            watches: table(take("/watching"))
                .into_iter()
                .map(|(id, watch)| (id, Ok(watch)))
                .collect(),
            tags: table(take("/settings/application/tags")),
            settings: take("/settings"),
            header_files: BTreeMap::new(),
        }
    }

    /// The most that a watch can take from the application and from the tags.
    pub fn shared_bytes(&self) -> usize {
        /// What every backup has of each, in keys that are blank.
        const BLANK: usize = 8 << 10;
        let filled = |json: &Json| json.to_string().len().saturating_sub(BLANK);
        let headers: usize = self.header_files.values().map(String::len).sum();
        filled(&self.settings) + self.tags.values().map(filled).sum::<usize>() + headers
    }

    fn of_files(files: &Files) -> Result<Self> {
        let named = |wanted: &'static str| {
            files
                .iter()
                .filter(move |((name, _), _)| name == wanted)
                .map(|((_, folder), content)| (folder.clone(), content))
        };
        let parse = |content: &Vec<u8>| document(content, Format::Json);
        // After an upgrade the old file stays behind, with watches that may since have been
        // deleted.
        let mut backup =
            match NAMES[..2].iter().find_map(|name| Some((name, named(name).next()?.1))) {
                Some((name, content)) => {
                    Self::of_settings(parse(content).with_context(|| format!("{name} is damaged"))?)
                }
                None if named("watch.json").next().is_some() => Self::default(),
                None => bail!(
                    "it is no backup of changedetection.io: it has neither {} nor {}",
                    NAMES[0],
                    NAMES[1]
                ),
            };
        for (id, content) in named("tag.json") {
            backup.tags.insert(
                id.clone(),
                parse(content).with_context(|| format!("{id}/tag.json is damaged"))?,
            );
        }
        backup.watches.retain(|(id, _)| !files.contains_key(&("watch.json".into(), id.clone())));
        backup.watches.extend(named("watch.json").map(|(id, content)| (id, parse(content))));
        backup.watches.sort_by_key(|(_, watch)| {
            watch.as_ref().ok().and_then(|watch| watch["date_created"].as_i64())
        });
        backup.header_files = named("headers.txt")
            .map(|(id, text)| (id, String::from_utf8_lossy(text).into()))
            .collect();
        Ok(backup)
    }
}
