//! A whole text as a function of named numbers.

use exprc_ir::{Limit, Program, Span, Type, Value};
use exprc_support::Diagnostic;
use exprc_support::formula::{Lowered, Mention, Scope, Source};
use rustc_hash::FxHashMap;

use crate::lower::{Context, Item, Lowerer, Lowering, Plan};
use crate::run::commands::VOCABULARY;
use crate::syntax::ast::Object;
use crate::syntax::hints::with_hint;
use crate::syntax::list::List;
use crate::syntax::parse::parse;
use crate::syntax::symbols::{Name, Variables};
use crate::syntax::usage::Usage;

/// How far below its own items [`program`] lets a text reach.
const MAX_STACK_INPUTS: usize = 64;

/// Finds the errors in a text's brackets and quotes. All others depend on the run.
pub fn check(source: &Source<'_>) -> Result<(), Diagnostic> {
    Text::read(source).map(drop)
}

/// The names that a formula reads without having stored them, in the order of the text.
pub fn variables(source: &Source<'_>) -> Result<Vec<Mention>, Diagnostic> {
    Ok(Text::read(source)?.usage.mentions())
}

/// A formula's outputs are the globals that it stores numbers in, and the number that it leaves.
pub fn lower(source: &Source<'_>, scope: &Scope<'_>) -> Result<Lowered, Diagnostic> {
    let mut text = Text::read(source)?;
    let stored = text.usage.stored.clone();
    let end = Span::new(source.file, source.text.trim_end().len()..source.text.trim_end().len());
    text.lower(source, scope, 0, |lowerer, stores| {
        let mut outputs = Vec::new();
        let mut results = Vec::new();
        let has_value = !lowerer.state.stack.is_empty();
        for word in &stored {
            if word.text.starts_with('_') || has_value && &*word.text == "value" {
                continue;
            }
            if let Item::Number(value) = lowerer.state.outer[stores[&word.name]] {
                outputs.push(word.text.to_string());
                results.push(value);
            }
        }
        let leaves = |what: &str| {
            Diagnostic::error(
                format!("a formula must leave one number, but this leaves {what}"),
                end,
            )
        };
        let value = match &lowerer.state.stack[..] {
            [] if results.is_empty() => Err(leaves("nothing")),
            [] => Ok(results.len() - 1),
            [Item::Number(value)] => {
                outputs.push("value".to_owned());
                results.push(*value);
                Ok(results.len() - 1)
            }
            [other] => return Err(leaves(&other.describe()).into()),
            all => {
                let help = "store each result under a name, as in `x y + |total sto`";
                return Err(leaves(&format!("{} items", all.len())).with_help(help).into());
            }
        };
        if results.is_empty() {
            results.push(lowerer.b.float(f64::NAN));
        }
        Ok((results, (outputs, value)))
    })
    .map(|(program, (outputs, value))| Lowered::new(program, outputs, value))
}

/// The IR to show for a text: a function of its variables and then of the stack levels that it
/// takes, which gives the numbers that it leaves or else those that it stores. A text that ends by
/// storing a live list is taken to call it.
pub fn program(source: &Source<'_>) -> Result<Program, Diagnostic> {
    let mut text = Text::read(source)?;
    let needed = text.usage.mentions().into_iter().filter(|mention| !mention.has_default);
    let variables: Vec<String> = needed.map(|mention| mention.name).collect();
    let scope = Scope { variables: &variables, ..Scope::default() };
    let last = text.words.iter().next_back();
    let ends_with_store = matches!(last, Some(Object::Symbol(word)) if word.name == Name::STO);
    let lowered = text.lower(source, &scope, MAX_STACK_INPUTS, |lowerer, _| {
        if let Some(definition) = lowerer.last_definition.take().filter(|_| ends_with_store) {
            lowerer.evaluate(&Item::Known(definition))?;
        }
        let state = &lowerer.state;
        let left = if state.stack.is_empty() { &state.outer } else { &state.stack };
        Ok((left.iter().filter_map(Item::value).collect(), ()))
    });
    Ok(lowered?.0)
}

struct Text {
    words: List,
    variables: Variables,
    usage: Usage,
}

impl Text {
    fn read(source: &Source<'_>) -> Result<Text, Diagnostic> {
        let mut variables = Variables::new(&VOCABULARY);
        let mut usage = Usage::default();
        let words = parse(source.file, source.text, source.limits, &mut variables)?;
        usage.scan(&words, true);
        Ok(Text { words, variables, usage })
    }

    /// `finish` is given the index of each outer variable, and chooses the function's results.
    fn lower<T>(
        &mut self,
        source: &Source<'_>,
        scope: &Scope<'_>,
        levels: usize,
        finish: impl Fn(&mut Lowerer<'_>, &FxHashMap<Name, usize>) -> Lowering<(Vec<Value>, T)>,
    ) -> Result<(Program, T), Diagnostic> {
        let mut name = |text: &String| self.variables.name(text);
        let params: FxHashMap<Name, usize> =
            scope.variables.iter().map(&mut name).zip(0..).collect();
        let constants: FxHashMap<Name, f64> =
            scope.constants.iter().map(|(text, x)| (name(text), *x)).collect();
        let functions: Vec<Name> =
            scope.functions.iter().map(|function| name(&function.name)).collect();
        let given =
            scope.variables.iter().chain(scope.constants.iter().map(|(text, _)| text)).map(name);
        let mut outer = Vec::new();
        let mut indices = FxHashMap::default();
        for name in given.chain(self.usage.stored.iter().map(|word| word.name)) {
            indices.entry(name).or_insert_with(|| {
                outer.push(name);
                outer.len() - 1
            });
        }
        let start = self.variables.word("main", Span::NONE);
        let context = Context {
            variables: &self.variables,
            levels,
            limits: source.limits,
            fuel: source.limits.get(Limit::Growth).saturating_add(4 * source.text.len() as u64),
            in_session: false,
            folding: !scope.unfolded,
        };
        let lowered = Plan::with_outer(outer).settle(|plan| {
            let names = plan.outer.clone();
            let count = scope.variables.len() + plan.depth;
            // Starting again repeats the work, so all attempts together get twice the fuel of one.
            let left = context.fuel.saturating_mul(2).saturating_sub(plan.spent);
            let context = Context { fuel: context.fuel.min(left), ..context };
            let mut lowerer = Lowerer::new(&vec![Type::F64; count], plan, context, start.clone());
            let Lowerer { b, state, module, externs, .. } = &mut lowerer;
            state.stack.extend((scope.variables.len()..count).map(|at| Item::Number(b.param(at))));
            state.outer.extend(names.iter().map(|name| {
                match (params.get(name), constants.get(name)) {
                    (Some(&at), _) => Item::Number(b.param(at)),
                    (None, Some(&constant)) => Item::Number(b.float(constant)),
                    (None, None) => Item::Absent,
                }
            }));
            for (&name, function) in functions.iter().zip(scope.functions) {
                externs.insert(name, module.add_extern(function.clone()));
            }
            lowerer.run_items(&self.words)?;
            let (results, extra) = finish(&mut lowerer, &indices)?;
            let Lowerer { b, mut module, .. } = lowerer;
            let entry = module.add("main", b.finish(&results));
            Ok((Program { module, entry }, extra))
        });
        lowered.map_err(|error| with_hint(error, source.text))
    }
}
