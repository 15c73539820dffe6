//! Numbers the calls that IR code makes to its front end.
//!
//! IR code reaches a [`Host`](exprc_ir::Host) with a bare number. Lowering declares each call here
//! as a value of the front end's own type, and the host gets that value back as `calls[code]`.

use std::ops::{Index, IndexMut};

use exprc_ir::{Callee, Module, Signature};

/// What each host call of one module stands for.
#[derive(Clone, Debug)]
pub struct HostCalls<T>(Vec<(T, Callee)>);

impl<T> Default for HostCalls<T> {
    fn default() -> Self {
        HostCalls(Vec::new())
    }
}

impl<T> HostCalls<T> {
    /// Adds a host call to `module` that stands for `call`.
    pub fn declare(&mut self, module: &mut Module, call: T, signature: Signature) -> Callee {
        let callee = module.add_host_call(self.0.len() as u32, signature);
        self.0.push((call, callee));
        callee
    }

    /// The first host call that was declared as `call`.
    pub fn find(&self, call: &T) -> Option<Callee>
    where
        T: PartialEq,
    {
        self.0.iter().find(|(known, _)| known == call).map(|&(_, callee)| callee)
    }

    /// Every call, in the order of declaration.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &T> {
        self.0.iter().map(|(call, _)| call)
    }
}

impl<T> Index<u32> for HostCalls<T> {
    type Output = T;

    fn index(&self, code: u32) -> &T {
        &self.0[code as usize].0
    }
}

impl<T> IndexMut<u32> for HostCalls<T> {
    fn index_mut(&mut self, code: u32) -> &mut T {
        &mut self.0[code as usize].0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_leads_back_to_its_call() {
        let mut module = Module::default();
        let mut calls = HostCalls::default();
        for name in ["open", "print", "close"] {
            let callee = calls.declare(&mut module, name, Signature::new(name, &[], &[]));
            let Callee::Host(index) = callee else { panic!("{callee:?} is no host call") };
            assert_eq!(calls[module.host_code(index)], name);
            assert_eq!(calls.find(&name), Some(callee));
        }
        assert_eq!(calls.find(&"seek"), None);
    }
}
