"""`exprc repl` on a terminal."""

import os
import pty
import select
import sys
import time

import pytest


@pytest.mark.filterwarnings("ignore:.*forkpty")
def test_completion_history_and_ctrl_c(tmp_path):
    child, terminal = pty.fork()
    if child == 0:
        environment = {**os.environ, "TERM": "xterm", "XDG_STATE_HOME": str(tmp_path)}
        os.execve(sys.executable, [sys.executable, "-m", "exprc", "repl"], environment)

    def wait_for(*texts):
        seen, deadline = b"", time.monotonic() + 60
        for text in texts:
            while text not in seen:
                assert select.select([terminal], [], [], max(0, deadline - time.monotonic()))[0], seen
                seen += os.read(terminal, 4096)
            seen = seen.split(text, 1)[1]

    try:
        wait_for(b"> ")
        os.write(terminal, b"kept_value = 20 + 1\r")
        wait_for(b"21\r\n", b"> ")
        os.write(terminal, b"while 1 { }\r")
        wait_for(b"\n")
        # Until the line has started to run, Ctrl-C only clears the prompt.
        time.sleep(1)
        os.write(terminal, b"\x03")
        wait_for(b"cancelled", b"^^^^^", b"> ")
        os.write(terminal, b"2 * kept_v\t\r")
        wait_for(b"42\r\n", b"> ")
    finally:
        os.kill(child, 9)
        os.waitpid(child, 0)
    assert "2 * kept_value" in (tmp_path / "exprc" / "infix.history").read_text()
