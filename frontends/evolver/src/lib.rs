//! Surface Evolver datafiles and commands.
