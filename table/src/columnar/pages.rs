//! Keeps the pages of a Parquet file within the memory limit.
//!
//! The reader allocates whatever a page's header states, and does not show the header first. So it
//! gets the file through [`BoundedPages`], which reads each header before it does. Each column
//! holds its dictionary and one page of data at a time, and all of those count together.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use exprc_ir::{Limit, Limits};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{ChunkReader, Length};

/// The most that an entry of a dictionary takes up besides its bytes in the page.
const ENTRY_BYTES: u64 = 16;
/// A true header nests three deep.
const MAX_DEPTH: usize = 16;

pub(super) struct BoundedPages {
    file: File,
    budget: Arc<Budget>,
}

struct Budget {
    limits: Limits,
    /// Where each chunk starts, in order, and its column.
    chunks: Vec<(u64, usize)>,
    /// The bytes of each column's page of data and of its dictionary, and the sum of all.
    held: Mutex<(Vec<[u64; 2]>, u64)>,
}

impl BoundedPages {
    pub fn new(file: File, metadata: &ParquetMetaData, limits: Limits) -> Self {
        let chunks = metadata.row_groups().iter().flat_map(|group| group.columns().iter().zip(0..));
        let mut chunks: Vec<(u64, usize)> = chunks
            .map(|(it, column)| {
                (it.dictionary_page_offset().unwrap_or(it.data_page_offset()) as u64, column)
            })
            .collect();
        chunks.sort_unstable();
        let columns = chunks.iter().map(|&(_, column)| column).max().unwrap_or(0) + 1;
        let held = Mutex::new((vec![[0; 2]; columns], 0));
        Self { file, budget: Arc::new(Budget { limits, chunks, held }) }
    }
}

impl Length for BoundedPages {
    fn len(&self) -> u64 {
        self.file.len()
    }
}

impl ChunkReader for BoundedPages {
    type T = HeaderReader;

    fn get_read(&self, start: u64) -> parquet::errors::Result<HeaderReader> {
        let unchecked = Some((self.budget.clone(), start));
        Ok(HeaderReader { file: self.file.get_read(start)?, unchecked })
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        self.file.get_bytes(start, length)
    }
}

/// It checks on the first read, since one is also made, and left unread, after a header.
pub(super) struct HeaderReader {
    file: BufReader<File>,
    unchecked: Option<(Arc<Budget>, u64)>,
}

impl Read for HeaderReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some((budget, start)) = self.unchecked.take() {
            let mut header =
                Header { input: &mut self.file, length: 0, sizes: [0; 2], entries: None };
            header.fields(&mut Vec::new())?;
            let Header { length, sizes, entries, .. } = header;
            let bytes = sizes[0] + sizes[1] + ENTRY_BYTES * entries.unwrap_or(0);
            budget.hold(start, entries.is_some(), bytes)?;
            self.file.seek_relative(-length)?;
        }
        self.file.read(buffer)
    }
}

impl Budget {
    fn hold(&self, start: u64, is_dictionary: bool, bytes: u64) -> io::Result<()> {
        let chunk = self.chunks.partition_point(|&(first, _)| first <= start).checked_sub(1);
        let column = chunk.map_or(0, |chunk| self.chunks[chunk].1);
        let (held, sum) = &mut *self.held.lock().unwrap_or_else(PoisonError::into_inner);
        *sum += bytes;
        *sum -= std::mem::replace(&mut held[column][usize::from(is_dictionary)], bytes);
        self.limits.check(Limit::Memory, *sum).map_err(|exceeded| {
            io::Error::other(format!("the page at byte {start} asks for {bytes} bytes: {exceeded}"))
        })
    }
}

/// A walk through a page's header, which is in Thrift's compact protocol.
struct Header<'a> {
    input: &'a mut BufReader<File>,
    length: i64,
    /// The page's bytes, unpacked and packed.
    sizes: [u64; 2],
    /// How many there are, if the page is a dictionary.
    entries: Option<u64>,
}

impl Header<'_> {
    /// Reads a struct, which the numbers of the fields in `path` lead to.
    fn fields(&mut self, path: &mut Vec<i16>) -> io::Result<()> {
        let mut field: i16 = 0;
        loop {
            let byte = self.byte()?;
            field = match (byte >> 4, byte & 15) {
                (_, 0) => return Ok(()),
                (0, _) => self.signed()? as i16,
                (step, _) => field.wrapping_add(step.into()),
            };
            path.push(field);
            match (&path[..], byte & 15) {
                // The reader goes by these fields' numbers, whatever type they claim.
                ([2], _) => self.sizes[0] = self.count()?,
                ([3], _) => self.sizes[1] = self.count()?,
                ([7, 1], _) => self.entries = Some(self.count()?),
                ([7], _) => self.fields(path)?,
                (_, kind) => self.skip(kind, path)?,
            }
            path.pop();
        }
    }

    fn skip(&mut self, kind: u8, path: &mut Vec<i16>) -> io::Result<()> {
        match kind {
            _ if path.len() > MAX_DEPTH => Err(damaged()),
            // A boolean's value is its type.
            1 | 2 => Ok(()),
            3 => self.byte().map(drop),
            4..=6 => self.unsigned().map(drop),
            7 => self.skip_bytes(8),
            8 => self.unsigned().and_then(|length| self.skip_bytes(length)),
            12 => self.fields(path),
            // No header has lists, sets or maps.
            _ => Err(damaged()),
        }
    }

    fn skip_bytes(&mut self, count: u64) -> io::Result<()> {
        let count = i64::from(u32::try_from(count).map_err(|_| damaged())?);
        self.length += count;
        self.input.seek_relative(count)
    }

    fn byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.length += 1;
        self.input.read_exact(&mut byte).map(|()| byte[0])
    }

    fn unsigned(&mut self) -> io::Result<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(damaged())
    }

    fn signed(&mut self) -> io::Result<i64> {
        self.unsigned().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    fn count(&mut self) -> io::Result<u64> {
        u32::try_from(self.signed()?).map(u64::from).map_err(|_| damaged())
    }
}

fn damaged() -> io::Error {
    io::Error::other("the header of a page is damaged")
}
