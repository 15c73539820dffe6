//! Bytes to text, as people save it.
//!
//! A byte-order mark decides the encoding and is dropped. Without one, zero bytes that alternate
//! with others mean UTF-16. Anything else is UTF-8, except that a byte which is not part of valid
//! UTF-8 is read as Windows-1252. CR and CRLF become LF.

use std::io::{self, BufRead, Cursor, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const UTF_8_MARK: &[u8] = b"\xef\xbb\xbf";

/// The text that `bytes` hold.
pub fn decode(bytes: &[u8]) -> String {
    let mut text = String::new();
    Decoder::default().push(bytes, true, &mut text);
    text
}

/// Whether text that starts with `bytes` has a byte-order mark, is UTF-16, or ends its lines in CR.
/// A drop-in takes all other text byte for byte, as its original does.
pub fn needs_decoding(bytes: &[u8]) -> bool {
    let has_inner_cr = || bytes.split_last().is_some_and(|(_, rest)| rest.contains(&b'\r'));
    bytes.starts_with(UTF_8_MARK) || is_utf16(bytes) || !bytes.contains(&b'\n') && has_inner_cr()
}

/// The bytes of `stream` as they are, except that UTF-16 becomes UTF-8 and a byte-order mark goes.
pub fn bytes_of<'a>(mut stream: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut head = vec![0; 512];
    let mut length = 0;
    while length < 4 && head[..length].last() != Some(&b'\n') {
        match stream.read(&mut head[length..]) {
            Ok(0) => break,
            Ok(count) => length += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    head.truncate(length);
    let is_utf16 = is_utf16(&head);
    if head.starts_with(UTF_8_MARK) {
        head.drain(..UTF_8_MARK.len());
    }
    let whole = Cursor::new(head).chain(stream);
    Ok(match is_utf16 {
        true => Box::new(TextReader::with_decoder(whole, Decoder::keeping_line_ends())),
        false => Box::new(whole),
    })
}

fn is_utf16(bytes: &[u8]) -> bool {
    matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..])
        || matches!(bytes, [1..=255, 0, 1..=255, 0, ..] | [0, 1..=255, 0, 1..=255, ..])
}

/// Decodes a stream piece by piece.
#[derive(Default)]
pub struct Decoder {
    form: Option<Form>,
    /// Bytes that cannot be judged until more arrive.
    pending: Vec<u8>,
    keeps_line_ends: bool,
    after_cr: bool,
}

enum Form {
    Bytes,
    Utf16(encoding_rs::Decoder),
}

impl Decoder {
    /// A decoder that leaves CR and CRLF as they are.
    pub fn keeping_line_ends() -> Self {
        Self { keeps_line_ends: true, ..Self::default() }
    }

    /// Appends the text of `bytes` to `text`. `last` says that the stream ends with them.
    pub fn push(&mut self, bytes: &[u8], last: bool, text: &mut String) {
        let start = text.len();
        if self.pending.is_empty() {
            self.convert(bytes, last, text);
        } else {
            let mut joined = std::mem::take(&mut self.pending);
            joined.extend_from_slice(bytes);
            self.convert(&joined, last, text);
        }
        if !self.keeps_line_ends && text.len() > start {
            self.unify_line_ends(text, start);
        }
    }

    fn convert(&mut self, mut bytes: &[u8], last: bool, text: &mut String) {
        if self.form.is_none() {
            // A prompt must answer a short first line without waiting for more.
            if bytes.len() < 4 && !last && !bytes.ends_with(b"\n") {
                self.pending = bytes.to_vec();
                return;
            }
            let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
            bytes = &bytes[mark..];
            self.form = Some(match encoding == UTF_8 {
                true => Form::Bytes,
                false => Form::Utf16(encoding.new_decoder_without_bom_handling()),
            });
        }
        if let Some(Form::Utf16(decoder)) = &mut self.form {
            text.reserve(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(0));
            // With that much room, all of the input is consumed.
            let _ = decoder.decode_to_string(bytes, text, last);
        } else {
            self.pending = push_utf8(bytes, last, text).to_vec();
        }
    }

