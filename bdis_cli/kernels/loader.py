"""Load the kernels' machine code from the cache, compiling it first if need be.

Numba's own cache still imports Numba and rebuilds its typing tables, which takes longer than most
jobs. So the cache here holds an object file, and llvmlite alone links it into the process.
"""

import contextlib
import ctypes
import functools
import hashlib
import os
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from .abi import SIGNATURES
from .host import host_description, host_machine

_HERE = Path(__file__).parent
_C_TYPES: dict[str, Any] = {
    "i": ctypes.c_int64,
    "d": ctypes.c_double,
    "D": ctypes.c_void_p,
    "U": ctypes.c_void_p,
}
_DIGEST_BYTES = hashlib.sha256().digest_size
_lock = threading.Lock()


@dataclass(frozen=True)
class _Library:
    functions: dict[str, Callable[..., None]]
    owner: object  # keeps the code mapped


def entry(name: str) -> Callable[..., None]:
    """A kernel as a ctypes function, which releases the GIL while it runs."""
    with _lock:
        return _library().functions[name]


@functools.cache
def _library() -> _Library:
    machine, paths = host_machine(), _cache_paths()
    code = next(filter(None, map(_read, paths)), None)
    if code is None:
        print("Compiling the sampling kernel for this machine (once)...", file=sys.stderr)
        if (code := _build()) is None:
            print("It cannot be cached here, so every run will compile it.", file=sys.stderr)
            from .build import compile_entries

            callbacks = compile_entries()
            return _bind(lambda name: callbacks[name].address, callbacks)
        if not any(_write(path, code) for path in paths):
            print("No cache folder is writable; set NUMBA_CACHE_DIR to one.", file=sys.stderr)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _bind(lambda name: engine.get_function_address(f"bdis_{name}"), (engine, code))


def _build() -> bytes | None:
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    settings["PYTHONPATH"] = os.pathsep.join(_import_path())
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "kernels.o")
        command = [sys.executable, "-m", f"{__package__}.build", str(target)]
        subprocess.run(command, env=settings, cwd=folder, capture_output=True, check=False)
        return target.read_bytes()
    return None


def _import_path() -> list[str]:
    """The standard library first, then this very copy of bdis, then its dependencies."""
    homes = (os.__file__, str(_HERE.parent), str(Path(llvm.__file__).parent.parent))
    return [str(Path(home).parent) for home in homes]


def _bind(address: Callable[[str], int], owner: object) -> _Library:
    functions: dict[str, Callable[..., None]] = {
        name: ctypes.CFUNCTYPE(None, *(_C_TYPES[code] for code in codes))(address(name))
        for name, codes in SIGNATURES.items()
    }
    return _Library(functions, owner)


def _cache_paths() -> list[Path]:
    """Where the code may be kept. Its name covers the source, the compiler and the processor."""
    key = hashlib.sha256(host_description().encode())
    for source in sorted(_HERE.rglob("*.py")):
        key.update(source.read_bytes())
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folders = [Path(chosen)]
    else:
        folders = [_HERE / "__pycache__"]
        with contextlib.suppress(RuntimeError):  # an account without a home
            folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "bdis"))
    return [folder / f"bdis-kernels-{key.hexdigest()[:24]}.bin" for folder in folders]


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, code = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _write(path: Path, code: bytes) -> bool:
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(path)
    except OSError:
        return False
    return True
