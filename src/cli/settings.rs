//! The options that every subcommand takes.

use std::fmt::Display;
use std::str::FromStr;

use exprc_ir::Limit;
use exprc_jit::{Engine, Runtime};

use super::failure::Failure;
use crate::{Builder, Language, Precision};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "General options")]
pub(super) struct Options {
    /// infix, cal, evolver, n2a, rpn or aprepro [default: by the file's extension, else infix]
    #[arg(long, global = true, value_name = "LANGUAGE")]
    lang: Option<Language>,
    /// auto, interp, cranelift, wide or avx2 [default: auto] [env: EXPRC_ENGINE]
    #[arg(long, global = true)]
    engine: Option<Engine>,
    /// The most threads to use [default: one for each core] [env: EXPRC_THREADS]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<usize>,
    /// Allow fused multiply-adds, regrouping and 4 ULP functions
    #[arg(long, global = true)]
    fast: bool,
    /// double or single, for formulas [default: double]
    #[arg(long, global = true)]
    precision: Option<Precision>,
    /// Print to stderr what was compiled, and what each engine ran [env: EXPRC_STATS=1]
    #[arg(long, global = true)]
    stats: bool,
    /// Stop a run, or a row, after this many loop iterations and calls
    #[arg(long, global = true, value_name = "N")]
    max_steps: Option<u64>,
    /// The most memory for a program's data or a Parquet file's pages, such as 500M [default: 2G]
    #[arg(long, global = true, value_name = "BYTES", value_parser = bytes)]
    max_memory: Option<u64>,
    /// Make a mismatch of dimensions in N2A an error
    #[arg(long, global = true)]
    strict_units: bool,
}

/// The options, with the environment's defaults.
#[derive(Clone)]
pub(super) struct Settings {
    pub language: Option<Language>,
    pub precision: Precision,
    pub runtime: Runtime,
    pub strict_units: bool,
}

impl Options {
    pub fn into_settings(self) -> Result<Settings, Failure> {
        let mut runtime =
            Runtime::on(or_variable(self.engine, "EXPRC_ENGINE")?.unwrap_or_default());
        runtime.threads = or_variable(self.threads, "EXPRC_THREADS")?.unwrap_or(0);
        runtime.tuning.fast = self.fast;
        runtime.limits = runtime.limits.with(Limit::Steps, self.max_steps.unwrap_or(u64::MAX));
        if let Some(bytes) = self.max_memory {
            runtime.limits = runtime.limits.with(Limit::Memory, bytes);
        }
        let stats = or_variable::<String>(None, "EXPRC_STATS")?.is_some_and(|value| value != "0");
        runtime.stats = (self.stats || stats).then(Default::default);
        Ok(Settings {
            language: self.lang,
            precision: self.precision.unwrap_or_default(),
            runtime,
            strict_units: self.strict_units,
        })
    }
}

impl Settings {
    /// Fails if single precision is asked of `what`, which computes only in doubles.
    pub fn require_doubles(&self, what: &str) -> Result<(), Failure> {
        if self.precision == Precision::Double {
            return Ok(());
        }
        Err(Failure::usage(format!("{what} computes only in double precision")))
    }

    /// The double that prints as `result` should: for a single, with just a single's digits.
    pub fn printed(&self, result: f64) -> f64 {
        if self.precision == Precision::Double || !result.is_finite() {
            return result;
        }
        format!("{:e}", result as f32).parse().unwrap_or(result)
    }

    /// A builder with these settings.
    pub fn builder(&self) -> Builder {
        let language = self.language.unwrap_or_default();
        Builder {
            language,
            precision: self.precision,
            runtime: self.runtime.clone(),
            ..Builder::new()
        }
    }
}

fn bytes(text: &str) -> Result<u64, &'static str> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let unit = ["", "K", "M", "G", "T"]
        .iter()
        .position(|it| it.eq_ignore_ascii_case(&text[digits.len()..]));
    let size = digits
        .parse::<u64>()
        .ok()
        .zip(unit)
        .map(|(count, unit)| count.saturating_mul(1 << (10 * unit)));
    size.ok_or("expected a whole number, perhaps with K, M, G or T after it")
}

fn or_variable<T: FromStr<Err: Display>>(
    flag: Option<T>,
    name: &str,
) -> Result<Option<T>, Failure> {
    match std::env::var_os(name).filter(|value| flag.is_none() && !value.is_empty()) {
        None => Ok(flag),
        Some(value) => (value.to_string_lossy().parse().map(Some))
            .map_err(|error| Failure::usage(format!("{name}={}: {error}", value.display()))),
    }
}
