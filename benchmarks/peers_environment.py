"""Sets up the environment that holds Pystra and OpenTURNS, outside the checkout."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

REQUIREMENTS = Path(__file__).with_name("peers_requirements.txt")
DEFAULT_FOLDER = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "relcal" / "peers"
_NEW_ENOUGH = "import sys; sys.exit(sys.version_info < (3, 12))"


def peers_python(folder: Path, base: str | None) -> Path:
    """The environment's interpreter. If need be it is made from `base`, or from any Python 3.12 or later."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    installed = folder / REQUIREMENTS.name
    if installed.exists() and installed.read_text() == REQUIREMENTS.read_text():
        return python
    found = next(filter(_is_new_enough, [base] if base else _interpreters()), None)
    if found is None:
        missing = f"{base} is not one" if base else "there is none on PATH or in pyenv"
        sys.exit(f"Pystra 2 needs Python 3.12 or later, and {missing}. Name one with --python.")
    print(f"Installing the peers in {folder}", file=sys.stderr)
    install = [str(python), "-m", "pip", "install", "-qr", str(REQUIREMENTS)]
    for step in ([found, "-m", "venv", str(folder)], install):
        done = subprocess.run(step, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}The peers could not be installed.")
    shutil.copyfile(REQUIREMENTS, installed)
    return python


def _interpreters() -> Iterator[str]:
    yield sys.executable
    yield from ("python3.12", "python3.13", "python3.14", "python3")
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    yield from map(str, sorted(pyenv.glob("versions/3.*/bin/python")))


def _is_new_enough(python: str) -> bool:
    if shutil.which(python) is None:
        return False
    return subprocess.run([python, "-c", _NEW_ENOUGH], capture_output=True).returncode == 0
