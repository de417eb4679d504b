"""Finds a C compiler, and keeps its builds in a cache for each user."""

import atexit
import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from platformdirs import user_cache_path

_SUFFIX = ".dll" if os.name == "nt" else ".so"
# The maths flags let sqrt, fmin and fmax be single instructions. None of them reorders arithmetic.
_MATHS = ("-fno-math-errno", "-fno-trapping-math", "-ffinite-math-only", "-fno-signed-zeros")
_FLAGS = ("-O3", "-shared", "-fPIC", "-fvisibility=hidden", "-ffp-contract=off", *_MATHS)
# The source is already in its final form, so gcc's further passes double the time of a build and gain no speed.
_IDLE_PASSES = (
    *("tree-dominator-opts", "tree-dse", "tree-slp-vectorize", "tree-slsr", "tree-pta", "tree-ter", "tree-reassoc"),
    *("tree-sink", "tree-ccp", "tree-copy-prop", "predictive-commoning", "ipa-pure-const", "dse", "forward-propagate"),
)
_GCC_FLAGS = ("-O1", "-ftree-vectorize", "-fira-region=one", "-pipe", *(f"-fno-{name}" for name in _IDLE_PASSES))
_TIMEOUT_S = 600

_building: dict[str, threading.Lock] = {}  # by key, so that threads which need the same build make it once


class BuildError(Exception):
    """No library came of this source."""


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    version: str

    @property
    def flags(self) -> tuple[str, ...]:
        return (*_FLAGS, *_GCC_FLAGS) if "Free Software Foundation" in self.version else _FLAGS


@cache
def _probe(command: tuple[str, ...]) -> Compiler | None:
    try:
        answer = subprocess.run([*command, "--version"], capture_output=True, check=True, timeout=60)
    except (OSError, subprocess.SubprocessError):
        return None
    return Compiler(command, answer.stdout.decode(errors="replace"))


def _commands() -> list[tuple[str, ...]]:
    """BESS_OPT_CC alone where it is set; otherwise the system's compilers, then the one from PyPI."""
    if chosen := os.environ.get("BESS_OPT_CC"):
        return [] if chosen == "none" else [(chosen,) if shutil.which(chosen) else tuple(shlex.split(chosen))]
    found: list[tuple[str, ...]] = [(path,) for name in ("cc", "gcc", "clang") if (path := shutil.which(name))]
    return [*found, (sys.executable, "-m", "ziglang", "cc")] if find_spec("ziglang") else found


@cache
def cpu_identity() -> str:
    """Builds use every instruction of this CPU, so a home folder shared between machines needs one for each."""
    with suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
        wanted = {line for line in lines if line.startswith(("model name", "flags", "Features", "CPU part"))}
        if wanted:
            return "\n".join(sorted(wanted))
    return f"{platform.machine()} {platform.processor()} {platform.node()}"


def native_flags() -> tuple[str, ...]:
    if platform.machine().lower() in ("x86_64", "amd64"):
        return ("-march=native", "-mprefer-vector-width=512")
    return ("-mcpu=native",)


@cache
def _scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="bess-opt-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def cache_folder() -> Path:
    """BESS_OPT_CACHE_DIR or the user's cache; where neither can be written, a folder for this process."""
    folder = Path(os.environ.get("BESS_OPT_CACHE_DIR") or user_cache_path("bess-opt")).absolute() / "kernels"
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder if folder.is_dir() and os.access(folder, os.W_OK) else _scratch_folder()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _cached(folder: Path, key: str) -> Path | None:
    """A library's name ends in the hash of its bytes, since loading a truncated one would crash the process."""
    for path in folder.glob(f"{key}-*{_SUFFIX}"):
        with suppress(OSError):
            if path.stem == f"{key}-{_digest(path.read_bytes())}":
                return path
    return None


def _compile(source: str, command: tuple[str, ...], folder: Path, key: str) -> Path:
    with tempfile.TemporaryDirectory(dir=folder, prefix="build-") as scratch:
        built = Path(scratch, f"kernel{_SUFFIX}")
        Path(scratch, "kernel.c").write_text(source, encoding="ascii")
        # Reading the system's libraries takes a tenth of a build. Linux links what is missing on loading.
        libraries = "-nostdlib" if sys.platform == "linux" and "#include" not in source else "-lm"
        arguments = [*command, "kernel.c", "-o", built.name, libraries]
        done = subprocess.run(arguments, cwd=scratch, capture_output=True, timeout=_TIMEOUT_S, check=False)
        if done.returncode:
            raise BuildError(done.stderr.decode(errors="replace").strip()[-300:])
        # A rename is atomic, so simultaneous builds never see each other's half-written files.
        return built.replace(folder / f"{key}-{_digest(built.read_bytes())}{_SUFFIX}")


def toolchain_key() -> str:
    """Changes with the CPU and with the compiler that is tried first."""
    compiler = next(filter(None, map(_probe, _commands())), None)
    return _digest(repr((cpu_identity(), compiler, compiler and compiler.flags)).encode())


def load_library(source: str, flags: tuple[str, ...] | None = None) -> ctypes.CDLL:
    """Build `source` unless this compiler, these flags and this CPU have built it before."""
    reason = "no C compiler was found"
    for compiler in filter(None, map(_probe, _commands())):
        for tuning in (flags or native_flags(), ()):
            command, folder = (*compiler.command, *compiler.flags, *tuning), cache_folder()
            key = _digest("\0".join([source, *command, compiler.version, cpu_identity()]).encode())
            try:
                with _building.setdefault(key, threading.Lock()):
                    return ctypes.CDLL(str(_cached(folder, key) or _compile(source, command, folder, key)))
            except (BuildError, OSError, subprocess.SubprocessError) as error:
                reason = f"the C compiler {compiler.command[0]} failed: {error}"
    raise BuildError(reason)
