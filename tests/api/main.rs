//! The public API of release 0.1.0, which must keep compiling. Nothing here runs.
//!
//! Each item is used with its exact signature, so additions pass, and a loss or a change fails the
//! build. `released.c` and `released.py` do the same for the bindings.

#![allow(dead_code, clippy::type_complexity, reason = "it only has to compile")]

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::io::{Read, Write};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use exprc::{
    Builder, Cancel, Engine, Error, ErrorKind, Formula, Language, Limit, Location, aprepro, cal,
    evolver, n2a, units,
};

macro_rules! implements {
    ($ty:ty: $($bound:path),+) => {{
        fn check<T>() where $(T: $bound,)+ {}
        check::<$ty>();
    }};
}

trait Shared: Send + Sync + Unpin {}
impl<T: Send + Sync + Unpin> Shared for T {}

/// Plain data.
trait Plain: Shared + UnwindSafe + RefUnwindSafe + Clone + Debug {}
impl<T: Shared + UnwindSafe + RefUnwindSafe + Clone + Debug> Plain for T {}

fn aprepro_preprocessor() {
    let _: fn(&Builder) -> aprepro::Preprocessor = aprepro::Preprocessor::new;
    let _: fn(&mut aprepro::Preprocessor, aprepro::Setting, bool) -> &mut aprepro::Preprocessor =
        aprepro::Preprocessor::set;
    fn include_path(
        it: &mut aprepro::Preprocessor,
        folder: impl Into<PathBuf>,
    ) -> &mut aprepro::Preprocessor {
        aprepro::Preprocessor::include_path(it, folder)
    }
    fn text_function<'a>(
        it: &'a mut aprepro::Preprocessor,
        name: &str,
        arity: usize,
        function: impl Fn(&[&str]) -> String + Send + Sync + 'static,
    ) -> &'a mut aprepro::Preprocessor {
        aprepro::Preprocessor::text_function(it, name, arity, function)
    }
    fn define(
        it: &mut aprepro::Preprocessor,
        name: &str,
        value: impl Into<aprepro::Value>,
    ) -> Result<(), Error> {
        aprepro::Preprocessor::define(it, name, value)
    }
    fn define_immutable(
        it: &mut aprepro::Preprocessor,
        name: &str,
        value: impl Into<aprepro::Value>,
    ) -> Result<(), Error> {
        aprepro::Preprocessor::define_immutable(it, name, value)
    }
    let _: fn(&mut aprepro::Preprocessor, &str) = aprepro::Preprocessor::remove;
    let _: fn(&aprepro::Preprocessor, &str) -> Option<aprepro::Value> =
        aprepro::Preprocessor::variable;
    let _: fn(&aprepro::Preprocessor) -> Vec<String> = aprepro::Preprocessor::variables;
    let _: fn(&mut aprepro::Preprocessor, &str) -> Result<String, Error> =
        aprepro::Preprocessor::expand_str;
    fn expand(
        it: &mut aprepro::Preprocessor,
        name: &str,
        deck: impl Read,
        output: impl Write,
    ) -> Result<(), Error> {
        aprepro::Preprocessor::expand(it, name, deck, output)
    }
    fn expand_file(
        it: &mut aprepro::Preprocessor,
        path: impl AsRef<Path>,
        output: impl Write,
    ) -> Result<(), Error> {
        aprepro::Preprocessor::expand_file(it, path, output)
    }
    let _: fn(&aprepro::Preprocessor) -> &[Error] = aprepro::Preprocessor::errors;
    let _: fn(&aprepro::Preprocessor) -> &[Error] = aprepro::Preprocessor::warnings;
    let _: fn(&aprepro::Preprocessor) -> &str = aprepro::Preprocessor::info;
    implements!(aprepro::Preprocessor: Shared, Debug);
}

