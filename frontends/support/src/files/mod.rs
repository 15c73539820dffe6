//! How a program reaches files and environment variables: only through what its caller hands it.

mod draft;
mod search;

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

pub use search::{read_first, unreadable};

/// The outside world, as far as a program may see it. What is not implemented is refused.
pub trait Files: Send + Sync {
    /// Opens a file for reading.
    fn open(&self, _path: &Path) -> io::Result<Box<dyn Read + Send>> {
        Err(refused())
    }

    /// Starts a file that replaces `path` when it is committed.
    fn create(&self, _path: &Path) -> io::Result<Box<dyn Output>> {
        Err(refused())
    }

    /// Starts text that is added to the end of `path` when it is committed.
    fn append(&self, _path: &Path) -> io::Result<Box<dyn Output>> {
        Err(refused())
    }

    /// Replaces `path` with `bytes`, or leaves it as it was.
    fn write(&self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let mut file = self.create(path)?;
        file.write_all(bytes)?;
        file.commit()
    }

    /// The value of an environment variable.
    fn getenv(&self, _name: &str) -> Option<String> {
        None
    }

    /// The folder that stands for `/tmp`.
    fn tmp(&self) -> String {
        self.getenv("TEMP").filter(|_| cfg!(windows)).unwrap_or_else(|| "/tmp".to_owned())
    }

    /// The bytes of a file. More than `limit` of them is an error.
    fn read(&self, path: &Path, limit: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open(path)?.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes)?;
        if bytes.len() > limit {
            let message = format!("the file is larger than the source size limit of {limit} bytes");
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        Ok(bytes)
    }

    /// [`Files::read`], then [`decode`](crate::decode::decode).
    fn read_text(&self, path: &Path, limit: usize) -> io::Result<String> {
        self.read(path, limit).map(|bytes| crate::decode::decode(&bytes))
    }
}

/// A buffered file being written. Dropping it uncommitted leaves its target as it was.
pub trait Output: Write + Send {
    /// Puts what was written in place.
    fn commit(self: Box<Self>) -> io::Result<()>;
}

fn refused() -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, "this program has no access to files")
}

/// No files and no environment.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoFiles;

impl Files for NoFiles {}

/// The files and environment of this process.
#[derive(Clone, Copy, Debug, Default)]
pub struct SystemFiles;

impl Files for SystemFiles {
    fn open(&self, path: &Path) -> io::Result<Box<dyn Read + Send>> {
        // Unix would open a folder, and Windows would call it forbidden.
        if path.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        Ok(Box::new(File::open(path)?))
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn Output>> {
        let Some(target) = regular_target(path)? else { return direct(path) };
        let (file, name) = draft::beside(&target)?;
        Ok(SystemOutput::boxed(file, Commit::Rename { name, target }))
    }

    fn append(&self, path: &Path) -> io::Result<Box<dyn Output>> {
        let Some(target) = regular_target(path)? else { return direct(path) };
        let (file, _name) = draft::beside(&target)?;
        Ok(SystemOutput::boxed(file, Commit::Append { _name, target }))
    }

    fn getenv(&self, name: &str) -> Option<String> {
        std::env::var_os(name).map(|value| value.to_string_lossy().into_owned())
    }
}

/// The file that `path` leads to, which need not exist; `None` for a device, a pipe or a name of
/// an open descriptor, which cannot be replaced.
fn regular_target(path: &Path) -> io::Result<Option<PathBuf>> {
    // Windows spells `NUL`, `CON` and named pipes so, once they are absolute.
    let is_device = |path: PathBuf| path.as_os_str().as_encoded_bytes().starts_with(br"\\.\");
    if cfg!(windows) && std::path::absolute(path).is_ok_and(is_device) {
        return Ok(None);
    }
    match fs::metadata(path) {
        Ok(metadata) if !metadata.is_file() => return Ok(None),
        // A rename would get around a file's write protection.
        Ok(_) => drop(OpenOptions::new().append(true).open(path)?),
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) => return Err(error),
    }
    let mut target = path.to_owned();
    while !target.starts_with("/proc") && !target.starts_with("/dev/fd") {
        let Ok(link) = fs::read_link(&target) else { return Ok(Some(target)) };
        target.pop();
        target.push(link);
    }
    Ok(None)
}

fn direct(path: &Path) -> io::Result<Box<dyn Output>> {
    Ok(SystemOutput::boxed(OpenOptions::new().append(true).open(path)?, Commit::Flush))
}

struct SystemOutput {
    file: BufWriter<File>,
    commit: Commit,
}

enum Commit {
    Flush,
    Rename { name: Option<TempPath>, target: PathBuf },
    Append { _name: Option<TempPath>, target: PathBuf },
}

impl SystemOutput {
    fn boxed(file: File, commit: Commit) -> Box<dyn Output> {
        Box::new(Self { file: BufWriter::with_capacity(64 * 1024, file), commit })
    }
}

impl Write for SystemOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

impl Output for SystemOutput {
    fn commit(self: Box<Self>) -> io::Result<()> {
        let file = self.file.into_inner()?;
        match self.commit {
            Commit::Flush => Ok(()),
            Commit::Rename { name, target } => draft::replace(file, name, &target),
            Commit::Append { _name, target } => draft::append(file, &target),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(output: io::Result<Box<dyn Output>>, text: &str) -> Box<dyn Output> {
        let mut output = output.unwrap();
        output.write_all(text.as_bytes()).and_then(|()| output.flush()).unwrap();
        output
    }

    #[test]
    fn a_file_changes_only_on_commit() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        written(SystemFiles.create(&path), "old").commit().unwrap();
        drop(written(SystemFiles.create(&path), "lost"));
        drop(written(SystemFiles.append(&path), "lost"));
        written(SystemFiles.append(&path), "er").commit().unwrap();
        assert_eq!(SystemFiles.read_text(&path, 5).unwrap(), "older");
        assert!(SystemFiles.read(&path, 4).unwrap_err().to_string().contains("limit"));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
        assert!(NoFiles.read(&path, 5).is_err());
    }

    #[test]
    fn a_device_is_written_and_a_protected_file_is_kept() {
        let device = Path::new(if cfg!(windows) { "NUL" } else { "/dev/null" });
        written(SystemFiles.create(device), "gone").commit().unwrap();

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        let mut permissions = fs::metadata(&path).unwrap().permissions();
        permissions.set_readonly(true);
        fs::set_permissions(&path, permissions).unwrap();
        // Root may write anything.
        let is_protected = OpenOptions::new().append(true).open(&path).is_err();
        assert_eq!(SystemFiles.write(&path, b"new").is_err(), is_protected);
        assert_eq!(fs::read(&path).unwrap(), if is_protected { b"old" } else { b"new" });
    }

    #[test]
    fn a_file_that_is_being_read_is_replaced_whole_or_not_at_all() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        fs::write(&path, "old").unwrap();
        let reader = File::open(&path).unwrap();
        let is_replaced = SystemFiles.write(&path, b"new").is_ok();
        assert!(is_replaced || cfg!(windows));
        assert_eq!(io::read_to_string(reader).unwrap(), "old");
        assert_eq!(fs::read(&path).unwrap(), if is_replaced { b"new" } else { b"old" });
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn links_and_permissions_survive() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("file");
        let link = folder.path().join("link");
        fs::write(&file, "old").unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
        symlink("file", &link).unwrap();
        written(SystemFiles.create(&link), "new").commit().unwrap();
        assert_eq!(fs::read_to_string(&file).unwrap(), "new");
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
        assert!(link.is_symlink());
    }
}
