"""Load the kernels' machine code from the cache, compiling it first if need be.

Numba's own cache still imports Numba and rebuilds its typing tables, which takes longer than most
jobs. So the cache here holds an object file, and llvmlite alone links it into the process.
"""

import ctypes
import functools
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import cache
from .abi import SIGNATURES

SWITCH_OFF = "BDIS_NO_KERNELS"  # an environment variable
# Another, for workers. It leaves formulas their loops, which need no Numba, as in the parent.
FAILED_IN_PARENT = "BDIS_KERNELS_FAILED"

_C_TYPES: dict[str, Any] = {
    "i": ctypes.c_int64,
    "d": ctypes.c_double,
    "D": ctypes.c_void_p,
    "I": ctypes.c_void_p,
    "U": ctypes.c_void_p,
}
_lock = threading.Lock()


@dataclass(frozen=True)
class Library:
    functions: dict[str, Callable[..., None]]
    owner: object  # keeps the code mapped


def available() -> bool:
    """Whether the kernels can run here. If not, callers take the NumPy twins."""
    with _lock:
        return _library() is not None


def entry(name: str) -> Callable[..., None]:
    """A kernel as a ctypes function, which releases the GIL while it runs."""
    with _lock:
        library = _library()
    if library is None:
        raise RuntimeError(f"the kernel {name} is not available; call its twin")
    return library.functions[name]


def link(code: bytes, signatures: Mapping[str, str] = SIGNATURES) -> Library:
    """Map an object file into this process. LLVM may crash on one that has not been tried."""
    import llvmlite.binding as llvm

    from .host import host_machine

    if not (object_file := llvm.ObjectFileRef.from_data(code)):
        raise RuntimeError("the machine code is not an object file")
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), host_machine())
    engine.add_object_file(object_file)
    engine.finalize_object()
    functions: dict[str, Callable[..., None]] = {}
    for name, codes in signatures.items():
        if not (address := engine.get_function_address(f"bdis_{name}")):
            raise RuntimeError(f"the machine code has no entry {name}")
        functions[name] = ctypes.CFUNCTYPE(None, *(_C_TYPES[code] for code in codes))(address)
    return Library(functions, (engine, code))


@functools.cache
def _library() -> Library | None:
    if os.environ.get(SWITCH_OFF) or os.environ.get(FAILED_IN_PARENT):
        return None
    try:
        return link(_machine_code())
    except (ImportError, OSError, RuntimeError) as error:
        print(
            f"The sampling kernel cannot be used ({error}), so slower NumPy code stands in. "
            f"Reinstall numba and llvmlite, or set {SWITCH_OFF}=1 to skip the attempt.",
            file=sys.stderr,
        )
        return None


def _machine_code() -> bytes:
    import llvmlite.binding as llvm  # here, so that a broken llvmlite costs only speed

    from .host import host_description

    llvm.check_jit_execution()  # SELinux, for one, can forbid executable memory
    paths = cache.cache_paths(host_description())
    if code := next(filter(None, map(cache.read, paths)), None):
        return code
    print("Compiling the sampling kernel for this machine (once)...", file=sys.stderr)
    code = _build()
    if not any(cache.write(path, code) for path in paths):
        print("It cannot be kept; set NUMBA_CACHE_DIR to a folder of your own.", file=sys.stderr)
    return code


def _build() -> bytes:
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    settings["PYTHONPATH"] = os.pathsep.join(_import_path())
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "kernels.o")
        command = [sys.executable, "-m", f"{__package__}.build", str(target)]
        build = subprocess.run(command, env=settings, cwd=folder, capture_output=True, check=False)
        if build.returncode == 0:
            return target.read_bytes()
    raise RuntimeError(f"its build failed: {_last_words(build)}")


def _last_words(build: "subprocess.CompletedProcess[bytes]") -> str:
    """A traceback's closing message, or else the last line printed and how the process ended."""
    lines = build.stderr.decode(errors="replace").strip().splitlines()
    frames = [number for number, line in enumerate(lines) if line.startswith('  File "')]
    if frames:
        return " ".join(line for line in lines[frames[-1] :] if line[:1].strip())
    ending = f"signal {-build.returncode}" if build.returncode < 0 else f"status {build.returncode}"
    return ", ".join([*lines[-1:], ending])


def _import_path() -> list[str]:
    """The standard library, which no file of the user's may hide, then what this process sees."""
    seen = [str(Path(folder).absolute()) for folder in sys.path]
    home = str(Path(__file__).parents[2])
    return [str(Path(os.__file__).parent), *([] if home in seen else [home]), *seen]
