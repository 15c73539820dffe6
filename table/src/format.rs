//! Tells the formats of tables apart, and names those that exprc does not read or write.

use std::io;
use std::path::Path;

use crate::Compression;

/// How many of a file's first bytes tell its format.
pub(crate) const SIGNATURE_BYTES: usize = 16;

/// How files start that people take for tables, and what to say of each.
const FOREIGN: [(&[u8], &str); 16] = [
    (b"PK\x03\x04", "a workbook or a zip archive; save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"\xfd7zXZ\0", "compressed with xz; pipe it through xzcat"),
    (b"\x04\x22\x4d\x18", "compressed with LZ4; pipe it through lz4cat"),
    (b"7z\xbc\xaf\x27\x1c", "compressed with 7-Zip; unpack it first"),
    (b"\x89HDF\r\n", "an HDF5 file"),
    (b"CDF\x01", "a netCDF file"),
    (b"CDF\x02", "a netCDF file"),
    (b"Obj\x01", "an Avro file"),
    (b"SQLite format 3\0", "an SQLite database"),
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
    (b"%PDF-", "a PDF file"),
    (b"<?xml", "XML"),
    (b"<!DOCTYPE", "HTML"),
    (b"{\"", "JSON"),
    (b"[{\"", "JSON"),
];

/// The extensions of formats that text must not be written under.
const FOREIGN_EXTENSIONS: &str = "xlsx xlsm xlsb xls ods json jsonl ndjson xml html htm yaml yml \
    h5 hdf5 nc npz mat pkl pickle orc avro sqlite db dta sav rds gz bz2 xz zst lz4 zip 7z";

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
    /// The format of a file that starts with `bytes`; none if it is text. The error says what else
    /// it is.
    pub(crate) fn of_content(bytes: &[u8]) -> Result<Option<Binary>, &'static str> {
        match bytes {
            // A header could start with these letters, but not go on with Thrift's first byte.
            [b'P', b'A', b'R', b'1', ..0x20, ..] if !matches!(bytes[4], b'\t' | b'\n' | b'\r') => {
                Ok(Some(Binary::Parquet))
            }
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => Ok(Some(Binary::ArrowFile)),
            [0xff, 0xff, 0xff, 0xff, ..] => Ok(Some(Binary::ArrowStream)),
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Ok(Some(Binary::Npy)),
            // The length of the schema, and the offset of its flatbuffer's root.
            [_, _, _, 0, 4 | 12 | 16 | 20, 0, 0, 0, ..] => {
                Err("a legacy Arrow stream, from before Arrow 0.15; save it again")
            }
            [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, ..] => {
                Err("compressed with bzip2; pipe it through bzcat")
            }
            [b'F', b'E', b'A', b'1', ..] if bytes.contains(&0) => {
                Err("Feather version 1; save it as version 2, which is Arrow IPC")
            }
            [b'O', b'R', b'C', ..] if bytes.contains(&0) => Err("an ORC file"),
            [0x80, 2..=5, ..] => Err("a Python pickle"),
            _ => match FOREIGN.iter().find(|(signature, _)| bytes.starts_with(signature)) {
                Some(&(_, what)) => Err(what),
                None => Ok(None),
            },
        }
    }

    /// The format that an output's extension asks for; none if it is text.
    pub fn of_path(path: &Path) -> io::Result<Option<Binary>> {
        let (compression, path) = Compression::of_path(path);
        let extension = path.extension().unwrap_or_default().to_string_lossy();
        match Binary::of_extension(&extension.to_ascii_lowercase())? {
            Some(_) if compression.is_some() => Err(io::Error::other(format!(
                "exprc does not write .{extension} within gzip or Zstandard"
            ))),
            format => Ok(format),
        }
    }

    fn of_extension(extension: &str) -> io::Result<Option<Binary>> {
        match extension {
            "parquet" | "pq" => Ok(Some(Binary::Parquet)),
            "arrow" | "feather" | "ipc" => Ok(Some(Binary::ArrowFile)),
            "arrows" => Ok(Some(Binary::ArrowStream)),
            "npy" => Ok(Some(Binary::Npy)),
            other if FOREIGN_EXTENSIONS.split(' ').any(|foreign| foreign == other) => {
                Err(io::Error::other(format!(
                    "exprc does not write .{other}, but .csv, .tsv, .parquet, .arrow and .npy"
                )))
            }
            _ => Ok(None),
        }
    }
}
