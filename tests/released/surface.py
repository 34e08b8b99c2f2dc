"""The public surface of the importable `cellweave`, as names grouped by kind and subject.

A release's `surface.txt` has a subject to a line. A subject that ends in "requires" lists
what a caller must give, and may only shrink. Every other subject may only grow.
"""

import dataclasses
import inspect
import pkgutil
from collections import defaultdict

import typer
from prometheus_client.parser import text_string_to_metric_families

from cellweave.cli.app import app
from tests.released.stored import RECORDINGS
from tests.support import wait_until
from tests.support.network import Network, random_users

try:
    from cellweave.server.config import ServerConfig
except ModuleNotFoundError:  # Up to 1526142, which `record.py` must be able to run.
    from cellweave.config import ServerConfig

KINDS = ("python", "http", "cli", "environment", "metrics")

# What docs/python.md lists.
IMPORTS = {
    "cellweave": "Solution Throughput __version__ simulate solve",
    "cellweave.client": "AsyncClient Client ClientError ServiceError Unreachable",
    "cellweave.clustering": "ALGORITHMS Solution solve warm_up",
    "cellweave.clustering.estimate": "estimate_throughput",
    "cellweave.clustering.metrics": "Figures evaluate new_link_share",
    "cellweave.model.settings": "Settings",
    "cellweave.planning": "solve_users",
    "cellweave.radio.drops": "Drop cell_free urban_macro",
    "cellweave.radio.pathloss": "PathLoss",
    "cellweave.radio.scenario": "Scenario",
}
# Callers read these and do not make them, so they may gain fields that have no default.
_RESULTS = ("Solution", "Figures", "Scenario", "Throughput", "Drop")
# docs/scenarios.md leaves these out: they hold the state of the models.
_INTERNAL_FIELDS = {"Drop": ("channel", "crowd", "step")}
_PROTOCOLS = ("__enter__", "__exit__", "__aenter__", "__aexit__")
_PAGES = ("/", "/docs", "/openapi.json")


def describe(http):
    """{kind: {subject: names}}. `http` is a client of a running service."""
    sources = _python(), _http(http), _cli(), _environment(), _metrics(http)
    surface = {kind: defaultdict(dict) for kind in KINDS}
    for kind, facts in zip(KINDS, sources, strict=True):
        for subject, names in facts:
            surface[kind][subject] |= dict.fromkeys(map(str, names))
    return surface


def breaches(released, current):
    """What a caller of `released` would miss in `current`, for one kind."""
    found = []
    for subject, names in released.items():
        now = current.get(subject, ())
        if subject.endswith(" requires"):
            found += [f"{subject} {name}, which is new" for name in now if name not in names]
        else:
            found += [f"{subject} has lost {name}" for name in names if name not in now]
    return found


def write(release, surface):
    lines = ["# The released surface. tests/released/record.py wrote it; do not edit it."]
    for kind, subjects in surface.items():
        lines += ["", f"[{kind}]"]
        for subject, names in subjects.items():
            if names or subject.endswith(" requires"):
                lines.append(" ".join([f"{subject}:", *names]))
    (RECORDINGS / release / "surface.txt").write_text("\n".join(lines) + "\n")


def read(release):
    surface = {}
    for section in (RECORDINGS / release / "surface.txt").read_text().split("\n\n")[1:]:
        title, *lines = section.splitlines()
        pairs = (line.split(":", 1) for line in lines)
        surface[title.strip("[]")] = {subject: names.split() for subject, names in pairs}
    return surface


def _python():
    for module, names in IMPORTS.items():
        for name in names.split():
            try:
                value = pkgutil.resolve_name(f"{module}:{name}")
            except (ImportError, AttributeError):
                continue
            yield module, [name]
            if inspect.isclass(value):
                yield from _class(f"{module}.{name}", value)
            elif callable(value):
                yield from _arguments(f"{module}.{name}", value)
            elif not isinstance(value, str):
                yield f"{module}.{name}", list(value)


def _class(subject, cls):
    if issubclass(cls, Exception):
        yield f"{subject} is a", [base.__name__ for base in cls.__mro__[1:-2]]
        if cls.__name__ == "ServiceError":
            yield subject, vars(cls({"status": 404, "cause": "USER_NOT_FOUND", "detail": ""}))
        return
    if hasattr(cls, "model_json_schema"):
        schema = cls.model_json_schema()
        yield from _fields(subject, schema, schema, sent=True)
        return
    internal = _INTERNAL_FIELDS.get(cls.__name__, ())
    if dataclasses.is_dataclass(cls):
        yield subject, [each.name for each in dataclasses.fields(cls) if each.name not in internal]
    if cls.__name__ not in _RESULTS:
        yield from _arguments(subject, cls)
    for name, member in inspect.getmembers(cls):
        if name in _PROTOCOLS:
            yield subject, [name]
        elif not name.startswith("_") and name not in internal:
            yield subject, [name]
            if callable(member):
                yield from _arguments(f"{subject}.{name}", member)


