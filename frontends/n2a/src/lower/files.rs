//! Looks things up in the files that a model has read.

use exprc_ir::Value;

use super::{Datum, Environment, Kind, Lowering, wrong_kind};
use crate::Result;
use crate::syntax::ExprId;

impl<E: Environment> Lowering<'_, E> {
    /// `args` are the row and perhaps the column.
    pub(super) fn input(
        &mut self,
        file: usize,
        is_smooth: bool,
        args: &[ExprId],
        call: ExprId,
    ) -> Result<Datum> {
        let row = self.number(args[0])?;
        let series = self.cx.series[file].clone();
        let line = self.look_up("line", &[row], move |row| series.line(row[0]));
        let line = self.environment.seek(self.b, call, self.guard, line);
        let cell = |lowering: &mut Self, column| {
            let series = lowering.cx.series[file].clone();
            if is_smooth {
                let find = move |at: &[f64]| series.interpolated(at[0], at[1], at[2]);
                return lowering.look_up("smooth", &[line, column, row], find);
            }
            lowering.look_up("cell", &[line, column], move |at| series.cell(at[0], at[1]))
        };
        if let Some(&column) = args.get(1) {
            let column = self.column(file, column)?;
            return Ok(Datum::number(cell(self, column)));
        }
        let series = &self.cx.series[file];
        if series.value_count() == 0 {
            return Ok(Datum::number(self.b.of(0.0)));
        }
        self.reserve(series.value_count(), self.span(call))?;
        let b = self.b;
        let element = |_, place| cell(self, b.of(series.numbered(place as f64)));
        Ok(Datum::matrix(1, series.value_count(), element))
    }

    fn column(&mut self, file: usize, column: ExprId) -> Result<Value> {
        let series = self.cx.series[file].clone();
        let texts = self.cx.texts.clone();
        let Datum { kind, cells } = self.expr(column)?;
        match kind {
            Kind::Text => {
                Ok(self.look_up("named", &cells, move |it| series.named(&texts.text(it[0]))))
            }
            Kind::Number => Ok(self.look_up("numbered", &cells, move |it| series.numbered(it[0]))),
            _ => Err(wrong_kind("a column's name or number", kind, self.span(column))),
        }
    }

    pub(super) fn whole_matrix(&mut self, file: usize, call: ExprId) -> Result<Datum> {
        let matrix = &self.cx.matrices[file];
        let (rows, columns) = (matrix.rows.max(1), matrix.columns.max(1));
        self.reserve(rows.saturating_mul(columns), self.span(call))?;
        let element = |row, column| self.b.of(matrix.element(row as f64, column as f64));
        Ok(Datum::matrix(rows, columns, element))
    }

    pub(super) fn stored_element(&mut self, file: usize, args: &[ExprId]) -> Result<Value> {
        let place = self.numbers(args, [0.0; 2])?.map(|index| self.b.trunc(index));
        let matrix = self.cx.matrices[file].clone();
        let value = self.look_up("element", &place, move |at| matrix.element(at[0], at[1]));
        self.environment.element(Element { file, place, value });
        Ok(value)
    }
}

/// A lowered look-up in a matrix that a file holds.
#[derive(Clone, Copy, Debug)]
pub struct Element {
    pub file: usize,
    pub place: [Value; 2],
    pub value: Value,
}
