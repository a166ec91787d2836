"""Compiled code gives Python's result or an error, also where Numba alone would give another."""

import inspect
import math
import re
from itertools import chain
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import brentq

from bandit_agents import AgentError, compiled, evaluate
from bandit_agents._compiler.frontend import allowed
from bandit_agents._compiler.library import arrays
from bandit_envs import CompileError

SMALL = np.array([200, 100], np.uint8)


class Base:
    def __init__(self):
        self.t, self.row, self.grid = 0, np.ones(3), np.ones((3, 3))
        self.whole, self.flags, self.rows = np.zeros(3, int), np.ones(3, bool), [np.zeros(3, int)]
        self.int8, self.uint32, self.float32 = np.int8(100), np.uint32(1), np.float32(0.1)
        self.shorts, self.singles = np.ones(3, np.int16), np.ones(3, np.float32)

    def act(self, obs):
        self.t += 1
        if self.t > 60:
            self.step()
        return 0

    def update(self, arm, reward):
        pass


def play(make, loop="compiled"):
    agents = {"mine": lambda problem, seed: make()}
    evaluate(agents, "Bandit/Stochastic-v0", runs=1, horizon=62, loop=loop)


def rebound(self):
    self.whole[0] += 0.5
    self.whole = self.whole * 0.5


def rebound_behind_an_alias(self):
    alias = self.whole
    alias[0] = 0.5
    self.whole = self.row


def rebound_in_a_list(self):
    self.rows[0] = self.row


def rebound_flags(self):
    self.flags = self.whole


def halves_added_in_place(self):
    self.whole += 0.5


def rebound_to_float32(self):
    self.row = self.singles


REFUSED = [
    (lambda self: np.delete(self.row, self.t), "`np.delete`"),
    (lambda self: np.take_along_axis(self.row, self.whole, 0), "`np.take_along_axis`"),
    (lambda self: np.lib.stride_tricks.as_strided(self.row, (9,), (8,)), "`np.lib`"),
    (lambda self: np.take(self.grid, self.whole + 9, axis=1), "take` with `axis`"),
    (lambda self: self.grid.take(self.whole + 9, 1), "take` with `axis`"),
    (lambda self: np.add(self.row, self.row, self.row[:1]), "add` with `out`"),
    (lambda self: np.outer(self.row, self.row, out=self.grid[:1]), "outer` with `out`"),
    (lambda self: self.row.clip(0, 1, self.row[:1]), "clip` with `out`"),
    (lambda self: self.row.view(np.int64), "`self.row.view`"),
    (lambda self: self.int8 + self.int8, "`int8`, which holds a NumPy int8"),
    (lambda self: self.uint32 - 2, "`uint32`, which holds a NumPy uint32"),
    (lambda self: self.float32 * 3, "`float32`, which holds a NumPy float32"),
    (lambda self: self.shorts * 2, "`shorts`, which holds an array of int16"),
    (lambda self: self.singles[0] > 0.1, "A float32 number"),
    (lambda self: np.int8(self.t), "`np.int8`"),
    (lambda self: self.row.astype("uint8"), "The type uint8"),
    (lambda self: SMALL[0] + SMALL[1], "The type uint8"),
    (lambda self: ~(self.t > 0), "`~`"),
    (lambda self: ~self.flags[0], "`~`"),
    (lambda self: self.flags[0] + self.flags[1], "Arithmetic on truth values"),
    (lambda self: -self.flags[0], "Arithmetic on truth values"),
    (lambda self: (self.flags + self.flags) * 0.5, "Arithmetic on truth values"),
    (lambda self: self.flags @ self.flags, "Arithmetic on truth values"),
    (lambda self: self.singles * 0.1, "an array of float32"),
    (lambda self: self.singles.mean(), "an array of float32"),
    (lambda self: self.singles[0] if self.t else 0.1, "A float32 number"),
    (rebound_to_float32, "an array of float64 and one of float32"),
    (lambda self: self.whole**self.whole, "power of an array of whole numbers"),
    (halves_added_in_place, "an array of int64 in place to floats"),
    (lambda self: round(self.t, 1), "`round`, with"),
    (rebound, "`whole`, an array of whole numbers"),
    (rebound_behind_an_alias, "`whole`, an array of whole numbers"),
    (rebound_in_a_list, "an array of int64 and one of float64"),
    (rebound_flags, "an array of bool and one of int64"),
]


