"""The declaration of an option, and the dataclasses and dialog values that are derived from the declarations."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import MISSING, dataclass, field, fields, make_dataclass
from enum import IntEnum
from functools import partial
from typing import Any, Callable, get_type_hints


class Stored(IntEnum):
    """How a fitted model's file holds an option. The file lists its settings in this order."""

    REQUIRED = 0  # a file without it is damaged
    FORMAT_1 = 1  # a file without it means the default
    FORMAT_2 = 2  # likewise, and any other value needs format 2, since earlier readers would pass over it
    FORMAT_3 = 3


@dataclass(frozen=True)
class Declaration:
    """What is declared of an option, apart from its name and type."""

    default: Any
    stored: Stored | None = None  # None if it is no part of the model
    design: bool = False  # it shapes the response, the terms or the weights
    choices: Sequence[str] = ()  # in the order of the Processing enum
    noun: str = ""  # what a refusal calls one of the choices
    clean: Callable[[Any], Any] | None = None  # turns each accepted spelling of a value into one form
    text: Callable[[Any], str] | None = None  # spells a value for a dialog's text box


def option(default: Any, stored: Stored | None = None, **traits: Any) -> Any:
    """Return a dataclass field that carries a `Declaration` with these traits."""
    return _field(Declaration(default, stored, **traits), default)


def _field(declared: Declaration, default: Any) -> Any:
    metadata = {"declaration": declared}
    if isinstance(default, (dict, list)):
        return field(default_factory=partial(copy, default), metadata=metadata)
    return field(default=default, metadata=metadata)


def declarations(options: Any) -> dict[str, Declaration]:
    """Return the declarations of a dataclass of options, or of an instance, by name."""
    return {entry.name: entry.metadata["declaration"] for entry in fields(options)}


def design_fields(options: type) -> type:
    """Return a frozen dataclass of the options that shape the design."""
    types = get_type_hints(options)
    chosen = [(name, types[name]) for name, declared in declarations(options).items() if declared.design]
    return make_dataclass("DesignFields", chosen, frozen=True)


def stored_fields(options: type) -> type:
    """Return a frozen dataclass of the options that are stored. As in JSON, its sequences are lists."""
    types, chosen = get_type_hints(options), []
    for stored in Stored:
        for name, declared in declarations(options).items():
            if declared.stored is stored:
                default = list(declared.default) if isinstance(declared.default, tuple) else declared.default
                chosen.append((name, types[name], _field(declared, MISSING if stored is Stored.REQUIRED else default)))
    return make_dataclass("StoredFields", chosen, frozen=True)


def dialog_values(options: Any) -> dict[str, Any]:
    """Return the options as a dialog takes them: a choice as its number, and a list or mapping as its text."""
    values: dict[str, Any] = {}
    for name, declared in declarations(options).items():
        value = getattr(options, name)
        if declared.choices:
            values[name] = declared.choices.index(value)
        else:
            values[name] = declared.text(value) if declared.text else copy(value)
    return values
