"""The docstrings that `help()` and editors show are whole, and their examples run."""

import doctest
import inspect
import re
import sys
import typing

import pytest
from matplotlib import pyplot

import slotcast
from slotcast.emulation.brokers.private import private_broker, start_embedded
from slotcast.formats.networks.options import ReadOptions
from slotcast.model.broker_options import BrokerOptions
from slotcast.model.options import AssessOptions, CompareOptions, PlayOptions
from slotcast.studies.sweep.options import SweepOptions
from slotcast.support.options import declarations
from tests.test_promises import parameters

PUBLIC = {name: getattr(slotcast, name) for name in slotcast.__all__ if name != "__version__"}
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]
WITH_FIELDS = [
    "Certificate",
    "Credentials",
    "EmulationError",
    "Energy",
    "RunResult",
    "Schedule",
    "Transmission",
    "Verdict",
]


def sections(name):
    """The text under each heading of a docstring, such as `Args:`."""
    _, *parts = re.split(r"(?m)^(\w+):\n", inspect.getdoc(PUBLIC[name]))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(name, heading):
    """The text of each `name: text` under a heading, on one line."""
    _, *parts = re.split(r"(?m)^    ([\w*]+): ", sections(name)[heading])
    return {key: " ".join(text.split()) for key, text in zip(parts[::2], parts[1::2], strict=True)}


def quoted(text):
    return set(re.findall(r"`(\w+)`", text))


def examples_of(name):
    """The docstrings that have examples: the package's, or those of a name and its methods."""
    finder = doctest.DocTestFinder(recurse=name != "slotcast")
    found = finder.find(PUBLIC.get(name, slotcast), name, globs={})
    return [each for each in found if each.examples]


def given_names(name, request):
    """The names that an example may use without defining them."""
    if name == "worker":
        return {"url": request.getfixturevalue("broker_url")}
    if name in ("slotcast", *FUNCTIONS, *WITH_FIELDS):
        return {}
    return vars(sys.modules[PUBLIC[name].__module__]) | {"slotcast": slotcast}


@pytest.fixture
def broker_url(monkeypatch):
    """A broker of the test's own on loopback, with its login in the environment."""
    with private_broker(start_embedded) as broker:
        monkeypatch.setenv("SLOTCAST_USERNAME", broker.address.username)
        monkeypatch.setenv("SLOTCAST_PASSWORD", broker.address.password)
        yield broker.address.url


@pytest.mark.parametrize("name", [name for name in ("slotcast", *PUBLIC) if examples_of(name)])
def test_the_examples_run_and_show_what_they_give(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    request.addfinalizer(lambda: pyplot.close("all"))
    for docstring in examples_of(name):
        assert not any(step.options.get(doctest.SKIP) for step in docstring.examples)
        assert any(step.want for step in docstring.examples), "it shows no result"
        docstring.globs = given_names(name, request) | {"__name__": "__main__"}
        report = []
        outcome = doctest.DocTestRunner(verbose=False).run(docstring, out=report.append)
        assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", ["slotcast", *FUNCTIONS])
def test_there_is_an_example_of_the_call_itself(name):
    steps = [step.source for each in examples_of(name) for step in each.examples]
    call = rf"slotcast\.{name}\b" if name in FUNCTIONS else r"slotcast\."
    assert re.search(call, "".join(steps))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_call_says_what_it_takes_returns_and_raises(name):
    returns = [] if inspect.signature(PUBLIC[name]).return_annotation is None else ["Returns"]
    assert list(sections(name)) == ["Args", *returns, "Raises", "Example"]
    raised = entries(name, "Raises").keys()
    assert "InputError" in raised
    assert raised <= {*PUBLIC, "KeyboardInterrupt"}
    if "reliability" in parameters(PUBLIC[name]):
        assert "ReliabilityError" in raised


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_parameter_is_described_here_or_named_and_described_in_read_network(name):
    described = entries(name, "Args")
    elsewhere = quoted(described.pop("**options", "`read_network`"))
    assert "read_network" in elsewhere
    elsewhere &= entries("read_network", "Args").keys()
    assert described.keys() | elsewhere == set(parameters(PUBLIC[name]))


def defaults_of(name):
    """The default of each optional parameter, from the signature or the option's declaration."""
    own = {"assess": [AssessOptions], "compare": [CompareOptions], "sweep": [SweepOptions]}
    defaults = {}
    for group in ReadOptions, PlayOptions, BrokerOptions, *own.get(name, []):
        for keyword, (default, declared) in declarations(group).items():
            defaults[keyword] = declared.fallback if default is None else default
    for each in inspect.signature(PUBLIC[name]).parameters.values():
        defaults[each.name] = each.default
    return {key: value for key, value in defaults.items() if value is not inspect.Parameter.empty}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_default_is_stated_and_a_number_or_a_name_is_the_real_one(name):
    described, defaults = entries(name, "Args"), defaults_of(name)
    for keyword in sorted(described.keys() & defaults.keys() - {"**options"}):
        _, found, stated = described[keyword].partition("Default: ")
        assert found, keyword
        default = defaults[keyword]
        if isinstance(default, bool | int | float | str):
            shown = f'"{default}"' if isinstance(default, str) else f"{default:,}"
            shown = str(default) if isinstance(default, bool) else shown.removesuffix(".0")
            assert re.match(rf"{re.escape(shown)}(\.$|, )", stated), keyword


@pytest.mark.parametrize("name", WITH_FIELDS)
def test_a_class_describes_its_own_fields_and_names_those_that_it_inherits(name):
    kind = PUBLIC[name]
    own = inspect.get_annotations(kind).keys()
    assert entries(name, "Attributes").keys() == own
    assert typing.get_type_hints(kind).keys() - own <= quoted(kind.__doc__)
