"""Programs and command lines that were written for a release are still accepted."""

import json

import pytest
from releases import HOME, RELEASES, interface


def faults(release, today, broken, commands):
    recorded = json.loads((HOME / release / "interface.json").read_text("utf-8"))
    chosen = {name: old for name, old in recorded.items() if ("." not in name) == commands}
    assert chosen
    return [f"{n}: {fault}" for n, old in chosen.items() for fault in broken(old, today.get(n))]


@pytest.mark.parametrize("release", RELEASES)
def test_the_public_names_take_the_same_calls(release):
    assert faults(release, interface.names(), interface.broken_name, commands=False) == []


@pytest.mark.parametrize("release", RELEASES)
def test_the_commands_take_the_same_flags(release):
    assert faults(release, interface.commands(), interface.broken_command, commands=True) == []


@pytest.mark.parametrize(
    ("later", "accepted"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, c=2, d=3, *, e=4, **more: 0, True),
        (lambda a=0, b=1, *, c=2: 0, True),
        (lambda a, b=1: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
        ("no function", False),
    ],
)
def test_what_breaks_a_call(later, accepted):
    earlier = interface.described(lambda a, b=1, *, c=2: 0)
    assert (not interface.broken_name(earlier, interface.described(later))) == accepted


@pytest.mark.parametrize(
    "change", [dict(required=True), dict(many=False), dict(default="3"), dict(switch=True)]
)
def test_what_breaks_a_flag(change):
    flag = dict(required=False, many=True, default="None", switch=False)
    assert not interface.broken_command({"--a": flag}, {"--a": flag, "--b": flag})
    assert interface.broken_command({"--a": flag}, {"--b": flag})
    assert interface.broken_command({"--a": flag}, {"--a": flag | change})
