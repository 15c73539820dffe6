//! The text that commands ask for: formats, printed arrays, listings and dumps.

use std::path::Path;

use exprc_ir::Fault;
use exprc_support::printf::{Argument, Format};

use super::console::cannot_write;
use super::{Outcome, Session};
use crate::mesh::{Buffer, Cells, Relation};
use crate::run::dump::Dump;
use crate::strings::Strings;
use crate::syntax::ast::{Entry, Kind, Listing, Stream, Type};
use crate::syntax::symbols::known;

impl Session {
    /// `arguments` are the first cell and the sizes.
    pub(super) fn print_array(
        &mut self,
        buffer: Buffer,
        entry: Entry,
        arguments: &[f64],
    ) -> Outcome {
        let sizes: Vec<usize> = arguments[1..].iter().map(|&size| size as usize).collect();
        let cells = arguments[0] as usize..;
        let bytes = self.dump().array_bytes(self.cells(buffer, cells.clone()), &sizes, entry);
        self.mesh().claim_bytes(bytes)?;
        let printed = self.dump().printed_array(self.cells(buffer, cells), &sizes, entry);
        self.console.write(Stream::Output, printed.as_bytes())
    }

    fn cells(&self, buffer: Buffer, range: std::ops::RangeFrom<usize>) -> &[f64] {
        self.surface.memory.reals(buffer).get(range).unwrap_or_default()
    }

    pub(super) fn list_element(&mut self, kind: Kind, index: usize, size: f64) -> Outcome {
        self.relate(&[Relation::BodyFacets])?;
        let line = self.dump().element(kind, index, Some(size));
        self.console.write(Stream::Output, line.as_bytes())
    }

    pub(super) fn list(&mut self, listing: Listing, number: f64) -> Outcome {
        if matches!(listing, Listing::Top) {
            self.claim_top()?;
        }
        let listed = self.dump().listing(listing, number).map_err(Fault::message)?;
        self.console.write(Stream::Output, listed.as_bytes())
    }

    fn claim_top(&mut self) -> Outcome {
        let bytes = self.dump().value_bytes();
        Ok(self.mesh().claim_bytes(bytes)?)
    }

    fn dump(&self) -> Dump<'_> {
        Dump {
            symbols: &self.surface.symbols,
            memory: &self.surface.memory,
            strings: &self.strings,
        }
    }

    pub(super) fn write_dump(&mut self, name: Option<String>) -> Outcome {
        let datafile =
            self.strings.get(self.surface.memory.reals(Buffer::Texts)[known::DATAFILE_NAME]);
        let name = match name {
            Some(name) => name,
            None if datafile.is_empty() => {
                return Err(
                    Fault::message("`dump` needs a file name, as no datafile is loaded").into()
                );
            }
            None => format!("{}.dmp", datafile.strip_suffix(".dmp").unwrap_or(datafile)),
        };
        if self.surface.symbols.model.is_torus {
            self.recalculate()?;
            self.prepare(&crate::lower::Needs { totals: true, ..Default::default() })?;
        }
        self.relate(&[Relation::BodyFacets])?;
        self.claim_top()?;
        // The elements are streamed, since their text is several times the size of the mesh.
        let written = self.lexicon.files.create(Path::new(&name)).and_then(|mut file| {
            self.dump().write(&mut file)?;
            file.commit()
        });
        written.map_err(|cause| cannot_write(&name, &cause))
    }

    pub(super) fn new_string(&mut self, text: &str) -> Outcome<f64> {
        self.mesh().claim_bytes(Strings::cost(text))?;
        Ok(self.strings.intern(text))
    }

    /// `binary_printf`. The first argument is the format.
    pub(super) fn write_binary(&mut self, types: &[Type], arguments: &[f64]) -> Outcome {
        let is_big_endian = self.globals()[known::BIG_ENDIAN] != 0.0;
        let mut pieces = self.strings.get(arguments[0]).split('%');
        let mut values = arguments[1..].iter().zip(types);
        let mut bytes = Vec::from(pieces.next().unwrap_or_default());
        let mismatch = || {
            Fault::message(
                "the arguments of `binary_printf` do not fit its format, which may hold `%c`, `%d`, `%ld`, `%f`, `%lf` and `%s`",
            )
        };
        for piece in pieces {
            let length = 1 + usize::from(piece.starts_with('l'));
            let (conversion, text) = piece.split_at_checked(length).ok_or_else(mismatch)?;
            let (&value, &ty) = values.next().ok_or_else(mismatch)?;
            let start = bytes.len();
            match (conversion, ty) {
                ("c", Type::Number) => bytes.push(value as i64 as u8),
                ("d", Type::Number) => bytes.extend((value as i64 as u16).to_le_bytes()),
                ("ld", Type::Number) => bytes.extend((value as i64 as u32).to_le_bytes()),
                ("f", Type::Number) => bytes.extend((value as f32).to_le_bytes()),
                ("lf", Type::Number) => bytes.extend(value.to_le_bytes()),
                ("s", Type::Text) => bytes.extend(self.strings.get(value).bytes()),
                _ => return Err(mismatch().into()),
            }
            if is_big_endian && ty == Type::Number {
                bytes[start..].reverse();
            }
            bytes.extend(text.bytes());
            self.console.write(Stream::Output, &std::mem::take(&mut bytes))?;
        }
        if values.next().is_some() {
            return Err(mismatch().into());
        }
        self.console.write(Stream::Output, &bytes)
    }

    pub(super) fn format(
        &mut self,
        format: Option<&Format>,
        types: &[Type],
        stream: Option<Stream>,
        arguments: &[f64],
    ) -> Outcome<f64> {
        let values = arguments[arguments.len() - types.len()..].iter().zip(types);
        let texts = values.clone().filter(|&(_, &ty)| ty == Type::Text);
        let length: usize = texts.map(|(&text, _)| self.strings.get(text).len()).sum();
        if length > 0 {
            // The text, the room that it grows into, and the string that it becomes.
            self.mesh().claim_bytes(3 * length)?;
        }
        let argument = |(&value, &ty)| match ty {
            Type::Text => Argument::Text(self.strings.get(value)),
            _ => Argument::Number(value),
        };
        let values: Vec<Argument<'_>> = values.map(argument).collect();

        let mut bytes = Vec::with_capacity(128);
        let written = match format {
            Some(format) => format.write(&mut bytes, &values),
            None => {
                let text = self.strings.get(arguments[0]);
                match Format::parse(text).and_then(|format| format.write(&mut bytes, &values)) {
                    // Without arguments, a `%` stands for itself.
                    Err(_) if values.is_empty() => {
                        bytes.extend(text.as_bytes());
                        Ok(())
                    }
                    written => written,
                }
            }
        };
        written.map_err(|error| Fault::message(error.to_string()))?;
        match stream {
            Some(stream) => self.console.write(stream, &bytes).map(|()| 0.0),
            None => self.new_string(&String::from_utf8_lossy(&bytes)),
        }
    }
}
