//! Runs every `console` block of the README and the docs: each `$ command` must succeed, and
//! print just the lines that follow it.

#![cfg(all(unix, feature = "columnar", feature = "plot"))]

#[allow(dead_code, reason = "other suites use the rest")]
mod pipes;

use std::path::{Path, PathBuf};

use self::pipes::{EXPRC, Folder, finish};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn pages() -> Vec<PathBuf> {
    let docs =
        std::fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.chain([Path::new(ROOT).join("README.md")]).collect()
}

/// Each command with its output. A command goes on after a backslash, or within quotes.
fn examples(page: &str) -> Vec<(String, String)> {
    let mut examples: Vec<(String, String)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|&line| line != "```") {
            match (examples.last_mut(), line.strip_prefix("$ ")) {
                (Some((command, _)), _) if is_unfinished(command) => {
                    *command += &format!("\n{line}")
                }
                (_, Some(command)) => examples.push((command.to_owned(), String::new())),
                (last, None) => {
                    last.expect("a block starts with a command").1 += &format!("{line}\n")
                }
            }
        }
    }
    examples
}

fn is_unfinished(command: &str) -> bool {
    let open_quote = command.chars().fold(None, |open, c| match open {
        None => matches!(c, '\'' | '"').then_some(c),
        Some(quote) => (c != quote).then_some(quote),
    });
    open_quote.is_some() || command.ends_with('\\')
}

#[test]
fn every_example_prints_what_its_page_says() {
    let binaries = Path::new(EXPRC).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let (mut failures, mut count) = (Vec::new(), 0);
    for page in pages() {
        // Examples may write files, so each page runs in a copy of what they read.
        let folder = Folder::with(&[]);
        let copy = folder.command("cp", &["-R", &format!("{ROOT}/examples"), "."]).spawn();
        finish(copy.unwrap(), b"").clean();
        for (command, expected) in examples(&std::fs::read_to_string(&page).unwrap()) {
            // The host's compiler cannot link an object for the emulated CPU.
            if option_env!("EXPRC_EMULATOR").is_some() && command.starts_with("cc ") {
                continue;
            }
            let shell = folder.command("sh", &["-c", &command]).env("PATH", &path).spawn();
            let ran = finish(shell.unwrap(), b"");
            let stdout = String::from_utf8_lossy(&ran.stdout);
            let stderr = &ran.stderr;
            if stdout != expected || !(ran.status == 0 || command.contains("2>&1")) {
                failures.push(format!("{}: {command}\n{stdout}{stderr}", page.display()));
            }
            count += 1;
        }
    }
    assert!(failures.is_empty() && count > 0, "{}", failures.join("\n"));
}

#[test]
fn every_link_to_a_file_leads_to_one() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        let prose = text.split('`').step_by(2).collect::<String>();
        let targets = prose.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.contains("://")) {
            assert!(page.parent().unwrap().join(target).exists(), "{}: {target}", page.display());
        }
    }
}
