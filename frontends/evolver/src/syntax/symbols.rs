//! Everything that has a name. Values live in the session's memory, not here.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::ast::{
    ArrayId, Definition, Entry, Formula, InstanceId, Kind, QuantityId, RoutineId, TextId, Type,
    VariableId,
};
use crate::syntax::model::Model;
use crate::syntax::vocabulary::{self, Usage};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symbol {
    Variable(VariableId),
    Text(TextId),
    /// An array, or an extra attribute.
    Array(ArrayId),
    Routine(RoutineId),
    /// Holds its number.
    Constraint(u32),
    Boundary(u32),
    Quantity(QuantityId),
    Instance(InstanceId),
    /// Out of scope: an error when read or set.
    FacetEdgeAttribute,
}

#[derive(Debug)]
pub struct Variable {
    pub name: Arc<str>,
    pub usage: Usage,
    pub initial: f64,
    /// Whether assigning it calls for the surface to be recalculated.
    pub shapes_surface: bool,
    pub optimizing: bool,
    /// The variables that hold its `pdelta` and `pscale`, once it has needed them.
    pub tuning: Option<[VariableId; 2]>,
    pub on_assign: Option<RoutineId>,
}

#[derive(Debug)]
pub struct TextVariable {
    pub name: Arc<str>,
    pub usage: Usage,
}

#[derive(Debug)]
pub struct Array {
    pub name: Arc<str>,
    pub entry: Entry,
    /// The variables that hold its sizes. None, for an attribute that is one number.
    pub sizes: Vec<VariableId>,
    /// For an extra attribute, the elements that have it.
    pub owner: Option<Kind>,
    /// The code that works an attribute out each time it is read.
    pub code: Option<RoutineId>,
    pub usage: Usage,
}

impl Array {
    /// What its entries hold at first.
    pub fn initial(&self) -> f64 {
        f64::from(&*self.name == "opacity")
    }

    pub fn ty(&self) -> Type {
        Type::with_rank(self.entry, self.sizes.len())
    }
}

#[derive(Debug)]
pub struct Routine {
    pub name: Arc<str>,
    pub form: Form,
    pub parameters: Vec<Type>,
    /// `None` while only declared ahead.
    pub body: Option<Arc<Definition>>,
    /// A function's or procedure's first line.
    pub heading: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Command,
    Procedure,
    Function,
    /// The code of this attribute, for elements of this kind.
    Attribute(Kind, ArrayId),
}

/// The internal variables that other code refers to.
pub mod known {
    use super::{ArrayId, Kind, TextId, Usage, VariableId};

    macro_rules! known {
        ($($id:ident $name:literal $usage:ident $initial:literal,)+) => {
            #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
            enum Position { $($id,)+ }
            $(pub const $id: VariableId = Position::$id as VariableId;)+
            pub(super) const ALL: &[(VariableId, &str, Usage, f64)] =
                &[$(($id, $name, Usage::$usage, $initial),)+];
        };
    }

