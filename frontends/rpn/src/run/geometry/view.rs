//! The settings in the variable `vw`.

use std::fmt;

use exprc_ir::{FileId, Limits};
use exprc_support::number::shortest;

use super::Point;
use crate::numeric::Real;
use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::Object;
use crate::syntax::lex::escape;
use crate::syntax::parse::parse;
use crate::syntax::symbols::Name;

const DEFAULTS: &str = "[''/tmp/gg.html'' [0 0 1::x y z] [0 0 0::x y z] 1 0 2 1500
    [900 900::x y] [300 -450::x y] [1 -1::x y]::fi ca ta op fl lw ms bx tr sc]";

pub struct View {
    pub file: String,
    pub camera: Point,
    pub target: Point,
    pub hides_lines: bool,
    pub outlines_faces: bool,
    pub line_width: f64,
    pub reload_ms: f64,
    pub size: [f64; 2],
    pub shift: [f64; 2],
    pub scale: [f64; 2],
}

impl View {
    pub fn default_variable(m: &mut Machine) -> Object {
        let text = DEFAULTS.replace("/tmp", &escape(&m.files.tmp()));
        let parsed = parse(FileId::default(), &text, &Limits::default(), &mut m.variables);
        parsed.expect("the defaults are well formed").at(0)
    }

    /// The view that `vw` sets now. An item that it lacks has its default.
    pub fn of(m: &mut Machine) -> Outcome<View> {
        let defaults = View::default_variable(m);
        let m = &*m;
        let lists = m.variables.global(Name::VIEW).into_iter().chain([&defaults]);
        let lists = lists.map(|object| m.list(object.clone())).collect::<Outcome<Vec<_>>>()?;
        let item = |name: &str| {
            let found = lists.iter().find_map(|list| {
                list.index_of(name).filter(|&index| index < list.len()).map(|index| list.at(index))
            });
            m.resolve(found.expect("the defaults have every item"))
        };
        let number = |name| finite_numbers::<1>(m, name, &item(name)?).map(|[number]| number);
        let pair = |name| finite_numbers::<2>(m, name, &item(name)?);
        let point =
            |name| finite_numbers::<3>(m, name, &item(name)?).map(|xyz| Point(xyz.map(Real)));
        Ok(View {
            file: match item("fi")? {
                Object::Text(file) => (*file).clone(),
                other => return Err(m.mismatch("a text in `vw.fi`", &other)),
            },
            camera: point("ca")?,
            target: point("ta")?,
            hides_lines: item("op")?.is_true(),
            outlines_faces: item("fl")?.is_true(),
            line_width: number("lw")?,
            reload_ms: number("ms")?,
            size: pair("bx")?,
            shift: pair("tr")?,
            scale: pair("sc")?,
        })
    }

    /// Unit vectors to the right, up and toward the camera. Up is +z, or +y when looking along z.
    pub fn axes(&self) -> Option<[Point; 3]> {
        let toward = (self.camera - self.target).direction()?;
        let right = |up: Point| up.cross(toward).direction();
        let right =
            right(Point::new(0.0, 0.0, 1.0)).or_else(|| right(Point::new(0.0, 1.0, 0.0)))?;
        Some([right, toward.cross(right), toward])
    }
}

fn finite_numbers<const N: usize>(m: &Machine, name: &str, item: &Object) -> Outcome<[f64; N]> {
    let numbers = match item {
        Object::List(list) if N > 1 && list.len() == N => {
            list.iter().filter_map(|item| m.number(item).ok()).collect::<Vec<_>>()
        }
        _ => item.as_number().into_iter().collect(),
    };
    let numbers =
        <[f64; N]>::try_from(numbers).ok().filter(|all| all.iter().all(|x| x.is_finite()));
    let wanted = if N == 1 { "a finite number".to_owned() } else { format!("{N} finite numbers") };
    numbers.ok_or_else(|| m.mismatch(&format!("{wanted} in `vw.{name}`"), item))
}

impl fmt::Display for View {
    /// The block that `viewshow` prints.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let commas =
            |numbers: &[f64]| numbers.iter().map(|&x| shortest(x)).collect::<Vec<_>>().join(",");
        let flag = |is_on| if is_on { "True" } else { "False" };
        writeln!(f, "View Properties\n---------------\nSVGOUTFILE={}", self.file)?;
        writeln!(f, "CAMERA={} {{camset}}", commas(&self.camera.numbers()))?;
        writeln!(f, "TARGET={} {{tarset}}", commas(&self.target.numbers()))?;
        writeln!(f, "OPACITY={} {{hlr,hide}}", flag(self.hides_lines))?;
        writeln!(f, "FACELINES={} {{facelines}}", flag(self.outlines_faces))?;
        writeln!(f, "VLINEWIDTH={:.2} {{vlw,viewlinewidth}}", self.line_width)?;
        writeln!(f, "VREFRESHMS={} {{refresh,viewrefreshms}}", shortest(self.reload_ms))?;
        writeln!(f, "VBOX=({}) {{viewbox[xy]}}", commas(&self.size))?;
        writeln!(f, "VTRAN=({}) {{vtran[xy],viewtran[xy]}}", commas(&self.shift))?;
        writeln!(f, "VSCALE=({}) {{vscale[xy],viewscale[xy]}}", commas(&self.scale))
    }
}
