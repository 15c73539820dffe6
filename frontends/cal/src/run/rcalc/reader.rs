//! Cuts the input into batches of whole records. It never waits for a batch to fill.

use std::io::{self, Read};

use exprc_support::decode::{TextReader, needs_decoding};

use super::matcher::{Matcher, Matches};
use super::options::Options;

const READ_BYTES: usize = 128 * 1024;
/// The most text that one record may have.
const RECORD_BYTES: usize = 64 * 1024 * 1024;

/// Some records as they were read.
#[derive(Default)]
pub struct Raw {
    pub bytes: Vec<u8>,
    pub count: usize,
    /// How many records of the same file came before.
    pub preceding: u64,
    pub matches: Matches,
}

pub struct Reader<'a> {
    input: Box<dyn Read + Send + 'a>,
    options: &'a Options,
    matcher: Option<Matcher<'a>>,
    /// Where reads land. A short input never touches most of its pages.
    landing: Vec<u8>,
    /// What is read, but not yet handed out.
    pending: Vec<u8>,
    /// The most records in a batch.
    batch_size: usize,
    may_hold_more: bool,
    ended: bool,
    records_read: u64,
}

impl<'a> Reader<'a> {
    pub fn new(
        mut input: Box<dyn Read + Send + 'a>,
        options: &'a Options,
        batch_size: usize,
    ) -> io::Result<Self> {
        let mut landing = vec![0; READ_BYTES];
        let mut pending = read_some(&mut input, &mut landing)?.to_vec();
        let mut ended = pending.is_empty();
        if options.binary_input.is_none() && needs_decoding(&pending) {
            input = Box::new(TextReader::new(
                io::Cursor::new(std::mem::take(&mut pending)).chain(input),
            ));
            ended = false;
        }
        let matcher =
            options.input_template.as_ref().map(|template| Matcher::new(template, options));
        Ok(Self {
            input,
            options,
            matcher,
            landing,
            pending,
            batch_size,
            may_hold_more: true,
            ended,
            records_read: 0,
        })
    }

    /// Fills `raw` with the next batch, and returns whether there was one.
    pub fn next(&mut self, raw: &mut Raw) -> io::Result<bool> {
        let allowed = self.options.max_read.map_or(u64::MAX, |max| max - self.records_read);
        let max = allowed.min(self.batch_size as u64) as usize;
        if max == 0 {
            return Ok(false);
        }
        let (length, count) = loop {
            if !self.may_hold_more && !self.ended {
                self.read_more()?;
            }
            let (length, count) = self.whole_records(max, &mut raw.matches);
            self.may_hold_more = count == max;
            if length > 0 || self.ended {
                break (length, count);
            }
        };
        raw.bytes.clear();
        raw.bytes.extend_from_slice(&self.pending[..length]);
        self.pending.drain(..length);
        raw.count = count;
        raw.preceding = self.records_read;
        self.records_read += count as u64;
        Ok(length > 0)
    }

    /// Whether a line missed the template only by ending in CR, or in nothing.
    pub fn met_odd_line_end(&self) -> bool {
        self.matcher.as_ref().is_some_and(|matcher| matcher.met_odd_line_end)
    }

    fn read_more(&mut self) -> io::Result<()> {
        let has_lines = self.matcher.is_none() && self.options.binary_input.is_none();
        loop {
            let before = self.pending.len();
            if before > RECORD_BYTES {
                let megabytes = RECORD_BYTES >> 20;
                return Err(io::Error::other(format!(
                    "past the record size limit of {megabytes} MiB"
                )));
            }
            self.pending.extend(read_some(&mut self.input, &mut self.landing)?);
            self.ended = self.pending.len() == before;
            // A long line is searched for its end only once.
            if self.ended || !has_lines || memchr::memchr(b'\n', &self.pending[before..]).is_some()
            {
                return Ok(());
            }
        }
    }

    /// The length and the count of the first records that are whole.
    fn whole_records(&mut self, max: usize, matches: &mut Matches) -> (usize, usize) {
        let bytes = &self.pending[..];
        if let Some((binary, columns)) = self.options.binary_input {
            let size = binary.bytes() * columns;
            let count = max.min(bytes.len() / size);
            return (count * size, count);
        }
        if let Some(matcher) = &mut self.matcher {
            *matches = Matches::default();
            return (matcher.scan(bytes, self.ended, max, matches), matches.records.len());
        }
        let line_ends = || memchr::memchr_iter(b'\n', bytes);
        let count = line_ends().count();
        match line_ends().next_back() {
            _ if count > max => (line_ends().nth(max - 1).map_or(0, |end| end + 1), max),
            Some(end) => (end + 1, count),
            None if self.ended => (bytes.len(), usize::from(!bytes.is_empty())),
            None => (0, 0),
        }
    }
}

/// What one read gives.
fn read_some<'a>(input: &mut dyn Read, landing: &'a mut [u8]) -> io::Result<&'a [u8]> {
    loop {
        match input.read(landing) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome.map(|count| &landing[..count]),
        }
    }
}
