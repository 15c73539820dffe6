"""The number of threads, and numexpr's VML settings, which have nothing to do here."""

import os

use_vml = False
_DEFAULT_MAX_THREADS = 16


def _from_environment(name: str) -> int | None:
    text = os.environ.get(name, "").split(",")[0].strip()
    return int(text) if text.isdigit() and int(text) > 0 else None


MAX_THREADS = _from_environment("NUMEXPR_MAX_THREADS") or 64
_threads = 1


def detect_number_of_cores() -> int:
    return os.cpu_count() or 1


def get_num_threads() -> int:
    return _threads


def set_num_threads(nthreads: int) -> int:
    """Gives the count before. As in numexpr, one that is out of range changes nothing, and gives -1."""
    global _threads
    if not 1 <= nthreads <= MAX_THREADS:
        return -1
    before, _threads = _threads, int(nthreads)
    return before


def _init_num_threads() -> int:
    most = _from_environment("NUMEXPR_MAX_THREADS") or _DEFAULT_MAX_THREADS
    asked = _from_environment("NUMEXPR_NUM_THREADS") or _from_environment("OMP_NUM_THREADS")
    set_num_threads(min(asked or min(detect_number_of_cores(), most), MAX_THREADS))
    return _threads


def get_vml_version() -> None:
    """There is no VML."""


def get_vml_num_threads() -> None:
    """There is no VML."""


def set_vml_num_threads(nthreads: int) -> None:
    """There is no VML."""


def set_vml_accuracy_mode(mode: str | None) -> None:
    """There is no VML."""
