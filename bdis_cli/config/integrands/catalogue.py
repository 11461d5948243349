"""The built-in integrands and specs, which are ordinary files."""

import ast
from pathlib import Path

from ...errors import UsageError, excerpt, suggest

_PACKAGE = Path(__file__).parents[2]
# A wheel carries them inside the package. In a checkout they are beside it.
FOLDER = _PACKAGE / "builtin" if (_PACKAGE / "builtin").is_dir() else _PACKAGE.parent / "integrands"


def builtin_files() -> list[Path]:
    return sorted(path for path in FOLDER.iterdir() if path.suffix in (".py", ".toml"))


def find_builtin(name: str, suffixes: tuple[str, ...] = (".toml", ".py")) -> Path:
    files = {path.name: path for path in builtin_files() if path.suffix in suffixes}
    word = name.strip().lower().replace("-", "_")
    for candidate in (word, *(word + suffix for suffix in suffixes)):
        if candidate in files:
            return files[candidate]
    known = sorted({path.stem for path in files.values()})
    raise UsageError(f"there is no file or built-in called {excerpt(name)}; {suggest(word, known)}")


def summary(path: Path) -> str:
    """The first line of its docstring or opening comment."""
    text = path.read_text(encoding="utf-8")
    opening = ast.get_docstring(ast.parse(text)) or "" if path.suffix == ".py" else text
    return opening.partition("\n")[0].lstrip("# ")
