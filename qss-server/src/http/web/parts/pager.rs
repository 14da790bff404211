//! The links under one page of a long list.

use askama::Template;

use super::grouped;
use crate::http::web::fields::Fields;

#[derive(Template)]
#[template(path = "parts/pager.html")]
pub struct Pager {
    first: usize,
    last: usize,
    total: usize,
    previous: Option<String>,
    next: Option<String>,
}

impl Pager {
    pub fn new(fields: &Fields, size: usize, total: usize) -> Self {
        let start = fields.offset().min(total);
        let last = total.min(start + size);
        Self {
            first: last.min(start + 1),
            last,
            total,
            previous: (fields.offset() > 0)
                .then(|| fields.link("offset", start.saturating_sub(size))),
            next: (last < total).then(|| fields.link("offset", last)),
        }
    }
}
