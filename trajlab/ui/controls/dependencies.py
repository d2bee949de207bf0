"""Named values that depend on each other, and are worked out again only when an input has changed."""

import inspect
import itertools
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from trajlab._util.errors import InputError, InputWarning, listing


@dataclass(frozen=True)
class Outcome:
    version: int
    value: Any = None
    error: Exception | None = None

    def get(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.value


@cache
def parameters(function: Callable[..., Any]) -> tuple[str, ...]:
    return tuple(inspect.signature(function).parameters)


def step_needing(names: Iterable[str], function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """Make a step whose needs are known only from a table. ``function`` gets them as keywords."""
    needs = list(dict.fromkeys(names))

    def step(*values: Any) -> Any:
        return function(**dict(zip(needs, values, strict=True)))

    step.__name__ = name
    parameters = [inspect.Parameter(need, inspect.Parameter.POSITIONAL_ONLY) for need in needs]
    step.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return step


class Graph:
    """A function's parameters name the inputs and the other functions that it needs."""

    def __init__(self) -> None:
        self._inputs: dict[str, Outcome] = {}
        self._steps: dict[str, Callable[..., Any]] = {}
        self._done: dict[Callable[..., Any], tuple[list[int], Outcome]] = {}
        self._versions = itertools.count()

    def __getitem__(self, name: str) -> Any:
        return self.outcome(name).get()

    def set(self, name: str, value: Any) -> None:
        self._steps.pop(name, None)
        if name not in self._inputs or self._inputs[name].value != value:
            self._inputs[name] = Outcome(next(self._versions), value)

    def define(self, name: str, function: Callable[..., Any]) -> None:
        if name in self._steps:
            self._done.pop(self._steps[name], None)
        self._inputs.pop(name, None)
        self._steps[name] = function

    def state(self, function: Callable[..., Any]) -> frozenset[Any]:
        """What a function's outcome rests on, found without working anything out."""
        found: set[Any] = {function}
        for name in parameters(function):
            found |= self.state(self._steps[name]) if name in self._steps else {self.outcome(name).version}
        return frozenset(found)

    def inputs_of(self, name: str) -> list[str]:
        """The inputs that a step rests on, or the name itself if it is no step's."""
        if name not in self._steps:
            return [name]
        return list(dict.fromkeys(one for need in parameters(self._steps[name]) for one in self.inputs_of(need)))

    def outcome(self, name: str) -> Outcome:
        if name in self._inputs:
            return self._inputs[name]
        if name in self._steps:
            return self.call(self._steps[name])
        known = listing(sorted({*self._inputs, *self._steps}), 80)
        return Outcome(-1, error=InputError(f"No control or step is named {name!r}. This page has: {known}."))

    def call(self, function: Callable[..., Any]) -> Outcome:
        needs = [self.outcome(name) for name in parameters(function)]
        versions = [need.version for need in needs]
        if function not in self._done or self._done[function][0] != versions:
            self._done.pop(function, None)  # frees the old value before the new one is made
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", InputWarning)  # the page shows the notes on the results
                    outcome = Outcome(next(self._versions), function(*(need.get() for need in needs)))
            except Exception as error:
                outcome = Outcome(next(self._versions), error=error)
            self._done[function] = versions, outcome
        return self._done[function][1]
