//! Prints results as columns, as binary records or through a template.

use exprc_support::Diagnostic;
use exprc_support::printf::{write_exponential, write_fixed, write_general};

use super::matcher::FIELD_LENGTH;
use super::options::{Binary, Copying, Options};
use super::reader::Raw;
use super::template::Piece;
use crate::run::routine::Rows;
use crate::run::session::Session;
use crate::syntax::Dialect;
use crate::syntax::ExprId;

pub struct OutputTemplate {
    pieces: Vec<Piece>,
    /// The expression of each number field.
    pub expressions: Vec<ExprId>,
}

impl OutputTemplate {
    pub fn new(pieces: Vec<Piece>, session: &mut Session) -> Result<Self, Diagnostic> {
        let mut expressions = Vec::new();
        for piece in &pieces {
            let Piece::Number(field) = piece else { continue };
            // Indented to where the field stands, so that errors give its line and column.
            let (line, column) = session.sources.line_column(field.span).unwrap_or((1, 1));
            let indent = " ".repeat((column + 1).min(1000));
            let text = format!("{indent}{}", String::from_utf8_lossy(&field.content));
            let name = session.sources.name(field.span.file).to_owned();
            let file = session.sources.add_fragment(name, text, line);
            expressions.push(session.expression(file, Dialect::ReadsChannels)?);
        }
        Ok(Self { pieces, expressions })
    }
}

/// One step of printing a record through a template.
enum Step<'a> {
    Text(&'a [u8]),
    Number { result: usize, width: usize, padding: Padding },
    Matched { string: usize, width: usize, padding: Padding },
    Preset { text: &'a [u8], width: usize, padding: Padding },
}

#[derive(Clone, Copy)]
enum Padding {
    Left,
    Right,
    None,
}

enum Form<'a> {
    /// For each output column, its result; a skipped column has none.
    Text(Vec<Option<usize>>),
    Binary(Vec<Option<usize>>, Binary),
    Template(Vec<Step<'a>>),
}

pub struct Writer<'a> {
    options: &'a Options,
    form: Form<'a>,
}

impl<'a> Writer<'a> {
    /// `numbers` are the N of each `$N=`, in order.
    pub fn new(options: &'a Options, numbers: &[u32]) -> Result<Self, Diagnostic> {
        let last = numbers.last().copied().unwrap_or(0);
        let columns = (1..=last).map(|number| numbers.binary_search(&number).ok()).collect();
        let form = match (options.binary_output, &options.output_template) {
            (Some(binary), _) => Form::Binary(columns, binary),
            (None, Some(template)) => Form::Template(steps(&template.pieces, options)?),
            (None, None) => Form::Text(columns),
        };
        Ok(Self { options, form })
    }

    /// About the most bytes that one record prints as.
    pub fn record_bytes(&self) -> usize {
        const NUMBER: usize = 16;
        let bytes = |step: &Step| match *step {
            Step::Text(text) => text.len(),
            Step::Number { width, .. } => width + NUMBER,
            Step::Matched { width, .. } => width + FIELD_LENGTH,
            Step::Preset { text, width, .. } => width + text.len(),
        };
        match &self.form {
            Form::Text(columns) | Form::Binary(columns, _) => NUMBER * columns.len(),
            Form::Template(steps) => steps.iter().map(bytes).sum(),
        }
    }

    /// Replaces `out` with the records of `rows` that are finished.
    pub fn write(&self, raw: &Raw, rows: &Rows, out: &mut Vec<u8>) {
        out.clear();
        let kept = (0..rows.finished()).filter(|&row| rows.is_kept(row));
        match &self.form {
            Form::Text(columns) if columns.is_empty() => {}
            Form::Text(columns) => {
                for row in kept {
                    self.write_columns(columns, rows, row, out);
                }
            }
            Form::Binary(columns, binary) => write_binary(columns, *binary, rows, kept, out),
            Form::Template(steps) if self.options.copying == Copying::Nothing => {
                for row in kept {
                    self.write_steps(steps, raw, rows, row, out);
                }
            }
            Form::Template(steps) => self.write_in_place(steps, raw, rows, out),
        }
    }

    fn write_columns(&self, columns: &[Option<usize>], rows: &Rows, row: usize, out: &mut Vec<u8>) {
        for column in columns {
            if let Some(result) = *column {
                write_general(out, rows.result(result)[row], 9);
            }
            out.push(self.options.separator);
        }
        out.pop();
        out.push(b'\n');
    }

