# %% [markdown]
# # Lab 6: A world that changes
#
# The best headline at breakfast is stale by noon, and the slowest server may be mended overnight.
# An agent that believes in fixed odds grows more certain with every round, and so ever slower to
# notice. In about an hour you will measure that failure, write three cures for it, and find out
# what they cost. You need the ideas of lab 1: arms, regret, UCB1 and Thompson sampling.
#
# **How the lab works.** Run the cells in order, with Shift+Enter. In each exercise, replace the
# line `raise NotImplementedError` with your code, and run the cell again. Its last line checks your
# answer and explains what is wrong. The first use of each built-in agent takes a few seconds,
# while it is compiled.

# %%
import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np

from bandit_agents import evaluate, trace
from bandit_agents.labs import Lab

lab = Lab(6)

# %% [markdown]
# ## 1. A harder yardstick (10 minutes)
#
# Our world is **piecewise stationary**: the means hold still, jump at a **change point**, and hold
# still again. Rewards are 0 or 1, and the agent is not told of a change. There are two here. First
# the leader **falls**. Later a **sleeper** wakes: the worst arm becomes the best, and nothing else
# moves.

# %%
SEGMENTS = np.array([[0.8, 0.5, 0.1], [0.3, 0.5, 0.1], [0.3, 0.5, 0.9]])
HORIZON = 9000
CHANGES = [3000, 6000]

world = gym.make("Bandit/Piecewise-v0", means=SEGMENTS, change_points=CHANGES, horizon=HORIZON)
table = np.repeat(SEGMENTS, 3000, axis=0)  # table[t, a] is arm a's mean in round t.

fig, ax = plt.subplots(figsize=(8, 3), layout="constrained")
for arm, style in enumerate(["-", "--", "-."]):
    ax.plot(table[:, arm], style, label=f"arm {arm}")
ax.set(title="The world", xlabel="round", ylabel="mean reward", ylim=(0, 1.15))
ax.legend(loc="upper center", ncols=3, frameon=False)
plt.show()

# %% [markdown]
# Ordinary regret compares an agent with the best *fixed* arm. Here that is arm 1, which is a poor
# choice for two thirds of the run. **Dynamic regret** compares it with the best arm *of each
# round*:
#
# $$D_T = \sum_{t=1}^{T} \left(\max_a \mu_{t,a} - \mu_{t,a_t}\right).$$
#
# ### Exercise 1: dynamic regret
#
# `arms[t]` is the arm that was pulled in round `t`. Return the dynamic regret after each round.


# %%
def dynamic_regret(table, arms):
    # BEGIN SOLUTION
    earned = table[np.arange(len(arms)), arms]
    return np.cumsum(table.max(axis=1) - earned)
    # END SOLUTION


lab.check("dynamic regret", dynamic_regret)

# %%
if lab.solved("dynamic regret"):
    always_one = dynamic_regret(table, np.full(HORIZON, 1))[-1]
    print(f"The best fixed arm has a regret of 0, and a dynamic regret of {always_one:,.0f}.")

# %% [markdown]
# ## 2. Why fixed odds fail (10 minutes)
#
# Here are the three agents of lab 1, under both yardsticks. Dotted lines mark the changes.
#
# **Predict before you run it:** Thompson sampling won in lab 1. Will it win here?


# %%
def mark_changes(*axes):
    for ax in axes:
        for change in CHANGES:
            ax.axvline(change, color="grey", linestyle=":")


results = evaluate(["epsilon-greedy", "ucb1", "thompson"], world, runs=100)

fig, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
results.plot("regret", ax=left)
results.plot("dynamic_regret", ax=right)
left.set_title("Against the best fixed arm")
right.set_title("Against each round's best arm")
mark_changes(left, right)
plt.show()

# %% [markdown]
# On the left, nothing seems wrong: ε-greedy stays near zero, and the other two end far below it.
# The right shows what they miss. All three lose steadily for thousands of rounds after the fall.
#
# One cause is **inertia**. Suppose that an arm has been pulled $n$ times with an average of `old`,
# and from now on pays `new` on average. A greedy agent stays with it until its average sinks to
# that of a `rival`, which lies between the two.
#
# ### Exercise 2: inertia
#
# Return the number $m$ of further pulls that this takes. Write the average after $n + m$ pulls, set
# it equal to `rival`, and solve. There is no need to round.


