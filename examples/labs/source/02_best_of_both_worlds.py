# %% [markdown]
# # Lab 2: Best of both worlds
#
# UCB1 and Thompson sampling assume that each arm has a fixed mean. Real rewards move with the
# season, and are sometimes faked: bots click on adverts, and shops buy reviews. In about an hour
# you will break both agents, first with a shifting world and then with a small lie, and meet agents
# that survive both. You need the ideas of lab 1: arms, regret, UCB1 and Thompson sampling.
#
# **How the lab works.** Run the cells in order, with Shift+Enter. In each exercise, replace the
# line `raise NotImplementedError` with your code, and run the cell again. Its last line checks your
# answer and explains what is wrong. The first use of each built-in agent takes a few seconds,
# while it is compiled.

# %%
import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np

from bandit_agents import UCB1, evaluate, trace
from bandit_agents.labs import Lab, play_by_hand

lab = Lab(2)

# %% [markdown]
# ## 1. The kind world (5 minutes)
#
# Two newcomers join UCB1 and Thompson sampling: **FTPL-SPM** and **Tsallis-FTRL**. Both choose at
# random, and keep a small chance for every arm. They never compare averages. When a pull that had
# chance $w$ brings a loss, they count that loss about $1/w$ times, to stand for the rounds in which
# they did not look. Lab 3 opens FTPL-SPM up; today you only attack it.
#
# First, a **stochastic** world, where the means never move.

# %%
AGENTS = ["ucb1", "thompson", "ftpl-spm", "tsallis-ftrl"]
FOUR_ARMS = {"n_arms": 4, "gap": 0.1}

kind = evaluate(AGENTS, "Bandit/Stochastic-v0", env_kwargs=FOUR_ARMS, horizon=100_000, runs=60)
kind.plot()
plt.show()

# %% [markdown]
# Every curve flattens, and Thompson sampling wins clearly. If you are sure that your world is like
# this one, use it.
#
# ## 2. A world that moves (20 minutes)
#
# In an **adversarial** world, an opponent sets the means afresh in every round. No agent could
# match the best arm of each round, so regret compares it with the **best fixed arm in hindsight**:
#
# $$R_T = \max_a \sum_{t=1}^{T} \mu_{t,a} - \sum_{t=1}^{T} \mu_{t,a_t}.$$
#
# ### Exercise 1: hindsight
#
# `table[t, a]` is arm `a`'s mean in round `t`, and `arms[t]` is the arm that was pulled. Return the
# final regret, as one number.


# %%
def regret_in_hindsight(table, arms):
    # BEGIN SOLUTION
    earned = table[np.arange(len(arms)), arms].sum()
    return table.sum(axis=0).max() - earned
    # END SOLUTION


lab.check("hindsight", regret_in_hindsight)

# %% [markdown]
# Play one such world by hand, against UCB1. Do not trust an arm for too long.

# %%
play_by_hand("ucb1", "hostile", rounds=60)

# %% [markdown]
# The obvious trick is to swap the good arm and the bad arm partway through. The helper below draws
# a world's means beside the agents' regret.
#
# **Predict before you run it:** who suffers most from the swap?


# %%
def means_of(env):
    """The table of means, as an agent that takes the arms in turn would meet it."""
    env.reset(seed=0)
    table = []
    for t in range(env.horizon):
        env.step(t % env.n_arms)
        table.append(env.last_means)
    return np.array(table)


def show(env, results, metric="regret"):
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for arm, means in enumerate(means_of(env).T):
        left.plot(means, ["-", "--", "-.", ":"][arm % 4], label=f"arm {arm}")
    left.set(title="The world", xlabel="round", ylabel="mean reward", ylim=(-0.05, 1.2))
    left.legend(loc="upper center", ncols=4, frameon=False)
    results.plot(metric, ax=right)
    right.set_title("The agents")
    plt.show()


swap = gym.make("Bandit/Adversarial-v0", adversary="switching", n_arms=2, gap=0.5, horizon=10_000)
show(swap, evaluate(AGENTS, swap, runs=100))

if lab.solved("hindsight"):
    arms = trace("ucb1", swap).arms
    print(f"By your function, UCB1's regret is {regret_in_hindsight(means_of(swap), arms):,.0f}.")

# %% [markdown]
# **Question.** The trick failed. How can regret be negative? Why does UCB1 notice the swap so soon?

# %% [markdown] tags=["solution"]
# **Answer.** Each fixed arm is bad for part of the run, so an agent that rides one and then the
# other beats both. UCB1 has pulled the bad arm only a few dozen times, so its index sits just below
# the leader's. When the leader starts to fail, UCB1 soon tries the other arm, and a few dozen good
# rewards outweigh all that it knew. A changing world is not in itself a hard one.