    // A name with a space cannot be written, so such a variable is hidden.
    known! {
        SCALE "scale" Setting 0.1,
        SCALE_LIMIT "scale_limit" Setting 1.0,
        SCALE_IS_FIXED "scale is fixed" Setting 0.0,
        GRAVITY "gravity" Toggle 0.0,
        GRAVITY_CONSTANT "gravity_constant" Setting 1.0,
        GAP_CONSTANT "gap_constant" Setting 1.0,
        CONSTRAINT_TOLERANCE "constraint_tolerance" Setting 1e-12,
        TARGET_TOLERANCE "target_tolerance" Setting 1e-4,
        INTEGRAL_ORDER "integral_order" Setting 6.0,
        ORDER_1D "integral_order_1d" Setting 3.0,
        ORDER_2D "integral_order_2d" Setting 6.0,
        INTERPOLATE_PARAMETERS "interp_bdry_param" Toggle 0.0,
        CONJUGATE_GRADIENT "conj_grad" Toggle 0.0,
        BIG_ENDIAN "big_endian" Toggle 0.0,
        LITTLE_ENDIAN "little_endian" Toggle 0.0,
        RANDOM_SEED "random_seed" Setting 1.0,
        RANDOM_DRAWS "random draws" Setting 0.0,
        BREAK_FLAG "breakflag" Setting 0.0,
        TOTAL_TIME "total_time" Setting 0.0,
        TOTAL_AREA "total_area" Total 0.0,
        TOTAL_ENERGY "total_energy" Total 0.0,
        WHERE_COUNT "where_count" ReadOnly 0.0,
        FIX_COUNT "fix_count" ReadOnly 0.0,
        UNFIX_COUNT "unfix_count" ReadOnly 0.0,
        ITERATION_COUNTER "iteration_counter" ReadOnly 0.0,
        CELL_VOLUME "cell volume" ReadOnly 1.0,
        PERIODS_SIZE "periods size" ReadOnly 0.0,
        MEASURED_CELL "cell volume at the last totals" ReadOnly 0.0,
        STRAY_VERTICES "vertices off their constraints" ReadOnly 0.0,
        HAS_TRANSFORMS "has view transforms" ReadOnly 0.0,
        EDGE_SHOW_RULE "show rule of edges" ReadOnly 0.0,
        FACET_SHOW_RULE "show rule of facets" ReadOnly 0.0,
        EQUI_COUNT "equi_count" ReadOnly 0.0,
        EDGESWAP_COUNT "edgeswap_count" ReadOnly 0.0,
        T1_EDGESWAP_COUNT "t1_edgeswap_count" ReadOnly 0.0,
        NOTCH_COUNT "notch_count" ReadOnly 0.0,
        REFINE_COUNT "refine_count" ReadOnly 0.0,
        EDGE_REFINE_COUNT "edge_refine_count" ReadOnly 0.0,
        FACET_REFINE_COUNT "facet_refine_count" ReadOnly 0.0,
        DELETE_COUNT "delete_count" ReadOnly 0.0,
        EDGE_DELETE_COUNT "edge_delete_count" ReadOnly 0.0,
        FACET_DELETE_COUNT "facet_delete_count" ReadOnly 0.0,
        DISSOLVE_COUNT "dissolve_count" ReadOnly 0.0,
        VERTEX_DISSOLVE_COUNT "vertex_dissolve_count" ReadOnly 0.0,
        EDGE_DISSOLVE_COUNT "edge_dissolve_count" ReadOnly 0.0,
        FACET_DISSOLVE_COUNT "facet_dissolve_count" ReadOnly 0.0,
        BODY_DISSOLVE_COUNT "body_dissolve_count" ReadOnly 0.0,
        POP_COUNT "pop_count" ReadOnly 0.0,
        VERTEX_POP_COUNT "vertex_pop_count" ReadOnly 0.0,
        DELETED_VERTICES "deleted vertices" ReadOnly 0.0,
        DELETED_EDGES "deleted edges" ReadOnly 0.0,
        DELETED_FACETS "deleted facets" ReadOnly 0.0,
        DELETED_BODIES "deleted bodies" ReadOnly 0.0,
        UNVISITED_VERTEX "first unvisited vertex" ReadOnly 1e18,
        UNVISITED_EDGE "first unvisited edge" ReadOnly 1e18,
        UNVISITED_FACET "first unvisited facet" ReadOnly 1e18,
        UNVISITED_BODY "first unvisited body" ReadOnly 1e18,
        THRESHOLD "operand of a sweep" ReadOnly 0.0,
        HAS_HISTORY "has a conjugate direction" ReadOnly 0.0,
        HAS_PRESSURES "has taken a step" ReadOnly 0.0,
        KEEPS_CONTACTS "one-sided constraints keep their vertices" ReadOnly 0.0,
        IS_MEASURED "totals were found since the last recalc" ReadOnly 0.0,
        HAS_MOBILITY "has a mobility" ReadOnly 0.0,
        LAST_HESSIAN_SCALE "last_hessian_scale" ReadOnly 0.0,
        EIGEN_NEGATIVE "eigenneg" ReadOnly 0.0,
        EIGEN_ZERO "eigenzero" ReadOnly 0.0,
        EIGEN_POSITIVE "eigenpos" ReadOnly 0.0,
        // Assigning these changes no energy.
        SCALE_SCALE "scale_scale" Setting 1.0,
        HESSIAN_EPSILON "hessian_epsilon" Setting 1e-8,
        HESSIAN_SLANT_CUTOFF "hessian_slant_cutoff" Setting 0.0,
        HESSIAN_NORMAL "hessian_normal" Toggle 1.0,
        RIBIERE "ribiere" Toggle 1.0,
        CHECK_INCREASE "check_increase" Toggle 0.0,
        FORCE_DELETION "force_deletion" Toggle 0.0,
        QUIET "quiet" Toggle 0.0,
        QUIET_GO "quietgo" Toggle 0.0,
    }