# %%
def pulls_to_notice(pulls, old, new, rival):
    # BEGIN SOLUTION
    return pulls * (old - rival) / (rival - new)
    # END SOLUTION


lab.check("inertia", pulls_to_notice)

# %% [markdown]
# Each tick below is one pull, in a single run.


# %%
def show_pulls(agents):
    _, axes = plt.subplots(len(agents), figsize=(9, 2 * len(agents)), layout="constrained")
    for (name, agent), ax in zip(agents.items(), axes, strict=True):
        trace(agent, world).plot("arms", ax=ax)
        ax.set_title(name)
        mark_changes(ax)
    plt.show()


if lab.solved("inertia"):
    wait = pulls_to_notice(3000, old=0.8, new=0.3, rival=0.5)
    print(f"After the fall, a greedy agent would stay with arm 0 for {wait:,.0f} more pulls.")

show_pulls({"ε-greedy": "epsilon-greedy", "Thompson sampling": "thompson", "UCB1": "ucb1"})

# %% [markdown]
# **Question.** What happens to the wait if the world holds still for ten times as long? Why is the
# sleeper a different problem from the fall? And why does UCB1 cope best?

# %% [markdown] tags=["solution"]
# **Answer.** The wait is ten times as long: the more the agent has learnt, the slower it is. A fall
# at least shows in the rewards that the agent is getting. A sleeper shows nowhere until it is
# pulled, and Thompson sampling has all but stopped pulling it. UCB1 has inertia too, but its large
# bonus keeps every arm's index just below the leader's. Here the leader's is still sinking, so UCB1
# keeps looking round, and meets the sleeper early. Under a steady leader, its visits to a bad arm
# grow ever rarer.

# %% [markdown]
# ## 3. Forget on a schedule (15 minutes)
#
# The first cure is a **sliding window**: use only the last $\tau$ rounds. Stale rewards drop out,
# which bounds the inertia. A neglected arm's pulls drop out too, so its bonus grows back.
#
# ### Exercise 3: window
#
# `arms` and `rewards` are arrays of the whole history, which may be shorter than the window. Return
# two arrays with an entry for each arm: its pulls, and its total reward, in the last `window`
# rounds. `np.bincount` can make both, with its arguments `weights` and `minlength`.


# %%
def in_window(arms, rewards, n_arms, window):
    # BEGIN SOLUTION
    arms, rewards = arms[-window:], rewards[-window:]
    return np.bincount(arms, minlength=n_arms), np.bincount(arms, rewards, minlength=n_arms)
    # END SOLUTION


lab.check("window", in_window)

# %% [markdown]
# The second cure needs no history. In each round, multiply every count by a **discount** $\gamma$
# just below 1. A reward from $k$ rounds ago then weighs $\gamma^k$. These weights add up to
# $1 / (1 - \gamma)$, so $\gamma = 0.998$ is a memory of about 500 rounds.
#
# ### Exercise 4: discount
#
# `counts` has an entry for each arm. Return a new array, in which every count has been discounted,
# and then `amount` has been added to that of `arm`.


# %%
def discounted(counts, arm, amount, discount):
    # BEGIN SOLUTION
    counts = discount * counts
    counts[arm] += amount
    return counts
    # END SOLUTION


lab.check("discount", discounted)

# %% [markdown]
# Put your window into UCB, and you have Garivier and Moulines's **sliding-window UCB**. Put your
# discount into Thompson sampling, and you have Raj and Kalyani's **discounted Thompson sampling**.


# %%
class WindowUCB:
    def __init__(self, problem, seed, window=500):
        self.n_arms, self.window, self.t = problem.n_arms, window, 0
        self.arms = np.zeros(problem.horizon, dtype=int)
        self.rewards = np.zeros(problem.horizon)

    def act(self, obs):
        if self.t == 0:
            return 0
        history = self.arms[: self.t], self.rewards[: self.t]
        pulls, totals = np.array(in_window(*history, self.n_arms, self.window))
        if pulls.min() == 0:
            return np.argmin(pulls)
        return np.argmax(totals / pulls + np.sqrt(0.6 * np.log(pulls.sum()) / pulls))

    def update(self, arm, reward):
        self.arms[self.t], self.rewards[self.t] = arm, reward
        self.t += 1


