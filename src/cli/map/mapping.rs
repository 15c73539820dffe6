//! A program with its table, and the passes that take it to a sink.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use exprc_table::text::TextOptions;
use exprc_table::{Keep, Selection, Sink, Source, Table};

use super::columns::{Columns, Origin};
use super::passes::Job;
use super::program::{Bound, Unbound};
use super::rows::Rows;
use super::{Operands, failure, print_warnings, unwritable};
use crate::Language;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::input::Input;
use crate::cli::settings::Settings;
use crate::cli::{binding, driver};

/// What the user asks to compute.
pub(in crate::cli) struct Request<'a> {
    pub program: &'a Input,
    pub libraries: &'a [PathBuf],
    /// What chooses the rows.
    pub test: Option<&'a str>,
    pub operands: &'a Operands<'a>,
    pub options: TextOptions,
}

pub(in crate::cli) struct Mapping {
    pub source: Box<dyn Source>,
    pub table: Table,
    options: TextOptions,
    variables: Vec<String>,
    program: Bound,
    test: Option<Bound>,
    threads: usize,
}

impl Mapping {
    pub fn open(request: &Request<'_>, settings: &Settings) -> Result<Mapping, Failure> {
        let &Request { operands, options, .. } = request;
        let (program, test) = request.read(settings)?;
        let variables: Vec<String> =
            test.iter().chain([&program]).flat_map(Unbound::variable_names).collect();
        let table = match &operands.ranges[..] {
            [] => Table::of_files(&operands.tables, &settings.runtime.limits),
            ranges => Table::of_ranges(ranges.to_vec()),
        };
        let table = table.map_err(failure)?;
        let source = table.source(options, &variables).map_err(failure)?;
        let columns = Columns::of(table.name(), &*source, options.units);
        let bind = |text: Unbound| text.bind(&columns, operands.units.clone());
        let program = bind(program)?;
        if program.formula.outputs().is_empty() {
            return Err(Failure::error(
                "the program has no outputs: end it with an expression, or assign a name that does not start with `_`",
            ));
        }
        let is_output = |name: &String| program.formula.outputs().contains(name);
        let test = match test.map(|test| (test.variable_names().iter().any(is_output), bind(test)))
        {
            Some((true, Err(Failure::Error(why)))) => {
                return Err(Failure::Error(format!(
                    "{why}\nnote: --where comes before the program, and cannot read its outputs"
                )));
            }
            test => test.map(|(_, bound)| bound).transpose()?,
        };
        if test
            .as_ref()
            .is_some_and(|test| test.formula.outputs().last().is_none_or(|last| last != "value"))
        {
            return Err(Failure::usage(
                "--where must end with a test; `==` compares, and `=` assigns",
            ));
        }
        let threads = settings.runtime.thread_count();
        Ok(Mapping { source, table, options, variables, program, test, threads })
    }

    pub fn outputs(&self) -> &[String] {
        self.program.formula.outputs()
    }

    /// The outputs' names, with their units.
    pub fn headings(&self) -> Vec<String> {
        self.program.formula.headings()
    }

    /// Writes all rows to `sink`, which messages call `output`.
    pub fn run(self, sink: impl Sink, keep: Keep, output: Option<&Path>) -> Outcome {
        let Mapping { source, table, options, variables, program, test, threads } = self;
        let origins = || test.iter().chain([&program]).flat_map(|it| &it.origins);
        let mut columns: Vec<usize> = origins()
            .filter_map(|it| if let Origin::Column(at) = it { Some(*at) } else { None })
            .collect();
        columns.sort_unstable();
        columns.dedup();
        let are_numbered = origins().any(|&origin| origin == Origin::RowNumber);
        let all_rows = if table.is_joined() { "all the tables" } else { table.name() };
        let chosen_rows = if test.is_some() { "those that --where chose" } else { all_rows };
        let mut job = Job::new(&program, &columns, chosen_rows, threads)?;
        let mut test =
            test.as_ref().map(|test| Job::new(test, &columns, all_rows, threads)).transpose()?;
        if sink.has_nulls() {
            job.carry_nulls();
        }
        let is_summary = job.is_summary() && keep == Keep::Nothing;
        let passes = test.iter().chain([&job]).map(Job::stage_count).sum::<usize>()
            + usize::from(!is_summary);
        // Rows that scroll by show progress of their own, and would tear a bar.
        let prints_rows = !is_summary && output.is_none() && io::stdout().is_terminal();
        table.expect_passes(passes, !prints_rows).map_err(failure)?;

        let mut unread = Some(source);
        let mut start = |selection: Selection| {
            let mut source = unread
                .take()
                .map_or_else(|| table.source(options, &variables), Ok)
                .map_err(failure)?;
            source.select(selection);
            if threads > 1 {
                source.allow_thread();
            }
            Ok::<_, Failure>(source)
        };
        let numbers = Selection::of(columns.clone());
        if let Some(test) = &mut test {
            for stage in 0..test.stage_count() {
                test.accumulate(
                    stage,
                    Rows::new(&mut *start(numbers.clone())?, are_numbered, None),
                )?;
            }
        }
        let mut last = None;
        for stage in 0..job.stage_count() {
            let source = last.insert(start(numbers.clone())?);
            job.accumulate(stage, Rows::new(&mut **source, are_numbered, test.as_ref()))?;
        }
        if !is_summary {
            // Only doubles can be chosen from, and a fallback takes no others.
            let typed = test.is_none() && program.formula.fallback().is_none();
            let result_count = program.formula.outputs().len();
            let source = last.insert(start(Selection { keep, result_count, typed, ..numbers })?);
            job.write_rows(Rows::new(&mut **source, are_numbered, test.as_ref()), &sink, output)?;
        }
        table.end_progress();
        if is_summary {
            job.write_summary(&sink, output)?;
        }
        let warnings = last.map(|source| source.warnings()).unwrap_or_default();
        // The output may be one of these files, and Windows may not replace one that is open.
        drop((job, test));
        drop((unread, table));
        sink.finish().map_err(|cause| unwritable(output, cause))?;
        print_warnings(&warnings);
        Ok(())
    }
}

impl Request<'_> {
    /// The program, and the test, which is always infix.
    fn read(&self, settings: &Settings) -> Result<(Unbound, Option<Unbound>), Failure> {
        let Request { program, libraries, test, operands, options } = *self;
        let language = Unbound::language(program, libraries, settings)?;
        if language != Language::Infix && (options.units || !operands.units.is_empty()) {
            return Err(Failure::usage(format!(
                "variables have units in infix, but not in {language}"
            )));
        }
        let bindings: Vec<_> =
            operands.bindings.iter().map(|it| (it.name, it.quantity.value)).collect();
        let program =
            driver::of(language).read_for_table(libraries, program, &bindings, settings)?;
        let own_texts = program.sources.texts().map(|text| (language, text));
        let texts: Vec<_> = own_texts.chain(test.map(|text| (Language::Infix, text))).collect();
        binding::warn_of_unread(operands.bindings.iter().map(|it| it.name), &texts);
        let builder = settings.builder().language(Language::Infix).source_name("<where>");
        let test = test.map(|text| Unbound::of_formula((builder, text.to_owned()), &bindings));
        Ok((program, test.transpose()?))
    }
}
