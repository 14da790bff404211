//! Finds `qss` and `qsc`, and runs them.

use std::path::PathBuf;
use std::sync::LazyLock;

use serde_json::Value as Json;

/// Cargo does not build one package's binaries for another's tests, so they are brought up to date
/// here, in the profile that this program was built in. `QSS_BINARIES` names a folder to take them
/// from as they are.
static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    if let Some(folder) = std::env::var_os("QSS_BINARIES") {
        return std::path::absolute(folder).unwrap();
    }
    let mut cargo = std::process::Command::new(env!("CARGO"));
    cargo.args([
        "build",
        "--workspace",
        "--bin=qss",
        "--bin=qsc",
        "--message-format=json-render-diagnostics",
    ]);
    cargo
        .args((!cfg!(debug_assertions)).then_some("--release"))
        .current_dir(env!("CARGO_MANIFEST_DIR"));
    // Build scripts watch these, and would run again because Cargo has set them for this program.
    for (name, _) in std::env::vars()
        .filter(|(name, _)| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
    {
        cargo.env_remove(name);
    }
    let built = Ran::from(cargo.output().unwrap()).ok();
    let executable = built
        .lines()
        .into_iter()
        .find_map(|message| message["executable"].as_str().map(PathBuf::from));
    executable.unwrap().parent().unwrap().to_owned()
});

pub fn binary(name: &str) -> PathBuf {
    FOLDER.join(format!("{name}{}", std::env::consts::EXE_SUFFIX))
}

/// A command that has ended.
#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Ran {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    /// Asserts the exit status, and that standard error has these words.
    #[track_caller]
    pub fn fails(self, code: i32, words: &str) -> Self {
        assert!(
            self.code == Some(code) && self.stderr.contains(words),
            "expected status {code} and `{words}`: {self:#?}"
        );
        self
    }

    /// Standard output as JSON Lines.
    pub fn lines(&self) -> Vec<Json> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

pub async fn run(command: &mut tokio::process::Command) -> Ran {
    command.kill_on_drop(true).output().await.unwrap().into()
}
