//! Runs the conformance cases in the folders beside this file. README.md gives their format.

mod compare;
#[path = "../pipes/mod.rs"]
#[allow(dead_code, reason = "other suites use the rest")]
mod pipes;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::{ExitCode, Output};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use exprc_support::{Files, SystemFiles};
use libtest_mimic::{Arguments, FormatSetting, Trial};
use serde::Deserialize;

use self::compare::Tolerance;
use self::pipes::{EXPRC, Folder, deadline};

const TESTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests");
/// The exit status of a Rust program that panics.
const PANIC: i32 = 101;
/// How much of an output a failure shows.
const SHOWN_BYTES: usize = 600;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    id: String,
    from: String,
    args: Vec<String>,
    stdin: Option<Content>,
    #[serde(default)]
    files: BTreeMap<String, Content>,
    #[serde(default)]
    env: BTreeMap<String, String>,
    stdout: Option<Content>,
    #[serde(default)]
    writes: BTreeMap<String, Content>,
    stderr_has: Option<Vec<String>>,
    #[serde(default)]
    status: Status,
    #[serde(default, rename = "match")]
    matching: Matching,
    rtol: Option<f64>,
    atol: Option<f64>,
    seconds: Option<f64>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Content {
    Text(String),
    Bytes { base64: String },
}

#[derive(Clone, Copy, Default, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Status {
    #[default]
    Ok,
    Error,
    Any,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Matching {
    #[default]
    Numbers,
    Exact,
}

fn main() -> ExitCode {
    let mut arguments = Arguments::from_args();
    if arguments.filter.is_none() && !arguments.quiet {
        arguments.format.get_or_insert(FormatSetting::Terse);
    }
    let skips = std::fs::read_to_string(format!("{TESTS}/conformance-skips.txt")).unwrap();
    let skips: BTreeSet<&str> =
        skips.lines().filter_map(|it| it.split_whitespace().next()).collect();
    let mut trials = vec![Trial::test("runner/wrong-results-fail", || {
        wrong_results_fail();
        Ok(())
    })];
    for case in load() {
        let is_skipped = skips.contains(case.id.as_str());
        let trial = Trial::test(case.id.clone(), move || {
            case.run().map_err(|why| format!("exprc {:?} ({})\n{why}", case.args, case.from).into())
        });
        trials.push(trial.with_ignored_flag(is_skipped));
    }
    libtest_mimic::run(&arguments, trials).exit_code()
}

