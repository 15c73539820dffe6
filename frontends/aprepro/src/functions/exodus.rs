//! Reads the metadata of Exodus meshes, which are netCDF files.

use netcdf_reader::{Error, NcFile};

use super::{Answer, Arguments, Trouble, nothing};
use crate::run::{Run, path_of};
use crate::value::{Array, Value};

/// A sort of entity: its name in variables, its prefix in the file, and its count's dimension.
const ENTITIES: [(&str, &str, &str); 3] = [
    ("block", "eb", "num_el_blk"),
    ("nodeset", "ns", "num_node_sets"),
    ("sideset", "ss", "num_side_sets"),
];

pub(super) fn meta(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    for (name, value) in Mesh::read(run, arguments.text(0), Mesh::variables)? {
        let slot = run.session.symbols.intern(&format!("ex_{name}"));
        run.session.symbols.set(slot, Some(value));
    }
    nothing()
}

pub(super) fn info(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let records = Mesh::read(run, arguments.text(0), |mesh| mesh.strings("info_records"))?;
    let (records, first) = (records.iter().map(String::as_bytes), arguments.text(1));
    let lines: Vec<&[u8]> = match arguments.values[2] {
        None => records.filter_map(|record| record.strip_prefix(first)).collect(),
        Some(_) => {
            let mut is_inside = false;
            let is_wanted = |&record: &&[u8]| {
                let was_inside = is_inside;
                is_inside = if was_inside { record != arguments.text(2) } else { record == first };
                was_inside && is_inside
            };
            records.filter(is_wanted).collect()
        }
    };
    Ok(Value::text(lines.iter().flat_map(|line| [line, &b"\n"[..]]).collect::<Vec<_>>().concat()))
}

struct Mesh<'a, 'r> {
    file: NcFile,
    run: &'a Run<'r>,
}

/// Why a mesh could not be read.
enum Failure {
    Format(String),
    Other(Trouble),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Format(error.to_string())
    }
}

impl<'a, 'r> Mesh<'a, 'r> {
    fn read<T>(
        run: &'a Run<'r>,
        name: &[u8],
        work: impl FnOnce(&Mesh<'a, 'r>) -> Result<T, Failure>,
    ) -> Result<T, Trouble> {
        let path = path_of(name);
        // Opening shows that the deck may read it. The reader then maps it, as meshes are large.
        let found = run.open(&path).map_err(|error| Failure::Format(error.to_string()));
        let result = found.and_then(|(path, _)| {
            let mesh = Mesh { file: NcFile::open(path)?, run };
            mesh.file.dimension("num_dim")?;
            work(&mesh)
        });
        result.map_err(|failure| match failure {
            Failure::Other(trouble) => trouble,
            Failure::Format(why) => {
                Trouble::Fatal(format!("cannot read `{}` as an Exodus file: {why}", path.display()))
            }
        })
    }

    fn variables(&self) -> Result<Vec<(String, Value)>, Failure> {
        let attribute = |name| self.file.global_attribute(name).ok().map(|it| &it.value);
        let title = attribute("title").and_then(|it| it.as_string()).unwrap_or_default();
        let version = attribute("version").and_then(|it| it.as_f64()).unwrap_or(0.0);
        let times = self.numbers("time_whole")?;
        let mut found = vec![
            ("title", Value::text(up_to_nul(&title))),
            ("version", Value::Number(version)),
            ("dimension", self.count("num_dim").into()),
            ("node_count", self.count("num_nodes").into()),
            ("element_count", self.count("num_elem").into()),
            ("timestep_count", times.len().into()),
        ];
        let globals = self.strings("name_glo_var")?;
        if !globals.is_empty() {
            found.push(("global_var_names", Value::text(globals.join(","))));
            let (mut cells, columns) = (self.numbers("vals_glo_var")?, globals.len());
            let rows = cells.len() / columns;
            cells.truncate(rows * columns);
            found.push(("global_var_value", Array { rows, columns, cells }.into()));
        }
        if !times.is_empty() {
            found.push(("timestep_times", Array::column(times).into()));
        }
        let mut found: Vec<_> = found.into_iter().map(|(name, it)| (name.to_owned(), it)).collect();
        for (sort, prefix, count) in ENTITIES {
            found.push((format!("{sort}_count"), self.count(count).into()));
            let entities = self.entities(sort, prefix)?.into_iter();
            found.extend(entities.map(|(name, value)| (format!("{sort}_{name}"), value)));
        }
        Ok(found)
    }

    fn entities(&self, sort: &str, prefix: &str) -> Result<Vec<(&'static str, Value)>, Failure> {
        let ids = self.numbers(&format!("{prefix}_prop1"))?;
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let given = self.strings(&format!("{prefix}_names"))?;
        let (mut names, mut topologies, mut cells) = (Vec::new(), Vec::new(), Vec::new());
        for (n, &id) in (1..).zip(&ids) {
            let name = given.get(n - 1).filter(|name| !name.is_empty());
            names.push(name.cloned().unwrap_or_else(|| format!("{sort}_{id}")));
            let count = |stem: &str| self.count(&format!("{stem}{n}")) as f64;
            let variable = |stem: &str| self.file.variable(&format!("{stem}{n}")).ok();
            cells.push(id);
            match prefix {
                "eb" => {
                    cells.extend(["num_el_in_blk", "num_nod_per_el", "num_att_in_blk"].map(count));
                    let topology = variable("connect").and_then(|it| it.attribute("elem_type"));
                    let topology = topology.and_then(|it| it.value.as_string());
                    topologies
                        .push(up_to_nul(topology.as_deref().unwrap_or("null")).to_lowercase());
                }
                "ns" => {
                    let nodes = count("num_nod_ns");
                    cells.extend([nodes, variable("dist_fact_ns").map_or(0.0, |_| nodes)]);
                }
                _ => cells.extend(["num_side_ss", "num_df_ss"].map(count)),
            }
        }
        let info = Array { rows: ids.len(), columns: cells.len() / ids.len(), cells };
        let mut found = vec![
            ("names", Value::text(names.join(","))),
            ("ids", Array::column(ids).into()),
            ("info", info.into()),
        ];
        if !topologies.is_empty() {
            found.push(("topology", Value::text(topologies.join(","))));
        }
        Ok(found)
    }

    fn count(&self, dimension: &str) -> usize {
        self.file.dimension(dimension).map_or(0, |dimension| dimension.size as usize)
    }

    /// Whether the file has values for `name`, which must fit the memory limit.
    fn has(&self, name: &str) -> Result<bool, Failure> {
        let Ok(variable) = self.file.variable(name) else { return Ok(false) };
        let count = variable.num_elements().unwrap_or(u64::MAX);
        self.run.reserve(count.saturating_mul(8)).map_err(Failure::Other)?;
        Ok(count > 0)
    }

    fn numbers(&self, name: &str) -> Result<Vec<f64>, Failure> {
        if !self.has(name)? {
            return Ok(Vec::new());
        }
        Ok(self.file.read_variable_as_f64(name)?.iter().copied().collect())
    }

    fn strings(&self, name: &str) -> Result<Vec<String>, Failure> {
        if !self.has(name)? {
            return Ok(Vec::new());
        }
        let strings = self.file.read_variable_as_strings(name)?;
        Ok(strings.iter().map(|text| up_to_nul(text).trim_end().to_owned()).collect())
    }
}

fn up_to_nul(text: &str) -> &str {
    text.split('\0').next().unwrap_or_default()
}
