"""`--model NAME=FILE.py:FUNCTION`: the only way in which the command runs a user's code."""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from attrs import field, frozen

from relcal.base.errors import InputError, did_you_mean, suggest, under


@frozen
class FileFunction:
    """A function in a file. It travels to a worker as the file's text, so all run the same code."""

    given: str
    path: Path
    name: str
    source: bytes = field(repr=False)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.function())

    @property
    def relcal_origin(self) -> tuple[str, dict[str, str]]:
        return f"{self.given}:{self.name}", {self.given: hashlib.sha256(self.source).hexdigest()}

    def function(self) -> Callable[..., Any]:
        members = vars(_module(self.path, self.source)[0])
        if not callable(members.get(self.name)):
            known = [
                name for name, member in members.items() if callable(member) and not name.startswith("_")
            ]
            raise InputError(f"{self.given} has no function {self.name!r}. {suggest(self.name, known)}")
        return members[self.name]  # type: ignore[no-any-return]

    def __call__(self, /, **inputs: float) -> Any:
        if (folder := _module(self.path, self.source)[1]) is not None:
            os.chdir(folder)
        return self.function()(**inputs)


def load_functions(settings: Sequence[str]) -> dict[str, FileFunction]:
    functions: dict[str, FileFunction] = {}
    with under("--model"):
        for setting in settings:
            name, function = _load(setting)
            if name in functions:
                raise InputError(f"{name} is given twice; remove one")
            functions[name] = function
    return functions


def split_setting(setting: str) -> tuple[str, str, str]:
    """The model, the file and the function, which is by default the model's namesake."""
    name, _, place = (part.strip() for part in setting.partition("="))
    file, _, function = place.rpartition(":")  # the last colon, since a drive has one too
    if place.lower().endswith(".py"):
        file, function = place, name
    if not (name and file.lower().endswith(".py") and function.strip()):
        raise InputError(
            f"found {setting!r}; write NAME=FILE.py:FUNCTION, such as capacity=column.py:capacity"
        )
    return name, file, function.strip()


def _load(setting: str) -> tuple[str, FileFunction]:
    name, given, member = split_setting(setting)
    path = Path(given).expanduser()
    if not path.exists():
        path = Path(given.replace("\\", "/"))
    try:
        source = path.read_bytes()
    except OSError as error:
        hint = did_you_mean(path.name, (other.name for other in path.parent.glob("*.py")))
        raise InputError(f"{given} cannot be read: {error.strerror}. {hint}".strip()) from None
    function = FileFunction(given, path.absolute(), member, source)
    try:
        function.function()
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"importing {given} raised {type(error).__name__}: {error}{_line(error, path)}"
        ) from None
    return name, function


def _line(error: BaseException, path: Path) -> str:
    import traceback

    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path.absolute())]
    return f" (line {lines[-1]})" if lines else ""


@cache
def _module(path: Path, source: bytes) -> tuple[Any, Path | None]:
    """The file as a module, once in each process, and the folder for its runs if it changes to one.

    As a script can, it can import the files beside it.
    """
    # Under its own name, a model called `random.py` would take the place of Python's.
    name = f"relcal_model_{hashlib.sha256(bytes(path) + source).hexdigest()[:12]}"
    spec = spec_from_file_location(name, path.with_suffix(".py"))
    assert spec is not None
    sys.modules[name] = module = module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    ours = Path.cwd()
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        return module, None if Path.cwd() == ours else Path.cwd()
    finally:
        os.chdir(ours)
