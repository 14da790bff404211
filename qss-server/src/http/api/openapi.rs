//! The OpenAPI document, made from the table of routes and the types that they take and give.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use super::routes;
use crate::app::App;
use crate::http::route::{Documentation, Guard, Reply, Route};

pub async fn document(State(app): State<Arc<App>>) -> Json<Value> {
    let mut schemas = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into())
        .into_generator();
    let mut paths = json!({});
    for route in routes() {
        if let Some(documentation) = &route.documentation {
            paths[route.path][route.method.as_str().to_lowercase()] =
                operation(&route, documentation, &mut schemas);
        }
    }
    let error = json!({
        "type": "object",
        "required": ["error"],
        "properties": {"error": {"type": "string"}},
    });
    let refusal = json!({
        "description": "Why the request was refused",
        "content": {"application/json": {"schema": error}},
    });
    Json(json!({
        "openapi": "3.1.0",
        "info": {"title": "QSS", "version": env!("CARGO_PKG_VERSION")},
        "servers": [{"url": format!("{}/", app.path_prefix())}],
        "paths": paths,
        "components": {
            "schemas": schemas.take_definitions(true),
            "responses": {"Refusal": refusal},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }))
}

fn operation(route: &Route, documentation: &Documentation, schemas: &mut SchemaGenerator) -> Value {
    let in_path =
        route.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
    let mut parameters: Vec<Value> = in_path
        .map(|name| {
            json!({
                "name": name,
                "in": "path",
                "required": true,
                "schema": {"type": "string"},
            })
        })
        .collect();
    for options in &documentation.options {
        let options = options(schemas).to_value();
        let fields = options["properties"].as_object().into_iter().flatten();
        parameters.extend(
            fields.map(|(name, schema)| json!({"name": name, "in": "query", "schema": schema})),
        );
    }
    let mut responses = match documentation.reply {
        Some(Reply { status, media_type, schema }) => {
            let content = json!({media_type: {"schema": schema(schemas)}});
            json!({status.to_string(): {"description": "Done", "content": content}})
        }
        None => json!({"204": {"description": "Done"}}),
    };
    responses["default"] = json!({"$ref": "#/components/responses/Refusal"});
    let security = if matches!(route.guard, Guard::Token | Guard::AdminToken) {
        json!([{"token": []}])
    } else {
        json!([])
    };
    let mut operation = json!({
        "summary": documentation.summary,
        "parameters": parameters,
        "responses": responses,
        "security": security,
    });
    if let Some(body) = documentation.body {
        operation["requestBody"] =
            json!({"required": true, "content": {"application/json": {"schema": body(schemas)}}});
    } else if route.is_upload {
        let content = json!({"application/octet-stream": {}});
        operation["requestBody"] = json!({"required": true, "content": content});
    }
    operation
}
