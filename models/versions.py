"""A hash of everything that a model's code is made of."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

from runcast.models.base import Analysis, Model
from runcast.models.combiner import Combiner
from runcast.models.engines.programs import program_text

ENGINE_MODULES = {"stanli": "runcast.models.engines.embedded", "cmdstan": "runcast.models.engines.cmdstan"}


@cache
def _source(module: str) -> str:
    """Read once, as the module is imported once. Empty if the name is not that of a module."""
    try:
        spec = find_spec(module)
    except (ModuleNotFoundError, ValueError):
        return ""
    return Path(spec.origin).read_text(encoding="utf-8") if spec and spec.origin else ""


@cache
def _imports(module: str) -> list[str]:
    def named(node: ast.AST) -> Iterator[str]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            if (
                node.module.startswith("runcast")
                and (spec := find_spec(node.module))
                and spec.submodule_search_locations
            ):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)  # these may be modules

    found = (name for node in ast.walk(ast.parse(_source(module))) for name in named(node))
    return [name for name in found if name.startswith("runcast.")]


def model_version(model: Model | Combiner | Analysis, engine: str) -> str:
    """Covers its module, the summaries, its engine's adapter, all that those import of runcast, and its Stan text."""
    function = model.fit.func if isinstance(model.fit, partial) else model.fit
    waiting = [function.__module__, type(model.settings).__module__, "runcast.models.summary"]
    if model.program:
        waiting.append(ENGINE_MODULES[engine])
    modules: set[str] = set()
    while waiting:
        if (module := waiting.pop()) not in modules:
            modules.add(module)
            waiting += _imports(module)
    texts = [
        function.__qualname__,
        *map(_source, sorted(modules)),
        program_text(model.program) if model.program else "",
    ]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]
