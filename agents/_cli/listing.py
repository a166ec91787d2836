"""`bandits list`: show the environments and agents, with their options."""

import argparse
import inspect
import json
import textwrap
from typing import Any

import gymnasium as gym

import bandit_envs
from bandit_envs._internal import ADVERSARIES, ATTACKS, NOISES, ORDERS, Aspect

from .._evaluation.store.identity import described
from .._live.registry import OPTIONAL, agent_names, resolve

_CHOICES = {
    "adversary": [*ADVERSARIES],
    "attack": [*ATTACKS],
    "noise": [*NOISES],
    "order": [*ORDERS],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> None:
    sections = {
        "environments": {env_id: _environment(env_id) for env_id in bandit_envs.ENV_IDS},
        "agents": {name: _agent(name) for name in agent_names()},
    }
    if arguments.json:
        print(json.dumps({**sections, "choices": _CHOICES}, indent=2))
        return
    headings = ("Environments (--env ID --set NAME=VALUE)", "Agents (--agent NAME:OPTION=VALUE,…)")
    for heading, entries in zip(headings, sections.values(), strict=True):
        print(heading)
        for name, entry in entries.items():
            options = [key if v is None else f"{key}={v}" for key, v in entry["options"].items()]
            print(f"\n  {name}")
            listed = "options: " + ", ".join(options) if options else ""
            for text in filter(None, (entry["summary"], listed)):
                print(textwrap.indent(textwrap.fill(text, 90), " " * 6))
        print()
    print("Choices\n")
    for name, values in _CHOICES.items():
        print(f"  {name}: {', '.join(values)}")


def _summary(target: Any) -> str:
    return (inspect.getdoc(target) or "").partition("\n")[0]


def _environment(env_id: str) -> dict[str, Any]:
    cls = getattr(bandit_envs, str(gym.spec(env_id).entry_point).partition(":")[2])
    options = {name: each.default for name, each in inspect.signature(cls).parameters.items()}
    summary = _summary(cls).partition(": ")[2].replace("`", "")
    return {"summary": summary[:1].upper() + summary[1:], "options": described(options)}


def _agent(name: str) -> dict[str, Any]:
    if name in OPTIONAL:  # Importing it to ask would load PyTorch.
        algorithm = name.removeprefix("sb3-").upper()
        summary = f"Stable-Baselines3's {algorithm}, learning online, with any of its options."
        return {"summary": f"{summary} Needs the sb3 extra.", "options": {}}
    recipe = resolve(name)
    summary = _summary(recipe.factory)
    if recipe.is_built_in and Aspect.ADVICE in recipe.factory._supports:  # type: ignore[attr-defined]
        summary += " For arms or experts."
    return {"summary": summary, "options": described(recipe.option_defaults() or {})}
