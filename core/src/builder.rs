//! The settings for compiling.

use std::sync::Arc;

use exprc_ir::{Cancel, Extern, ExternFn, Limit, Span};
use exprc_jit::{Engine, Runtime};
use exprc_support::formula::{Lowered, Mention, ROW_NUMBER, Scope, Source, check_size};
use exprc_support::{Diagnostic, Sources};
use exprc_units::{Unit, UnitError};

use crate::{Error, Formula, Language, Precision};

/// Settings for compiling and running. One builder can compile any number of formulas.
///
/// ```
/// # use exprc_core as exprc;
/// use exprc::{Builder, Limit};
///
/// let f = Builder::new()
///     .threads(1)
///     .limit(Limit::Steps, 1_000_000)
///     .constant("g", 10.0)
///     .function("lerp", 3, |x| x[0] + (x[1] - x[0]) * x[2])
///     .compile("lerp(0, g, t)", &["t"])?;
/// assert_eq!(f.call(&[0.25])?, 2.5);
/// # Ok::<(), exprc::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Builder {
    #[doc(hidden)]
    pub language: Language,
    #[doc(hidden)]
    pub precision: Precision,
    #[doc(hidden)]
    pub runtime: Runtime,
    #[doc(hidden)]
    pub constants: Vec<(String, f64)>,
    #[doc(hidden)]
    pub units: Vec<(String, Unit)>,
    /// The first code that was no unit, with its name.
    #[doc(hidden)]
    pub bad_unit: Option<(String, UnitError)>,
    #[doc(hidden)]
    pub functions: Vec<Extern>,
    #[doc(hidden)]
    pub parameters: Vec<String>,
    #[doc(hidden)]
    pub source_name: Option<String>,
}

impl Builder {
    /// The defaults: infix, [`Engine::Auto`], a thread for each core, exact arithmetic.
    pub fn new() -> Builder {
        Builder::default()
    }

    /// Sets the language of the source text.
    pub fn language(mut self, language: Language) -> Builder {
        self.language = language;
        self
    }

    /// Sets what runs the code.
    pub fn engine(mut self, engine: Engine) -> Builder {
        self.runtime.engine = engine;
        self
    }

    /// Sets the most threads that one run may use; 0 means one for each core.
    pub fn threads(mut self, threads: usize) -> Builder {
        self.runtime.threads = threads;
        self
    }

    /// Allows fused multiply-adds, regrouping and 4 ULP functions, which change the last bits.
    pub fn fast(mut self, fast: bool) -> Builder {
        self.runtime.tuning.fast = fast;
        self
    }

    /// Sets the precision of a formula's arithmetic. Its calls still take and give doubles;
    /// [`Formula::map_arrays`] also takes arrays of `f32`, and is then at its fastest.
    pub fn precision(mut self, precision: Precision) -> Builder {
        self.precision = precision;
        self
    }

    /// Sets the bound on `limit`; `u64::MAX` lifts it.
    pub fn limit(mut self, limit: Limit, max: u64) -> Builder {
        self.runtime.limits = self.runtime.limits.with(limit, max);
        self
    }

    /// Lets `cancel` stop runs and long compilations, from any thread.
    pub fn cancel(mut self, cancel: &Cancel) -> Builder {
        self.runtime.cancel = cancel.clone();
        self
    }

    /// Gives `name` a value that is folded into the code. A variable of that name hides it.
    pub fn constant(mut self, name: &str, value: f64) -> Builder {
        self.constants.push((name.to_owned(), value));
        self
    }

    /// Adds a scalar that each run supplies, the same for all its rows. Work on parameters alone
    /// is done once a run.
    pub fn parameter(mut self, name: &str) -> Builder {
        self.parameters.push(name.to_owned());
        self
    }

    /// Says that the variable, parameter or constant `name` comes in the unit with this UCUM code.
    /// An infix formula then gets it in SI, and has its dimensions checked.
    ///
    /// ```
    /// # use exprc_core as exprc;
    /// let builder = exprc::Builder::new().unit("m", "t").unit("v", "km/h");
    /// let energy = builder.compile("m * v^2 / 2", &["m", "v"])?;
    /// assert_eq!(energy.call(&[1.0, 72.0])?, 200_000.0);
    /// assert_eq!(energy.unit_of("value").as_deref(), Some("J"));
    /// assert!(builder.compile("m + v", &["m", "v"]).is_err());
    /// # Ok::<(), exprc::Error>(())
    /// ```
    pub fn unit(mut self, name: &str, code: &str) -> Builder {
        match Unit::parse(code) {
            Ok(unit) => self.units.push((name.to_owned(), unit)),
            Err(why) => _ = self.bad_unit.get_or_insert((name.to_owned(), why)),
        }
        self
    }

