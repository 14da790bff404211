//! The buttons that mend how a source is read: hide, rename, quiet and undo.

use axum::response::Response;
use qss_config::SubscriptionSpec;

use super::href;
use crate::http::web::editor::{recognise, write};
use crate::http::web::fields::query;
use crate::http::web::lists::List;
use crate::http::web::mends::{self, Renaming};
use crate::http::web::path::Path;
use crate::http::web::session::{PageRequest, go_to};
use crate::service::{Access, Result, ServiceError, actions, editing};

pub async fn ignore(visit: PageRequest, access: Access) -> Result<Response> {
    let access = access.for_editor()?;
    let path = visit.fields.get("path").to_owned();
    let hidden = Path::parse(&format!(".{path}"));
    let sentences = access.filter().and_then(recognise).unwrap_or_default();
    if let Some(sentence) = sentences.iter().find(|sentence| sentence.mentions(&hidden)) {
        let words = sentence.in_words();
        return Err(ServiceError::Conflict(format!("“{words}” needs that field; edit it first")));
    }
    amend(visit, access, "ignored", |spec| add_once(&mut spec.ignore, path)).await
}

pub async fn quiet(visit: PageRequest, access: Access) -> Result<Response> {
    let step = mends::quieting(visit.fields.exactly("pattern"));
    amend(visit, access, "quieted", |spec| add_once(&mut spec.clean, step)).await
}

pub async fn rename(visit: PageRequest, access: Access) -> Result<Response> {
    let access = access.for_editor()?;
    let reader = access.clone();
    let sample = visit.clone().work(move |app, _| reader.sample(app)).await?;
    let sample = sample.ok_or(ServiceError::NotFound("field"))?;
    let list = Path::from_key(visit.fields.get("list"));
    let old = Path::from_key(visit.fields.get("field"));
    let new = renamed(&old, visit.fields.get("name"), sample.is_page)?;
    if List::at(&List::of_sample(&sample), &list).is_some_and(|list| list.field(&new).is_some()) {
        return Err(ServiceError::Conflict(format!("there is a field `{}` already", new.name())));
    }
    let edit = move |spec: &mut SubscriptionSpec| {
        let mut renaming = Renaming { list, old, new };
        follow(spec, &renaming);
        // A second name replaces the first.
        let is_earlier = |it: &Renaming| it.list == renaming.list && it.new == renaming.old;
        let earlier = spec.clean.iter().filter_map(|step| Renaming::of_step(step)).find(is_earlier);
        if let Some(earlier) = earlier {
            spec.clean.retain(|step| *step != earlier.step());
            renaming.old = earlier.old;
        }
        if renaming.old != renaming.new {
            spec.clean.push(renaming.step());
        }
    };
    amend(visit, access, "renamed", edit).await
}

/// Takes an entry out of `ignore` or `clean`.
pub async fn undo(visit: PageRequest, access: Access) -> Result<Response> {
    let entry = visit.fields.exactly("entry").to_owned();
    let edit = move |spec: &mut SubscriptionSpec| {
        spec.ignore.retain(|path| *path != entry);
        spec.clean.retain(|step| *step != entry);
        if let Some(Renaming { list, old, new }) = Renaming::of_step(&entry) {
            follow(spec, &Renaming { list, old: new, new: old });
        }
    };
    amend(visit, access, "undone", edit).await
}

/// The field's path with this for its last label.
fn renamed(field: &Path, name: &str, is_page: bool) -> Result<Path> {
    let mut letters = name.chars();
    let (Some(first), Some((_, holder))) = (letters.next(), field.0.split_last()) else {
        return Err(ServiceError::Invalid("a field needs a name".into()));
    };
    // Alerts take a page's names in small letters for its markup, and leave them out.
    let is_built_in = ["title", "link", "price"].contains(&name);
    let name = match is_page && !is_built_in {
        true => first.to_uppercase().chain(letters).collect(),
        false => name.to_owned(),
    };
    Ok(Path([holder, &Path::of(&[&name]).0].concat()))
}

/// Has the filter's sentences speak of the field by its new name.
fn follow(spec: &mut SubscriptionSpec, Renaming { list, old, new }: &Renaming) {
    let Some(before) = spec.filter.as_deref().and_then(recognise) else { return };
    let mut sentences = before.clone();
    for sentence in &mut sentences {
        sentence.rename(list, old, new);
    }
    if sentences != before
        && let Ok(rules) = write(&sentences)
    {
        spec.filter = Some(rules);
    }
}

fn add_once(entries: &mut Vec<String>, entry: String) {
    if !entries.contains(&entry) {
        entries.push(entry);
    }
}

/// Saves the edit, and leads back to the records or the changes that its button was among.
async fn amend(
    visit: PageRequest,
    access: Access,
    done: &str,
    edit: impl FnOnce(&mut SubscriptionSpec) + Send + 'static,
) -> Result<Response> {
    let access = visit.clone().work(|app, _| editing::amend(app, access, edit)).await?;
    let href = href(&access.row.name);
    let Some(list) = visit.fields.filled("list") else {
        return Ok(go_to(&format!("{href}?view=changes&done={done}")));
    };
    // The records show the edit only after a poll. If that fails, the page says why.
    _ = actions::poll(&visit.app, access).await;
    Ok(go_to(&format!("{href}/records?{}", query([("list", list), ("done", done)]))))
}
