//! The languages, and what each offers for formulas.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use exprc_jit::Runtime;
use exprc_support::Diagnostic;
use exprc_support::formula::{Lowered, Mention, Scope, Source};

use crate::Error;

/// A language that exprc reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Language {
    /// exprc's own formulas.
    #[default]
    Infix,
    /// Radiance's cal.
    Cal,
    /// Surface Evolver's datafiles and commands.
    Evolver,
    /// N2A's models, with UCUM units.
    N2a,
    /// GeoGad's stack language.
    Rpn,
    /// APREPRO's decks.
    Aprepro,
}

/// How a language turns text into a function of named variables.
#[derive(Clone, Copy)]
pub(crate) struct FrontEnd {
    pub variables: fn(&Source<'_>) -> Result<Vec<Mention>, Diagnostic>,
    /// The runtime is for the code of a fallback.
    pub lower: fn(&Source<'_>, &Scope<'_>, &Runtime) -> Result<Lowered, Diagnostic>,
    /// Whether a function's name can stand alone, just as a variable's does.
    pub has_function_values: bool,
}

/// The front end of a module whose `lower` gives pure code alone.
macro_rules! front_end {
    ($($module:ident)::+) => {
        FrontEnd {
            variables: $($module)::+::variables,
            lower: |source, scope, _| $($module)::+::lower(source, scope),
            has_function_values: false,
        }
    };
}

impl Language {
    /// Every language.
    pub const ALL: &[Language] = &[
        Language::Infix,
        Language::Cal,
        Language::Evolver,
        Language::N2a,
        Language::Rpn,
        Language::Aprepro,
    ];

    /// The name that `--lang` takes.
    pub fn name(self) -> &'static str {
        match self {
            Language::Infix => "infix",
            Language::Cal => "cal",
            Language::Evolver => "evolver",
            Language::N2a => "n2a",
            Language::Rpn => "rpn",
            Language::Aprepro => "aprepro",
        }
    }

    /// The language that a file's extension stands for, in any letter case.
    pub fn of_path(path: &Path) -> Option<Language> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "expr" => Some(Language::Infix),
            "cal" => Some(Language::Cal),
            "fe" | "cmd" | "dmp" => Some(Language::Evolver),
            "n2a" => Some(Language::N2a),
            "gg" | "rpn" => Some(Language::Rpn),
            "apr" => Some(Language::Aprepro),
            _ => None,
        }
    }

    #[cfg(feature = "_languages")]
    pub(crate) fn front_end(self) -> Result<FrontEnd, Error> {
        Ok(match self {
            Language::Infix => front_end!(exprc_infix),
            Language::Cal => crate::cal::FRONT_END,
            Language::Evolver => front_end!(exprc_evolver::formula),
            Language::N2a => front_end!(exprc_n2a),
            Language::Rpn => FrontEnd { has_function_values: true, ..front_end!(exprc_rpn) },
            Language::Aprepro => front_end!(exprc_aprepro),
        })
    }

    #[cfg(not(feature = "_languages"))]
    pub(crate) fn front_end(self) -> Result<FrontEnd, Error> {
        match self {
            Language::Infix => Ok(front_end!(exprc_infix)),
            _ => Err(Error::usage(format!("`exprc-core` reads only infix; {self} needs `exprc`"))),
        }
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Language {
    type Err = String;

    fn from_str(name: &str) -> Result<Language, String> {
        Language::ALL.iter().copied().find(|language| language.name() == name).ok_or_else(|| {
            let names: Vec<_> = Language::ALL.iter().map(|language| language.name()).collect();
            format!("unknown language `{name}`; the languages are {}", names.join(", "))
        })
    }
}
