//! Runs `exprc` with files and standard input, in a folder of its own.

#[allow(dead_code, reason = "each suite uses a part of it")]
pub mod deadline;

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

/// The command. A cross build may name a script that starts it under an emulator.
pub const EXPRC: &str = match option_env!("EXPRC_EMULATED") {
    Some(script) => script,
    None => env!("CARGO_BIN_EXE_exprc"),
};

/// While it lives, its test has a deadline, whatever that waits for.
pub struct Folder {
    folder: tempfile::TempDir,
    _watchdog: deadline::Watchdog,
}

/// What a run did.
#[derive(Debug, PartialEq)]
pub struct Ran {
    pub status: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder =
            Self { folder: tempfile::tempdir().unwrap(), _watchdog: deadline::Watchdog::start() };
        for (name, text) in files {
            std::fs::write(folder.path(name), text).unwrap();
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>, args: &[&str]) -> Command {
        let mut command = Command::new(program);
        command
            .args(args)
            .current_dir(&self.folder)
            .env_remove("RAYPATH")
            .env_remove("EXPRC_STATS");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, args: &[&str], input: impl AsRef<[u8]>) -> Ran {
        finish(start(&mut self.command(EXPRC, args)), input.as_ref())
    }
}

pub fn run(args: &[&str], input: impl AsRef<[u8]>) -> Ran {
    Folder::with(&[]).run(args, input)
}

/// Wine fails to start about one process in some thousands, so that one is tried again.
pub fn start(command: &mut Command) -> Child {
    const ERROR_INTERNAL_ERROR: i32 = 1359;
    match command.spawn() {
        Err(error) if error.raw_os_error() == Some(ERROR_INTERNAL_ERROR) => command.spawn(),
        started => started,
    }
    .unwrap()
}

/// Gives `child` its input, and waits for its end, but not for ever.
pub fn finish(child: Child, input: &[u8]) -> Ran {
    let output = deadline::collect(child, input, deadline::LIMIT).expect("the run ends in time");
    let stderr = String::from_utf8(output.stderr).unwrap();
    Ran { status: output.status.code().expect("no signal"), stdout: output.stdout, stderr }
}

impl Ran {
    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    /// The output of a run that must have gone well, without a warning.
    #[track_caller]
    pub fn clean(&self) -> &str {
        assert_eq!((self.status, &*self.stderr), (0, ""));
        self.text()
    }

    /// Checks the exit status, and that stderr holds all `words`.
    #[track_caller]
    pub fn says(&self, status: i32, words: &[&str]) -> &Self {
        assert_eq!(self.status, status, "{}", self.stderr);
        assert!(words.iter().all(|word| self.stderr.contains(word)), "{words:?}: {}", self.stderr);
        self
    }
}
