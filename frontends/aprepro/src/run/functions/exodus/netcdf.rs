//! One group of a netCDF file, with text as the bytes that the file holds.

use std::path::Path;
use std::sync::Arc;

use netcdf_reader::{
    Error, FileStorage, NcAttrValue, NcFile, NcGroup, NcType, NcVariable, RangeRequestStorage,
    Storage,
};

pub(super) struct File {
    file: NcFile,
    storage: Arc<FileStorage>,
}

pub(super) struct Group<'a> {
    file: &'a File,
    group: &'a NcGroup,
    /// What a variable's name follows in its path.
    prefix: String,
}

impl File {
    pub fn open(path: &Path) -> Result<File, Error> {
        let storage = Arc::new(FileStorage::open(path)?);
        let file = NcFile::open(path).or_else(|error| without_records(&storage).ok_or(error))?;
        Ok(File { file, storage })
    }

    pub fn root(&self) -> Result<Group<'_>, Error> {
        Ok(Group { file: self, group: self.file.root_group()?, prefix: String::new() })
    }
}

/// A classic file with no records may place them past its end, which the reader takes for damage.
/// It accepts that if the count of records is marked as unknown, and then finds it to be 0.
fn without_records(storage: &Arc<FileStorage>) -> Option<NcFile> {
    let head = storage.read_range(0, 12).ok()?;
    let count = match head.as_ref() {
        [b'C', b'D', b'F', 1 | 2, 0, 0, 0, 0, ..] => 4..8,
        [b'C', b'D', b'F', 5, 0, 0, 0, 0, 0, 0, 0, 0] => 4..12,
        _ => return None,
    };
    let storage = storage.clone();
    let marked = RangeRequestStorage::new(storage.len(), move |offset, length| {
        let mut bytes = storage.read_range(offset, length)?.as_ref().to_vec();
        for (at, byte) in (offset..count.end).zip(&mut bytes) {
            if count.contains(&at) {
                *byte = 0xff;
            }
        }
        Ok(bytes)
    });
    NcFile::from_storage(Arc::new(marked)).ok()
}

impl<'a> Group<'a> {
    pub fn name(&self) -> &'a str {
        &self.group.name
    }

    /// The groups in it, in the order of their creation.
    pub fn children(&self) -> Vec<Group<'a>> {
        let child = |group: &'a NcGroup| Group {
            file: self.file,
            group,
            prefix: format!("{}{}/", self.prefix, group.name),
        };
        self.group.groups.iter().map(child).collect()
    }

    pub fn dimension(&self, name: &str) -> Option<usize> {
        self.group.dimension(name).map(|dimension| dimension.size as usize)
    }

    pub fn attribute(&self, name: &str) -> Option<&'a NcAttrValue> {
        self.group.attribute(name).map(|attribute| &attribute.value)
    }

    pub fn variable(&self, name: &str) -> Option<&'a NcVariable> {
        self.group.variable(name)
    }

    pub fn variables(&self) -> &'a [NcVariable] {
        &self.group.variables
    }

    pub fn numbers(&self, variable: &NcVariable) -> Result<Vec<f64>, Error> {
        let numbers = self.file.file.read_variable_as_f64(&self.path(variable))?;
        Ok(numbers.iter().copied().collect())
    }

    /// The rows of a variable that has some. The reader's own strings would lose all but UTF-8.
    pub fn strings(&self, variable: &NcVariable) -> Result<Vec<Vec<u8>>, Error> {
        let File { file, storage } = self.file;
        let path = self.path(variable);
        if variable.dtype != NcType::Char || variable.is_record_var {
            let strings = file.read_variable_as_strings(&path)?;
            return Ok(strings.into_iter().map(String::into_bytes).collect());
        }
        let shape = variable.shape();
        let length = shape.iter().product::<u64>() as usize;
        let bytes = match file.as_classic() {
            Some(_) => storage.read_range(variable.data_offset, length)?.as_ref().to_vec(),
            None => file.read_variable_raw_bytes(&path)?,
        };
        let width = shape.last().map_or(1, |&width| width as usize);
        Ok(bytes.chunks(width).map(<[u8]>::to_vec).collect())
    }

    fn path(&self, variable: &NcVariable) -> String {
        format!("{}{}", self.prefix, variable.name)
    }
}