def refusal(step):
    with pytest.raises(CompileError) as caught:
        play(type("Mine", (Base,), {"step": step}))
    return str(caught.value)


@pytest.mark.parametrize(("step", "construct"), REFUSED, ids=[name for _, name in REFUSED])
def test_what_is_unchecked_or_inexact_is_refused_by_name(step, construct):
    assert construct in refusal(step).partition("`. ")[2]


def with_its_module(self):
    level = self.row[0]
    gap = lambda x: x - level  # noqa: E731
    return scipy.optimize.brentq(gap, 0, 2)


def with_its_name(self):
    def gap(x):
        return x - self.row[0]

    return brentq(gap, 0, 2)


@pytest.mark.parametrize(
    ("step", "call"), [(with_its_module, "scipy.optimize.brentq"), (with_its_name, "brentq")]
)
def test_a_librarys_call_is_blamed_and_not_its_argument(step, call):
    lines, first = inspect.getsourcelines(step)
    message = refusal(step)
    assert f"line {first + len(lines) - 1}:" in message and f"`{call}` is not" in message


@pytest.mark.parametrize("base", [gym.Env, gym.Wrapper, gym.vector.VectorEnv])
def test_an_environment_cannot_be_marked(base):
    with pytest.raises(CompileError, match="MyEnv, which is an environment"):
        compiled(type("MyEnv", (base,), {}))


class Overlapping(Base):
    def __init__(self, log):
        super().__init__()
        self.log = log

    def step(self):
        grid, h, w, order = self.log[:3, :3], self.log[3], self.log[4], self.log[5]
        grid += grid.T
        h[1:] += h[:-1]
        w /= w[:1]
        w -= w[::-1]
        order[np.array([1, 2, 3, 0])] = order


