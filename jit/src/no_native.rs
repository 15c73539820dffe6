//! Stands in for the native engines in a build without them: nothing compiles, with the reason.

use exprc_ir::{BufferId, Fault, FuncId, Program, Run};

use crate::kernel::{Plan, Rows};
use crate::listing::Listing;
use crate::runtime::{Engine, Runtime};
use crate::stats::Tier;

fn refuse<T>() -> Result<T, String> {
    Err("exprc was built without its `jit` feature".to_owned())
}

pub(crate) enum NativeProgram {}
pub(crate) enum NativeLoop {}
pub(crate) enum NativeRows {}
pub(crate) enum VectorCode {}

impl NativeProgram {
    pub fn plain(&self) -> Option<crate::direct::Plain> {
        match *self {}
    }
    pub fn compile(_: &Program, _: &Runtime) -> Result<Self, String> {
        refuse()
    }
    pub fn listing(_: &Program, _: &Runtime, _: Listing) -> Result<String, String> {
        refuse()
    }
    pub fn call(&self, _: FuncId, _: &[u64], _: &mut [u64], _: &mut Run<'_>) -> Result<(), Fault> {
        match *self {}
    }
}

impl NativeLoop {
    pub fn compile(_: &Program, _: FuncId, _: usize, _: &Runtime) -> Result<Self, String> {
        refuse()
    }
    pub fn run(&self, _: &mut [u64], _: &mut Run<'_>) -> Result<(), Fault> {
        match *self {}
    }
}

impl NativeRows {
    pub fn compile(_: &Plan, _: &Runtime) -> Result<Self, String> {
        refuse()
    }
    pub fn listing(_: &Plan, _: &Runtime, _: Listing) -> Result<String, String> {
        refuse()
    }
    pub unsafe fn run(&self, _: &Rows<'_>, _: &mut Run<'_>) -> Result<(), Fault> {
        match *self {}
    }
}

impl VectorCode {
    pub fn can_stride(_: Engine) -> bool {
        false
    }
    pub fn can_prefetch(_: Engine) -> bool {
        false
    }
    pub fn compile(_: &Plan, _: &Runtime, _: bool) -> Result<Self, String> {
        refuse()
    }
    pub fn listing(_: &Plan, _: &Runtime, _: Listing) -> Result<String, String> {
        refuse()
    }
    pub fn break_even_rows() -> usize {
        0
    }
    pub fn tier(&self) -> Tier {
        match *self {}
    }
    pub fn step(&self) -> usize {
        match *self {}
    }
    pub fn buffers(&self) -> &[BufferId] {
        match *self {}
    }
    pub unsafe fn run(&self, _: &Rows<'_>, _: bool) -> usize {
        match *self {}
    }
}
