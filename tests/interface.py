"""Describes the public interface as plain data: signatures, GRC blocks and command-line flags.

Run as a script, it prints the description. A release keeps that output in tests/data/.
"""

import inspect
import json

import yaml
from gnuradio import zerocross as blocks

import zerocross
from support import ROOT
from zerocross.cli import _parser

# Blocks inherit much from GNU Radio and from our base class. These are what the manual offers.
BLOCK_METHODS = (
    *("counts", "margin", "least_margin"),
    *("set_channel", "set_noise_voltage", "set_esn0_db"),
)


def arguments(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(value):
    """The arguments of each method, and None for each other attribute."""
    names = {*dir(value), *getattr(value, "__dataclass_fields__", ())}
    if hasattr(value, "to_basic_block"):
        names &= set(BLOCK_METHODS)
    found = {name: getattr(value, name, None) for name in sorted(names) if name[0] != "_"}
    return {name: arguments(item) if callable(item) else None for name, item in found.items()}


def python_names():
    described = {}
    for package in zerocross, blocks:
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isclass(value) and issubclass(value, Exception):
                described[path] = None
                continue
            described[path] = arguments(value)
            if inspect.isclass(value):
                described |= {f"{path}.{member}": own for member, own in members(value).items()}
    return described


def grc_blocks():
    described = {}
    for path in sorted(ROOT.glob("grc/*.block.yml")):
        block = yaml.safe_load(path.read_text())
        described[block["id"]] = {
            "parameters": {
                p["id"]: [p["dtype"], p.get("default"), p.get("options", [])]
                for p in block.get("parameters", [])
            },
            **{
                side: [
                    [p["domain"], p.get("id"), p.get("dtype"), p.get("optional", False)]
                    for p in block.get(side, [])
                ]
                for side in ("inputs", "outputs")
            },
        }
    return described


def flags():
    (commands,) = _parser()._subparsers._group_actions
    return {
        f"{name} {flag}": [
            action.nargs,
            action.required,
            repr(action.default),
            [*(action.choices or ())],
        ]
        for name, command in commands.choices.items()
        for action in command._actions
        for flag in action.option_strings or [action.metavar]
    }


def describe():
    return {"python": python_names(), "grc": grc_blocks(), "flags": flags()}


if __name__ == "__main__":
    sections = [
        f' "{section}": {{\n'
        + ",\n".join(f"  {json.dumps(name)}: {json.dumps(item)}" for name, item in items.items())
        + "\n }"
        for section, items in describe().items()
    ]
    print("{\n" + ",\n".join(sections) + "\n}")
