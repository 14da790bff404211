//! Bounds on what one source may cost.

use doem::Duration;

/// Bounds on what one source may cost. Past one, the poll fails and the error names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The size of a reply after decompression, all its pages together.
    pub body_bytes: usize,
    /// How deep JSON and YAML may nest.
    pub json_depth: usize,
    /// How deep HTML and XML may nest.
    pub markup_depth: usize,
    /// The time for one page, with its redirects and retries, unless the source sets its own.
    pub timeout: Duration,
    /// Redirects in a row.
    pub redirects: usize,
    /// Pages of one reply.
    pub pages: usize,
    /// Requests in flight to one host.
    pub host_requests: usize,
    /// The time between requests to one public host.
    pub host_interval: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            body_bytes: 64 << 20,
            json_depth: 128,
            markup_depth: 512,
            timeout: Duration::from_seconds(30),
            redirects: 10,
            pages: 50,
            host_requests: 4,
            host_interval: Duration::from_seconds(1),
        }
    }
}

impl Limits {
    pub(crate) fn too_large(&self) -> String {
        let size = match self.body_bytes {
            bytes if bytes.is_multiple_of(1 << 20) => format!("{} MiB", bytes >> 20),
            bytes => format!("{bytes} bytes"),
        };
        format!("the body, once decompressed, is larger than the limit of {size}")
    }
}
