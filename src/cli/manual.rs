//! Shell completions and the man page, both made from the command line's definition.

use std::io::{self, Write};

use clap_complete::Shell;
use clap_mangen::Man;

use super::driver;
use super::failure::Outcome;

pub(super) fn completions(shell: Shell) -> Outcome {
    let programs =
        driver::drop_ins().map(|program| clap::Command::new(program.name).about(program.about));
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut super::command().subcommands(programs),
        "exprc",
        &mut script,
    );
    Ok(io::stdout().write_all(&script)?)
}

/// One page, with a section for each subcommand.
pub(super) fn man() -> Outcome {
    let command = super::command();
    let mut page = Vec::new();
    let main = Man::new(command.clone());
    main.render_title(&mut page)?;
    main.render_name_section(&mut page)?;
    main.render_synopsis_section(&mut page)?;
    main.render_options_section(&mut page)?;
    main.render_extra_section(&mut page)?;
    for subcommand in command.get_subcommands() {
        let name = subcommand.get_name();
        let man = Man::new(subcommand.clone().bin_name(format!("exprc {name}")));
        let mut section = Vec::new();
        man.render_synopsis_section(&mut section)?;
        man.render_description_section(&mut section)?;
        man.render_options_section(&mut section)?;
        man.render_extra_section(&mut section)?;
        writeln!(page, ".SH \"EXPRC {}\"", name.to_uppercase())?;
        page.extend(String::from_utf8_lossy(&section).replace("\n.SH ", "\n.SS ").bytes());
    }
    let page = String::from_utf8_lossy(&page).replace(" EXTRA\n", " EXAMPLES\n");
    Ok(io::stdout().write_all(page.as_bytes())?)
}
