//! The language's fixed words.

use std::sync::LazyLock;

use exprc_ir::Op;
use rustc_hash::FxHashSet;

use crate::syntax::ast::{Aggregate, Builtin, Computed, Entry, Flag, Kind};
use Usage::{ReadOnly, Setting};

/// Who may assign a variable, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    User,
    Setting,
    Toggle,
    ReadOnly,
    /// Read-only, and brought up to date only when something reads it.
    Total,
}

pub const COLORS: [&str; 16] = [
    "black",
    "blue",
    "green",
    "cyan",
    "red",
    "magenta",
    "brown",
    "lightgray",
    "darkgray",
    "lightblue",
    "lightgreen",
    "lightcyan",
    "lightred",
    "lightmagenta",
    "yellow",
    "white",
];

/// Internal variables that keep a value and affect nothing here.
pub const OTHER_VARIABLES: &[(&str, Usage, f64)] = &[
    ("ambient_pressure_value", Setting, 0.0),
    ("autochop_length", Setting, 0.0),
    ("background", Setting, 9.0),
    ("bounding_box_color", Setting, 0.0),
    ("brightness", Setting, 0.65),
    ("detorus_epsilon", Setting, 1e-6),
    ("diffusion_coeff", Setting, 0.0),
    ("jiggle_temperature", Setting, 0.05),
    ("lagrange_order", ReadOnly, 1.0),
    ("last_error", Setting, 0.0),
    ("linear_metric_mix", Setting, 0.5),
    ("mindeg_debug_level", Setting, 0.0),
    ("mindeg_margin", Setting, 5.0),
    ("mindeg_min_region_size", Setting, 0.0),
    ("pickenum", Setting, 0.0),
    ("pickfnum", Setting, 0.0),
    ("pickvnum", Setting, 0.0),
    ("ps_bareedgewidth", Setting, 0.005),
    ("ps_conedgewidth", Setting, 0.004),
    ("ps_fixededgewidth", Setting, 0.004),
    ("ps_gridedgewidth", Setting, 0.002),
    ("ps_labelsize", Setting, 3.0),
    ("ps_stringwidth", Setting, 0.004),
    ("ps_tripleedgewidth", Setting, 0.003),
    ("quadratic_metric_mix", Setting, 1.0),
    ("scrollbuffersize", Setting, 0.0),
    ("simplex_representation", ReadOnly, 0.0),
    ("string_curve_tolerance", Setting, 2.0),
    ("symmetry_group", ReadOnly, 0.0),
    ("thickness", Setting, 0.0),
    ("window_aspect_ratio", Setting, 0.0),
];

/// Toggles that keep their state, and no more.
pub const TOGGLES: &str = "approx_curv area_normalization assume_oriented augmented_hessian
    autochop autodisplay autopop autopop_quartic autorecalc backcull bezier_basis blas_flag
    boundary_curvature break_after_warning break_on_warning bunch_kaufman calculate_in_3d
    circular_arc_draw clip_view clipped colormap conf_edge connected debug detorus_sticky
    deturck diffusion dirichlet_mode effective_area estimate facet_colors force_edgeswap
    force_pos_def full_bounding_box function_quantity_sparse gv_binary hessian_diff
    hessian_double_normal hessian_normal_one hessian_normal_perp hessian_quiet
    hessian_special_normal homothety immediate_autopop interp_normals itdebug jiggle
    k_altitude_mode kraynikpopedge kraynikpopvertex kusner linear_metric memdebug metis_factor
    metric_conversion normal_curvature normal_motion old_area pinning pop_disjoin pop_enjoin
    pop_to_edge pop_to_face post_project ps_cmykflag ps_colorflag ps_crossingflag ps_gridflag
    ps_labelflag quietload raw_cells rgb_colors rotate_lights runge_kutta self_similar
    septum_flag shading show_all_edges show_all_quantities show_bounding_box show_inner
    show_outer slice_view smooth_graph sobolev_mode sparse_constraints squared_gradient
    star_finagling thicken transforms verbose view_4d view_transforms_use_unique_point
    visibility_debug visibility_test volgrads_every ysmp zener_drag";

