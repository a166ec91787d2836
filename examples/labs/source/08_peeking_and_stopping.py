# %% [markdown]
# # Lab 8: Peeking and stopping
#
# Most experiments must end with a winner, and whoever runs one looks at the figures every day. In
# about an hour you will see three sensible rules for stopping name winners between arms that are
# exactly equal, and build a rule that does not. You need the ideas of lab 1: arms and Thompson
# sampling.
#
# **How the lab works.** Run the cells in order, with Shift+Enter. In each exercise, replace the
# line `raise NotImplementedError` with your code, and run the cell again. Its last line checks your
# answer and explains what is wrong. The first use of each built-in agent takes a few seconds,
# while it is compiled.

# %%
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtr

from bandit_agents import Log, Thompson, best_arm, identify
from bandit_agents.labs import Lab

lab = Lab(8)

# %% [markdown]
# ## 1. A test that is looked at once (5 minutes)
#
# Each visitor sees page A, which is arm 0, or page B, which is arm 1, and may click. `simulate`
# runs 300 such tests side by side, each with 20,000 visits. The **logger** is whatever sets the
# chance of showing B, and it may change that chance after every 100 visits. Ours starts as an even
# split. Both pages have a click rate of 10%, so **any winner is a false one**.

# %%
TESTS, BATCH = 300, 100
LOOKS = np.arange(BATCH, 20_001, BATCH)  # The number of visits at each look.


def even_split(clicks, visits):
    return np.full(TESTS, 0.5)


def simulate(rates, logger=even_split, swing=0.0):
    """Return the log, as arrays [test, visit], and the totals, as arrays [arm, test, look]."""
    rng, batches, totals = np.random.default_rng(0), [], []
    clicks = visits = np.zeros((2, TESTS))
    for seen in LOOKS:
        chances = np.repeat(logger(clicks, visits)[:, None], BATCH, axis=1)
        arms = (rng.random(chances.shape) < chances).astype(np.int8)
        level = 1 + swing * np.sin(2 * np.pi * seen / 7000)
        rewards = (rng.random(arms.shape) < level * np.take(rates, arms)).astype(np.int8)
        shown = np.array([1 - arms, arms])
        clicks, visits = clicks + (shown * rewards).sum(axis=2), visits + shown.sum(axis=2)
        batches.append((arms, rewards, chances))
        totals.append((clicks, visits))
    return [np.hstack(each) for each in zip(*batches, strict=True)], np.stack(totals, axis=-1)


_, equal = simulate([0.1, 0.1])

# %% [markdown]
# The textbook test divides the gap between the two click rates by its standard error:
#
# $$z = \frac{\hat p_B - \hat p_A}{\sqrt{p\,(1 - p)\,(1/n_A + 1/n_B)}},$$
#
# where $n$ counts visits, and $p$ is the click rate of both pages together. Between equal pages,
# $|z|$ is above 1.96 with a chance of 5%.
#
# ### Exercise 1: z-score
#
# Return $z$. The arguments may be arrays, so use `np.sqrt`.


# %%
def z_score(clicks_a, visits_a, clicks_b, visits_b):
    # BEGIN SOLUTION
    p = (clicks_a + clicks_b) / (visits_a + visits_b)
    gap = clicks_b / visits_b - clicks_a / visits_a
    return gap / np.sqrt(p * (1 - p) * (1 / visits_a + 1 / visits_b))
    # END SOLUTION


lab.check("z-score", z_score)


# %%
def z_scores(totals):
    clicks, visits = totals
    return z_score(clicks[0], visits[0], clicks[1], visits[1])


def show_paths(z, limit, label):
    _, ax = plt.subplots(figsize=(9, 4), layout="constrained")
    for path in z[:20]:
        is_out = np.abs(path) > limit
        ax.plot(LOOKS, path, color="C1" if is_out.any() else "grey", linewidth=0.8, alpha=0.7)
        if is_out.any():
            ax.plot(LOOKS[is_out.argmax()], path[is_out.argmax()], "o", color="C3", zorder=3)
    ax.plot(LOOKS, limit, "k--", label=label)
    ax.plot(LOOKS, -limit, "k--")
    ax.set(title="20 tests of equal pages. A dot marks a first crossing", ylim=(-4.5, 4.5))
    ax.set(xlabel="visits", ylabel="z")
    ax.legend(loc="upper right")
    plt.show()


if lab.solved("z-score"):
    z = z_scores(equal)
    print(f"At the last look, {np.mean(np.abs(z[:, -1]) > 1.96):.0%} of the tests name a winner.")
    show_paths(z, np.full(len(LOOKS), 1.96), "±1.96")

