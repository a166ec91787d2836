"""Deciding now and learning later. Whatever is logged goes into the log before it takes effect."""

import copy
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from bandit_envs._internal import Feedback
from bandit_envs._jit import Flags

from .._core.offers import noted_ids
from .._logs.writer import LogWriter, decision_line, reward_line
from .candidates import places_by_id, texts_of
from .decisions import Book, Decision, Open
from .player import Player
from .silence import Silence

_blank, _new = object.__new__, tuple.__new__
_STRIDE = 0x7F4A7C15 << 32  # 2³² of the generator's steps, so that streams do not meet.
# The arms played, their chances, and the bytes of the ticket's row.
_Choice = tuple[tuple[int, ...], tuple[float, ...], bytes]
Rewards = dict[int, float]  # By arm, in the user's units.


class Decider:
    """The caller holds the agent's lock.

    Attributes:
        keys: If set, two numbers that fix the random draws of each choice and of each lesson, by
            its decision's number. Copies that learn the same rewards then stay the same.
    """

    def __init__(self, player: Player, silence: Silence) -> None:
        self.player, self.silence, self.log = player, silence, LogWriter()
        self.book = Book(len(player.algorithm.state.ticket.slots), player.arms.size or 1)
        self.keys: tuple[int, int] | None = None

    # Deciding.

    def decide(self, obs: Any, mask: Flags | None) -> Decision:
        player, book = self.player, self.book
        if self.log.is_wanted or mask is not None or not (late := player.late_calls()):
            return self.decide_many([obs], mask)[0]
        if player.has_context:
            player.rounds.read(obs, None)
        now, id, arms = time.time(), book.next_id, player.arms
        if book.waiting:
            self.count_silence(now)
        place = late.decide()
        played = (arms.held.item(place) if arms.n_dropped else place,)
        book.next_id = id + 1
        row = late.row.tobytes()
        self.open(id, _new(Open, (book.count, now, played, row, None, arms.version, False)))
        return _decision(id, now, played, (late.chance[0],), arms.names or player.rounds.names)

    def decide_many(self, batch: list[Any], mask: Flags | None) -> list[Decision]:
        player, book, log, now = self.player, self.book, self.log, time.time()
        arms = player.arms
        log.require_given()
        self.count_silence(now)
        if self.keys:
            self._seed(self.keys[0], book.count)
        is_masked = mask is not None and mask is not arms.in_play
        candidates = arms.held[mask].tolist() if is_masked and log.is_wanted else None
        # Only arms that will come back are charged for their absence.
        offered = mask if is_masked and player.algorithm.arm_totals() else None
        decisions, entries, lines = [], [], []
        try:
            for number, (played, chances, row) in enumerate(self._choices(batch, mask), book.count):
                book.next_id, names = (id := book.next_id) + 1, player.rounds.names
                decisions.append(
                    decision := _decision(id, now, played, chances, arms.names or names)
                )
                entries.append(entry := Open(number, now, played, row, offered, arms.version))
                if log.is_wanted:
                    round, texts = player.rounds.round, names and texts_of(names)
                    lines.append(decision_line(decision, round, candidates, texts, entry))
        finally:
            player.rounds.offer(arms.in_play)  # The fast paths take the round as they find it.
        log.write(lines, arms)
        for decision, entry in zip(decisions, entries, strict=True):
            self.open(decision.id, entry)
        return decisions

    def _choices(self, batch: list[Any], mask: Flags | None) -> Iterator[_Choice]:
        player, tickets = self.player, None
        late = player.late_calls() if mask is None else None
        for obs in batch:
            round = player.rounds.read(obs, mask)
            if late:
                late.decide()
                row = late.row.tobytes()
            else:
                if tickets is None or player.has_context:  # Otherwise the chances stay the same.
                    tickets = player.algorithm.decisions(round, player.choice)
                with player.ticket_kept():
                    row = next(tickets).tobytes()
            yield player.chosen(), tuple(player.choice.probabilities.tolist()), row

    def open(self, id: int, entry: Open) -> None:
        book = self.book
        book.count, book.waiting[id] = entry.number + 1, entry
        if self.log.is_wanted:
            book.note_logged(id)
        if len(book.waiting) + len(book.overdue) > book.limit:
            self.make_room()

    # Silence.

    def count_silence(self, now: float) -> None:
        """Learn from the decisions that have waited too long."""
        book, silence = self.book, self.silence
        if silence.timeout is None:
            self._count_up_to(book.count - 1 - silence.patience(book.count, self.player.rewards))
        else:
            self._count_up_to(-1, now - silence.timeout)

    def _count_passed_over(self, rewarded: int) -> None:
        if self.silence.is_passed_over(rewarded, self.book.count, self.player.rewards):
            self._count_up_to(rewarded - 1)

    def _count_up_to(self, last_number: float, last_time: float = -math.inf) -> None:
        book = self.book
        while book.waiting:
            id, entry = next(iter(book.waiting.items()))
            if entry.number > last_number and entry.time > last_time:
                return
            self._give_up(id, entry)

    def make_room(self) -> None:
        book = self.book
        while len(book.waiting) + len(book.overdue) > book.limit:
            if book.overdue:
                book.overdue.popitem(last=False)
                book.n_expired += 1
            else:
                self._give_up(*next(iter(book.waiting.items())))

    def _give_up(self, id: int, entry: Open) -> None:
        if (reward := self.silence.count(entry.number, self.player.rewards)) is None:
            _finish(partial(self.book.set_aside, id, is_counted=False))
        else:
            self._teach(id, entry, reward, self.book.set_aside)

    # Rewards.

    def learn(self, id: Any, reward: Any) -> None:
        player, book = self.player, self.book
        entry = book.waiting.get(id) if type(id) is int else None
        if entry is None or self.log.is_wanted or player.turn is not None:
            self.learn_many([id], [reward], is_alone=True)
            return
        if type(reward) is not float or not player.least <= reward <= player.most:
            reward = self._checked(id, entry, reward)[entry.played[0]]
        if next(iter(book.waiting)) != id:
            self._count_passed_over(entry.number)
        self._teach(id, entry, reward, book.close)
        self.silence.note(entry.number, book.count, reward, player.rewards)

    def learn_many(self, ids: list[Any], given: list[Any], *, is_alone: bool = False) -> None:
        book, now, shown = self.book, time.time(), {}
        entries = book.find_all(ids)
        for place, (id, entry) in enumerate(entries.items()):
            try:
                shown[id] = self._checked(id, entry, given[place])
            except ValueError as fault:
                if is_alone:
                    raise
                raise ValueError(f"Entry {place} of rewards is bad. {fault}") from None

        def learn(ids: Iterable[int]) -> None:
            if self.log.is_wanted:
                self.log.write([reward_line(id, now, shown[id]) for id in ids], self.player.arms)
            for id in ids:
                self.reward(id, entries[id], shown[id])

        try:
            learn(shown)
        except (KeyboardInterrupt, SystemExit):  # A reader passes over a line that is repeated.
            learn([id for id in shown if id in book.waiting or id in book.overdue])
            raise

    def _checked(self, id: int, entry: Open, reward: Any) -> Rewards:
        player = self.player
        if player.turn is None:
            if type(reward) is not float or not player.least <= reward <= player.most:
                player.rewards.scaled(reward)
            return {entry.played[0]: float(reward)}
        row, offered = player.up_to_date(np.frombuffer(entry.row), entry.offered, entry.version)
        if (setting := player.algorithm.setting).candidates:  # The ticket is all that it noted.
            reward = places_by_id(reward, noted_ids(row, setting))
        return player.feedback.read_late(id, entry.played, offered, reward)

    def reward(self, id: int, entry: Open, rewards: Rewards) -> None:
        """Learn rewards that have been checked, and close their decision."""
        player, book, own = self.player, self.book, rewards[entry.played[0]]
        self._count_passed_over(entry.number)
        self._teach(id, entry, own if player.turn is None else rewards, book.close)
        if player.turn is not None:
            player.turn.late = rewards
            # With picks, a report of one success has the other arms' failures in it.
            silent = self.silence.reward(player.rewards)
            own = min((rewards[arm] for arm in entry.played if rewards[arm] != silent), default=own)
        self.silence.note(entry.number, book.count, own, player.rewards)

    def _teach(
        self, id: int, entry: Open, paid: float | Rewards, close: Callable[[int], None]
    ) -> None:
        """Either it is learnt and closed, or neither. One number is what each arm played paid."""
        player = self.player
        number, _, played, row, offered, version, is_counted = entry
        if self.keys:
            self._seed(self.keys[1], number)
        is_plain = offered is None and not is_counted and version == player.arms.version
        if not (is_plain and player.turn is None and (late := player.late_calls())):
            rewards = paid if isinstance(paid, dict) else dict.fromkeys(played, paid)
            self._teach_any(entry, rewards, partial(close, id))
            return
        assert not isinstance(paid, dict)
        if not player.least <= paid <= player.most:
            paid = player.rewards.scaled(paid)
        place = player.arms.places.get(played[0]) if version[1] else played[0]
        late.row[:], t = row, (state := player.algorithm.state).t
        try:
            if place is not None:
                late.learn(place, paid)
            close(id)
        except BaseException:
            if state.t != t:
                close(id)
            raise

    def _teach_any(self, entry: Open, rewards: Rewards, close: Callable[[], None]) -> None:
        player, algorithm = self.player, self.player.algorithm
        if not (played := tuple(player.feedback.placed(dict.fromkeys(entry.played, 0.0)))):
            close()  # Its arms have been dropped.
            return
        row, offered = player.up_to_date(np.frombuffer(entry.row), entry.offered, entry.version)
        taught, silent = None, self.silence.counted(entry.number, player.rewards)
        if entry.is_counted and silent is not None:
            taught = copy.deepcopy(self._feedback(entry, dict.fromkeys(entry.played, silent)))
        with player.ticket_kept():
            learn = algorithm.learn_late(
                row, played, offered, self._feedback(entry, rewards), taught
            )
            _finish(learn, close)

    def _feedback(self, entry: Open, rewards: Rewards) -> Feedback:
        """It lasts until the next call."""
        reader = self.player.feedback
        is_lacking = reader.lacks_side_observations(entry.played, rewards)
        return reader.record(reader.scaled(rewards), is_lacking)

    def _seed(self, key: int, number: int) -> None:
        self.player.algorithm.state.rng.state = (key + number * _STRIDE) % 2**64 - 2**63


def _finish(*steps: Callable[[], Any]) -> None:
    """Take steps that may be taken twice, and all of them even if Ctrl-C comes between."""
    try:
        for step in steps:
            step()
    except (KeyboardInterrupt, SystemExit):
        for step in steps:
            step()
        raise


def _decision(
    id: int,
    now: float,
    arms: tuple[int, ...],
    chances: tuple[float, ...],
    names: tuple[Any, ...] | None,
) -> Decision:
    """A frozen class's constructor would cost as much as the rest of a quick decision."""
    decision = _blank(Decision)
    fields = decision.__dict__
    fields["id"], fields["arms"], fields["probabilities"], fields["time"] = id, arms, chances, now
    if len(arms) == 1:
        fields["arm"], fields["probability"] = arms[0], chances[0]
        if names:
            fields["name"] = name = names[arms[0]]
            fields["names"] = (name,)
    elif names:
        fields["names"] = tuple(names[arm] for arm in arms)
    return decision
