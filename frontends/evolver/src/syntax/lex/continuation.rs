//! Decides where a command that runs over several lines ends.

use logos::Logos;

use super::token::Lexeme;

/// Follows a command's tokens, to tell whether a line end would finish it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Continuation {
    depth: usize,
    /// The last token cannot end a command.
    dangling: bool,
    /// A `for`, `function` or `procedure` waits for the bracket after which its body comes.
    in_heading: bool,
}

impl Continuation {
    /// Takes the next token's [`key`](super::Token::key).
    pub fn push(&mut self, key: &str) {
        self.dangling = false;
        match key {
            "(" | "[" | "{" => self.depth += 1,
            ")" | "]" | "}" => {
                self.depth = self.depth.saturating_sub(1);
                self.dangling =
                    self.depth == 0 && std::mem::take(&mut self.in_heading) && key == ")";
            }
            "for" | "function" | "procedure" if self.depth == 0 => {
                (self.in_heading, self.dangling) = (true, true)
            }
            ";" | "++" | "--" | "" => {}
            "then" | "else" | "do" | "where" | "and" | "or" | "not" | "mod" | "imod" | "idiv"
            | "dot_product" => self.dangling = true,
            _ => {
                self.dangling =
                    !key.starts_with(|first: char| first.is_alphabetic() || first == '_')
            }
        }
    }

    pub fn is_complete(self) -> bool {
        self.depth == 0 && !self.dangling
    }
}

/// Gathers typed or piped lines until they make a whole command.
#[derive(Debug, Default)]
pub struct PendingCommand {
    text: String,
    /// How much of the text the continuation has seen.
    scanned: usize,
    /// What closes the string or comment that the text ends in.
    closer: &'static str,
    continuation: Continuation,
}

impl PendingCommand {
    /// Adds a line, without its end, and gives the command if that completes it.
    pub fn push_line(&mut self, line: &str) -> Option<String> {
        self.text.push_str(line);
        self.text.push('\n');
        if !line.contains(self.closer) {
            return None;
        }
        self.closer = "";
        let start = self.scanned;
        let mut ended = false;
        for (lexeme, range) in Lexeme::lexer(&self.text[start..]).spanned() {
            ended = lexeme == Ok(Lexeme::LineEnd);
            match lexeme {
                Ok(open @ (Lexeme::Text(false) | Lexeme::Comment(false))) => {
                    self.closer = if open == Lexeme::Text(false) { "\"" } else { "*/" };
                    return None;
                }
                Ok(Lexeme::LineEnd | Lexeme::Comment(true)) => {}
                Ok(Lexeme::Mark(mark)) => self.continuation.push(mark),
                Ok(Lexeme::Word) => {
                    self.continuation.push(&self.text[start..][range.clone()].to_ascii_lowercase());
                }
                _ => self.continuation.push(""),
            }
            self.scanned = start + range.end;
        }
        (ended && self.continuation.is_complete()).then(|| self.take())
    }

    /// Whether no command has been begun.
    pub fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    /// Gives what has been gathered, whole or not, and starts afresh.
    pub fn take(&mut self) -> String {
        std::mem::take(self).text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines_needed(text: &str) -> Option<usize> {
        let mut pending = PendingCommand::default();
        text.lines().position(|line| pending.push_line(line).is_some()).map(|at| at + 1)
    }

    #[test]
    fn a_command_ends_where_nothing_is_open() {
        assert_eq!(lines_needed("ii++\nprint 2"), Some(1));
        assert_eq!(lines_needed("aa := 1 + // more\n2\nprint 3"), Some(2));
        assert_eq!(lines_needed("{ print \"}\";\n\n}"), Some(3));
        assert_eq!(lines_needed("print /* a\nb */ 1 \\\n+ 2"), Some(3));
        assert_eq!(lines_needed("procedure pp(real aa)\n{ }"), Some(2));
        assert_eq!(lines_needed("procedure pp(real aa);\n{ }"), Some(1));
        assert_eq!(lines_needed("print (1"), None);
    }
}
