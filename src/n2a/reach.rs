//! The files that a model may read or write.

use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use exprc_support::files::Output;
use exprc_support::{Files, NoFiles, SystemFiles};

#[derive(Clone, Debug, Default)]
pub(crate) enum Reach {
    #[default]
    Nowhere,
    Within(PathBuf),
    /// From the working folder. A file to read that is not there is sought in this one.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "it is for the command"))]
    Anywhere(PathBuf),
}

impl Files for Reach {
    fn open(&self, path: &Path) -> io::Result<Box<dyn Read + Send>> {
        match self {
            Reach::Nowhere => NoFiles.open(path),
            Reach::Within(folder) => SystemFiles.open(&confined(folder, path)?),
            Reach::Anywhere(_) if path.exists() => SystemFiles.open(path),
            Reach::Anywhere(folder) => SystemFiles.open(&folder.join(path)),
        }
    }

    fn create(&self, path: &Path) -> io::Result<Box<dyn Output>> {
        match self {
            Reach::Nowhere => NoFiles.create(path),
            Reach::Within(folder) => SystemFiles.create(&confined(folder, path)?),
            Reach::Anywhere(_) => SystemFiles.create(path),
        }
    }
}

/// `path` from `folder`, unless it leaves the folder, by its name or by a link.
fn confined(folder: &Path, path: &Path) -> io::Result<PathBuf> {
    let folder = Path::new(".").join(folder).canonicalize()?;
    let whole = folder.join(path);
    let descends =
        path.components().all(|it| matches!(it, Component::Normal(_) | Component::CurDir));
    let existing = || whole.ancestors().find(|part| part.symlink_metadata().is_ok());
    if descends
        && existing().is_some_and(|it| it.canonicalize().is_ok_and(|it| it.starts_with(&folder)))
    {
        return Ok(whole);
    }
    let cause = "it lies outside the folder that this program may use";
    Err(io::Error::new(io::ErrorKind::PermissionDenied, cause))
}
