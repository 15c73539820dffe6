//! Several files as one table. It has the first file's columns, and finds them by name in the rest.

use exprc_support::{Diagnostic, Span};

use crate::table::Part;
use crate::text::{DecimalMark, TextOptions};
use crate::{Decode, Keep, Selection, Source, error, find_column, quoted};

/// No more files than this get a warning.
const MAX_WARNINGS: usize = 20;

pub(crate) struct Chain {
    first: Box<dyn Source>,
    first_name: String,
    /// The file being read, once the first has ended.
    later: Option<Box<dyn Source>>,
    waiting: std::vec::IntoIter<Part>,
    options: TextOptions,
    variables: Vec<String>,
    selection: Selection,
    may_start_thread: bool,
    warnings: Vec<Diagnostic>,
}

impl Chain {
    pub fn open(
        parts: Vec<Part>,
        options: TextOptions,
        variables: &[String],
    ) -> Result<Chain, Diagnostic> {
        let mut waiting = parts.into_iter();
        let input = waiting.next().expect("a table has a file").input()?;
        Ok(Chain {
            first: input.source(options, variables)?,
            first_name: input.name().to_owned(),
            later: None,
            waiting,
            options,
            variables: variables.to_vec(),
            selection: Selection::of(Vec::new()),
            may_start_thread: false,
            warnings: Vec::new(),
        })
    }

    fn start(&mut self, part: &Part) -> Result<Box<dyn Source>, Diagnostic> {
        let input = part.input()?;
        let mut source = input.source(self.options, &self.variables)?;
        let mut selection = self.selection.clone();
        selection.times =
            selection.times.map(|at| self.needed(at, input.name(), &*source)).transpose()?;
        for column in &mut selection.columns {
            *column = self.needed(*column, input.name(), &*source)?;
        }
        if selection.keep != Keep::Nothing {
            let order = self.kept_order(input.name(), &*source)?;
            selection.kept_order = (source.names() != self.names()).then_some(order);
        }
        source.select(selection);
        if self.may_start_thread {
            source.allow_thread();
        }
        Ok(source)
    }

    /// Where `source` has the first file's `column`.
    fn place(&self, column: usize, source: &dyn Source) -> Result<Option<usize>, Diagnostic> {
        let name = &self.names()[column];
        if source.names().get(column) == Some(name) {
            return Ok(Some(column));
        }
        find_column(source.names(), name)
    }

    fn needed(&self, column: usize, table: &str, source: &dyn Source) -> Result<usize, Diagnostic> {
        let name = quoted(&self.names()[column]);
        let first = &self.first_name;
        let absent = || error(format!("{table} has no column {name}, which {first} has"));
        let place = self.place(column, source)?.ok_or_else(absent)?;
        if self.options.units && source.unit(place) != self.unit(column) {
            return Err(error(format!(
                "column {name} has one unit in {first}, and another in {table}"
            )));
        }
        Ok(place)
    }

    fn kept_order(
        &mut self,
        table: &str,
        source: &dyn Source,
    ) -> Result<Vec<Option<usize>>, Diagnostic> {
        let order = (0..self.names().len()).map(|column| self.place(column, source));
        let order = order.collect::<Result<Vec<_>, _>>()?;
        let first = &self.first_name;
        #[cfg(feature = "columnar")]
        if self.selection.keep == Keep::Columns {
            let kind = |source: &dyn Source, at: usize| {
                Some(source.schema()?.field(at).data_type().clone())
            };
            let differs = |&at: &usize| {
                order[at].and_then(|place| kind(source, place)) != kind(&*self.first, at)
            };
            if let Some(column) = (0..order.len()).find(differs) {
                let name = quoted(&self.names()[column]);
                return Err(error(format!(
                    "--keep needs column {name} in {table}, with its type in {first}"
                )));
            }
        }
        let mut warn = |message| self.warnings.push(Diagnostic::warning(message, Span::NONE));
        if let Some(extra) = (0..source.names().len()).find(|&at| !order.contains(&Some(at))) {
            let name = quoted(&source.names()[extra]);
            warn(format!("{table}: column {name} is not in {first}, so it is not kept"));
        }
        let marks = order.iter().enumerate().filter_map(|(column, &place)| {
            self.first.decimal_mark(column).zip(source.decimal_mark(place?))
        });
        if marks.into_iter().any(|(one, other)| one != other) {
            warn(format!(
                "{table} has another decimal mark than {first}, and its cells are kept as they were"
            ));
        }
        Ok(order)
    }
}

impl Source for Chain {
    fn names(&self) -> &[String] {
        self.first.names()
    }

    #[cfg(feature = "columnar")]
    fn schema(&self) -> Option<arrow_schema::SchemaRef> {
        // A later file may have nulls where the first allows none.
        let schema = self.first.schema()?;
        let fields = schema.fields().iter().map(|field| field.as_ref().clone().with_nullable(true));
        Some(arrow_schema::Schema::new(fields.collect::<Vec<_>>()).into())
    }

    fn decimal_mark(&self, column: usize) -> Option<DecimalMark> {
        self.first.decimal_mark(column)
    }

    fn unit(&self, column: usize) -> Option<&str> {
        self.first.unit(column)
    }

    fn select(&mut self, selection: Selection) {
        self.first.select(selection.clone());
        self.selection = selection;
    }

    fn allow_thread(&mut self) {
        self.first.allow_thread();
        self.may_start_thread = true;
    }

    fn next_batch(&mut self) -> Result<Option<Decode>, Diagnostic> {
        loop {
            let source = self.later.as_mut().unwrap_or(&mut self.first);
            if let Some(decode) = source.next_batch()? {
                return Ok(Some(decode));
            }
            self.warnings.extend(source.warnings());
            self.warnings.truncate(MAX_WARNINGS);
            let Some(part) = self.waiting.next() else { return Ok(None) };
            self.later = Some(self.start(&part)?);
        }
    }

    fn warnings(&self) -> Vec<Diagnostic> {
        self.warnings.clone()
    }
}