# %% [markdown]
# ## 2. Peeking (10 minutes)
#
# With one look, at a time that was fixed beforehand, the test keeps its promise. But the paths
# wander. **Peeking** is to look after every batch, and stop at the first crossing.
#
# ### Exercise 2: peeking
#
# `scores` has a row for each test and a column for each look. `limit` is a number, or has one for
# each look. A test stops once its score is above `limit` or below `-limit`. For each look, return
# the share of the tests that have stopped by then.


# %%
def share_stopped(scores, limit):
    # BEGIN SOLUTION
    return np.logical_or.accumulate(np.abs(scores) > limit, axis=1).mean(axis=0)
    # END SOLUTION


lab.check("peeking", share_stopped)

# %% [markdown]
# A Bayesian rule may seem safer: let the library's `thompson` choose the pages, and stop when it is
# 95% sure. Its chance of playing an arm *is* its belief that the arm is the best.
#
# **Predict before you run it:** how often will each rule name a false winner?


# %%
def beliefs_in_b(seed):
    agent, rng, beliefs = Thompson(n_arms=2, seed=seed), np.random.default_rng(seed), []
    for _ in LOOKS:
        for reward in (rng.random(BATCH) < 0.1).astype(float).tolist():
            agent.update(agent.act(), reward)
        beliefs.append(agent.probabilities()[1])
    return beliefs