pub const TOGGLES_ON: &[&str] = &["autorecalc", "shading"];

/// Toggles that would change a step of `g`, which therefore refuses to run while one is on.
pub const TOGGLES_OF_GO: &str = "approx_curv area_normalization autochop autopop diffusion
    effective_area homothety immediate_autopop jiggle normal_motion runge_kutta self_similar
    zener_drag";

/// Likewise for `hessian`.
#[cfg(feature = "hessian")]
pub const TOGGLES_OF_HESSIAN: &str = "force_pos_def hessian_double_normal hessian_normal_one
    hessian_normal_perp hessian_special_normal";

/// Toggles that would change the energy: they can only be turned off.
pub const REFUSED_TOGGLES: &[&str] = &["ambient_pressure", "quantities_only"];

pub const SYNONYMS: &[(&str, &str)] = &[
    ("approx_curvature", "approx_curv"),
    ("approximate_curvature", "approx_curv"),
    ("bunch_kauffman", "bunch_kaufman"),
    ("clipped_cells", "clipped"),
    ("connected_cells", "connected"),
    ("crossingflag", "ps_crossingflag"),
    ("eigen_neg", "eigenneg"),
    ("eigen_pos", "eigenpos"),
    ("eigen_zero", "eigenzero"),
    ("gridflag", "ps_gridflag"),
    ("integration_order", "integral_order"),
    ("integration_order_1d", "integral_order_1d"),
    ("integration_order_2d", "integral_order_2d"),
    ("labelflag", "ps_labelflag"),
    ("metric_convert", "metric_conversion"),
    ("pscolorflag", "ps_colorflag"),
    ("spring_constant", "gap_constant"),
    ("total_length", "total_area"),
];

/// Commands that change nothing that can be seen here.
const IDLE_COMMANDS: &str = "showq close_show show_off flush_counts free_discards linear
    convert_to_quantities";

/// Commands that only say how the surface is to be drawn.
const VIEW_COMMANDS: &str = "show show_expr show_trans transform_expr transform_depth
    clip_coeff slice_coeff display_origin";

/// Commands that make a picture.
const PICTURE_COMMANDS: &str = "binary_off_file colorfile delete_text geompipe geomview
    ooglfile postscript";

const UNSUPPORTED_COMMANDS: &str = "addload body_metis breakpoint burchard chdir check detorus
    dirichlet dirichlet_seek dump_memlist edge_merge eigenprobe extrapolate facet_merge help
    hessian_menu histogram history keylogfile kmetis lagrange lanczos logfile loghistogram
    longj metis move ometis pause permload pop_edge_to_tri pop_quad_to_quad pop_tri_to_edge
    quadratic rebody renumber_all reorder_storage replace_load reverse_orientation ritz saddle
    shell simplex_to_fe sobolev sobolev_seek stability_test subcommand system utest
    vertex_merge whereami wrap_vertex zoom";

/// Variables and functions that belong to commands out of scope.
const UNSUPPORTED_VALUES: &str = "check_count cpu_counter display_text edge_pop_count
    eigenvalues estimated_change facet_crosscut last_eigenvalue memory_arena
    pop_edge_to_tri_count pop_quad_to_quad_count pop_tri_to_edge_count view_transform_parity
    view_transform_swap_colors view_transforms view_transforms_unique_point warning_messages";

/// More commands and variables that are out of scope. A user's own name hides these.
const UNRESERVED_COMMANDS: &str = "alice div_normal_curvature h_inverse_metric
    make_thread_lists mean_curvature_integral metis_readjust mpi_debug parallel_exec
    repartition reset_profiling sqgauss";

const UNRESERVED_VALUES: &str = "area_fixed bad_error_count bad_next_prev_count corona_state
    div_normal_curvature edge_loop_count edges_same_vertices_count everything_quantities
    evolver_version facets_same_vertices_count fixed_area h_inverse_metric
    inconsistent_bodies_count mean_curvature_integral mpi_debug mpi_maxtask profiling sqgauss
    this_task transform_gen_swap_colors view_transform_generators";

