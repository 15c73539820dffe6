//! Finds the bytes that structure delimited text, 64 at a time.
//!
//! Cells are short and of uneven length, so a search for each one's end would mostly mispredict.

/// The offsets of the separators, line ends and quotes of a text, in order.
pub struct Structurals<'a> {
    bytes: &'a [u8],
    separator: u8,
    /// A bit for each of them among the 64 bytes from `base` that has not been given yet.
    base: usize,
    bits: u64,
}

impl<'a> Structurals<'a> {
    pub fn new(bytes: &'a [u8], separator: u8) -> Self {
        let mut structurals = Self { bytes, separator, base: 0, bits: 0 };
        structurals.load();
        structurals
    }

    fn load(&mut self) {
        let rest = self.bytes.get(self.base..).unwrap_or_default();
        self.bits = match rest.first_chunk() {
            Some(chunk) => bits_of(chunk, self.separator),
            None => {
                let mut padded = [0xff; 64];
                padded[..rest.len()].copy_from_slice(rest);
                bits_of(&padded, self.separator)
            }
        };
    }
}

impl Iterator for Structurals<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            self.base += 64;
            if self.base >= self.bytes.len() {
                return None;
            }
            self.load();
        }
        let offset = self.base + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(offset)
    }
}

#[inline]
fn bits_of(chunk: &[u8; 64], separator: u8) -> u64 {
    // The comparisons become vector code. The product moves each byte's flag into the top byte.
    let mut flags = [0; 64];
    for (flag, &byte) in flags.iter_mut().zip(chunk) {
        *flag = u8::from((byte == separator) | (byte == b'\n') | (byte == b'"'));
    }
    let packed =
        |word: &[u8; 8]| u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().rev().fold(0, |bits, word| bits << 8 | packed(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_each_one_from_any_start() {
        let text = "1;22;\"é;\"\n;;".repeat(13) + &"x".repeat(150) + ";";
        for from in 0..=text.len() {
            let expected = (from..text.len()).filter(|&at| b";\n\"".contains(&text.as_bytes()[at]));
            assert!(
                Structurals::new(&text.as_bytes()[from..], b';').map(|at| from + at).eq(expected),
                "from {from}"
            );
        }
    }
}
