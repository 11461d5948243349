"""A built wheel works away from the repository."""

import os
import subprocess
import sys
from pathlib import Path

from conftest import ROOT, write


def test_a_wheel_works_elsewhere_and_without_writing_beside_itself():
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--no-compile", "--quiet", "--target", "site", ROOT], check=True)
    site = Path("site").resolve()
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {
        "bdis_cli",
        "bin",
    }

    # A file in the cache folder's place stops root too, which permissions would not.
    (site / "bdis_cli" / "kernels" / "__pycache__").touch()
    write("integrands/keister.py", "raise SystemExit('a folder of the user, not the built-ins')")
    variables = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    variables |= {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(Path("cache").resolve())}
    command = [
        sys.executable,
        site / "bin" / "bdis",
        "integrate",
        "keister",
        "--m",
        "8",
        "--seed",
        "1",
    ]
    first, second = (
        subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "Compiling" in first.stderr
    assert (second.stdout, second.stderr) == (first.stdout, "")
    assert list(Path("cache").rglob("*.bin"))