# %% [markdown]
# Here is a subtler world. One arm is better than the others by 0.1 **in every single round**. But
# all the means rise and fall together, like sales with the seasons, and each season lasts longer
# than the one before.

# %%
seasons = gym.make("Bandit/Constrained-v0", **FOUR_ARMS, horizon=100_000)
moving = evaluate(AGENTS, seasons, runs=60)
show(seasons, moving)

# %% [markdown]
# **Question.** The best arm never changes, so how can its average reward fall below another arm's?
# Think about *when* each arm was pulled.

# %% [markdown] tags=["solution"]
# **Answer.** Averages from different seasons cannot be compared. An arm that was pulled mostly in
# bad seasons has a low average, whatever its merit. If that happens to the best arm, and a rival is
# sampled in a good season, the agent leaves the best arm with a great deal of misleading evidence
# against it. This happens in some runs and not in others, which is why the bands are wide. The
# newcomers' weighting makes each arm's estimate cover every round, so the seasons cancel.

# %% [markdown]
# Theory sorts agents by how their regret grows. If it is about $c\,t^p$, then $p = 1$ means that
# the agent has stopped learning, $p = 1/2$ is the best that can be promised against every
# adversary, and $\ln t$ looks like a small $p$ that keeps falling.
#
# ### Exercise 2: exponent
#
# Estimate $p$ from two arrays. Take logarithms, so that the curve becomes a straight line, and
# return its slope. `np.polyfit(x, y, 1)` fits a line.


# %%
def growth_exponent(rounds, regret):
    # BEGIN SOLUTION
    slope, _ = np.polyfit(np.log(rounds), np.log(regret), 1)
    return slope
    # END SOLUTION


lab.check("exponent", growth_exponent)

# %%
if lab.solved("exponent"):
    late = kind.rounds >= 20_000
    print(f"{'exponent':<14}{'fixed means':>12}{'seasons':>10}")
    for name in AGENTS:
        fixed, seasonal = (
            growth_exponent(results.rounds[late], results[name].regret.mean(axis=0)[late])
            for results in (kind, moving)
        )
        print(f"{name:<14}{fixed:>12.2f}{seasonal:>10.2f}")

# %% [markdown]
# The newcomers hardly notice the seasons. That is what **best of both worlds** means: one agent,
# never told which world it is in, whose expected regret grows like $\ln T$ in a stochastic world
# and at most like $\sqrt{T}$ in any world. It is a promise about growth, not about coming first.
#
# ## 3. A small lie (15 minutes)
#
# Between the two worlds lies **corruption**. The means are fixed, but an attacker may replace them
# in any round, before seeing which arm is pulled. It pays from a **budget**, and a round costs the
# largest absolute change that it makes to any arm's mean.
#
# ### Exercise 3: cost
#
# Return the cost of one round, from two arrays.


# %%
def cost(means, corrupted):
    # BEGIN SOLUTION
    return np.abs(corrupted - means).max()
    # END SOLUTION


lab.check("cost", cost)

# %% [markdown]
# Our arms have means 0.9 and 0.7, and the budget is 100. The built-in attack, `flip`, tells the
# biggest lie that it can: the best arm pays 0 and the other 1, until the budget is gone. We plot
# the **gap regret**, which is the regret measured on the true means.

# %%
SHOP = {"means": [0.9, 0.7], "budget": 100, "horizon": 4000}

if lab.solved("cost"):
    rounds = SHOP["budget"] / cost(np.array(SHOP["means"]), np.array([0.0, 1.0]))
    print(f"The budget pays for {rounds:.0f} of the {SHOP['horizon']:,} rounds.")

flipped = gym.make("Bandit/Corrupted-v0", **SHOP, attack="flip")
show(flipped, evaluate(AGENTS, flipped, runs=100), "gap_regret")

# %% [markdown]
# Everyone recovers, and UCB1 and Thompson sampling do so sooner than FTPL-SPM. The lie is too good:
# they leave the best arm after a few pulls, so they hold little evidence against it.
#
# A cleverer attacker makes them *collect* that evidence. If the other arm looks poor as well, they
# keep trying the best arm, and keep seeing it fail.
#
# ### Exercise 4: attack
#
# An attack gets a `view` of the game so far, which you do not need yet, and the array of true
# means. Return the means to use in their place: 0 for the best arm and 0.2 for every other. It must
# work for any number of arms. The environment keeps the accounts, and stops you when the budget is
# spent.


# %%
def decoy(view, means):
    # BEGIN SOLUTION
    corrupted = np.full(len(means), 0.2)
    corrupted[np.argmax(means)] = 0
    return corrupted
    # END SOLUTION


lab.check("attack", decoy)

# %%
if lab.solved("attack"):
    decoyed = gym.make("Bandit/Corrupted-v0", **SHOP, attack=decoy)
    show(decoyed, evaluate(AGENTS, decoyed, runs=60), "gap_regret")

