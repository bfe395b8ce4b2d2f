"""Where compiled kernels are kept between runs."""

import contextlib
import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_SIBLING_IMPORT = re.compile(rb"^from cpukernels\.(\w+) import", re.MULTILINE)


@functools.cache
def root() -> Path | None:
    """The first folder that this user can write to, or None: then every run compiles.

    It is never inside the installation, which may be read-only.
    """
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (chosen, home):
        if parent and not parent.startswith("~") and _usable(Path(parent, "pfdcmss")):
            return Path(parent, "pfdcmss")
    if sys.platform == "win32":
        return None
    with contextlib.suppress(OSError):
        shared = Path(tempfile.gettempdir(), f"pfdcmss-{os.getuid()}")
        # The cache holds code, so a folder that someone else can fill is not trusted.
        if _usable(shared):
            status = shared.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o022:
                return shared
    return None


def folder_for(source: str) -> Path | None:
    """The cache folder of one source file.

    numba notices a change to a kernel's own file only, so the folder's name covers the files that
    it imports as well.
    """
    parent = root()
    return parent / f"{Path(source).stem}-{_digest(Path(source))[:16]}" if parent else None


@contextlib.contextmanager
def locked(folder: Path | None) -> Iterator[None]:
    """Let one process compile while the others wait for its result, where locks work."""
    with contextlib.ExitStack() as stack:
        if folder and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.flock(stack.enter_context(open(folder / "lock", "w")), fcntl.LOCK_EX)
        yield


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def _digest(source: Path) -> str:
    text = source.read_bytes()
    imported = (Path(__file__).with_name(f"{n.decode()}.py") for n in _SIBLING_IMPORT.findall(text))
    return hashlib.sha256(text + "".join(map(_digest, imported)).encode()).hexdigest()
