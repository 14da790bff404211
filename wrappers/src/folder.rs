//! A folder of snapshots, each named by its time.

use std::io;
use std::path::{Path, PathBuf};

use doem::Timestamp;
use jiff::tz::TimeZone;

/// The files of a folder that are named by a time, oldest first. It is an error if there are none,
/// or if two have the same time.
///
/// A name is like `20260131T120000Z.json`, `2026-01-31.html` or `shop-2026-01-31_12-00.csv.gz`. A
/// time without an offset is in `zone`. Other files are passed over.
pub fn dated_snapshots(dir: &Path, zone: &TimeZone) -> io::Result<Vec<(Timestamp, PathBuf)>> {
    let mut snapshots = Vec::new();
    for entry in dir.read_dir()? {
        let path = entry?.path();
        let time = path.file_name().and_then(|name| time_in(name.to_str()?, zone));
        snapshots.extend(time.filter(|_| path.is_file()).map(|time| (time, path)));
    }
    snapshots.sort();
    let fault = match snapshots.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some([(_, one), (_, other)]) => {
            format!("{} and {} have the same time; keep one", one.display(), other.display())
        }
        _ if snapshots.is_empty() => {
            "no file in it is named by a time, like 2026-01-31.json or 20260131T120000Z.html".into()
        }
        _ => return Ok(snapshots),
    };
    Err(io::Error::new(io::ErrorKind::InvalidData, fault))
}

fn time_in(name: &str, zone: &TimeZone) -> Option<Timestamp> {
    // Hidden files, editors' backups and unfinished downloads are no snapshots.
    if name.starts_with('.')
        || ["~", ".bak", ".tmp", ".part"].iter().any(|ending| name.ends_with(ending))
    {
        return None;
    }
    let stem = name.split('.').next()?;
    let written = &stem[stem.find(|c: char| c.is_ascii_digit())?..];
    // Many file systems forbid the colons of a clock time.
    let with_colons = || {
        let (date, clock) = written.split_once(['T', '_', ' '])?;
        let clock = Some(clock).filter(|clock| !clock.contains(':'))?.replace(['-', '_'], ":");
        Timestamp::parse(&format!("{date}T{clock}"), zone)
    };
    with_colons().or_else(|| Timestamp::parse(written, zone))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listed(names: &[&str]) -> Result<Vec<String>, String> {
        let dir = tempfile::tempdir().unwrap();
        names.iter().for_each(|name| std::fs::write(dir.path().join(name), "{}").unwrap());
        let snapshots = dated_snapshots(dir.path(), &TimeZone::fixed(jiff::tz::offset(1)));
        Ok(snapshots
            .map_err(|fault| fault.to_string())?
            .iter()
            .map(|(time, _)| time.to_string())
            .collect())
    }

    #[test]
    fn snapshots_come_in_order_of_time() {
        let names = [
            "20260131T120000Z.json",
            "2026-01-31.html",
            "shop-2026-01-30_09-30.csv.gz",
            "2026-01-31.html~",
            "v2.txt",
        ];
        assert_eq!(
            listed(&names).unwrap(),
            ["2026-01-30T08:30:00Z", "2026-01-30T23:00:00Z", "2026-01-31T12:00:00Z"]
        );
    }

    #[test]
    fn a_folder_that_is_no_history_says_why() {
        assert!(listed(&["notes.txt"]).unwrap_err().contains("named by a time"));
        assert!(listed(&["2026-01-31.json", "20260131.csv"]).unwrap_err().contains("same time"));
    }
}