    /// Copies the input, with each record replaced by its output.
    fn write_in_place(&self, steps: &[Step], raw: &Raw, rows: &Rows, out: &mut Vec<u8>) {
        let mut copied = 0;
        for (row, record) in raw.matches.records.iter().enumerate().take(rows.finished()) {
            let stays = !rows.is_kept(row) && self.options.copying == Copying::UnmatchedAndRejected;
            out.extend_from_slice(
                &raw.bytes[copied..if stays { record.end } else { record.start }],
            );
            copied = record.end;
            if rows.is_kept(row) {
                self.write_steps(steps, raw, rows, row, out);
            }
        }
        if !rows.met_quota() {
            let next = raw.matches.records.get(rows.finished());
            out.extend_from_slice(
                &raw.bytes[copied..next.map_or(raw.bytes.len(), |next| next.start)],
            );
        }
    }

    fn write_steps(&self, steps: &[Step], raw: &Raw, rows: &Rows, row: usize, out: &mut Vec<u8>) {
        for step in steps {
            let start = out.len();
            let (width, padding) = match *step {
                Step::Text(text) => {
                    out.extend_from_slice(text);
                    continue;
                }
                Step::Number { result, width, padding } => {
                    write_field(out, rows.result(result)[row], width);
                    (width, padding)
                }
                Step::Matched { string, width, padding } => {
                    let per_record = raw.matches.strings.len() / raw.count;
                    out.extend_from_slice(
                        &raw.bytes[raw.matches.strings[row * per_record + string].clone()],
                    );
                    (width, padding)
                }
                Step::Preset { text, width, padding } => {
                    out.extend_from_slice(text);
                    (width, padding)
                }
            };
            let missing = width.saturating_sub(out.len() - start);
            match padding {
                Padding::Left => {
                    out.resize(out.len() + missing, b' ');
                    out[start..].rotate_right(missing);
                }
                Padding::Right => out.resize(out.len() + missing, b' '),
                Padding::None => {}
            }
        }
    }
}

fn steps<'a>(pieces: &'a [Piece], options: &'a Options) -> Result<Vec<Step<'a>>, Diagnostic> {
    let matched = options.input_template.as_ref().map(|template| &template.strings);
    let mut results = 0..;
    let step = |(position, piece): (usize, &'a Piece)| {
        let padding = match (pieces[..position].last(), pieces.get(position + 1)) {
            (None, _) => Padding::Left,
            (Some(Piece::Text(before)), _) if before.ends_with(b" ") => Padding::Left,
            (_, None) => Padding::Right,
            (_, Some(Piece::Text(after))) if after.starts_with(b" ") => Padding::Right,
            _ if options.exact_blanks => Padding::Right,
            _ => Padding::None,
        };
        let field = match piece {
            Piece::Text(text) => return Ok(Step::Text(text)),
            Piece::Number(field) => {
                return Ok(Step::Number {
                    result: results.next().unwrap_or(0),
                    width: field.width,
                    padding,
                });
            }
            Piece::String(field) => field,
        };
        let name = &field.content;
        let width = field.width;
        if let Some((_, text)) = options.presets.iter().find(|(preset, _)| preset == name) {
            return Ok(Step::Preset { text, width, padding });
        }
        let string = *matched.and_then(|strings| strings.get(name)).ok_or_else(|| {
            let name = String::from_utf8_lossy(name);
            Diagnostic::error(format!("undefined string `{name}`"), field.span)
                .with_help(format!("set it with -s {name}=TEXT, or in the input template"))
        })?;
        Ok(Step::Matched { string, width, padding })
    };
    pieces.iter().enumerate().map(step).collect()
}

fn write_field(out: &mut Vec<u8>, value: f64, width: usize) {
    let nearest = value.round_ties_even();
    let is_whole = (value - nearest).abs() <= 1e-14 * nearest.abs();
    if is_whole && (1.0..2_147_483_648.0).contains(&nearest.abs()) {
        write_fixed(out, value, 0);
    } else if width <= 9 {
        write_general(out, value, 6);
    } else {
        write_exponential(out, value, width - 5);
    }
}

fn write_binary(
    columns: &[Option<usize>],
    binary: Binary,
    rows: &Rows,
    kept: impl Iterator<Item = usize> + Clone,
    out: &mut Vec<u8>,
) {
    let size = binary.bytes();
    let record_size = binary.bytes() * columns.len();
    out.resize(kept.clone().count() * record_size, 0);
    for (column, result) in columns.iter().enumerate() {
        let Some(values) = result.map(|result| rows.result(result)) else { continue };
        let fields = out.chunks_exact_mut(record_size).map(|record| &mut record[column * size..]);
        for (field, row) in fields.zip(kept.clone()) {
            match binary.is_double {
                true => field[..8].copy_from_slice(&values[row].to_ne_bytes()),
                false => field[..4].copy_from_slice(&(values[row] as f32).to_ne_bytes()),
            }
        }
    }
    if binary.is_swapped {
        for field in out.chunks_exact_mut(size) {
            field.reverse();
        }
    }
}
