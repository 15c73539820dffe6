//! The languages, and what each offers for formulas.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use exprc_support::Diagnostic;
use exprc_support::formula::{Lowered, Mention, Scope, Source};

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
    pub lower: fn(&Source<'_>, &Scope<'_>) -> Result<Lowered, Diagnostic>,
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

    /// Whether a function's name can stand alone, just as a variable's does.
    pub(crate) fn names_functions_like_variables(self) -> bool {
        matches!(self, Language::Cal | Language::Rpn)
    }

    pub(crate) fn front_end(self) -> FrontEnd {
        let of = |variables, lower| FrontEnd { variables, lower };
        match self {
            Language::Infix => of(exprc_infix::variables, exprc_infix::lower),
            Language::Cal => of(crate::cal::variables, crate::cal::lower),
            Language::Evolver => {
                of(exprc_evolver::formula::variables, exprc_evolver::formula::lower)
            }
            Language::N2a => of(exprc_n2a::variables, exprc_n2a::lower),
            Language::Rpn => of(exprc_rpn::variables, exprc_rpn::lower),
            Language::Aprepro => of(exprc_aprepro::variables, exprc_aprepro::lower),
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