fn aprepro_value() {
    let _: fn(f64) -> aprepro::Value = aprepro::Value::Number;
    let _: fn(String) -> aprepro::Value = aprepro::Value::Text;
    let _: fn(Vec<Vec<f64>>) -> aprepro::Value = aprepro::Value::Array;
    implements!(aprepro::Value: Plain, PartialEq, From<f64>, From<&'static str>, From<String>);
}

fn aprepro_setting() {
    let _ = [
        aprepro::Setting::SystemAccess,
        aprepro::Setting::NoWarnings,
        aprepro::Setting::RequireDefined,
        aprepro::Setting::Immutable,
        aprepro::Setting::OneBasedIndex,
        aprepro::Setting::ExitOn,
        aprepro::Setting::Messages,
    ];
    implements!(aprepro::Setting: Plain, Copy, PartialEq, Eq, Hash);
}

fn evolver_element() {
    let _ = [
        evolver::Element::Vertex,
        evolver::Element::Edge,
        evolver::Element::Facet,
        evolver::Element::Body,
    ];
    implements!(evolver::Element: Plain, Copy, PartialEq, Eq, Hash);
}

fn evolver_surface() {
    let _: fn(&str, &Builder) -> Result<evolver::Surface, Error> = evolver::Surface::parse;
    fn open(path: impl AsRef<Path>, settings: &Builder) -> Result<evolver::Surface, Error> {
        evolver::Surface::open(path, settings)
    }
    let _: fn(&mut evolver::Surface, &str) -> Result<(), Error> = evolver::Surface::run;
    let _: fn(&mut evolver::Surface, &str) -> Result<f64, Error> = evolver::Surface::evaluate;
    let _: fn(&mut evolver::Surface, evolver::Element, &str) -> Result<Vec<f64>, Error> =
        evolver::Surface::map;
    let _: fn(&evolver::Surface, evolver::Element) -> usize = evolver::Surface::count;
    let _: fn(&mut evolver::Surface) -> String = evolver::Surface::take_output;
    implements!(evolver::Surface: Send, Unpin, Debug);
}

fn n2a_integrator() {
    let _ = [n2a::Integrator::Euler, n2a::Integrator::Rk4];
    implements!(n2a::Integrator: Plain, Copy, Default, PartialEq, Eq, Hash);
}

fn n2a_options() {
    let _: fn() -> n2a::Options = n2a::Options::new;
    let _: fn(n2a::Options, f64) -> n2a::Options = n2a::Options::duration;
    let _: fn(n2a::Options, &str, &str) -> n2a::Options = n2a::Options::set;
    let _: fn(n2a::Options, &str, &str) -> n2a::Options = n2a::Options::parent;
    fn library(it: n2a::Options, folder: impl Into<PathBuf>) -> n2a::Options {
        n2a::Options::library(it, folder)
    }
    let _: fn(n2a::Options, bool) -> n2a::Options = n2a::Options::strict_units;
    let _: fn(n2a::Options, n2a::Integrator) -> n2a::Options = n2a::Options::integrator;
    let _: fn(n2a::Options, u64) -> n2a::Options = n2a::Options::seed;
    implements!(n2a::Options: Plain, Default);
}

fn n2a_model() {
    let _: fn(&str, &n2a::Options, &Builder) -> Result<n2a::Model, Error> = n2a::Model::load;
    let _: fn(&n2a::Model) -> &[String] = n2a::Model::warnings;
    let _: fn(&n2a::Model) -> Result<n2a::Simulation, Error> = n2a::Model::simulate;
    implements!(n2a::Model: Plain);
}

fn n2a_simulation() {
    let _: fn(&mut n2a::Simulation) -> Result<&[String], Error> = n2a::Simulation::columns;
    let _: fn(&mut n2a::Simulation) -> Result<Option<&[f64]>, Error> = n2a::Simulation::next_row;
    implements!(n2a::Simulation: Shared, Debug);
}

fn n2a_evaluation() {
    let _: fn(n2a::Evaluation) -> String = |it| it.text;
    let _: fn(n2a::Evaluation) -> Vec<String> = |it| it.warnings;
    implements!(n2a::Evaluation: Plain, PartialEq);
}

fn builder() {
    let _: fn() -> Builder = Builder::new;
    let _: fn(Builder, Language) -> Builder = Builder::language;
    let _: fn(Builder, Engine) -> Builder = Builder::engine;
    let _: fn(Builder, usize) -> Builder = Builder::threads;
    let _: fn(Builder, bool) -> Builder = Builder::fast;
    let _: fn(Builder, Limit, u64) -> Builder = Builder::limit;
    let _: fn(Builder, &Cancel) -> Builder = Builder::cancel;
    let _: fn(Builder, &str, f64) -> Builder = Builder::constant;
    let _: fn(Builder, &str) -> Builder = Builder::parameter;
    fn function(
        it: Builder,
        name: &str,
        arity: usize,
        function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Builder {
        Builder::function(it, name, arity, function)
    }
    fn impure_function(
        it: Builder,
        name: &str,
        arity: usize,
        function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static,
    ) -> Builder {
        Builder::impure_function(it, name, arity, function)
    }
    let _: fn(Builder, &str) -> Builder = Builder::source_name;
    let _: fn(&Builder, &str, &[&str]) -> Result<Formula, Error> = Builder::compile;
    let _: fn(&Builder, &str) -> Result<Vec<String>, Error> = Builder::variables;
    implements!(Builder: Shared, Clone, Debug, Default);
}

fn error() {
    let _: fn(&Error) -> ErrorKind = Error::kind;
    let _: fn(&Error) -> &str = Error::message;
    let _: fn(&Error) -> Option<&Location> = Error::location;
    let _: fn(&Error) -> Option<usize> = Error::row;
    implements!(Error: Plain, Display, std::error::Error);
}

fn error_kind() {
    let _ = [ErrorKind::Program, ErrorKind::Usage, ErrorKind::Limit, ErrorKind::Cancelled];
    implements!(ErrorKind: Plain, Copy, PartialEq, Eq, Hash);
}

fn location() {
    let _: fn(Location) -> String = |it| it.source;
    let _: fn(Location) -> usize = |it| it.line;
    let _: fn(Location) -> usize = |it| it.column;
    implements!(Location: Plain, PartialEq, Eq);
}

fn formula() {
    let _: fn(&Formula, &[&str]) -> Result<Formula, Error> = Formula::gradient;
    let _: fn(&Formula) -> &[String] = Formula::variables;
    let _: fn(&Formula) -> &[String] = Formula::parameters;
    let _: fn(&Formula) -> &[String] = Formula::outputs;
    let _: fn(&Formula, &[f64]) -> Result<f64, Error> = Formula::call;
    let _: fn(&Formula, &[f64], &mut [f64]) -> Result<(), Error> = Formula::call_into;
    let _: fn(&Formula, &[&[f64]], &mut [&mut [f64]]) -> Result<(), Error> = Formula::map;
    let _: fn(&Formula, &[&[f64]], &[f64], &mut [&mut [f64]]) -> Result<(), Error> =
        Formula::map_with;
    let _: fn(&Formula, &[&[f64]]) -> Result<f64, Error> = Formula::reduce;
    let _: fn(&Formula, &[&[f64]], &[f64], &mut [f64]) -> Result<(), Error> = Formula::reduce_into;
    implements!(Formula: Shared, Debug);
}

fn language() {
    let _ = [
        Language::Infix,
        Language::Cal,
        Language::Evolver,
        Language::N2a,
        Language::Rpn,
        Language::Aprepro,
    ];
    let _: &[Language] = Language::ALL;
    let _: fn(Language) -> &'static str = Language::name;
    let _: fn(&Path) -> Option<Language> = Language::of_path;
    implements!(Language: Plain, Copy, Default, PartialEq, Eq, Hash, Display, FromStr<Err = String>);
}

fn functions_and_constants() {
    let _: fn(&Builder, &str, &str) -> Result<Formula, Error> = cal::compile_function;
    let _: fn(&str, &[(&str, &str)], &n2a::Options, &Builder) -> Result<n2a::Evaluation, Error> =
        n2a::evaluate;
    let _: &str = units::NOTICE;
    let _: fn(&str) -> Result<(), Error> = units::check;
    let _: fn(f64, &str, &str) -> Result<f64, Error> = units::convert;
    let _: fn(&str, &[&str]) -> Result<Formula, Error> = exprc::compile;
    let _: fn(&str) -> Result<Vec<String>, Error> = exprc::variables;
}

fn engine() {
    let _ = [Engine::Auto, Engine::Interp, Engine::Cranelift, Engine::Wide, Engine::Avx2];
    let _: &[Engine] = Engine::ALL;
    let _: fn(Engine) -> &'static str = Engine::name;
    implements!(Engine: Plain, Copy, Default, Eq, Hash, Display, FromStr<Err = String>);
}

fn limit() {
    let _ = [
        Limit::SourceSize,
        Limit::Nesting,
        Limit::CallDepth,
        Limit::IncludeDepth,
        Limit::Growth,
        Limit::Memory,
        Limit::Steps,
    ];
    let _: fn(Limit) -> &'static str = Limit::name;
    implements!(Limit: Plain, Copy, Eq, Hash);
}

fn cancel() {
    let _: fn(&Cancel) = Cancel::cancel;
    let _: fn(&Cancel) = Cancel::reset;
    let _: fn(&Cancel) -> bool = Cancel::is_cancelled;
    implements!(Cancel: Plain, Default);
}
