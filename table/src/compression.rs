//! Text tables within gzip or Zstandard.

use std::io::{self, Read, Write};
use std::path::Path;

use exprc_support::files::Output;
use flate2::read::MultiGzDecoder;
use flate2::write::GzEncoder;

/// Below gzip's usual 6, since one thread compresses while the others wait for it.
const GZIP_LEVEL: u32 = 3;

/// How a text table is packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compression {
    /// `.gz`
    Gzip,
    /// `.zst`
    Zstandard,
}

impl Compression {
    pub(crate) fn of_content(bytes: &[u8]) -> Option<Compression> {
        match bytes {
            [0x1f, 0x8b, ..] => Some(Compression::Gzip),
            // The second is a skippable frame, which pzstd starts with.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Some(Compression::Zstandard)
            }
            _ => None,
        }
    }

    /// What an output's last extension asks for, and the name that tells the format within.
    pub fn of_path(path: &Path) -> (Option<Compression>, &Path) {
        let compression = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("gz") => Compression::Gzip,
            Some("zst" | "zstd") => Compression::Zstandard,
            _ => return (None, path),
        };
        (Some(compression), Path::new(path.file_stem().unwrap_or_default()))
    }

    pub(crate) fn unpack(self, packed: Box<dyn Read + Send>) -> io::Result<Box<dyn Read + Send>> {
        Ok(match self {
            Compression::Gzip => Box::new(MultiGzDecoder::new(packed)),
            Compression::Zstandard => Box::new(zstd::Decoder::new(packed)?),
        })
    }

    /// Compresses all that is written to `output`.
    pub fn pack(self, output: Box<dyn Output>) -> io::Result<Box<dyn Output>> {
        Ok(match self {
            Compression::Gzip => {
                let encoder = GzEncoder::new(output, flate2::Compression::new(GZIP_LEVEL));
                Box::new(Packer { encoder, finish: GzEncoder::finish })
            }
            Compression::Zstandard => {
                let mut encoder = zstd::Encoder::new(output, zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                Box::new(Packer { encoder, finish: zstd::Encoder::finish })
            }
        })
    }
}

struct Packer<E> {
    encoder: E,
    finish: fn(E) -> io::Result<Box<dyn Output>>,
}

impl<E: Write> Write for Packer<E> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.encoder.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.encoder.flush()
    }
}

impl<E: Write + Send> Output for Packer<E> {
    fn commit(self: Box<Self>) -> io::Result<()> {
        (self.finish)(self.encoder)?.commit()
    }
}