    /// Adds a pure function of `arity` numbers. Its calls may be shared, dropped, made on any
    /// thread, and made for rows that would skip them. A panic in it reaches the caller.
    pub fn function(
        self,
        name: &str,
        arity: usize,
        function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Builder {
        self.adding(name, arity, true, Arc::new(function))
    }

    /// Adds a function with effects. It is called just as the text says, row after row, on the
    /// caller's thread. A formula with reductions runs over the rows once for each level of them.
    pub fn impure_function(
        self,
        name: &str,
        arity: usize,
        function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Builder {
        self.adding(name, arity, false, Arc::new(function))
    }

    /// Sets the name that errors give the source text, such as its file's.
    pub fn source_name(mut self, name: &str) -> Builder {
        self.source_name = Some(name.to_owned());
        self
    }

    /// Leaves out every optimisation, so that tests can compare the two.
    #[doc(hidden)]
    pub fn unoptimized(mut self) -> Builder {
        self.runtime.tuning.unoptimized = true;
        self
    }

    /// Compiles a formula of `variables`.
    ///
    /// # Errors
    /// If the text is malformed or passes a limit, uses an unknown name or unit, has dimensions
    /// that do not agree, or a name is given twice; or if compiling is cancelled.
    pub fn compile(&self, source: &str, variables: &[&str]) -> Result<Formula, Error> {
        let names = variables.iter().map(|&name| name.to_owned()).chain(self.parameters.clone());
        let names: Vec<String> = names.collect();
        let mut sorted: Vec<&String> = names.iter().collect();
        sorted.sort_unstable();
        if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::usage(format!("the variable `{}` is given twice", pair[0])));
        }
        let (lowered, sources) = self.lower(source, &names)?;
        Formula::new(lowered, sources, names, variables.len(), self.precision, &self.runtime)
    }

    /// The variables that a formula needs beyond this builder's constants and parameters, in the
    /// order of the text.
    ///
    /// # Errors
    /// If the text is malformed or passes a limit.
    pub fn variables(&self, source: &str) -> Result<Vec<String>, Error> {
        let needed =
            self.optional_variables(source)?.into_iter().filter(|(_, is_optional)| !is_optional);
        Ok(needed.map(|(name, _)| name).collect())
    }

    /// Each name that a variable may give, and whether the formula can do without, as it can
    /// without `pi`.
    ///
    /// # Errors
    /// As [`Builder::variables`].
    pub fn optional_variables(&self, source: &str) -> Result<Vec<(String, bool)>, Error> {
        let mentions = self.mentions(source)?.0.into_iter().filter(|it| it.name != ROW_NUMBER);
        Ok(mentions.map(|mention| (mention.name, mention.has_default)).collect())
    }

    /// Each name that `text` would take from a variable, unless this builder already gives it.
    #[doc(hidden)]
    pub fn mentions(&self, text: &str) -> Result<(Vec<Mention>, Sources), Error> {
        let front_end = self.language.front_end()?;
        let (mut mentions, sources) = self.read(text, front_end.variables)?;
        let given = || self.constants.iter().map(|(name, _)| name).chain(&self.parameters);
        mentions.retain(|mention| given().all(|name| *name != mention.name));
        if front_end.has_function_values {
            mentions.retain(|mention| self.functions.iter().all(|f| f.name != mention.name));
        }
        Ok((mentions, sources))
    }

    #[doc(hidden)]
    pub fn lower(&self, text: &str, variables: &[String]) -> Result<(Lowered, Sources), Error> {
        if let Some((name, why)) = &self.bad_unit {
            return Err(Error::usage(format!("for `{name}`: {why}")));
        }
        if !self.units.is_empty() && self.language != Language::Infix {
            return Err(Error::usage(format!(
                "variables have units in infix, but not in {}",
                self.language
            )));
        }
        let scope = self.scope(variables);
        let lower = self.language.front_end()?.lower;
        self.read(text, |source| lower(source, &scope, &self.runtime))
    }

    pub(crate) fn scope<'a>(&'a self, variables: &'a [String]) -> Scope<'a> {
        let is_single = self.precision == Precision::Single;
        Scope {
            variables,
            constants: &self.constants,
            units: &self.units,
            functions: &self.functions,
            unfolded: self.runtime.tuning.unoptimized || is_single,
            is_single,
        }
    }

    pub(crate) fn read<T>(
        &self,
        text: &str,
        front_end: impl FnOnce(&Source<'_>) -> Result<T, Diagnostic>,
    ) -> Result<(T, Sources), Error> {
        let limits = &self.runtime.limits;
        let mut sources = Sources::default();
        if let Err(exceeded) = check_size(text, limits) {
            return Err(Error::from_diagnostic(
                &Diagnostic::exceeded(exceeded, Span::NONE),
                &sources,
            ));
        }
        let file = sources.add(self.source_name.as_deref().unwrap_or("<formula>"), text);
        match self.runtime.cancel.watch(|| front_end(&Source { file, text, limits })) {
            Ok(Ok(read)) => Ok((read, sources)),
            Ok(Err(diagnostic)) => Err(Error::from_diagnostic(&diagnostic, &sources)),
            Err(cancelled) => Err(Error::from_fault(cancelled, &sources)),
        }
    }

    fn adding(mut self, name: &str, arity: usize, pure: bool, function: ExternFn) -> Builder {
        self.functions.push(Extern { name: name.to_owned(), arity, pure, function });
        self
    }
}