/// The words that start a command that is supported.
const VERBS: &str = "abort areaweed binary_printf break bye continue define delete dissolve do
    dump edgeswap edgeweed equiangulate errprintf exec exit exprint fix for foreach function go
    hessian hessian_seek if list load local matrix_multiply notch optimise optimize pop print
    printf procedure quit raw_vertex_average rawest_vertex_average rawestv rawv read recalc
    refine reset_counts return set show_vol suppress_warning t1_edgeswap unfix unset
    unsuppress_warning vertex_average while";

const OTHER_KEYWORDS: &str = "and attribute boundary conserved constraint constraints content
    convex dot_product else energy facetedge facetedges formula global idiv imod info_only
    is_constraint method method_instance mod modulus new_body new_edge new_facet new_vertex not
    off on or parameter parameters pi quantity self sprintf then valid_element value where";

/// Attributes other than flags, coordinates and parameters.
const ATTRIBUTES: &str = "__e_constraint_list __edge_vector __f_constraint_list __facet_normal
    __force __v_constraint_list __v_force __v_velocity __velocity __vertex_normal __x area
    backbody backcolor color density dihedral e_boundary e_constraint_list edge_vector
    f_boundary f_constraint_list facet_normal frontbody frontcolor hit_constraint id length oid
    on_boundary on_constraint on_method_instance on_quantity opacity orientation original phase
    pressure show target tension v_boundary v_constraint_list v_force v_velocity valence
    value_of_constraint vertex_normal vertexnormal volconst volume wrap";

const UNSUPPORTED_ATTRIBUTES: &str = "mean_curvature mid_edge mid_facet midv sqcurve";

const UNSUPPORTED_VECTORS: &str = "e_method_list f_body_list f_method_list raw_velocity
    v_method_list v_oldx wrap_list";

type Words = LazyLock<FxHashSet<&'static str>>;

macro_rules! word_test {
    ($($visibility:vis fn $name:ident: $($list:ident),+;)+) => {$(
        $visibility fn $name(word: &str) -> bool {
            static WORDS: Words =
                Words::new(|| [$($list),+].into_iter().flat_map(str::split_whitespace).collect());
            WORDS.contains(word)
        }
    )+};
}

word_test! {
    pub fn is_idle_command: IDLE_COMMANDS;
    pub fn is_view_command: VIEW_COMMANDS;
    pub fn is_picture_command: PICTURE_COMMANDS;
    pub fn is_unsupported_command: UNSUPPORTED_COMMANDS;
    pub fn is_unsupported_value: UNSUPPORTED_VALUES, VIEW_COMMANDS;
    pub fn is_unreserved_command: UNRESERVED_COMMANDS;
    pub fn is_unreserved_value: UNRESERVED_VALUES;
    pub fn is_unsupported_attribute: UNSUPPORTED_ATTRIBUTES;
    pub fn is_unsupported_vector: UNSUPPORTED_VECTORS;
    pub fn is_verb: VERBS, IDLE_COMMANDS, VIEW_COMMANDS, PICTURE_COMMANDS, UNSUPPORTED_COMMANDS;
    fn is_named_attribute: ATTRIBUTES, UNSUPPORTED_ATTRIBUTES, UNSUPPORTED_VECTORS;
    fn is_other_keyword: OTHER_KEYWORDS;
}

/// The words that a prompt offers.
pub fn supported_words<'a>() -> impl Iterator<Item = &'a str> {
    const ELEMENTS: &str = "vertex vertices edge edges facet facets body bodies vertex_count
        edge_count facet_count body_count space_dimension surface_dimension";
    [VERBS, OTHER_KEYWORDS, ATTRIBUTES, ELEMENTS].into_iter().flat_map(str::split_whitespace)
}

