//! N2A models.
