"""Reading a scenario file, and checking all of it before any of it is played."""

from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import cycle
from pathlib import Path

from drs.forms import MAX_SOURCE
from drs.forms.codepages import find_codepage
from drs.protocol import DRS_SITE
from drs.protocol.form_text import form_lines
from drs.scenario.model import ENDPOINT_KEYS, NAME, Actor, ConnectionRef, EndpointSpec, read_host
from drs.scenario.payload import CODES
from drs.scenario.step_reader import read_steps
from drs.scenario.steps import Scenario
from drs.scenario.symbols import SymbolTable
from drs.scenario.tables import ScenarioError, Table, TomlFile, suggest
from drs.text import FORM_COMMENTS, TextError, printable, read_text
from ncp_sim import ARPANET_1971, Imp, Line, Map
from ncp_sim.services import SERVICES
from ncp_sim.subnet.map import LINE_SPEED, imp_of

FORMAT = 1
MAX_LIKE_ACTORS = 250
"""The most actors that the `count` keys of one scenario may add up to."""

_SETTINGS = ("format", "title", "story", "seed", "patience")
_SECTIONS = ("network", "drs", "forms", "actors", "steps")
_KINDS = ("process", "telnet", *SERVICES, "refuse")
_DEFAULT_PATIENCE = 300
_MAX_DELAY_SECONDS = 10


def shipped_names() -> list[str]:
    """The names of the scenarios that come with the package."""
    return sorted(path.stem for path in _shipped_folder().glob("*.toml"))


def load(scenario: str | Path) -> Scenario:
    """Read a file, or a shipped scenario by name. Raises `ScenarioError`."""
    path = _find(scenario)
    root = TomlFile(path).root
    if (format := root.get("format", int, FORMAT)) != FORMAT:
        advice = ": upgrade drs" if format > FORMAT else ""
        raise root.error("format", f"this release reads scenario format {FORMAT}{advice}")
    root.allow(_SETTINGS + _SECTIONS, "a scenario")
    result = _read_settings(root, path)
    _read_forms(root.table("forms"), result)
    symbols = SymbolTable(result)
    actors = root.table("actors")
    for name in actors:
        _read_actors(actors, name, symbols)
    result.steps = read_steps(root.tables("steps"), symbols)
    if not result.steps and not result.actors:
        raise root.error(None, "a scenario needs [actors.NAME] and [[steps]]; this one has neither")
    return result


def replace_form(scenario: Scenario, name: str, file: str | Path) -> Scenario:
    """The scenario with a file's form in place of one in `[forms]`. Raises `ScenarioError`."""
    scenario.require_form(name)
    try:
        source = read_text(Path(file), MAX_SOURCE, comments=FORM_COMMENTS)
    except TextError as error:
        raise ScenarioError(str(error)) from None
    forms = scenario.forms | {name.upper(): _lines_of_form(source)}
    return replace(scenario, forms=forms, files=[*scenario.files, Path(file)])


def _lines_of_form(source: str) -> list[str]:
    return form_lines(source.removesuffix("\n").removesuffix("\r"))


def _shipped_folder() -> Path:
    return Path(str(files("drs.scenario.shipped")))


def _find(scenario: str | Path) -> Path:
    """The file to read. A file of the user's own goes before a shipped scenario of that name."""
    path, names = Path(scenario), shipped_names()
    try:
        is_file = path.is_file()
    except OSError:
        return path  # Reading the file will fail too, and will report the cause.
    if not is_file and str(scenario).lower() in names:
        return _shipped_folder() / f"{str(scenario).lower()}.toml"
    if not path.exists() and path.name == str(scenario) and not path.suffix:
        choices = [*names, *(each.name for each in Path().glob("*.toml"))]
        cause = f'there is no file or shipped scenario "{scenario}"{suggest(path.name, choices)}'
        raise ScenarioError(printable(cause))
    return path


def _read_settings(root: Table, path: Path) -> Scenario:
    map = _read_map(root.table("network"))
    drs = root.table("drs")
    drs.allow(("host", "store", "codepage"), "[drs]")
    if "host" in drs:
        site = read_host(drs, "host", map)
    elif imp_of(DRS_SITE) in map.imps:
        site = DRS_SITE
    else:
        site = next(iter(map.hosts.values()), next(iter(map.imps)))
    with drs.errors_at("codepage"):
        codepage = find_codepage(drs.get("codepage", str, "037")).name
    return Scenario(
        name=path.stem,
        path=path,
        text=root.source.text,
        files=root.source.files,
        title=root.get("title", str, path.stem),
        story=root.get("story", str, "").strip(),
        seed=root.get("seed", int, 0),
        patience=root.number("patience", 1, 86_400, _DEFAULT_PATIENCE),
        map=map,
        drs_site=site,
        codepage=codepage,
        store=drs.file("store") if "store" in drs else None,
    )