/// Whether `word` is kept from users' names.
pub fn is_reserved(word: &str) -> bool {
    word.len() == 1
        || is_verb(word)
        || is_other_keyword(word)
        || is_unsupported_value(word)
        || is_attribute(word)
        || REFUSED_TOGGLES.contains(&word)
        || (color(word).is_some() && !word.ends_with("grey") && word != "gray")
        || kind(word).is_some()
        || entry(word).is_some()
        || builtin(word).is_some()
        || computed(word).is_some()
        || (aggregate(word).is_some() && word != "count")
        || numbered(word, "usr").is_some()
}

pub fn is_attribute(word: &str) -> bool {
    is_named_attribute(word)
        || word == "p"
        || flag(word).is_some()
        || axis(word).is_some()
        || parameter(word).is_some()
}

/// Whether `word` comes before the number or name of something that an element can be in.
pub fn is_membership(word: &str) -> bool {
    matches!(word, "constraint" | "boundary" | "quantity" | "method" | "method_instance")
}

pub fn color(word: &str) -> Option<f64> {
    match word {
        "clear" | "transparent" => Some(-1.0),
        "gray" | "grey" | "lightgrey" => color("lightgray"),
        "darkgrey" => color("darkgray"),
        _ => COLORS.iter().position(|&name| name == word).map(|code| code as f64),
    }
}

pub fn kind(word: &str) -> Option<Kind> {
    match word {
        "vertex" | "vertices" => Some(Kind::Vertex),
        "edge" | "edges" => Some(Kind::Edge),
        "facet" | "facets" | "face" | "faces" => Some(Kind::Facet),
        "body" | "bodies" => Some(Kind::Body),
        _ => None,
    }
}

pub fn entry(word: &str) -> Option<Entry> {
    match word {
        "real" => Some(Entry::Real),
        "integer" => Some(Entry::Integer),
        "string" => Some(Entry::Text),
        _ => None,
    }
}

/// The flags that a datafile names, as it spells them.
pub const FLAGS: &[(&str, Flag)] = &[
    ("fixed", Flag::Fixed),
    ("no_refine", Flag::NoRefine),
    ("bare", Flag::Bare),
    ("nodisplay", Flag::NoDisplay),
    ("no_transform", Flag::NoTransform),
    ("noncontent", Flag::NonContent),
    ("centerofmass", Flag::CenterOfMass),
    ("axial_point", Flag::AxialPoint),
    ("triple_point", Flag::TriplePoint),
    ("tetra_point", Flag::TetraPoint),
    ("no_hessian_normal", Flag::NoHessianNormal),
];

pub fn flag(word: &str) -> Option<Flag> {
    match word {
        "volfixed" => Some(Flag::Fixed),
        "no_display" => Some(Flag::NoDisplay),
        _ => FLAGS.iter().find(|&&(name, _)| name == word).map(|&(_, flag)| flag),
    }
}

/// For `prefix` followed by a number from 1, that number less 1.
pub fn numbered(word: &str, prefix: &str) -> Option<usize> {
    let digits = word.strip_prefix(prefix).filter(|digits| !digits.starts_with('0'))?;
    digits.parse::<usize>().ok()?.checked_sub(1)
}

/// The count in `g5`, which Evolver reads as `g 5`.
pub fn glued_count(word: &str) -> Option<f64> {
    let digits = word.strip_prefix('g')?;
    digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().ok())?
}

/// The axis, from 0, that `x` to `w` or `x1` to `x9` name.
pub fn axis(word: &str) -> Option<usize> {
    let letter = ["x", "y", "z", "w"].iter().position(|&name| name == word);
    letter.or_else(|| numbered(word, "x").filter(|&axis| axis < 9))
}

pub fn parameter(word: &str) -> Option<usize> {
    numbered(word, "p").filter(|&index| index < 9)
}

pub fn aggregate(word: &str) -> Option<Aggregate> {
    match word {
        "sum" => Some(Aggregate::Sum),
        "avg" => Some(Aggregate::Average),
        "count" => Some(Aggregate::Count),
        "min" => Some(Aggregate::Min),
        "max" => Some(Aggregate::Max),
        _ => None,
    }
}

