//! Tells the formats of tables apart.

use std::path::Path;

/// A format that is not text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    /// Apache Parquet.
    Parquet,
    /// Arrow IPC with a footer, which is also Feather 2.
    ArrowFile,
    /// Arrow IPC without one.
    ArrowStream,
    /// One NumPy array.
    Npy,
}

impl Binary {
    /// The format of a file that starts with `bytes`.
    pub fn of_content(bytes: &[u8]) -> Option<Binary> {
        match bytes {
            // A header could start with these letters, but not go on with Thrift's first byte.
            [b'P', b'A', b'R', b'1', ..0x20, ..] if !matches!(bytes[4], b'\t' | b'\n' | b'\r') => {
                Some(Binary::Parquet)
            }
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => Some(Binary::ArrowFile),
            [0xff, 0xff, 0xff, 0xff, ..] => Some(Binary::ArrowStream),
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Binary::Npy),
            _ => None,
        }
    }

    /// The format that an output's extension asks for.
    pub fn of_path(path: &Path) -> Option<Binary> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "parquet" | "pq" => Some(Binary::Parquet),
            "arrow" | "feather" | "ipc" => Some(Binary::ArrowFile),
            "arrows" => Some(Binary::ArrowStream),
            "npy" => Some(Binary::Npy),
            _ => None,
        }
    }
}