# %% [markdown]
# **Question.** The budget is the same, and the lies end within 3% of the run. Suppose that by then
# UCB1 has pulled the best arm 35 times, for nothing. Its index is $0 + \sqrt{1.5 \ln t / 35}$. In
# which round does that pass the other arm's 0.7? What about Thompson sampling, whose guess from
# Beta(1, 36) exceeds $x$ with chance $(1 - x)^{36}$?

# %% [markdown] tags=["solution"]
# **Answer.** It needs $\ln t > 0.49 \times 35 / 1.5 = 11.4$, so $t$ is about 92,000; the other
# arm's own small bonus adds a little more. The wait is exponential in the number of faked pulls.
# Thompson sampling's guess exceeds 0.7 with chance $0.3^{36} \approx 10^{-19}$ a round. Neither
# will look again in this run, unless it did so before the other arm's average had recovered.

# %% [markdown]
# ## 4. Your own adversary (20 minutes)
#
# An adversary has no budget. It is a function from a `view` to the round's means, each between 0
# and 1. The view has `t` (the round, from 1), `horizon`, `n_arms`, `pulls`, `last_arm`,
# `last_reward` and a random generator `rng`. It does not have the arm that is about to be pulled.
#
# ### Exercise 5: own adversary
#
# With two arms and 3,000 rounds, give **both** UCB1 and Thompson sampling a mean regret of 300 or
# more. Paying nothing to everyone will not do: regret needs one arm that is good in hindsight, and
# an agent that stays away from it. Expect to need a few tries; the check says how each one failed.


# %%
def my_adversary(view):
    # BEGIN SOLUTION
    # A famine fills both arms' records with failures. Arm 1 leaves it slightly ahead, and then
    # pays just well enough that nobody looks at arm 0 again.
    if view.t <= view.horizon // 8:
        return [0.0, 0.08]
    return [1.0, 0.6]
    # END SOLUTION


lab.check("own adversary", my_adversary)

# %% [markdown]
# Now turn it on all four. FTPL-SPM and Tsallis-FTRL are proved to keep their expected regret within
# a constant times $\sqrt{KT}$, for $K$ arms. Here $\sqrt{KT}$ is 77.

# %%
if lab.solved("own adversary"):
    mine = gym.make("Bandit/Adversarial-v0", adversary=my_adversary, n_arms=2, horizon=3000)
    show(mine, evaluate(AGENTS, mine, runs=80, seed=1))

# %% [markdown]
# One last adversary shows why a robust agent **must** be random. UCB1's choice follows from its
# history, apart from ties. So an adversary can run its own copy of UCB1, and empty whichever arm
# the copy is about to pull.


# %%
class MindReader:
    def __init__(self):
        self.copy = UCB1(n_arms=2)

    def __call__(self, view):
        if view.last_arm is not None:
            self.copy.update(view.last_arm, view.last_reward)
        return 1 - self.copy.probabilities()


read = gym.make("Bandit/Adversarial-v0", adversary=MindReader(), n_arms=2, horizon=2000)
evaluate(["ucb1", "ftpl-spm"], read, runs=5).plot()
plt.show()

# %% [markdown]
# **Question.** The same trick beats any deterministic agent. Why could it not beat FTPL-SPM, even
# with a perfect copy of FTPL-SPM's estimates?

# %% [markdown] tags=["solution"]
# **Answer.** The copy would give the chances, but not the draw. If the chances are near even, the
# agent often pulls the arm that pays. If they are lopsided, the adversary can starve the favourite,
# but then the estimates turn against that arm and the chances even out, long before the other arm
# has built a lead that grows in proportion to $T$.

# %% [markdown]
# ## A question on the theory
#
# Why does regret compare with the best fixed arm, and not with the best arm of each round? Give a
# world with two arms in which every agent loses $T/2$ against the second.

# %% [markdown] tags=["solution"]
# **Answer.** Let a fair coin decide in each round which arm pays 1. No agent can expect more than
# $T/2$, while each round's best earns $T$. So that measure cannot tell good agents from bad. The
# best fixed arm earns only about $T/2 + 0.4\sqrt{T}$ there.

# %% [markdown]
# ## What to take away
#
# - On fixed means, Thompson sampling is hard to beat, and robustness has a price.
# - Not every change or lie is harmful. The harmful ones leave an agent confident and wrong.
# - Best-of-both-worlds agents keep checking every arm, at random, and weight what they see.
# - Their guarantees are about the mean over runs. A single run can still go badly.
#
# **If you have time:** try to make FTPL-SPM's mean regret exceed 300 with your adversary. Then plot
# the single runs in the world of the swap, from `evaluate(AGENTS, swap)["ftpl-spm"].regret`.

# %%
lab.progress()