pub fn computed(word: &str) -> Option<Computed> {
    Some(match word {
        "vertex_count" => Computed::Count(Kind::Vertex),
        "edge_count" => Computed::Count(Kind::Edge),
        "facet_count" => Computed::Count(Kind::Facet),
        "body_count" => Computed::Count(Kind::Body),
        "facetedge_count" => Computed::FacetEdgeCount,
        "space_dimension" => Computed::SpaceDimension,
        "surface_dimension" => Computed::SurfaceDimension,
        "torus" => Computed::Torus,
        "torus_filled" => Computed::TorusFilled,
        "high_constraint" => Computed::HighConstraint,
        "high_boundary" => Computed::HighBoundary,
        "g" => Computed::Gravity,
        "random" => Computed::Random,
        "transform_count" => Computed::TransformCount,
        "clock" => Computed::Clock,
        "memory_used" => Computed::MemoryUsed,
        "date_and_time" => Computed::DateAndTime,
        _ => return None,
    })
}

/// A built-in function, and how many arguments it takes.
pub fn builtin(word: &str) -> Option<(Builtin, usize)> {
    Some(match word {
        "abs" | "sin" | "cos" | "tan" | "atan" | "exp" | "sinh" | "cosh" | "tanh" | "asinh"
        | "ceil" | "floor" => (Builtin::Plain(Op::named(word)?), 1),
        "atan2" => (Builtin::Plain(Op::Atan2), 2),
        "minimum" => (Builtin::Plain(Op::Lesser), 2),
        "maximum" => (Builtin::Plain(Op::Greater), 2),
        "sqr" => (Builtin::Square, 1),
        "sqrt" => (Builtin::Sqrt, 1),
        "log" => (Builtin::Log, 1),
        "asin" => (Builtin::Asin, 1),
        "acos" => (Builtin::Acos, 1),
        "acosh" => (Builtin::Acosh, 1),
        "atanh" => (Builtin::Atanh, 1),
        "pow" => (Builtin::Pow, 2),
        "elliptick" => (Builtin::EllipticK, 1),
        "elliptice" => (Builtin::EllipticE, 1),
        "incompleteellipticf" => (Builtin::IncompleteEllipticF, 2),
        "incompleteelliptice" => (Builtin::IncompleteEllipticE, 2),
        "wrap_inverse" => (Builtin::WrapInverse, 1),
        "wrap_compose" => (Builtin::WrapCompose, 2),
        "matrix_determinant" => (Builtin::Determinant, 1),
        "matrix_inverse" => (Builtin::Inverse, 2),
        "sizeof" => (Builtin::SizeOf, 1),
        "is_defined" => (Builtin::IsDefined, 1),
        "valid_constraint" => (Builtin::ValidConstraint, 1),
        "valid_boundary" => (Builtin::ValidBoundary, 1),
        "eprint" => (Builtin::Echo, 1),
        _ => return None,
    })
}

/// For a datafile keyword of a model that is out of scope, what to call that model.
pub fn unsupported_model(word: &str) -> Option<&'static str> {
    Some(match word {
        "quadratic" => "the quadratic model",
        "lagrange" | "lagrange_order" => "the Lagrange model",
        "simplex_representation" => "the simplex representation",
        "metric" | "conformal_metric" | "klein_metric" => "a Riemannian metric",
        "symmetry_group" => "a symmetry group",
        "wulff" => "Wulff (crystalline) energy",
        "phasefile" => "a phase file",
        "pressure" | "ambient_pressure" => "the ideal gas model",
        "squared_curvature"
        | "square_curvature"
        | "sqcurve"
        | "squared_gaussian_curvature"
        | "square_gaussian_curvature"
        | "sqgauss"
        | "gauss_curvature"
        | "mean_curvature_integral"
        | "boundary_curvature" => "curvature energy",
        "insulating_knot_energy" | "conducting_knot_energy" => "knot energy",

        "surface_energy" => "surface energy integrands",
        "load_library" => "a dynamic library",
        _ => return None,
    })
}
