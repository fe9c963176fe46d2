"""Lists the public names of the project, a line each, in the format of `names.txt`.

To record a release, run `python -m tests.released.names` and add the lines that are new.
"""

import dis
import enum
import inspect
import pkgutil
from importlib import import_module

import click

from drs.cli import main

PACKAGES = ("drs", "ncp_sim")
# The manual names these, or attributes that lead to them, though no `__all__` does.
IN_THE_MANUAL = ["ncp_sim.direct:Pair", "ncp_sim.services:service", "ncp_sim.trace:Trace"]


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in PACKAGES


def exported():
    for package in PACKAGES:
        found = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
        for module in [package, *(each.name for each in found if "__main__" not in each.name)]:
            for name in getattr(import_module(module), "__all__", []):
                yield f"{module}:{name}"


def members(cls):
    """The public methods and attributes of a class, with those that its instances are given."""
    if issubclass(cls, enum.Enum):
        return set(cls.__members__)
    names = set()
    for base in filter(is_ours, cls.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
        if inspect.isfunction(base.__init__):
            code = dis.get_instructions(base.__init__)
            names |= {each.argval for each in code if each.opname == "STORE_ATTR"}
    return {name for name in names if not name.startswith("_")}


def parameters(thing):
    """The parameters of a function or class of ours as `(a, b=, *, c=)`, or else nothing."""
    is_class = inspect.isclass(thing) and inspect.isfunction(thing.__init__)
    if not (is_ours(thing.__init__) if is_class else inspect.isroutine(thing) and is_ours(thing)):
        return ""
    if getattr(thing, "_is_protocol", False) or isinstance(thing, enum.EnumType):
        return ""
    signature = inspect.signature(thing.__init__ if is_class else thing)
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in signature.parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("=0", "=")


def commands(command, path):
    yield path
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{path} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}")


def public_names():
    """Each public name, command and flag, with its parameters if it has any."""
    names = dict.fromkeys(commands(main, "drs"), "")
    for path in [*exported(), *IN_THE_MANUAL]:
        thing = pkgutil.resolve_name(path)
        names[path] = parameters(thing)
        if inspect.isclass(thing):
            for member in members(thing):
                names[f"{path}.{member}"] = parameters(getattr(thing, member, None))
    return names


if __name__ == "__main__":
    for name, signature in sorted(public_names().items()):
        print(name + signature)
