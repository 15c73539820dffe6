//! What the front ends share: source text, diagnostics and number formats.