fn load() -> Vec<Case> {
    let languages = entries(&Path::new(TESTS).join("cases")).into_iter().filter(|it| it.is_dir());
    let mut cases = Vec::new();
    let mut ids = BTreeSet::new();
    for path in languages.flat_map(|language| entries(&language)) {
        for (number, line) in (1..).zip(std::fs::read_to_string(&path).unwrap().lines()) {
            let place = format!("{}:{number}", path.display());
            let case: Case = serde_json::from_str(line).expect(&place);
            assert!(case.expects_something(), "{place}: the case expects nothing");
            assert!(ids.insert(case.id.clone()), "{place}: another case has this id");
            cases.push(case);
        }
    }
    assert!(!cases.is_empty(), "there are no cases");
    cases
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

impl Case {
    fn expects_something(&self) -> bool {
        self.status == Status::Error
            || self.stdout.is_some()
            || !self.writes.is_empty()
            || self.stderr_has.is_some()
    }

    fn run(&self) -> Result<(), String> {
        let folder = Folder::with(&[]);
        for (name, content) in &self.files {
            let path = folder.path(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content.bytes()).unwrap();
        }
        let variables = self.env.iter().map(|(name, value)| match name.ends_with("PATH") {
            true if cfg!(windows) => (name, value.replace(':', ";")),
            _ => (name, value.clone()),
        });
        let child = pipes::start(folder.command(EXPRC, &[]).args(&self.args).envs(variables));
        let input = self.stdin.as_ref().map(Content::bytes).unwrap_or_default();
        let limit = Duration::from_secs_f64(self.seconds.unwrap_or(60.0));
        let output = deadline::collect(child, &input, limit).ok_or("it timed out")?;
        self.check_ending(&output)?;
        if let Some(expected) = &self.stdout {
            self.check_content("stdout", &output.stdout, expected)?;
        }
        for (name, expected) in &self.writes {
            let found = std::fs::read(folder.path(name)).map_err(|why| format!("{name}: {why}"))?;
            self.check_content(name, &found, expected)?;
        }
        Ok(())
    }

    fn check_ending(&self, output: &Output) -> Result<(), String> {
        let stderr = String::from_utf8_lossy(&output.stderr).to_lowercase();
        let is_right = match (output.status.code(), self.status) {
            (None | Some(PANIC), _) => false,
            (Some(code), Status::Ok) => code == 0,
            (Some(code), Status::Error) => code != 0 && !stderr.trim().is_empty(),
            (Some(_), Status::Any) => true,
        };
        if !is_right {
            return Err(format!("unexpected {}; stderr: {}", output.status, shown(&output.stderr)));
        }
        match self.stderr_has.iter().flatten().find(|words| !stderr.contains(&words.to_lowercase()))
        {
            Some(words) => Err(format!("stderr lacks {words:?}: {}", shown(&output.stderr))),
            None => Ok(()),
        }
    }

    fn check_content(&self, name: &str, found: &[u8], expected: &Content) -> Result<(), String> {
        let expected = expected.bytes();
        let tolerance =
            Tolerance { relative: self.rtol.unwrap_or(1e-9), absolute: self.atol.unwrap_or(1e-12) };
        let agrees = match self.matching {
            Matching::Exact => found == expected,
            Matching::Numbers => compare::agree(found, &expected, tolerance),
        };
        match agrees {
            true => Ok(()),
            false => Err(format!("{name} is {}\nand not {}", shown(found), shown(&expected))),
        }
    }
}

impl Content {
    fn bytes(&self) -> Vec<u8> {
        match self {
            Content::Text(text) => {
                text.replace("/tmp/gg.html", &(SystemFiles.tmp() + "/gg.html")).into_bytes()
            }
            Content::Bytes { base64 } => BASE64_STANDARD.decode(base64).unwrap(),
        }
    }
}

fn shown(bytes: &[u8]) -> String {
    format!("\"{}\"", bytes[..bytes.len().min(SHOWN_BYTES)].escape_ascii())
}

/// The runner's own test: each kind of expectation can be met, and can fail.
fn wrong_results_fail() {
    for (fields, passes) in [
        (r#""args": ["eval", "1/4"], "stdout": " +.2500000000001""#, true),
        (r#""args": ["eval", "1/4"], "stdout": "0.25001""#, false),
        (r#""args": ["eval", "1/4"], "stdout": "0.25001", "rtol": 1e-3"#, true),
        (r#""args": ["eval", "1/4"], "stdout": "-0.25""#, false),
        (r#""args": ["eval", "1/4"], "stdout": "0.25 1""#, false),
        (r#""args": ["eval", "1/0"], "stdout": "nan""#, false),
        (r#""args": ["eval", "1/4"], "stdout": "0.25", "match": "exact""#, false),
        (r#""args": ["eval", "1/4"], "status": "error""#, false),
        (r#""args": ["eval", "1/4"], "writes": {"out": ""}"#, false),
        (r#""args": ["eval", "1+"], "stdout": """#, false),
        (r#""args": ["eval", "1+"], "status": "error", "stderr_has": ["EXPECTED"]"#, true),
        (r#""args": ["eval", "1+"], "status": "error", "stderr_has": ["unknown"]"#, false),
        (r#""args": ["eval", "while 1 {}; 1"], "status": "any", "seconds": 0.1"#, false),
    ] {
        let line = format!(r#"{{"id": "", "from": "", {fields}}}"#);
        let outcome = serde_json::from_str::<Case>(&line).unwrap().run();
        assert_eq!(outcome.is_ok(), passes, "{fields}: {outcome:?}");
    }
}
