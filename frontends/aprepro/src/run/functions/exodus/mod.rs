//! Reads the metadata of Exodus meshes, which are netCDF files.
//!
//! A file is one mesh, or has a mesh in each of its groups, which Exodus calls change sets.

mod netcdf;

use netcdf_reader::{Error, NcAttrValue, NcVariable};

use self::netcdf::{File, Group};
use super::{Answer, Arguments, CallError, nothing};
use crate::run::{Run, path_of};
use crate::value::{Array, Value};

/// A sort of entity: its name in variables, its prefix in the file, and its count's dimension.
const ENTITIES: [(&str, &str, &str); 3] = [
    ("block", "eb", "num_el_blk"),
    ("nodeset", "ns", "num_node_sets"),
    ("sideset", "ss", "num_side_sets"),
];

/// Variables, by their names without the `ex_`.
#[derive(Default)]
struct Found(Vec<(String, Value)>);

impl Found {
    fn add(&mut self, name: impl Into<String>, value: impl Into<Value>) {
        self.0.push((name.into(), value.into()));
    }

    fn add_list(&mut self, name: impl Into<String>, items: &[Vec<u8>]) {
        self.add(name, Value::text(items.join(&b',')));
    }

    fn add_change_sets(&mut self, root: &Group<'_>) {
        let names: Vec<Vec<u8>> = root.children().iter().map(|set| set.name().into()).collect();
        self.add("change_set_count", names.len());
        if !names.is_empty() {
            self.add_list("change_set_names", &names);
        }
    }

    fn define(self, run: &mut Run<'_>) -> Answer {
        for (name, value) in self.0 {
            let slot = run.session.symbols.intern(&format!("ex_{name}"));
            run.session.symbols.set(slot, Some(value));
        }
        nothing()
    }
}

pub(super) fn query_change_sets(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let mut found = Found::default();
    read(run, &arguments, |_, root| {
        found.add_change_sets(&root);
        Ok(())
    })?;
    found.define(run)
}

pub(super) fn meta(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let mut found = Found::default();
    read(run, &arguments, |run, root| {
        found.add_change_sets(&root);
        let version = root.attribute("version").and_then(NcAttrValue::as_f64);
        found.add("version", Value::Number(version.unwrap_or(0.0)));
        Mesh::select(run, &arguments, root)?.describe(&mut found)
    })?;
    found.define(run)
}

pub(super) fn info(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let records = read(run, &arguments, |run, root| {
        Mesh::select(run, &arguments, root)?.strings("info_records")
    })?;
    let first = arguments.text(1);
    let mut text = Vec::new();
    let mut is_inside = false;
    for record in &records {
        let line = if arguments.values[2].is_none() {
            record.strip_prefix(first)
        } else {
            let was_inside = is_inside;
            is_inside = if was_inside { record != arguments.text(2) } else { record == first };
            (was_inside && is_inside).then_some(&record[..])
        };
        if let Some(line) = line {
            text.extend(line);
            text.push(b'\n');
        }
    }
    Ok(Value::text(text))
}

/// Why a mesh could not be read.
enum Failure {
    Format(String),
    Other(CallError),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Format(error.to_string())
    }
}

/// Gives `work` the file that the first argument names.
fn read<T>(
    run: &mut Run<'_>,
    arguments: &Arguments<'_>,
    work: impl FnOnce(&mut Run<'_>, Group<'_>) -> Result<T, Failure>,
) -> Result<T, CallError> {
    let path = path_of(arguments.text(0));
    // Opening shows that the deck may read it. The reader then maps it, as meshes are large.
    let found = run.open(&path).map_err(|error| Failure::Format(error.to_string()));
    let result = found.and_then(|(path, _)| work(run, File::open(&path)?.root()?));
    result.map_err(|failure| match failure {
        Failure::Other(error) => error,
        Failure::Format(why) => {
            CallError::Fatal(format!("cannot read `{}` as an Exodus file: {why}", path.display()))
        }
    })
}

struct Mesh<'a, 'r> {
    group: Group<'a>,
    /// Counted from 1; 0 if the file has none.
    change_set: usize,
    run: &'a Run<'r>,
}

impl<'a, 'r> Mesh<'a, 'r> {
    /// The change set that a numeric argument asks for, or else the first, or else the whole file.
    fn select(
        run: &'a mut Run<'r>,
        arguments: &Arguments<'_>,
        root: Group<'a>,
    ) -> Result<Mesh<'a, 'r>, Failure> {
        let mut sets = root.children();
        let count = sets.len();
        let wanted = arguments.numbers[0] as i64;
        let change_set = match (count, wanted) {
            (0, ..=0) => 0,
            (0, _) => {
                let message = format!("the file has no change sets, so the {wanted} is ignored");
                run.warning(arguments.at, message);
                0
            }
            (_, 0) => {
                let message = format!("the first of the file's {count} change sets is read");
                run.warning(arguments.at, message);
                1
            }
            _ if (1..=count as i64).contains(&wanted) => wanted as usize,
            _ => {
                let message = format!("there is no change set {wanted}; the file has {count}");
                return Err(Failure::Other(CallError::Error(message)));
            }
        };
        let group = if change_set == 0 { root } else { sets.swap_remove(change_set - 1) };
        if group.dimension("num_dim").is_none() {
            return Err(Failure::Format("it has no dimension `num_dim`".to_owned()));
        }
        Ok(Mesh { group, change_set, run })
    }

