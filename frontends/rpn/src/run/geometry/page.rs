//! The view as SVG, alone or in a page that reloads itself.

use exprc_ir::Limit;
use exprc_support::number::shortest;

use super::hidden::{Projected, Shadows};
use super::{Entity, View};
use crate::run::machine::{Machine, Outcome};

/// The attribute tags' letters, and the SVG properties that they set.
const PROPERTIES: [(char, &str); 4] =
    [('C', "stroke"), ('W', "stroke-width"), ('S', "stroke-dasharray"), ('O', "stroke-opacity")];

/// The contents for the view's file: SVG if its name ends so, and otherwise HTML.
pub fn render(m: &Machine, view: &View) -> Outcome<String> {
    let svg = svg(m, view)?;
    if view.file.to_ascii_lowercase().ends_with(".svg") {
        return Ok(svg);
    }
    let reload = match view.reload_ms as i32 {
        ..=0 => String::new(),
        delay => format!("<script>setTimeout(() => location.reload(), {delay})</script>\n"),
    };
    Ok(format!(
        "<!DOCTYPE html>\n<meta charset=\"utf-8\">\n<title>GeoGad model</title>\n{reload}{svg}"
    ))
}

fn svg(m: &Machine, view: &View) -> Outcome<String> {
    let axes = view
        .axes()
        .ok_or_else(|| m.error("needs a camera `vw.ca` that is apart from the target `vw.ta`"))?;
    let project = |entity: &Entity| -> Vec<Projected> {
        entity
            .points
            .iter()
            .map(|&point| axes.map(|axis| axis.dot(point - view.target).0))
            .collect()
    };
    let mut scene: Vec<(&Entity, Vec<Projected>)> =
        m.model.entities().map(|(_, e)| (e, project(e))).collect();
    scene.retain(|(entity, points)| {
        !matches!(entity.attribute('C'), Some("none" | "off"))
            && points.iter().flatten().all(|x| x.is_finite())
    });
    let faces = scene
        .iter()
        .filter(|_| view.hides_lines)
        .filter_map(|(_, points)| points[..].try_into().ok());
    let faces: Vec<_> = faces.collect();
    let shadows = Shadows::of(&faces);
    m.count_items(m.model.entities().len())?;

    let [[width, height], [x_scale, y_scale], [x_shift, y_shift]] =
        [view.size.map(f64::abs), view.scale, view.shift].map(|pair| pair.map(shortest));
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\">\n\
         <g transform=\"scale({x_scale} {y_scale}) translate({x_shift} {y_shift})\" \
         fill=\"none\" stroke=\"black\" stroke-width=\"{}\">\n",
        shortest(view.line_width)
    );
    for (entity, points) in &scene {
        let edges = match points[..] {
            [a, b] => vec![(a, b)],
            [a, b, c] if view.outlines_faces => vec![(a, b), (b, c), (c, a)],
            _ => continue,
        };
        m.count_items(faces.len())?;
        m.check(Limit::Memory, svg.len() as u64)?;
        let path: String =
            edges.into_iter().map(|(from, to)| strokes(&shadows, from, to)).collect();
        if !path.is_empty() {
            svg += &element(entity, &path);
        }
    }
    Ok(svg + "</g>\n</svg>\n")
}

/// Path data for the visible parts of a line. Seven digits are more than a screen or printer shows.
fn strokes(shadows: &Shadows, from: Projected, to: Projected) -> String {
    let at = |share: f64| {
        let [x, y] = [0, 1].map(|axis| (from[axis] + share * (to[axis] - from[axis])) as f32 + 0.0);
        format!("{x} {y}")
    };
    shadows
        .visible_parts(from, to)
        .into_iter()
        .map(|(a, b)| format!("M{}L{}", at(a), at(b)))
        .collect()
}

fn element(entity: &Entity, path: &str) -> String {
    let mut element = format!("<path d=\"{path}\"");
    for (letter, property) in PROPERTIES {
        if let Some(value) = entity.attribute(letter).filter(|value| is_plain_value(value)) {
            element += &format!(" {property}=\"{value}\"");
        }
    }
    if entity.tags.is_empty() {
        return element + "/>\n";
    }
    let tags: Vec<String> = entity.tags.iter().map(|tag| as_text(tag)).collect();
    element + &format!("><title>{}</title></path>\n", tags.join(" "))
}

/// Whether `value` can only be a colour, a length or a list of them: no markup and no address.
fn is_plain_value(value: &str) -> bool {
    value.chars().all(|c| c.is_ascii_alphanumeric() || "#%.,()+- ".contains(c))
        && !value.to_ascii_lowercase().contains("url")
}

fn as_text(text: &str) -> String {
    let printable =
        text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    printable.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
