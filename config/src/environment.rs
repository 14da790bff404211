//! `${NAME}` in a string reads the environment. `$${` is a plain `${`.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::Fault;

/// A copy of `settings` with every variable replaced.
pub(crate) fn expand<T: Serialize + DeserializeOwned + Clone>(settings: &T) -> Result<T, Fault> {
    let broken = |error: serde_json::Error| Fault::new("", error.to_string());
    let mut value = serde_json::to_value(settings).map_err(broken)?;
    if replace(&mut value, &mut Vec::new())? {
        serde_json::from_value(value).map_err(broken)
    } else {
        Ok(settings.clone())
    }
}

/// Answers whether anything was replaced.
fn replace(value: &mut Value, key: &mut Vec<String>) -> Result<bool, Fault> {
    let members: Vec<(String, &mut Value)> = match value {
        Value::String(text) if text.contains("${") => {
            *text = substitute(text).map_err(|message| Fault { key: key.clone(), ..Fault::new("", message) })?;
            return Ok(true);
        }
        Value::Array(all) => all.iter_mut().enumerate().map(|(place, member)| (place.to_string(), member)).collect(),
        Value::Object(all) => all.iter_mut().map(|(name, member)| (name.clone(), member)).collect(),
        _ => Vec::new(),
    };
    members.into_iter().try_fold(false, |replaced, (name, member)| {
        key.push(name);
        let here = replace(member, key)?;
        key.pop();
        Ok(replaced || here)
    })
}

fn substitute(mut text: &str) -> Result<String, String> {
    let mut result = String::new();
    while let Some((before, after)) = text.split_once("${") {
        if let Some(before) = before.strip_suffix('$') {
            (result, text) = (result + before + "${", after);
            continue;
        }
        let (name, rest) = after.split_once('}').ok_or("this `${` is never closed; write `$${` to mean it plainly")?;
        let value = std::env::var(name).map_err(|_| format!("the environment variable `{name}` is not set"))?;
        (result, text) = (result + before + &value, rest);
    }
    Ok(result + text)
}