    pub const COUNT: usize = ALL.len();

    pub const DATAFILE_NAME: TextId = 0;
    pub const TORUS_PERIODS: ArrayId = 0;
    pub const INVERSE_PERIODS: ArrayId = 1;
    pub const VIEW_MATRIX: ArrayId = 2;

    /// A parameter's first `pdelta` and `pscale`.
    pub const TUNING: [f64; 2] = [1e-4, 1.0];

    /// What `reset_counts` resets, besides the counts of `where`, `fix` and `unfix`.
    pub const EDIT_COUNTS: std::ops::RangeInclusive<VariableId> = EQUI_COUNT..=VERTEX_POP_COUNT;

    /// Holds how many rows of a kind hold no element.
    pub fn deleted_count(kind: Kind) -> VariableId {
        [DELETED_VERTICES, DELETED_EDGES, DELETED_FACETS, DELETED_BODIES][kind as usize]
    }

    /// Holds the first row of a kind that a running `foreach` has yet to come to.
    pub fn first_unvisited(kind: Kind) -> VariableId {
        [UNVISITED_VERTEX, UNVISITED_EDGE, UNVISITED_FACET, UNVISITED_BODY][kind as usize]
    }

    /// Holds one more than the place of the kind's present show rule, or 0 for the default.
    pub fn show_rule(kind: Kind) -> VariableId {
        if kind == Kind::Edge { EDGE_SHOW_RULE } else { FACET_SHOW_RULE }
    }
}

#[derive(Debug, Default)]
pub struct Symbols {
    names: FxHashMap<Box<str>, Symbol>,
    /// The names in the order of their declaration.
    order: Vec<Box<str>>,
    pub variables: Vec<Variable>,
    pub texts: Vec<TextVariable>,
    pub arrays: Vec<Array>,
    pub routines: Vec<Routine>,
    /// One-letter commands that `:::=` has redefined.
    pub letters: FxHashMap<Box<str>, RoutineId>,
    /// The names that `::=` has assigned, which outlive the surface.
    pub permanent: FxHashSet<Box<str>>,
    pub model: Model,
    /// Whether any code reads `where_count`, which is otherwise not worth keeping.
    pub uses_where_count: bool,
    /// The `where` of each `show` and `show_expr` that has been parsed.
    pub show_rules: Vec<(Kind, Formula)>,
    /// Goes up when a formula or a function changes, so that compiled code is made again.
    pub edition: u64,
}

impl Symbols {
    pub fn new() -> Self {
        let mut symbols = Self::default();
        for &(id, name, usage, initial) in known::ALL {
            symbols.declare_variable(name, usage, initial);
            symbols.variables[id].shapes_surface =
                usage != Usage::ReadOnly && id != known::RANDOM_SEED && id < known::SCALE_SCALE;
        }
        for &(name, usage, initial) in vocabulary::OTHER_VARIABLES {
            symbols.declare_variable(name, usage, initial);
        }
        for name in vocabulary::TOGGLES.split_whitespace() {
            let on = vocabulary::TOGGLES_ON.contains(&name);
            symbols.declare_variable(name, Usage::Toggle, f64::from(on));
        }
        for (synonym, name) in vocabulary::SYNONYMS {
            symbols.names.insert((*synonym).into(), symbols.names[*name]);
        }
        symbols.declare_text("datafilename", Usage::ReadOnly);
        for name in ["console_title", "graphics_title", "graphics_title2", "graphics_title3"] {
            symbols.declare_text(name, Usage::Setting);
        }
        for name in ["torus_periods", "inverse_periods"] {
            let id = symbols.declare_array(name, Entry::Real, 0, None);
            symbols.arrays[id].sizes = vec![known::PERIODS_SIZE; 2];
            symbols.arrays[id].usage = Usage::ReadOnly;
        }
        symbols.declare_array("view_matrix", Entry::Real, 2, None);
        symbols.arrays[known::VIEW_MATRIX].usage = Usage::Setting;
        symbols
    }

