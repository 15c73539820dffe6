//! Variables, and the caller's functions.

use std::f64::consts;
use std::sync::Arc;

use exprc_ir::{BufferId, Extern, Memory};
use exprc_support::number::{Exponent, write_shortest_with};
use exprc_support::printf::Format;
use rustc_hash::FxHashMap;

use crate::value::{Array, Kind, Value};
use crate::vocabulary::Vocabulary;

/// The release of APREPRO whose behaviour is followed.
pub const COMPATIBLE_VERSION: f64 = 6.41;

/// The buffer in which IR code finds each numeric variable, at its slot.
pub(crate) const NUMBERS: BufferId = BufferId(0);

/// A name's position among the variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Slot(pub u32);

const FORMAT: Slot = Slot(0);
const MAX_COMMENT_MARK: usize = 80;

/// The code of a [`Custom::Text`].
pub type TextFunction = Arc<dyn Fn(&[&str]) -> String + Send + Sync>;

/// A function that the library's caller adds.
#[derive(Clone)]
pub enum Custom {
    /// From numbers to a number.
    Numeric(Extern),
    /// From strings to a string.
    Text {
        /// What decks call it.
        name: String,
        /// How many strings it takes.
        arity: usize,
        /// Its code.
        function: TextFunction,
    },
}

impl Custom {
    pub(crate) fn name(&self) -> &str {
        match self {
            Custom::Numeric(Extern { name, .. }) | Custom::Text { name, .. } => name,
        }
    }

    /// How many arguments it takes, and the type of those and of its result.
    pub(crate) fn signature(&self) -> (usize, Kind) {
        match self {
            Custom::Numeric(function) => (function.arity, Kind::Number),
            Custom::Text { arity, .. } => (*arity, Kind::Text),
        }
    }
}

/// All that lowered code assumes about a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct State {
    pub kind: Kind,
    pub is_immutable: bool,
}

pub(crate) struct Variable {
    pub name: Arc<str>,
    pub state: State,
    /// Dumps leave out what the program, `Units` or a loop made.
    pub is_predefined: bool,
    /// Whether an expression that ran has named it.
    pub is_seen: bool,
    /// The string or array. A number is in [`NUMBERS`].
    object: Option<Value>,
}

pub(crate) struct Symbols {
    pub vocabulary: &'static Vocabulary,
    slots: FxHashMap<Arc<str>, Slot>,
    variables: Vec<Variable>,
    pub memory: Memory,
    pub customs: Vec<Custom>,
    /// Where the latest of each name is in `customs`.
    custom_indices: FxHashMap<String, usize>,
    /// Whether `IMMUTABLE` is on.
    pub creates_immutable: bool,
    /// The bytes of all names, strings and arrays.
    pub size: u64,
    /// `_FORMAT`, parsed.
    format: Option<Format>,
}

impl Symbols {
    pub fn new(vocabulary: &'static Vocabulary) -> Symbols {
        let mut symbols = Symbols {
            vocabulary,
            slots: FxHashMap::default(),
            variables: Vec::new(),
            memory: Memory::default(),
            customs: Vec::new(),
            custom_indices: FxHashMap::default(),
            creates_immutable: false,
            size: 0,
            format: None,
        };
        let texts = [("_FORMAT", ""), ("_C_", "$"), ("_UNITS_SYSTEM", "none")];
        let numbers = [
            ("PI", consts::PI),
            ("PI_2", consts::FRAC_PI_2),
            ("TAU", consts::TAU),
            ("SQRT2", consts::SQRT_2),
            ("DEG", 57.295_779_513_082_32),
            ("RAD", 0.017_453_292_519_943_295),
            ("E", consts::E),
            ("GAMMA", consts::EULER_GAMMA),
            ("PHI", consts::GOLDEN_RATIO),
            ("TRUE", 1.0),
            ("FALSE", 0.0),
            ("_VERSION_", COMPATIBLE_VERSION),
        ];
        let texts = texts.map(|(name, text)| (name, Value::text(text)));
        let numbers = numbers.map(|(name, number)| (name, Value::Number(number)));
        for (name, value) in texts.into_iter().chain(numbers) {
            symbols.predefine(name, value, false);
        }
        symbols
    }

    pub fn find(&self, name: &str) -> Option<Slot> {
        self.slots.get(name).copied()
    }

    pub fn add_custom(&mut self, custom: Custom) {
        self.custom_indices.insert(custom.name().to_owned(), self.customs.len());
        self.customs.push(custom);
    }

    pub fn find_custom(&self, name: &str) -> Option<usize> {
        self.custom_indices.get(name).copied()
    }

    /// The first row of the built-in function that `name` means, before a `(` or elsewhere.
    ///
    /// The command line can give a reserved name to a variable. A call still reaches the function.
    pub fn find_builtin(&self, name: &str, is_call: bool) -> Option<usize> {
        let is_function = is_call || self.find(name).is_none() && self.vocabulary.reserves(name);
        if is_function { self.vocabulary.find(name) } else { None }
    }