class DiscountedThompson:
    def __init__(self, problem, seed, discount=0.998):
        self.rng = np.random.default_rng(seed)
        self.discount = discount
        self.wins, self.misses = np.zeros((2, problem.n_arms))

    def act(self, obs):
        return np.argmax(self.rng.beta(np.add(self.wins, 1), np.add(self.misses, 1)))

    def update(self, arm, reward):
        self.wins = np.array(discounted(self.wins, arm, reward, self.discount))
        self.misses = np.array(discounted(self.misses, arm, 1 - reward, self.discount))


if lab.solved("window", "discount"):
    show_pulls({"Your window": WindowUCB, "Your discount": DiscountedThompson})

# %% [markdown]
# Both follow each change quickly. Notice what they do in between: they never stop trying the bad
# arms. That is how they find the sleeper.
#
# ## 4. Forget when there is a reason (10 minutes)
#
# The third cure is **change detection**: remember everything, test whether it still hangs together,
# and restart if it does not. Split an arm's $n$ rewards into the first $s$ and the rest, and ask
# whether the two averages differ by more than noise would explain:
#
# $$\text{score} = \max_{1 \le s < n}\; \frac{2\,s\,(n - s)}{n}\,
# \left(\text{average of the first } s - \text{average of the rest}\right)^2.$$
#
# The weight in front is small when either side has few rewards, since its average is then noisy.
#
# ### Exercise 5: detector
#
# Return the score, for an array of at least two rewards. A loop will do; `np.cumsum` is quicker.


# %%
def change_score(rewards):
    # BEGIN SOLUTION
    n = len(rewards)
    s = np.arange(1, n)
    before = np.cumsum(rewards)[:-1]
    difference = before / s - (rewards.sum() - before) / (n - s)
    return np.max(2 * s * (n - s) / n * difference**2)
    # END SOLUTION


lab.check("detector", change_score)

# %% [markdown]
# We watch one arm, whose mean starts at 0.5 and may change after 300 pulls. Each line is one run,
# and the alarm rings when it crosses the **threshold**.

# %%
if lab.solved("detector"):
    rng = np.random.default_rng(0)
    seen = np.arange(10, 601, 10)
    fig, axes = plt.subplots(1, 3, figsize=(11, 3.5), sharey=True, layout="constrained")
    for after, ax in zip([0.5, 0.7, 0.9], axes, strict=True):
        for _ in range(8):
            rewards = (rng.random(600) < np.repeat([0.5, after], 300)).astype(float)
            ax.plot(seen, [change_score(rewards[:n]) for n in seen], color="C0", alpha=0.5)
        ax.axhline(10, color="black", linestyle="--", label="a threshold of 10")
        ax.axvline(300, color="grey", linestyle=":")
        ax.set(title=f"From 0.5 to {after}", xlabel="pulls of this arm", ylim=(0, 30))
    axes[0].set_ylabel("score")
    axes[0].legend()
    plt.show()

# %% [markdown]
# **Question.** What would a threshold of 3 gain, and what would it lose? How does the delay depend
# on the size of the change? And why is a detector alone no use against a sleeper?

# %% [markdown] tags=["solution"]
# **Answer.** It would ring sooner, but also in runs where nothing has changed, and each false alarm
# throws good evidence away. Soon after a change of size $\Delta$, the score is about $2 m \Delta^2$
# after $m$ new pulls. So half the change takes four times as many pulls, or more if the history
# before it is short. These are pulls of *that arm*, not rounds: an arm that is never pulled can
# never ring its alarm. The agent must be forced to try every arm now and then.

# %% [markdown]
# The library's `glr-klucb`, by Besson, Kaufmann, Maillard and Seznec, does just that, with a
# sharper form of your score. Here it is beside compiled versions of your two agents.

# %%
AGENTS = {
    "never forgets": "thompson",
    "window": "sw-ucb:window=500",
    "discount": "discounted-thompson:discount=0.998",
    "detector": "glr-klucb",
}
still = gym.make("Bandit/Piecewise-v0", means=SEGMENTS[:1], horizon=HORIZON)

fig, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
evaluate(AGENTS, world, runs=40).plot("dynamic_regret", ax=left)
evaluate(AGENTS, still, runs=40).plot("dynamic_regret", ax=right)
left.set_title("Our world")
right.set_title("A world that never changes")
mark_changes(left)
plt.show()

# %% [markdown]
# ## 5. The price of forgetting (15 minutes)
#
# All three cures work. The detector is the quickest after the fall, and the slowest to find the
# sleeper, which it seldom pulls. But look at the right, and at its scale: where nothing changes,
# the agent that never forgets flattens, and the others keep paying. Their regret is linear, because
# they keep checking for a change that never comes.
#
# So how long should a memory be? We try a range of them in three worlds. Each cycles through the
# means 0.7, 0.5 and 0.3 at its own pace.

