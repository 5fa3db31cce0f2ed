"""Passes the script's options to a function as keyword arguments, strictly."""

import difflib
import inspect
import json
from typing import Any, Callable

from ._model import Fatal

_EXPECTED = {"int": "a whole number", "float": "a number", "str": "a string", "bool": "true or false"}


def arguments(function: Callable[..., Any], text: str) -> dict[str, Any]:
    options = json.loads(text) or {}  # Lua cannot tell an empty list from an empty table
    if not isinstance(options, dict):
        raise Fatal("the options must be a table of named values")
    parameters = inspect.signature(function).parameters.values()
    known = {p.name: p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    for name, value in sorted(options.items()):
        if name in known:
            options[name] = _conform(known[name], value)
        elif not any(p.kind is p.VAR_KEYWORD for p in parameters):
            raise Fatal(f'unknown option "{name}"; {_advice(name, sorted(known))}')
    for name, parameter in known.items():
        if name not in options and parameter.default is parameter.empty:
            raise Fatal(f"option {name} is missing")
    return options


def _advice(name: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(name.lower(), known, n=1)
    if nearest:
        return f'did you mean "{nearest[0]}"?'
    return "choose from: " + ", ".join(known) if known else "there are none to choose from"


def _conform(parameter: inspect.Parameter, value: Any) -> Any:
    """Holds a value to its parameter's annotation, where that is a plain type."""
    annotation = parameter.annotation
    kind = annotation if isinstance(annotation, str) else getattr(annotation, "__name__", "")
    kind = kind.partition("[")[0].lower()
    if value in ([], {}) and kind in ("list", "sequence", "dict", "mapping"):
        return [] if kind in ("list", "sequence") else {}
    if kind == "float" and type(value) is int:
        return float(value)
    if kind == "int" and type(value) is float and value.is_integer():
        return int(value)
    if kind in _EXPECTED and type(value).__name__ != kind:
        raise Fatal(f"option {parameter.name} must be {_EXPECTED[kind]}, not {json.dumps(value):.40}")
    return value
