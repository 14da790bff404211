//! A line of the table of routes: its handler, who may use it, and what the OpenAPI document says
//! of it.

use std::sync::Arc;

use axum::handler::Handler;
use axum::http::Method;
use axum::routing::{MethodFilter, MethodRouter, on};
use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::app::App;

/// Who may use a route. A guard that finds an account hands it on as an `Extension<Account>`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Guard {
    Open,
    /// Whoever has the secret in the path, which the handler checks.
    Link,
    Token,
    AdminToken,
    /// A browser that is logged in. A POST must also prove that it is from one of that login's
    /// pages.
    Session,
    AdminSession,
}

pub struct Route {
    pub method: Method,
    pub path: &'static str,
    pub guard: Guard,
    /// Set if the OpenAPI document describes it.
    pub documentation: Option<Documentation>,
    /// Whether its body may be as large as a file.
    pub is_upload: bool,
    pub handler: MethodRouter<Arc<App>>,
}

impl Route {
    pub fn new<H: Handler<T, Arc<App>>, T: 'static>(
        method: Method,
        path: &'static str,
        guard: Guard,
        handler: H,
    ) -> Self {
        let filter = MethodFilter::try_from(method.clone()).expect("a standard method");
        let handler = on(filter, handler);
        Self { method, path, guard, documentation: None, is_upload: false, handler }
    }

    pub fn takes_file(self) -> Self {
        Self { is_upload: true, ..self }
    }
}

type Describe = fn(&mut SchemaGenerator) -> Schema;

#[derive(Default)]
pub struct Documentation {
    pub summary: &'static str,
    pub options: Vec<Describe>,
    pub body: Option<Describe>,
    /// Without one, the answer is 204.
    pub reply: Option<Reply>,
}

#[derive(Clone, Copy)]
pub struct Reply {
    pub status: u16,
    pub media_type: &'static str,
    pub schema: Describe,
}

impl Route {
    fn documented(mut self, change: impl FnOnce(&mut Documentation)) -> Self {
        change(self.documentation.get_or_insert_default());
        self
    }

    pub fn about(self, summary: &'static str) -> Self {
        self.documented(|route| route.summary = summary)
    }

    /// The fields of `T` are parameters in the query string.
    pub fn asks<T: JsonSchema>(self) -> Self {
        self.documented(|route| route.options.push(T::json_schema))
    }

    pub fn takes<T: JsonSchema>(self) -> Self {
        self.documented(|route| route.body = Some(SchemaGenerator::subschema_for::<T>))
    }

    pub fn gives<T: JsonSchema>(self, status: u16) -> Self {
        self.documented(|route| {
            route.reply = Some(Reply {
                status,
                media_type: "application/json",
                schema: SchemaGenerator::subschema_for::<T>,
            })
        })
    }

    pub fn gives_text(self, media_type: &'static str) -> Self {
        self.documented(|route| {
            route.reply = Some(Reply {
                status: 200,
                media_type,
                schema: SchemaGenerator::subschema_for::<String>,
            })
        })
    }
}
