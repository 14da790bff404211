//! One source polled again and again, with its state and memory stored as JSON in between.

use qss_wrappers::{
    FetchState, Fetcher, Limits, Memory, Reach, ReadError, ReadOptions, Reply, Source, SourceSpec,
};
use serde_json::Value as Json;

pub struct Watch {
    pub source: Source,
    pub fetcher: Fetcher,
    pub reach: Reach,
    pub state: FetchState,
    pub memory: Memory,
    options: ReadOptions,
}

pub fn spec(url: &str, keys: &str) -> SourceSpec {
    SourceSpec { url: url.into(), ..toml::from_str(keys).unwrap() }
}

/// A file's snapshot, read with no settings.
pub fn read(name: &str, body: impl AsRef<[u8]>) -> Result<Json, ReadError> {
    Watch::new(name, "").read(body)
}

impl Watch {
    pub fn new(url: &str, keys: &str) -> Self {
        Self::limited(url, keys, Limits::default())
    }

    pub fn limited(url: &str, keys: &str, limits: Limits) -> Self {
        Self {
            source: Source::new(&spec(url, keys), ".".as_ref()).unwrap(),
            fetcher: Fetcher::new(limits, None),
            reach: Reach::Anywhere,
            state: FetchState::default(),
            memory: Memory::default(),
            options: ReadOptions { limits, ..ReadOptions::default() },
        }
    }

    /// The snapshot, which is null if the source says that it has not changed.
    pub async fn poll(&mut self) -> Result<Json, String> {
        let reply = self
            .fetcher
            .fetch(&self.source, &self.reach, &mut self.state)
            .await
            .map_err(|e| e.to_string())?;
        self.state = serde_json::from_str(&serde_json::to_string(&self.state).unwrap()).unwrap();
        reply.map_or(Ok(Json::Null), |reply| self.wrap(&reply).map_err(|error| error.to_string()))
    }

    pub fn read(&mut self, body: impl AsRef<[u8]>) -> Result<Json, ReadError> {
        self.wrap(&Reply::from_bytes(body.as_ref().to_vec(), &self.source.address()))
    }

    fn wrap(&mut self, reply: &Reply) -> Result<Json, ReadError> {
        let reading = self.source.read(reply, &self.memory, &self.options)?;
        self.memory =
            serde_json::from_str(&serde_json::to_string(&reading.memory).unwrap()).unwrap();
        Ok(reading.graph.view().json(reading.graph.root()))
    }
}

#[track_caller]
pub fn assert_fails(outcome: Result<Json, impl ToString>, cause: &str) {
    match outcome.map_err(|error| error.to_string()) {
        Ok(snapshot) => panic!("expected an error about {cause:?}, got {snapshot}"),
        Err(error) => assert!(error.contains(cause), "{error:?} does not mention {cause:?}"),
    }
}