    fn unify_line_ends(&mut self, text: &mut String, start: usize) {
        let splits_crlf = self.after_cr && text[start..].starts_with('\n');
        self.after_cr = text.ends_with('\r');
        if splits_crlf || memchr::memchr(b'\r', &text.as_bytes()[start..]).is_some() {
            let new = text.split_off(start);
            let mut pieces = new[usize::from(splits_crlf)..].split('\r');
            text.extend(pieces.next());
            for piece in pieces {
                if !piece.starts_with('\n') {
                    text.push('\n');
                }
                text.push_str(piece);
            }
        }
    }
}

/// The encoding of a text that has no byte-order mark.
fn guess(bytes: &[u8]) -> &'static Encoding {
    let (units, _) = bytes[..bytes.len().min(512)].as_chunks::<2>();
    let zeros = |side: usize| units.iter().filter(|unit| unit[side] == 0).count();
    let mostly = |side: usize| zeros(side) * 2 > units.len() && zeros(1 - side) * 8 < zeros(side);
    match (mostly(0), mostly(1)) {
        (true, _) => UTF_16BE,
        (_, true) => UTF_16LE,
        _ => UTF_8,
    }
}

/// Appends `bytes` to `text`, and returns a character at their end that is still incomplete.
fn push_utf8<'a>(bytes: &'a [u8], last: bool, text: &mut String) -> &'a [u8] {
    if let Ok(valid) = str::from_utf8(bytes) {
        text.push_str(valid);
        return &[];
    }
    let mut chunks = bytes.utf8_chunks().peekable();
    while let Some(chunk) = chunks.next() {
        text.push_str(chunk.valid());
        let rest = chunk.invalid();
        let incomplete = str::from_utf8(rest).is_err_and(|error| error.error_len().is_none());
        if incomplete && !last && chunks.peek().is_none() {
            return rest;
        }
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(rest).0);
    }
    &[]
}

/// Reads a stream of bytes as valid UTF-8. It never waits for more input than it needs.
pub struct TextReader<R> {
    input: R,
    decoder: Decoder,
    bytes: Vec<u8>,
    text: String,
    consumed: usize,
    ended: bool,
}

impl<R: Read> TextReader<R> {
    /// Reads `input` as [`decode`] would.
    pub fn new(input: R) -> Self {
        Self::with_decoder(input, Decoder::default())
    }

    /// Reads `input` through `decoder`.
    pub fn with_decoder(input: R, decoder: Decoder) -> Self {
        let bytes = vec![0; 64 * 1024];
        Self { input, decoder, bytes, text: String::new(), consumed: 0, ended: false }
    }
}

impl<R: Read> BufRead for TextReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.text.len() && !self.ended {
            let count = self.input.read(&mut self.bytes)?;
            self.text.clear();
            self.consumed = 0;
            self.ended = count == 0;
            self.decoder.push(&self.bytes[..count], self.ended, &mut self.text);
        }
        Ok(&self.text.as_bytes()[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        self.consumed += count;
    }
}

impl<R: Read> Read for TextReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "a = 1 # café €\n\nb = 2\n";

    fn saved_forms() -> Vec<Vec<u8>> {
        let mut forms = vec![b"a = 1 # caf\xe9 \x80\n\nb = 2\n".to_vec()];
        for (mark, end) in [("", "\n"), ("", "\r"), ("\u{feff}", "\r\n")] {
            let text = format!("{mark}{}", CLEAN.replace('\n', end));
            forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            forms.push(text.into_bytes());
        }
        forms
    }

    #[test]
    fn every_saved_form_gives_the_clean_text_however_it_is_split() {
        for bytes in saved_forms() {
            assert_eq!(decode(&bytes), CLEAN);
            for split in 0..bytes.len() {
                let reader = TextReader::new(bytes[..split].chain(&bytes[split..]));
                assert_eq!(io::read_to_string(reader).unwrap(), CLEAN, "{bytes:?} at {split}");
            }
        }
    }
}