class Rounding(Overlapping):
    def step(self):
        self.log[0, 0] = round(0.015, 2)
        self.log[0, 1] = round(self.t / 7, 3)
        for i in range(4, 4000):
            self.log[i // 4, i % 4] = round(float((i - 2000) / 1000), 2)


class Extremes(Overlapping):
    def step(self):
        vast, log = np.full(4, 2**62 + self.t), self.log.ravel()
        log[0], log[1], log[2] = vast.sum(), vast.prod(), vast.cumsum()[2]  # NumPy's wrap round.
        log[3], log[4] = vast.mean(), np.median(vast)
        log[5] = np.median(np.array([1.0, np.nan, 3.0, 4.0]))
        log[6] = np.var(log[8:10], ddof=3)
        log[7] = math.fsum([1e100, 1.0, -1e100])
        for place, value in enumerate((self.singles * self.singles / self.row).flat):
            log[10 + place] = value
        least, less = np.full(3, -(2**63)), 60 - self.t
        log[30:33], log[33:36] = least % (least + least), least // (least + least)
        log[36:39], log[39:42] = least % less, np.mod(least, self.whole + less)
        least %= less
        huge = np.full(2, 1e300)
        log[20], log[21], log[22] = (
            np.linalg.norm(huge),
            np.linalg.norm(huge, 2),
            np.linalg.norm(huge, 1),
        )
        log[23] = np.linalg.lstsq(np.diag(np.array([1.0, 1.0, 4e-16])), self.row)[0][2]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("cls", [Overlapping, Rounding, Extremes])
def test_the_values_are_pythons_to_the_bit(cls):
    python, fast = np.arange(2.0, 4002).reshape(-1, 4), np.arange(2.0, 4002).reshape(-1, 4)
    play(lambda: cls(python), "step")
    play(lambda: cls(fast))
    np.testing.assert_array_equal(fast, python)


class Faulty(Base):
    """One compile serves every fault."""

    def __init__(self, fault):
        super().__init__()
        self.fault, self.rng = fault, np.random.default_rng(0)

    def step(self):
        fault, nan = self.fault, self.row[0] * np.nan
        if self.t < 50:
            best = 3
        for last in range(50 - self.t):  # noqa: B007
            pass
        if fault == 0:
            self.t += best
        elif fault == 1:
            self.t += last
        elif fault == 2:
            self.whole[0] = nan
        elif fault == 3:
            self.whole[:] = self.row * np.inf
        elif fault == 4:
            self.whole.fill(nan)
        elif fault == 5:
            self.whole = (self.row * nan).astype(int)
        elif fault == 6:
            self.t = round(nan)
        elif fault == 7:
            self.row[0] = round(self.row[0] * 0.015, 2)
        elif fault == 8:
            self.row[0] = pow(2, 60 - self.t)
        elif fault == 9:
            self.t = sum([2**62, 2**62, self.t])
        elif fault == 10:
            self.row[0] = math.acos(self.t)
        elif fault == 11:
            self.row[0] = float(self.t) ** 500
        elif fault == 12:
            self.row[0] = abs(float(-self.t) ** 0.5)
        elif fault == 13:
            self.whole = np.bincount(np.array([-self.t, 1]))
        elif fault == 14:
            self.row[0] = sorted([2.0, nan, 1.0])[0]
        elif fault == 15:
            self.t = 5 >> 60 - self.t
        elif fault == 16:
            self.row = self.grid[self.whole[:0], self.t]
        elif fault == 17:
            self.row[0] = np.var(self.row, ddof=-(2**63))
        elif fault == 18:
            self.row = self.rng.normal(self.row[:0], -1.0)
        elif fault == 19:
            self.row = self.rng.normal(self.row, 1.0, 1)


FAULTS = ["UnboundLocalError", "UnboundLocalError", "NaN", "NaN", "NaN", "NaN", "NaN"]
FAULTS += ["round this number differently", "power of whole numbers", "64 bits", "domain error"]
FAULTS += ["OverflowError", "fractional power", "negative", "does not sort", "negative shift"]
FAULTS += ["out of bounds", "64 bits", "scale < 0", "ValueError"]


@pytest.mark.parametrize(("fault", "message"), list(enumerate(FAULTS)))
def test_a_fault_does_not_play_on(fault, message):
    with pytest.raises(AgentError, match=f"round 61.*{message}"):
        play(lambda: Faulty(fault))


def test_the_manual_lists_what_is_allowed():
    page = (Path(__file__).parents[3] / "docs/compiled.md").read_text(encoding="utf-8")
    rows = page.partition("## NumPy")[2].split("\n\n")[2].splitlines()
    *functions, members = (re.findall(r"`(\w+)`", row) for row in rows)
    listed = {getattr(np, name, None) or getattr(np.linalg, name) for name in chain(*functions)}
    assert listed == {*allowed.FUNCTIONS, *arrays.NUMPY}
    assert set(members) == allowed.ARRAY_MEMBERS


def test_an_array_that_starts_as_none_may_be_added_and_assigned():
    class Late:
        def __init__(self, problem, seed):
            self.totals, self.grid, self.last = np.zeros(8), np.zeros((2, 8)), None

        def act(self, obs):
            if self.last is not None:
                self.totals += self.last
                self.grid[0] = self.last
            return int(np.argmin(self.totals + self.grid[0]))

        def update(self, arm, reward):
            self.last = np.zeros(8)
            self.last[arm] = 1.0 + reward

    options = {"runs": 1, "horizon": 100}
    pulls = [
        evaluate({"late": Late}, "Bandit/Stochastic-v0", loop=loop, **options)["late"].pulls
        for loop in ("compiled", "step")
    ]
    assert pulls[0].tolist() == pulls[1].tolist()