    /// The slot of `name`, which starts undefined.
    pub fn intern(&mut self, name: &str) -> Slot {
        self.find(name).unwrap_or_else(|| {
            let slot = Slot(self.variables.len() as u32);
            let name = Arc::<str>::from(name);
            self.size += (name.len() + 2 * size_of::<Variable>()) as u64;
            self.slots.insert(name.clone(), slot);
            let state = State { kind: Kind::Undefined, is_immutable: false };
            self.variables.push(Variable {
                name,
                state,
                is_predefined: false,
                is_seen: false,
                object: None,
            });
            self.memory.vec_mut(NUMBERS).push(0.0);
            slot
        })
    }

    /// Every name, in byte order.
    pub fn sorted(&self) -> Vec<Slot> {
        let mut slots: Vec<Slot> = self.slots.values().copied().collect();
        slots.sort_by_key(|&slot| &self[slot].name);
        slots
    }

    pub fn get(&self, slot: Slot) -> Option<Value> {
        self.number(slot).map(Value::Number).or_else(|| self[slot].object.clone())
    }

    pub fn number(&self, slot: Slot) -> Option<f64> {
        (self[slot].state.kind == Kind::Number)
            .then(|| self.memory.floats(NUMBERS)[slot.0 as usize])
    }

    /// The string that `name` holds, if it holds one.
    pub fn text(&self, name: &str) -> Option<&[u8]> {
        match &self[self.find(name)?].object {
            Some(Value::Text(text)) => Some(text),
            _ => None,
        }
    }

    pub fn array_mut(&mut self, slot: Slot) -> Option<&mut Arc<Array>> {
        match &mut self[slot].object {
            Some(Value::Array(array)) => Some(array),
            _ => None,
        }
    }

    /// Whether a variable that a deck creates now is immutable.
    pub fn starts_immutable(&self, slot: Slot) -> bool {
        self.creates_immutable && !self[slot].name.starts_with('_')
    }

    /// Carries out a deck's assignment. A `_FORMAT` that cannot be used is set, and is an error.
    pub fn assign(&mut self, slot: Slot, value: Value) -> Result<(), String> {
        if self[slot].state.kind == Kind::Undefined {
            self[slot].state.is_immutable = self.starts_immutable(slot);
        }
        let problem = match &value {
            Value::Text(text) if slot == FORMAT => number_format(text).err(),
            _ => None,
        };
        self.set(slot, Some(value));
        problem.map_or(Ok(()), |problem| Err(format!("bad `_FORMAT`: {problem}")))
    }

    /// Sets a variable that dumps leave out.
    pub fn predefine(&mut self, name: &str, value: Value, is_immutable: bool) {
        let slot = self.intern(name);
        self.set(slot, Some(value));
        self[slot].is_predefined = true;
        self[slot].state.is_immutable = is_immutable;
    }

    pub fn delete(&mut self, slot: Slot) {
        self.set(slot, None);
        let variable = &mut self[slot];
        variable.is_predefined = false;
        variable.is_seen = false;
        variable.state.is_immutable = false;
    }

    /// Changes the value alone, even of an immutable variable.
    pub fn set(&mut self, slot: Slot, value: Option<Value>) {
        if slot == FORMAT {
            self.format = match &value {
                Some(Value::Text(text)) => number_format(text).unwrap_or(None),
                _ => None,
            };
        }
        self.size += value.as_ref().map_or(0, Value::size);
        self.size -= self[slot].object.as_ref().map_or(0, Value::size);
        self[slot].state.kind = value.as_ref().map_or(Kind::Undefined, Value::kind);
        let (number, object) = match value {
            Some(Value::Number(number)) => (number, None),
            object => (0.0, object),
        };
        self.memory.floats_mut(NUMBERS)[slot.0 as usize] = number;
        self[slot].object = object;
    }

    /// Appends `number` as `_FORMAT` prints it.
    #[inline]
    pub fn write_number(&self, out: &mut Vec<u8>, number: f64) {
        write_number(self.format.as_ref(), out, number);
    }

    /// The mark that starts a comment. Listings repeat it on each line, so a long one is cut.
    pub fn comment(&self) -> &[u8] {
        let mark = self.text("_C_").unwrap_or(b"$");
        &mark[..mark.len().min(MAX_COMMENT_MARK)]
    }
}

impl std::ops::Index<Slot> for Symbols {
    type Output = Variable;
    fn index(&self, slot: Slot) -> &Variable {
        &self.variables[slot.0 as usize]
    }
}

impl std::ops::IndexMut<Slot> for Symbols {
    fn index_mut(&mut self, slot: Slot) -> &mut Variable {
        &mut self.variables[slot.0 as usize]
    }
}

/// A format for one number; `None` stands for the shortest digits.
pub(crate) fn number_format(text: &[u8]) -> Result<Option<Format>, String> {
    if text.is_empty() {
        return Ok(None);
    }
    let text = String::from_utf8_lossy(text);
    let format = Format::parse(&text).map_err(|error| error.to_string())?;
    if format.conversions().len() > 1 || !format.conversions().all(|it| it.is_float()) {
        return Err(format!("`{text}` must have one of the conversions %e, %f and %g"));
    }
    Ok(Some(format))
}

#[inline]
pub(crate) fn write_number(format: Option<&Format>, out: &mut Vec<u8>, number: f64) {
    match format {
        Some(format) => format.write_number(out, number),
        None => write_shortest_with(out, number, Exponent::Padded),
    }
}