# %%
memories = [10, 30, 100, 300, 1000, 3000, 10_000]
agents = [f"discounted-thompson:discount={1 - 1 / memory}" for memory in memories]

fig, ax = plt.subplots(figsize=(8, 4), layout="constrained")
for n_changes, marker in zip([29, 2, 0], "os^", strict=True):
    rows = [np.roll([0.7, 0.5, 0.3], shift) for shift in range(n_changes + 1)]
    cycling = gym.make("Bandit/Piecewise-v0", means=rows, horizon=HORIZON)
    results = evaluate(agents, cycling, runs=20, checkpoints=1)
    means, lows, highs = np.transpose([results.mean(name, "dynamic_regret") for name in agents])
    ax.plot(memories, means, marker=marker, label=f"{n_changes} changes")
    ax.fill_between(memories, lows, highs, alpha=0.15)
ax.set(xscale="log", xlabel="memory, 1 / (1 − γ), in rounds", ylim=0)
ax.set_ylabel("dynamic regret, 95% interval")
ax.legend()
plt.show()

# %% [markdown]
# **Question.** Suppose that an agent with a memory of $\tau$ rounds loses about $\tau$ after each
# of $S$ changes, and a fixed amount in every $\tau$ rounds to learn the arms again. Which $\tau$ is
# best over $T$ rounds? Does the plot agree?

# %% [markdown] tags=["solution"]
# **Answer.** The loss is like $S\tau + T/\tau$, which is least near $\tau = \sqrt{T/S}$, where it
# is about $\sqrt{ST}$. The constants are missing, but the plot has this shape: the more changes,
# the shorter the best memory and the higher the least regret. With no change, the longest memory is
# best. No one setting wins in all three worlds, so choosing a memory is a bet on the world's pace.

# %% [markdown]
# ### Exercise 6: own agent
#
# Write one agent for three hidden worlds, each with three arms that pay 0 or 1, and 4,000 rounds.
# Its mean dynamic regret must be below 300 in the two that change, **and** below 150 in the one
# that does not. Any idea is allowed; here are three.
#
# - **A window or a discount**, with a memory chosen from the plot above.
# - **A detector.** Run Thompson sampling, pull a random arm in 8% of rounds, and restart when
#   `change_score` is high. Test only at every tenth pull, to save time.
# - **ε-greedy with a constant step**, from lab 5.


# %%
class MyAgent:
    def __init__(self, problem, seed):
        self.n_arms = problem.n_arms
        self.rng = np.random.default_rng(seed)
        # BEGIN SOLUTION
        self.wins, self.misses = np.zeros((2, self.n_arms))
        # END SOLUTION

    def act(self, obs):
        # BEGIN SOLUTION
        return np.argmax(self.rng.beta(self.wins + 1, self.misses + 1))
        # END SOLUTION

    def update(self, arm, reward):
        # BEGIN SOLUTION
        self.wins = discounted(self.wins, arm, reward, 0.997)
        self.misses = discounted(self.misses, arm, 1 - reward, 0.997)
        # END SOLUTION


lab.check("own agent", MyAgent)

# %% [markdown]
# ## A question on the theory
#
# On fixed means, a good agent pulls a bad arm only about $\ln T$ times. Why can no such agent also
# be quick to notice that the bad arm has become the best?

# %% [markdown] tags=["solution"]
# **Answer.** It learns of the change only by pulling that arm. So few pulls must leave a gap of
# about $T / \ln T$ rounds or more, and a change at the start of that gap costs in every round of
# it. To notice sooner it must pull the arm more often, and pay for that when nothing changes.

# %% [markdown]
# ## What to take away
#
# - When the best arm changes, measure dynamic regret. Beating every fixed arm can be easy.
# - Fixed-odds agents fail in two ways: old evidence outweighs new, and old losers go untried.
# - Windows and discounts forget all the time, and detectors when they have a reason. Each must keep
#   trying arms that look bad.
# - That is insurance, and its premium is paid even when nothing changes.
#
# **If you have time:** `Bandit/Piecewise-v0` takes a row of means for every round. Make three slow
# sine waves, and race `AGENTS` on them. Does a detector still pay when there is no jump to detect?

# %%
lab.progress()
