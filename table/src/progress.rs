//! A bar that shows how far the reading has got.

use std::io::{self, IsTerminal};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

/// Work that ends sooner than this shows no bar.
const QUIET_TIME: Duration = Duration::from_millis(700);

/// Its clones share one bar.
#[derive(Clone)]
pub(crate) struct Progress {
    bar: ProgressBar,
    /// When to show the bar, if it is wanted and still hidden.
    shown_from: Arc<Mutex<Option<Instant>>>,
}

impl Progress {
    pub fn hidden() -> Progress {
        let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::hidden());
        Progress { bar, shown_from: Arc::default() }
    }

    /// Shows the bar once the work has taken a while. Without a `total`, it counts bytes.
    pub fn show(&self, total: Option<u64>) {
        let template = match total {
            Some(total) => {
                self.bar.set_length(total);
                "{wide_bar} {percent}%, {eta} left"
            }
            None => "{spinner} {bytes}, {bytes_per_sec}",
        };
        self.bar.set_style(ProgressStyle::with_template(template).expect("the template is valid"));
        *self.shown_from.lock().unwrap_or_else(PoisonError::into_inner) =
            io::stderr().is_terminal().then(|| Instant::now() + QUIET_TIME);
    }

    pub fn advance(&self, amount: u64) {
        let mut shown_from = self.shown_from.lock().unwrap_or_else(PoisonError::into_inner);
        if shown_from.take_if(|from| Instant::now() > *from).is_some() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.inc(amount);
    }

    pub fn end(&self) {
        self.bar.finish_and_clear();
    }
}
