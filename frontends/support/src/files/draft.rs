//! The file that holds output until it is whole.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Seek};
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use tempfile::{NamedTempFile, TempPath};

/// A new file in the folder of `target`. Where the system allows, it has no name, so that not even
/// a kill leaves it behind.
pub(super) fn beside(target: &Path) -> io::Result<(File, Option<TempPath>)> {
    // Opened by us, so that a new file gets the usual permissions and an error names no stray path.
    let create =
        |path: &Path| OpenOptions::new().read(true).write(true).create_new(true).open(path);
    let (file, name) = match unnamed::create(folder_of(target)) {
        Some(file) => (file, None),
        None => hidden(target, create)
            .map(NamedTempFile::into_parts)
            .map(|(file, name)| (file, Some(name)))?,
    };
    if let Ok(existing) = fs::metadata(target) {
        #[cfg(unix)]
        copy_owner(&existing, &file);
        file.set_permissions(existing.permissions())?;
    }
    Ok((file, name))
}

/// Only root may give a file away, and others only to a group of their own. The draft then keeps
/// what cannot be changed.
#[cfg(unix)]
fn copy_owner(from: &fs::Metadata, to: &File) {
    use std::os::unix::fs::{MetadataExt, fchown};
    if fchown(to, Some(from.uid()), Some(from.gid())).is_err() {
        _ = fchown(to, None, Some(from.gid()));
    }
}

/// Puts `draft` in the place of `target`, in one step.
pub(super) fn replace(draft: File, name: Option<TempPath>, target: &Path) -> io::Result<()> {
    // After a crash, the name must not lead to data that never reached the disk while the old data
    // is gone. A new file has nothing to lose, and is spared the wait.
    if target.exists() {
        draft.sync_all().or_else(|cause| match cause.kind() {
            io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput => Ok(()),
            _ => Err(cause),
        })?;
    }
    let mut name = match name {
        Some(name) => name,
        None => hidden(target, |path| unnamed::link(&draft, path))?.into_temp_path(),
    };
    drop(draft);
    rename(&name, target)?;
    name.disable_cleanup(true);
    Ok(())
}

/// On Windows, a virus scanner or an indexer may have either file open for a moment.
fn rename(from: &Path, to: &Path) -> io::Result<()> {
    const SHARING_VIOLATION: i32 = 32;
    let is_busy = |cause: &io::Error| {
        cause.kind() == io::ErrorKind::PermissionDenied
            || cause.raw_os_error() == Some(SHARING_VIOLATION)
    };
    for milliseconds in [1, 4, 16, 64, 256] {
        match fs::rename(from, to) {
            Err(cause) if cfg!(windows) && is_busy(&cause) => {
                sleep(Duration::from_millis(milliseconds))
            }
            outcome => return outcome,
        }
    }
    fs::rename(from, to)
}

/// Adds all of `draft` to `target`, or, if the disk fills, none of it.
pub(super) fn append(mut draft: File, target: &Path) -> io::Result<()> {
    draft.rewind()?;
    let mut end = OpenOptions::new().append(true).create(true).open(target)?;
    let length = end.metadata()?.len();
    // On Windows, a file that is open for appending cannot be cut.
    let undo = || OpenOptions::new().write(true).open(target)?.set_len(length);
    io::copy(&mut draft, &mut end).map(drop).or_else(|cause| undo().and(Err(cause)))
}

fn hidden<T>(
    target: &Path,
    make: impl FnMut(&Path) -> io::Result<T>,
) -> io::Result<NamedTempFile<T>> {
    tempfile::Builder::new().prefix(".exprc-").make_in(folder_of(target), make)
}

fn folder_of(target: &Path) -> &Path {
    target.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, open};

    use super::{File, Path, io};

    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = open(folder, flags, Mode::from_raw_mode(0o666)).ok()?.into();
        // Without /proc, it could never get a name.
        Path::new(&handle(&file)).exists().then_some(file)
    }

    pub fn link(file: &File, path: &Path) -> io::Result<()> {
        Ok(linkat(CWD, handle(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, io};

    pub fn create(_folder: &Path) -> Option<File> {
        None
    }

    pub fn link(_file: &File, _path: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::fs::{MetadataExt, chown};

    use super::*;

    #[test]
    fn a_replaced_file_keeps_its_owner() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        fs::write(&path, "old").unwrap();
        // Anyone but root is refused, and tests with a file of their own.
        _ = chown(&path, Some(4321), Some(8765));
        let before = fs::metadata(&path).unwrap();
        let (draft, name) = beside(&path).unwrap();
        replace(draft, name, &path).unwrap();
        let after = fs::metadata(&path).unwrap();
        assert_eq!((after.uid(), after.gid(), after.len()), (before.uid(), before.gid(), 0));
    }
}
