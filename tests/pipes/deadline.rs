//! Bounds on waiting, so that a fault fails its test and never hangs the run.

use std::io::{Read, Write};
use std::process::{Child, Output};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

/// Far more than any test needs, even on a busy machine.
pub const LIMIT: Duration = Duration::from_secs(240);

/// Ends the test program unless it is dropped in time. It bounds the waits that take no timeout.
pub struct Watchdog(Sender<()>);

impl Watchdog {
    pub fn start() -> Watchdog {
        let test = thread::current().name().unwrap_or("a test").to_owned();
        let (sender, dropped) = mpsc::channel();
        thread::spawn(move || {
            // It waits longer than `collect`, which can also kill the child.
            if dropped.recv_timeout(2 * LIMIT) == Err(RecvTimeoutError::Timeout) {
                // `eprintln!` would be captured, and lost with the process.
                _ = writeln!(std::io::stderr(), "{test} is past its deadline");
                std::process::exit(101);
            }
        });
        Watchdog(sender)
    }
}

/// Runs `work` on a thread with the smallest stack that exprc promises to work on.
pub fn on_small_stack<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    let _watchdog = Watchdog::start();
    thread::Builder::new().stack_size(2 << 20).spawn(work).unwrap().join().unwrap()
}

/// Gives `child` its input, and takes its output and status. After `limit`, it kills it instead.
pub fn collect(mut child: Child, input: &[u8], limit: Duration) -> Option<Output> {
    let deadline = Instant::now() + limit;
    if let Some(mut stdin) = child.stdin.take() {
        let input = input.to_vec();
        // A run that fails early closes the pipe.
        thread::spawn(move || stdin.write_all(&input));
    }
    let streams = [read_all(child.stdout.take()), read_all(child.stderr.take())];
    let [stdout, stderr] = streams
        .map(|stream| stream.recv_timeout(deadline.saturating_duration_since(Instant::now())).ok());
    while Instant::now() < deadline {
        if let Some(status) = child.try_wait().unwrap() {
            return Some(Output { status, stdout: stdout?, stderr: stderr? });
        }
        thread::sleep(Duration::from_micros(200));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    None
}

fn read_all(stream: Option<impl Read + Send + 'static>) -> Receiver<Vec<u8>> {
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || {
        let mut bytes = Vec::new();
        if let Some(mut stream) = stream {
            stream.read_to_end(&mut bytes).unwrap();
        }
        sender.send(bytes)
    });
    receiver
}