def show_stops(ax, curves, title, promise=True):
    for (label, shares), style in zip(curves.items(), ["-", "--"], strict=True):
        ax.plot(LOOKS, shares, style, label=f"{label}: {shares[-1]:.0%}")
    if promise:
        ax.axhline(0.05, color="black", linestyle=":", label="the promised 5%")
    ax.set(
        title=title, xlabel="visits", ylabel="tests that have named a winner", ylim=(-0.02, 1.02)
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(loc="upper left")


if lab.solved("z-score", "peeking"):
    beliefs = np.array([beliefs_in_b(seed) for seed in range(100)])
    curves = {
        "stop at |z| > 1.96": share_stopped(z_scores(equal), 1.96),
        "stop when thompson is 95% sure": share_stopped(beliefs - 0.5, 0.45),
    }
    show_stops(plt.subplots(figsize=(8, 4), layout="constrained")[1], curves, "Equal pages")
    plt.show()

# %% [markdown]
# **Question.** Where would the curve for $z$ end if the tests went on for ever? And is Thompson
# sampling's belief wrong?

# %% [markdown] tags=["solution"]
# **Answer.** At 100%. Each look is another chance to cross, and $z$ never settles down: sooner or
# later it passes any fixed limit. The belief is right on its own terms, which are that the two
# rates were drawn independently from the prior. They are then never equal, and seldom close. "95%
# sure" is an average over such worlds. It promises nothing about the one in which your change to
# the page did nothing.

# %% [markdown]
# ## 3. A bound that allows for peeking (10 minutes)
#
# Let $S$ be a running sum of noise with mean 0, and $V$ its variance so far. Think of a gambler who
# starts with 1 and bets that $S$ will drift, spreading the stake over drifts of every size and of
# both signs. For normal noise, the gambler's wealth is
#
# $$M = \sqrt{\frac{\rho}{V + \rho}}\;\exp\left(\frac{S^2}{2\,(V + \rho)}\right),$$
#
# where $\rho > 0$ sets the spread. If there is no drift, the game is fair. **Ville's inequality**
# says that in a fair game, the chance of *ever* multiplying your money by $1/\alpha$ is at most
# $\alpha$. So we may look as often as we like, and stop once $M$ reaches $1/\alpha$. Sums of clicks
# are only close to normal, so for them the promise is approximate.
#
# ### Exercise 3: bound
#
# Solve $M = 1/\alpha$ for $|S|$, and return it. `v` may be an array.


# %%
def bound(v, rho, alpha):
    # BEGIN SOLUTION
    return np.sqrt((v + rho) * (np.log(1 + v / rho) + 2 * np.log(1 / alpha)))
    # END SOLUTION


lab.check("bound", bound)

# %% [markdown]
# After $n$ visits of an even split, $z\sqrt{n}$ is such a sum, with $V = n$. So the limit for $z$
# is your bound over $\sqrt{n}$. On the right, B really is better.


# %%
def safe_limit():
    return bound(LOOKS, 1000, 0.05) / np.sqrt(LOOKS)


if lab.solved("z-score", "peeking", "bound"):
    show_paths(z_scores(equal), safe_limit(), "your bound")
    _, unequal = simulate([0.1, 0.12])
    fig, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    for ax, totals, title in zip(axes, [equal, unequal], ["Equal", "10% and 12%"], strict=True):
        z = z_scores(totals)
        curves = {"1.96": share_stopped(z, 1.96), "your bound": share_stopped(z, safe_limit())}
        show_stops(ax, curves, title, promise=totals is equal)
    axes[1].legend(loc="lower right")
    plt.show()

# %% [markdown]
# The promise is kept, at a price: a real winner takes longer to show.
#
# ## 4. When the rates move (25 minutes)
#
# Real click rates rise and fall through the week. Let both pages' rates **swing** together by ±80%,
# so that the pages are still equal at every moment. And let the logger learn, as Thompson sampling
# does: it shows B with the chance that B is better, here by a normal approximation.
#
# **Predict before you run it:** which of the swing and the learning will break your bound?


# %%
def thompson(clicks, visits):
    means = (clicks + 1) / (visits + 2)
    variances = means * (1 - means) / (visits + 3)
    return ndtr((means[1] - means[0]) / np.sqrt(variances.sum(axis=0)))


log, both = simulate([0.1, 0.1], thompson, swing=0.8)

if lab.solved("z-score", "peeking", "bound"):
    for name, totals in {
        "A swing alone": simulate([0.1, 0.1], swing=0.8)[1],
        "Learning alone": simulate([0.1, 0.1], thompson)[1],
        "Both": both,
    }.items():
        print(f"{name}: {share_stopped(z_scores(totals), safe_limit())[-1]:.0%} false winners")

    test = np.abs(z_scores(both)).max(axis=1).argsort()[-TESTS // 4]  # One that was fooled.
    fig, (top, bottom) = plt.subplots(2, figsize=(9, 5), sharex=True, layout="constrained")
    top.plot(LOOKS, 0.1 + 0.08 * np.sin(2 * np.pi * LOOKS / 7000), "k:", label="both true rates")
    for arm, style in enumerate(["-", "--"]):
        means = both[0, arm, test] / both[1, arm, test]
        top.plot(LOOKS, means, style, label=f"{'AB'[arm]}'s mean so far")
    top.set(title="One test that named a false winner", ylabel="click rate", ylim=(0, 0.25))
    top.legend(loc="upper center", ncols=3, frameon=False)
    bottom.plot(LOOKS, log[2][test, ::BATCH], color="C1")
    bottom.set(xlabel="visits", ylabel="chance of showing B", ylim=(-0.03, 1.03))
    plt.show()

# %% [markdown]
# **Question.** Neither breaks the promise alone. Why do the two means part when both are at work?

# %% [markdown] tags=["solution"]
# **Answer.** The two means are averages over *different times*. When the rates rise, the page that
# is shown more gets more of the good spell, and its mean climbs. So the logger shows it still more,
# while the other's mean stays frozen at the level of the bad spell. The gap is real, but it is a
# gap between times and not between pages. An even split gives both pages the same mix of times, and
# with still rates the time does not matter.

# %% [markdown]
# The cure is to compare the pages *within* each visit, using the one thing that we know exactly:
# the logger's own coin. Let $a$ be 1 if B was shown and 0 if A was, $q$ the chance of showing B,
# and $r$ the reward. The visit's **evidence** for B is
#
# $$x = (a - q)\,(r - f),$$
#
# where $f$ is a forecast of the reward from earlier visits. If the pages are equal at this moment,
# the reward does not depend on the coin. As $a - q$ has mean 0, so has $x$, whatever the rate is. A
# good forecast only makes it less noisy. So take $S = \sum x$ and $V = \sum x^2$.
#
# ### Exercise 4: evidence
#
# The arguments are one test's $a$, $r$ and $q$, with an entry for each visit. Return each visit's
# $x$. As its forecast, take the mean of all earlier rewards, or 0 for the first visit.


# %%
def evidence(arms, rewards, chances):
    # BEGIN SOLUTION
    earlier = np.cumsum(rewards) - rewards
    forecasts = earlier / np.maximum(np.arange(len(rewards)), 1)
    return (arms - chances) * (rewards - forecasts)
    # END SOLUTION


lab.check("evidence", evidence)

# %%
if lab.solved("z-score", "peeking", "bound", "evidence"):
    x = np.array([evidence(a, r.astype(float), q) for a, r, q in zip(*log, strict=True)])
    s, v = x.cumsum(axis=1)[:, LOOKS - 1], (x**2).cumsum(axis=1)[:, LOOKS - 1]
    curves = {
        "plain means": share_stopped(z_scores(both), safe_limit()),
        "your evidence": share_stopped(s / bound(v, 20, 0.05), 1),
    }
    title = "Equal pages, swinging rates and a learning logger"
    show_stops(plt.subplots(figsize=(8, 4), layout="constrained")[1], curves, title)
    plt.show()

# %% [markdown]
# ### Exercise 5: own rule
#
# Put the parts together. Your rule sees one test's log so far, after every 200 visits, for up to
# 10,000. It returns the winner, 0 or 1, or `None` to go on. It meets 100 tests in each of three
# hidden worlds, and may name at most 10 false winners in each. In the world where one page is
# better, it must also stop within 5,000 visits on average. Any idea is allowed. If you use your
# bound, $V$ grows by about 2 in 100 visits, and a good $\rho$ is about a tenth of the $V$ at which
# you hope to stop.


# %%
def my_rule(arms, rewards, chances):
    # BEGIN SOLUTION
    x = evidence(arms, rewards, chances)
    if abs(x.sum()) > bound(x @ x, 8, 0.05):
        return int(x.sum() > 0)
    return None
    # END SOLUTION


lab.check("own rule", my_rule)

# %% [markdown]
# ## 5. The library's rule, and who should choose the pages (10 minutes)
#
# `best_arm` is a more careful form of your rule, for any number of arms and for revenue too. It
# takes a log with the chance of the arm that was *shown*. Here it reads the test that fooled plain
# means, and then one in which B is better, under the same swing.


# %%
def verdict_on(log, test):
    arms, rewards, chances = (each[test] for each in log)
    shown = np.where(arms == 1, chances, 1 - chances)
    return best_arm(Log(arms.astype(int), rewards.astype(float), shown, 2, ("A", "B")))


if lab.solved("z-score", "peeking", "bound"):
    print(verdict_on(log, test), end="\n\n")

verdict = verdict_on(simulate([0.1, 0.12], swing=0.8)[0], 0)
print(verdict)
verdict.plot()
plt.show()

# %% [markdown]
# A safe rule makes any logger honest, but not quick. `identify` plays each agent until the rule
# names a winner, here among five pages. **Top-two Thompson sampling** plays Thompson's choice half
# the time, and otherwise draws again until another arm is best.
#
# **Predict before you run it:** Thompson sampling earns the most. Will it be the first to know?

# %%
found = identify(
    ["uniform", "thompson", "top-two-thompson"],
    "Bandit/Stochastic-v0",
    env_kwargs={"means": [0.05, 0.15, 0.05, 0.1, 0.05]},
    rule="any-odds",
    horizon=30_000,
    runs=30,
)
print(found)

# %% [markdown]
# **Question.** Why has Thompson sampling named no winner after 30,000 visits? Where does top-two
# save visits against an even split, and what would it save with only two pages?

# %% [markdown] tags=["solution"]
# **Answer.** Once it favours a page, it all but stops showing the others, and a visit with $q$ near
# 0 or 1 gives almost no evidence. An even split spends three fifths of its visits on pages that are
# soon known to be bad. Top-two spends them on the leader and its closest rival. With two pages it
# saves nothing: it is then an even split.

# %% [markdown]
# ## A question on the theory
#
# A gambler starts with 1, bets only on fair games, and can never owe. Why is the chance of ever
# holding 20 at most 5%, however long the game goes on? What has that to do with peeking?

# %% [markdown] tags=["solution"]
# **Answer.** Let the gambler stop on reaching 20. Fair bets keep the mean wealth at 1, and wealth
# is never negative, so 20 times the chance of stopping is at most 1. A test that stops when such a
# bet against equal arms reaches $1/\alpha$ errs with chance at most $\alpha$, however often we
# look.

# %% [markdown]
# ## What to take away
#
# - A test that was built for one look does not survive many. Nor is "95% sure" a promise of 5%
#   false winners.
# - A bound that holds at all times lets you look whenever you like, but needs more visits.
# - Under a learning logger, plain means compare different times. Log the chances, and use them.
# - Earning and finding out are different aims. To name a winner soon, keep playing its rivals.
#
# **If you have time:** give `simulate` the rates 10% and 12%, with `thompson` as the logger. How
# often does your rule find the winner? Then keep the logger's chance between 0.2 and 0.8, with
# `np.clip`. What do you gain, and how many clicks does it cost?

# %%
lab.progress()