def _read_map(network: Table) -> Map:
    """Read `[network]`, which changes the 1971 map, or replaces it if it lists any IMPs.

    With `extends = "1971"`, the IMPs that it lists are added to that map.
    """
    network.allow(("extends", "imps", "lines", "hosts"), "[network]")
    extends = "extends" in network.values
    if extends and network.values["extends"] not in ("1971", 1971):
        raise network.error("extends", 'the only map to extend is "1971"')
    map = ARPANET_1971 if extends or not network.tables("imps") else Map([], [], {})
    # The map is built again after each entry, so that an error is reported at its own entry.
    for imp in network.tables("imps"):
        imp.allow(("number", "name", "latitude", "longitude"), "an IMP")
        place = imp.get("latitude", float, 0.0), imp.get("longitude", float, 0.0)
        with imp.errors_at(None):
            new = Imp(imp.get("number", int), imp.get("name", str).upper(), *place)
            map = Map([*map.imps.values(), new], map.lines, map.hosts)
    given = set()
    for line in network.tables("lines"):
        line.allow(("between", "speed", "delay"), "a line")
        with line.errors_at("between"):
            one, other = sorted(map.imp(name).number for name in line.names("between", 2))
            if (one, other) in given:
                raise ValueError("this line is given twice")
            given.add((one, other))
            speed = line.number("speed", 1, 10**9, LINE_SPEED)
            delay = line.number("delay", 0, _MAX_DELAY_SECONDS) if "delay" in line else None
            lines = dict(zip(map.speeds, map.lines, strict=True))
            lines[one, other] = Line(one, other, speed, delay)
            map = Map(map.imps.values(), lines.values(), map.hosts)
    hosts = network.table("hosts")
    for name in hosts:
        site = hosts.hexadecimal(name, map.site)
        with hosts.errors_at(name):
            others = {old: place for old, place in map.hosts.items() if place != site}
            map = Map(map.imps.values(), map.lines, others | {name: site})
    return map


def _read_forms(forms: Table, scenario: Scenario) -> None:
    # Many names may stand for one large file, which is then read and split only once.
    read, as_lines = cache(read_text), cache(_lines_of_form)
    for name in forms:
        if name.upper() in scenario.forms:
            raise forms.error(name, f"{name.upper()} is given twice; form names have no case")
        if not (name.isascii() and name.isalnum() and len(name) <= 6):
            raise forms.error(name, "a form's name is 1 to 6 letters and digits")
        if isinstance(forms.values[name], dict):
            table = forms.table(name)
            table.allow(("file",), "a form")
            try:
                source = read(table.file("file"), MAX_SOURCE, comments=FORM_COMMENTS)
            except TextError as error:
                raise table.error("file", str(error)) from None
        else:
            source = forms.get(name, str)
        scenario.forms[name.upper()] = as_lines(source)


def _read_actors(actors: Table, name: str, symbols: SymbolTable) -> None:
    """Read one table, which describes one actor, or with `count` several like actors."""
    if not NAME.fullmatch(name):
        raise actors.error(name, "an actor's name is a letter, then letters, digits, - and _")
    table, setup = actors.table(name), symbols.setup
    table.allow(("host", "kind", "code", "listen", "count", *ENDPOINT_KEYS), "an actor")
    if "count" not in table:
        site = read_host(table, "host", setup.map)
        setup.actors[name] = _read_actor(table, name, site, None, symbols)
        return
    count = table.integer("count", 1, MAX_LIKE_ACTORS)
    if count + sum(map(len, setup.like_actors.values())) > MAX_LIKE_ACTORS:
        raise table.error("count", f"a scenario's counts may add up to {MAX_LIKE_ACTORS}")
    sites = _read_hosts(table, setup.map)
    setup.like_actors[name] = []
    for number, site in zip(range(1, count + 1), cycle(sites)):
        if (own := f"{name}{number}") in actors or own in setup.actors:
            raise table.error("count", f"this makes an actor {own}, and another has that name")
        setup.actors[own] = _read_actor(table, own, site, name, symbols)
        setup.like_actors[name].append(setup.actors[own])


def _read_hosts(table: Table, map: Map) -> list[int]:
    """Read the `host` of like actors, which may be a list."""
    if not isinstance(table.values.get("host"), list):
        return [read_host(table, "host", map)]
    return [
        read_host(Table(table.source, table.path, {"host": name}), "host", map)
        for name in table.names("host")
    ]


def _read_actor(
    table: Table, name: str, site: int, group: str | None, symbols: SymbolTable
) -> Actor:
    kind = table.choice("kind", _KINDS, "process")
    endpoint = (
        EndpointSpec.read(table, "listen", table.hexadecimal("listen"))
        if "listen" in table
        else None
    )
    actor = Actor(name, kind, site, table.choice("code", CODES, "ascii"), endpoint, group)
    if "code" in table and kind != "process":
        raise table.error("code", '"code" is for an actor of kind = "process"')
    if endpoint is None:
        if not actor.is_scripted:
            raise table.error(None, 'a service needs a socket, as in listen = "301"')
        if stray := next((key for key in ENDPOINT_KEYS if key in table), None):
            raise table.error(stray, f'"{stray}" goes with "listen", or with a step that calls')
    elif endpoint.simplex and kind not in ("process", "discard", "refuse"):
        raise table.error("simplex", f"an actor of kind {kind} needs both directions")
    else:
        symbols.add_listener(table, ConnectionRef(name, actor), endpoint)
    return actor
