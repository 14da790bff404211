//! The examples of `docs/sources.md`.

use doem::Graph;
use qss_wrappers::{Memory, ReadOptions, Reply, Source, SourceSpec};

const MANUAL: &str = include_str!("../sources.md");

/// Every `toml` block is a valid source. An `oem` block is what the block before it reads as, with
/// the settings of the `toml` block before that if the section has one.
#[test]
fn the_examples_are_true() {
    let (options, mut checked) = (ReadOptions::default(), 0);
    let source = |spec: &SourceSpec| Source::new(spec, ".".as_ref()).unwrap();
    for section in MANUAL.split("\n#") {
        let (mut settings, mut input) = (source(&SourceSpec::at("example")), ("", ""));
        for (language, text) in
            section.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
        {
            match language {
                "toml" => settings = source(&toml::from_str(text).unwrap()),
                "oem" => {
                    let reply = Reply::from_bytes(input.1.into(), &format!("example.{}", input.0));
                    let read = settings.read(&reply, &Memory::default(), &options).unwrap().graph;
                    let (_, shown) = Graph::from_oem_text(text, &options.zone).unwrap();
                    assert_eq!(
                        read.view().json(read.root()),
                        shown.view().json(shown.root()),
                        "{}",
                        input.1
                    );
                    checked += 1;
                }
                _ => input = (language, text),
            }
        }
    }
    assert_eq!(checked, MANUAL.matches("```oem").count());
}

#[test]
fn every_key_is_described() {
    let schema = schemars::schema_for!(SourceSpec);
    for key in schema.get("properties").unwrap().as_object().unwrap().keys() {
        assert!(MANUAL.contains(&format!("\n| `{key}` |")), "{key}");
    }
}