    /// `name` must be in lower case.
    pub fn get(&self, name: &str) -> Option<Symbol> {
        self.names.get(name).copied()
    }

    /// Every name, with what it stands for, in the order of declaration.
    pub fn iter(&self) -> impl Iterator<Item = (&str, Symbol)> {
        self.order.iter().map(|name| (&**name, self.names[name]))
    }

    pub fn is_defined(&self, name: &str) -> bool {
        let name = name.to_ascii_lowercase();
        self.names.contains_key(&*name) || vocabulary::is_reserved(&name)
    }

    pub fn bind(&mut self, name: &str, symbol: Symbol) {
        let name: Box<str> = name.to_ascii_lowercase().into();
        if self.names.insert(name.clone(), symbol).is_none() {
            self.order.push(name);
        }
    }

    /// A point that [`Symbols::forget_since`] can go back to.
    pub fn checkpoint(&self) -> usize {
        self.order.len()
    }

    /// Frees the names that a command which failed to parse has declared.
    pub fn forget_since(&mut self, checkpoint: usize) {
        for name in self.order.drain(checkpoint..) {
            self.permanent.remove(&name);
            if let Some(Symbol::Array(id)) = self.names.remove(&name) {
                // It keeps its number, but is no longer an attribute that a dump declares.
                self.arrays[id].owner = None;
            }
        }
    }

    /// A variable that no name leads to.
    pub fn new_cell(&mut self, name: &str, usage: Usage, initial: f64) -> VariableId {
        self.variables.push(Variable {
            name: name.into(),
            usage,
            initial,
            shapes_surface: false,
            optimizing: false,
            tuning: None,
            on_assign: None,
        });
        self.variables.len() - 1
    }

    /// The variables that hold a parameter's `pdelta` and `pscale`.
    pub fn tuning_of(&mut self, id: VariableId) -> [VariableId; 2] {
        if let Some(known) = self.variables[id].tuning {
            return known;
        }
        let name = self.variables[id].name.clone();
        let cell = |at: usize| {
            self.new_cell(
                &format!("{name}.{}", ["pdelta", "pscale"][at]),
                Usage::Setting,
                known::TUNING[at],
            )
        };
        let tuning = [0, 1].map(cell);
        *self.variables[id].tuning.insert(tuning)
    }

    pub fn declare_variable(&mut self, name: &str, usage: Usage, initial: f64) -> VariableId {
        let id = self.new_cell(name, usage, initial);
        self.bind(name, Symbol::Variable(id));
        id
    }

    pub fn declare_text(&mut self, name: &str, usage: Usage) -> TextId {
        self.texts.push(TextVariable { name: name.into(), usage });
        self.bind(name, Symbol::Text(self.texts.len() - 1));
        self.texts.len() - 1
    }

    pub fn declare_array(
        &mut self,
        name: &str,
        entry: Entry,
        rank: usize,
        owner: Option<Kind>,
    ) -> ArrayId {
        let sizes = (0..rank).map(|_| self.new_cell(name, Usage::ReadOnly, 0.0)).collect();
        let usage = Usage::User;
        self.arrays.push(Array { name: name.into(), entry, sizes, owner, code: None, usage });
        self.bind(name, Symbol::Array(self.arrays.len() - 1));
        self.arrays.len() - 1
    }

    /// A routine that no name leads to yet.
    pub fn new_routine(&mut self, name: &str, form: Form) -> RoutineId {
        let name = name.into();
        self.routines.push(Routine {
            name,
            form,
            parameters: vec![],
            body: None,
            heading: String::new(),
        });
        self.routines.len() - 1
    }
}
