//! The OpenAPI document, made from the table of routes and the types that they take and give.

use axum::Json;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Value, json};

use crate::router::{Guard, Route, routes};

type Describe = fn(&mut SchemaGenerator) -> Schema;

#[derive(Default)]
pub struct Documentation {
    summary: &'static str,
    options: Vec<Describe>,
    body: Option<Describe>,
    /// The status, the media type and the schema. Without one, the answer is 204.
    reply: Option<(u16, &'static str, Describe)>,
}

impl Route {
    fn documented(mut self, change: impl FnOnce(&mut Documentation)) -> Self {
        change(self.documentation.get_or_insert_default());
        self
    }

    pub(super) fn about(self, summary: &'static str) -> Self {
        self.documented(|route| route.summary = summary)
    }

    /// The fields of `T` are parameters in the query string.
    pub(super) fn asks<T: JsonSchema>(self) -> Self {
        self.documented(|route| route.options.push(T::json_schema))
    }

    pub(super) fn takes<T: JsonSchema>(self) -> Self {
        self.documented(|route| route.body = Some(SchemaGenerator::subschema_for::<T>))
    }

    pub(super) fn gives<T: JsonSchema>(self, status: u16) -> Self {
        self.documented(|route| route.reply = Some((status, "application/json", SchemaGenerator::subschema_for::<T>)))
    }

    pub(super) fn gives_text(self, media_type: &'static str) -> Self {
        self.documented(|route| route.reply = Some((200, media_type, SchemaGenerator::subschema_for::<String>)))
    }
}

pub async fn document() -> Json<Value> {
    let mut schemas = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into())
        .into_generator();
    let mut paths = json!({});
    for route in routes() {
        if let Some(documentation) = &route.documentation {
            paths[route.path][route.method.as_str().to_lowercase()] = operation(&route, documentation, &mut schemas);
        }
    }
    let error = json!({"type": "object", "required": ["error"], "properties": {"error": {"type": "string"}}});
    Json(json!({
        "openapi": "3.1.0",
        "info": {"title": "QSS", "version": env!("CARGO_PKG_VERSION")},
        "paths": paths,
        "components": {
            "schemas": schemas.take_definitions(true),
            "responses": {"Refusal": {"description": "Why the request was refused", "content": {"application/json": {"schema": error}}}},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }))
}

fn operation(route: &Route, documentation: &Documentation, schemas: &mut SchemaGenerator) -> Value {
    let in_path = route.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
    let mut parameters: Vec<Value> = in_path
        .map(|name| json!({"name": name, "in": "path", "required": true, "schema": {"type": "string"}}))
        .collect();
    for options in &documentation.options {
        let options = options(schemas).to_value();
        let fields = options["properties"].as_object().into_iter().flatten();
        parameters.extend(fields.map(|(name, schema)| json!({"name": name, "in": "query", "schema": schema})));
    }
    let mut responses = match documentation.reply {
        Some((status, media_type, schema)) => {
            json!({status.to_string(): {"description": "Done", "content": {media_type: {"schema": schema(schemas)}}}})
        }
        None => json!({"204": {"description": "Done"}}),
    };
    responses["default"] = json!({"$ref": "#/components/responses/Refusal"});
    let security =
        if matches!(route.guard, Guard::Token | Guard::AdminToken) { json!([{"token": []}]) } else { json!([]) };
    let mut operation = json!({"summary": documentation.summary, "parameters": parameters, "responses": responses, "security": security});
    if let Some(body) = documentation.body {
        operation["requestBody"] =
            json!({"required": true, "content": {"application/json": {"schema": body(schemas)}}});
    }
    operation
}
