//! The names of instances, for the columns that their outputs write.

use exprc_ir::{Limit, Memory};
use exprc_support::with_stack;

use super::Plan;
use crate::model::{GroupId, Multiplicity, PartId};
use crate::{Result, within};

impl Plan {
    /// The names of the parts from the top down to `part`, which lies in this row of `group`.
    pub fn instance_path(
        &self,
        memory: &Memory,
        mut part: PartId,
        mut group: GroupId,
        mut row: usize,
    ) -> Result<Vec<String>> {
        let mut segments = Vec::new();
        let mut length = 0;
        while let Some(container) = self.model.parts[part].container {
            let mut name = self.model.parts[part].name.clone();
            if let Some(outer) =
                self.model.groups[group].container.filter(|_| self.model.groups[group].root == part)
            {
                name += &self.instance_suffix(memory, group, row)?;
                (group, row) =
                    (outer, memory.ints(self.layout.groups[group].container)[row] as usize);
            }
            // A connection's name holds those of its endpoints, and so may triple at each level.
            length += name.len() as u64;
            within(&self.runtime.limits, Limit::Growth, length, self.model.parts[part].span)?;
            segments.push(name);
            part = container;
        }
        segments.reverse();
        Ok(segments)
    }

    fn instance_suffix(&self, memory: &Memory, id: GroupId, row: usize) -> Result<String> {
        let model = &self.model;
        let group = &self.model.groups[id];
        let is_single_sibling = |other: GroupId| {
            let other = &model.groups[other];
            matches!(other.multiplicity, Multiplicity::Single)
                && model.parts[other.root].container == model.parts[group.root].container
        };
        Ok(match &group.multiplicity {
            Multiplicity::Population(size) => (row % size).to_string(),
            Multiplicity::Connection(endpoints)
                if !endpoints.iter().all(|endpoint| is_single_sibling(endpoint.group)) =>
            {
                let paths = endpoints.iter().zip(&self.layout.groups[id].endpoints).map(
                    |(endpoint, &link)| {
                        let part = model.groups[endpoint.group].root;
                        let row = memory.ints(link)[row] as usize;
                        with_stack(|| self.instance_path(memory, part, endpoint.group, row))
                            .map(|segments| segments.join("."))
                    },
                );
                format!("({})", paths.collect::<Result<Vec<_>>>()?.join("-"))
            }
            _ => String::new(),
        })
    }
}