def _arguments(subject, function):
    """Names by which arguments can be given, and `0=name` for those that have a position."""
    given = inspect.signature(function).parameters.values()
    if [each.name for each in given] == ["self", "args", "kwargs"]:
        # A client's method hands its arguments to the one function that it closes over.
        (wrapped,) = inspect.getclosurevars(function).nonlocals.values()
        given = inspect.signature(wrapped).parameters.values()
    names, required = [], []
    for at, each in enumerate(each for each in given if each.name != "self"):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            names.append("*" if each.kind is each.VAR_POSITIONAL else "**")
            continue
        names += [each.name] if each.kind is not each.POSITIONAL_ONLY else []
        names += [f"{at}={each.name}"] if each.kind is not each.KEYWORD_ONLY else []
        required += [each.name] if each.default is each.empty else []
    yield f"{subject}()", names
    yield f"{subject}() requires", required


def _http(http):
    yield "pages", [path for path in _PAGES if http.get(path).is_success]
    document = http.get("/openapi.json").json()
    for path, methods in document["paths"].items():
        yield path, map(str.upper, methods)
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            query = [each for each in operation.get("parameters", ()) if each["in"] != "path"]
            schema = {
                "properties": {each["name"]: each["schema"] for each in query},
                "required": [each["name"] for each in query if each.get("required")],
            }
            yield from _fields(f"{route} query", schema, document, sent=True)
            bodies = [("request", operation.get("requestBody", {}))]
            for status, body in bodies + list(operation["responses"].items()):
                subject = "any error" if status[0] in "45d" else f"{route} {status}"
                yield f"{route} succeeds with", [status] if status[0] in "23" else []
                for content in body.get("content", {}).values():
                    schema = content.get("schema", {})
                    yield from _fields(subject, schema, document, sent=status == "request")


def _fields(subject, schema, document, *, sent):
    """Fields and enum values by their path in a body, so a schema's own name may change."""
    if not isinstance(schema, dict):
        return
    if "$ref" in schema:
        _, *steps = schema["$ref"].split("/")
        schema = document
        for step in steps:
            schema = schema[step]
    yield f"{subject} values", schema.get("enum", [schema["const"]] if "const" in schema else [])
    if "properties" in schema:
        yield subject, schema["properties"]
        if sent:
            yield f"{subject} requires", schema.get("required", ())
        for name, field in schema["properties"].items():
            yield from _fields(f"{subject}.{name}", field, document, sent=sent)
    inner = [schema.get("items"), schema.get("additionalProperties")]
    for key in ("anyOf", "oneOf", "allOf", "prefixItems"):
        inner += schema.get(key, ())
    for each in inner:
        yield from _fields(subject, each, document, sent=sent)


def _commands():
    top = typer.main.get_command(app)
    return {"cellweave": top} | {f"cellweave {name}": each for name, each in top.commands.items()}


def _cli():
    for subject, command in _commands().items():
        yield subject, getattr(command, "commands", ())
        yield f"{subject} requires", []
        positional = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            names = each.opts + each.secondary_opts
            if each in positional:
                names = [f"argument-{positional.index(each) + 1}"]
            yield subject, names
            yield f"{subject} requires", names[:1] if each.required else []


def _environment():
    prefix = ServerConfig.model_config["env_prefix"]
    schema = ServerConfig.model_json_schema()
    for name, field in schema["properties"].items():
        yield "server", [f"{prefix}{name}".upper()]
        yield from _fields(f"{prefix}{name}".upper(), field, schema, sent=True)
    for subject, command in _commands().items():
        yield subject, [each.envvar for each in command.params if each.envvar]


def _metrics(http):
    """Each series and its labels. Some appear only once a network has had two plans."""
    network = Network(http, period_s=3600)
    network.load(random_users(12, 40, seed=0))
    network.recluster()
    network.recluster()

    def scrape():
        families = text_string_to_metric_families(http.get("/metrics").text)
        samples = [(family.type, sample) for family in families for sample in family.samples]
        ours = [each for _, each in samples if each.labels.get("network") == network.name]
        planned = any(each.name == "cellweave_plan_epoch" and each.value >= 2 for each in ours)
        return planned and samples

    for kind, sample in wait_until(scrape, what="cellweave_plan_epoch to show the second plan"):
        yield sample.name, [kind, *sample.labels]
    network.call("DELETE")