    fn describe(&self, found: &mut Found) -> Result<(), Failure> {
        found.add("active_change_set", self.change_set);
        found.add("title", Value::text(text_of(self.group.attribute("title"))));
        found.add("dimension", self.count("num_dim"));
        found.add("node_count", self.count("num_nodes"));
        found.add("element_count", self.count("num_elem"));
        if self.count("num_processors") > 1 {
            found.add("processor_count", self.count("num_processors"));
            found.add("node_count_global", self.count("num_nodes_global"));
            found.add("element_count_global", self.count("num_elems_global"));
        }
        for (sort, prefix, count) in ENTITIES {
            found.add(format!("{sort}_count"), self.count(count));
            self.describe_entities(sort, prefix, found)?;
        }
        self.describe_assemblies(found);
        self.describe_results(found)
    }

    fn describe_entities(
        &self,
        sort: &str,
        prefix: &str,
        found: &mut Found,
    ) -> Result<(), Failure> {
        let ids = self.numbers(&format!("{prefix}_prop1"))?;
        if ids.is_empty() {
            return Ok(());
        }
        let given = self.strings(&format!("{prefix}_names"))?;
        let mut names = Vec::new();
        let mut topologies = Vec::new();
        let mut cells = Vec::new();
        for (n, &id) in (1..).zip(&ids) {
            let name = given.get(n - 1).filter(|name| !name.is_empty());
            names.push(name.cloned().unwrap_or_else(|| format!("{sort}_{id}").into()));
            let count = |stem: &str| self.count(&format!("{stem}{n}")) as f64;
            let variable = |stem: &str| self.group.variable(&format!("{stem}{n}"));
            cells.push(id);
            match prefix {
                "eb" => {
                    cells.extend(["num_el_in_blk", "num_nod_per_el", "num_att_in_blk"].map(count));
                    let topology = variable("connect").and_then(|it| attribute(it, "elem_type"));
                    let topology = topology.map_or("null".into(), |it| text_of(Some(it)));
                    topologies.push(topology.to_ascii_lowercase());
                }
                "ns" => {
                    let nodes = count("num_nod_ns");
                    cells.extend([nodes, variable("dist_fact_ns").map_or(0.0, |_| nodes)]);
                }
                _ => cells.extend(["num_side_ss", "num_df_ss"].map(count)),
            }
        }
        found.add_list(format!("{sort}_names"), &names);
        if !topologies.is_empty() {
            found.add_list(format!("{sort}_topology"), &topologies);
        }
        let info = Array { rows: ids.len(), columns: cells.len() / ids.len(), cells };
        found.add(format!("{sort}_info"), info);
        found.add(format!("{sort}_ids"), Array::column(ids));
        Ok(())
    }

    /// An assembly is a variable that lists its members, with all else in its attributes.
    fn describe_assemblies(&self, found: &mut Found) {
        let is_assembly = |variable: &&NcVariable| variable.name.starts_with("assembly_entity");
        let assemblies: Vec<_> = self.group.variables().iter().filter(is_assembly).collect();
        found.add("assembly_count", assemblies.len());
        if assemblies.is_empty() {
            return;
        }
        for (name, key) in [("assembly_names", "_name"), ("assembly_type", "_typename")] {
            let texts: Vec<_> = assemblies.iter().map(|it| text_of(attribute(it, key))).collect();
            found.add_list(name, &texts);
        }
        let ids = assemblies.iter().map(|it| attribute(it, "_id")?.as_f64());
        found.add("assembly_ids", Array::column(ids.map(Option::unwrap_or_default).collect()));
        let sizes = assemblies.iter().map(|it| it.shape().first().map_or(0.0, |&size| size as f64));
        found.add("assembly_info", Array::column(sizes.collect()));
    }

    fn describe_results(&self, found: &mut Found) -> Result<(), Failure> {
        let times = self.numbers("time_whole")?;
        found.add("timestep_count", times.len());
        if !times.is_empty() {
            found.add("timestep_times", Array::column(times));
        }
        let globals = self.strings("name_glo_var")?;
        if !globals.is_empty() {
            found.add_list("global_var_names", &globals);
            let mut cells = self.numbers("vals_glo_var")?;
            let columns = globals.len();
            let rows = cells.len() / columns;
            cells.truncate(rows * columns);
            found.add("global_var_value", Array { rows, columns, cells });
        }
        Ok(())
    }

    fn count(&self, dimension: &str) -> usize {
        self.group.dimension(dimension).unwrap_or(0)
    }

    /// The variable, if the file has values for it. They must fit the memory limit.
    fn filled(&self, name: &str) -> Result<Option<&'a NcVariable>, Failure> {
        let Some(variable) = self.group.variable(name) else { return Ok(None) };
        let count = variable.num_elements().unwrap_or(u64::MAX);
        self.run.reserve(count.saturating_mul(8)).map_err(Failure::Other)?;
        Ok((count > 0).then_some(variable))
    }

    fn numbers(&self, name: &str) -> Result<Vec<f64>, Failure> {
        let Some(variable) = self.filled(name)? else { return Ok(Vec::new()) };
        Ok(self.group.numbers(variable)?)
    }

    fn strings(&self, name: &str) -> Result<Vec<Vec<u8>>, Failure> {
        let Some(variable) = self.filled(name)? else { return Ok(Vec::new()) };
        let rows = self.group.strings(variable)?;
        Ok(rows.iter().map(|row| up_to_nul(row).trim_ascii_end().to_vec()).collect())
    }
}

fn attribute<'a>(variable: &'a NcVariable, name: &str) -> Option<&'a NcAttrValue> {
    variable.attribute(name).map(|attribute| &attribute.value)
}

fn text_of(attribute: Option<&NcAttrValue>) -> Vec<u8> {
    up_to_nul(attribute.and_then(NcAttrValue::as_string).unwrap_or_default().as_bytes()).to_vec()
}

fn up_to_nul(text: &[u8]) -> &[u8] {
    text.split(|&byte| byte == 0).next().unwrap_or_default()
}
