//! Strings. Compiled code holds each as a number, its handle; 0 is the empty string.

use std::sync::Arc;

use rustc_hash::FxHashMap;

/// What a string costs beyond its letters.
const OVERHEAD: usize = 64;

#[derive(Debug, Default)]
pub struct Strings {
    texts: Vec<Arc<str>>,
    handles: FxHashMap<Arc<str>, usize>,
    bytes: usize,
}

impl Strings {
    pub fn intern(&mut self, text: &str) -> f64 {
        if text.is_empty() {
            return 0.0;
        }
        if let Some(&handle) = self.handles.get(text) {
            return handle as f64;
        }
        let text: Arc<str> = text.into();
        self.bytes += Strings::cost(&text);
        self.texts.push(text.clone());
        self.handles.insert(text, self.texts.len());
        self.texts.len() as f64
    }

    pub fn get(&self, handle: f64) -> &str {
        (handle as usize).checked_sub(1).and_then(|at| self.texts.get(at)).map_or("", |text| text)
    }

    pub fn cost(text: &str) -> usize {
        text.len() + OVERHEAD
    }

    /// The memory that the strings take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}
