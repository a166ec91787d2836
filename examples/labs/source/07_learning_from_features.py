# %% [markdown]
# # Lab 7: Learning from features
#
# No headline is best for every reader, and no treatment for every patient. In a **contextual
# bandit**, each round begins with some **features**, and the best arm depends on them. In about an
# hour you will build LinUCB from ridge regression, teach it to read handwriting from nothing but
# "right" and "wrong", and then break it in two ways. You need the ideas of lab 1, and matrix
# products in NumPy.
#
# **How the lab works.** Run the cells in order, with Shift+Enter. In each exercise, replace the
# line `raise NotImplementedError` with your code, and run the cell again. Its last line checks your
# answer and explains what is wrong. The first use of each built-in agent takes a few seconds,
# while it is compiled.

# %%
import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from bandit_agents import evaluate, make_agent
from bandit_agents.labs import Lab

lab = Lab(7)

# %% [markdown]
# ## 1. Playing blind (5 minutes)
#
# scikit-learn has 1,797 handwritten digits, each of 8 × 8 pixels. We make a bandit of them. In each
# round the agent sees the 64 pixels of a new image, and has ten arms, one for each digit. The right
# arm pays 1, and the others 0. After a wrong guess, it is **not told the right answer**.
#
# **Predict before you run it:** what share will the agents of lab 1 get right?

# %%
images, labels = load_digits(return_X_y=True)
pixels = images / 16  # From 0 to 1.
digits = gym.make("Contextual/Classification-v0", data=(pixels, labels))


def show_images(rows, titles, **style):
    _, axes = plt.subplots(1, len(rows), figsize=(10, 1.4), layout="constrained")
    for row, title, ax in zip(rows, titles, axes, strict=True):
        ax.imshow(np.reshape(row, (8, 8)), **style)
        ax.set(title=title, xticks=[], yticks=[])
    plt.show()


def print_scores(results, names):
    for name in names:
        score = results.mean(name, "reward")[0] / results.rounds[-1]
        print(f"{name:>20}: {score:.1%} right")


show_images(pixels[:10], labels[:10], cmap="gray_r")
BLIND = ["ucb1", "thompson"]
print_scores(evaluate(BLIND, digits, runs=10), BLIND)

# %% [markdown]
# These agents are **context-free**: they never look at the image. Could a cleverer one do better?
#
# ### Exercise 1: ceiling
#
# Each round's class is drawn at random from `labels`, an array of whole numbers. Return the highest
# mean reward that any context-free agent can expect, even one that knows the whole array.


# %%
def blind_ceiling(labels):
    # BEGIN SOLUTION
    return np.bincount(labels).max() / len(labels)
    # END SOLUTION


lab.check("ceiling", blind_ceiling)

# %%
if lab.solved("ceiling"):
    print(f"The ceiling is {blind_ceiling(labels):.1%}.")

# %% [markdown]
# So both agents are close to the best fixed arm, and useless. We need a harder yardstick. From here
# on, **regret** is measured against the best arm *for each round's features*.
#
# ## 2. A regression for each arm (15 minutes)
#
# No image comes twice, so an average for each image would teach us nothing. We need a model that
# carries over from one image to the next. The simplest gives each arm a vector of weights $\theta$,
# and predicts its reward for the features $x$ as $\theta^\top x$. We put a constant 1 in front of
# $x$, whose weight is the **intercept**.
#
# Stack the rounds in which the arm was pulled as the rows of $X$, with their rewards in $y$.
# **Ridge regression** minimises $\|X\theta - y\|^2 + \lambda\|\theta\|^2$, which gives
#
# $$A\,\theta = b, \qquad A = \lambda I + X^\top X, \qquad b = X^\top y.$$
#
# Without the penalty $\lambda$, there is no single solution while an arm has fewer rows than
# weights, or while some pixel has always been blank.
#
# ### Exercise 2: ridge
#
# Return $\theta$. `rows` is $X$, and needs no further column. `np.linalg.solve(A, b)` will help.


# %%
def ridge(rows, rewards, penalty):
    # BEGIN SOLUTION
    gram = penalty * np.eye(rows.shape[1]) + rows.T @ rows
    return np.linalg.solve(gram, rows.T @ rewards)
    # END SOLUTION


lab.check("ridge", ridge)

# %% [markdown]
# First we cheat, and show every arm its reward for each of 1,200 images. Here are the weights that
# it learns. Ink on a red pixel speaks for the digit, and ink on a blue one against it.

# %%
if lab.solved("ridge"):
    rows = np.column_stack([np.ones(len(pixels)), pixels])
    seen, unseen = np.split(np.random.default_rng(0).permutation(len(rows)), [1200])
    weights = np.array([ridge(rows[seen], 1.0 * (labels[seen] == arm), 1.0) for arm in range(10)])
    show_images(weights[:, 1:], range(10), cmap="RdBu_r", vmin=-0.3, vmax=0.3)
    guesses = (rows[unseen] @ weights.T).argmax(axis=1)
    print(f"On the other images, it gets {np.mean(guesses == labels[unseen]):.1%} right.")

# %% [markdown]
# A bandit gets its rows one at a time, and need not keep them. $A$ and $b$ are sums over the rows,
# so a round with the features $x$ and the reward $r$ adds $x x^\top$ to $A$, and $r\,x$ to $b$.
#
# ### Exercise 3: update
#
# `gram` is $A$, and `totals` is $b$. Return the new pair, and leave the old arrays as they are.


# %%
def updated(gram, totals, x, reward):
    # BEGIN SOLUTION
    return gram + np.outer(x, x), totals + reward * x
    # END SOLUTION


lab.check("update", updated)

# %% [markdown]
# ## 3. Optimism, with features (15 minutes)
#
# UCB1 gave an arm a bonus for having few pulls. Now the question is whether it has had few pulls
# *with features like these*. The measure of that is the **width**, $\sqrt{x^\top A^{-1} x}$. If
# the constant is the only feature, then $A = \lambda + n$ after $n$ pulls, and the width is
# $1 / \sqrt{\lambda + n}$, much as in UCB1. **LinUCB**, by Li, Chu, Langford and Schapire, plays
# the arm with the highest bound:
#
# $$\theta^\top x + \alpha \sqrt{x^\top A^{-1} x}.$$
#
# ### Exercise 4: bound
#
# Return one arm's bound.


# %%
def upper_bound(gram, totals, x, alpha):
    # BEGIN SOLUTION
    solved = np.linalg.solve(gram, x)  # A is symmetric, so θᵀx = bᵀA⁻¹x.
    return totals @ solved + alpha * np.sqrt(x @ solved)
    # END SOLUTION


lab.check("bound", upper_bound)

# %% [markdown]
# Here is one arm with one feature. It has only been pulled where that feature is near 1.

# %%
if lab.solved("update", "bound"):
    rng = np.random.default_rng(0)
    grid = np.linspace(-3, 3, 61)
    fig, axes = plt.subplots(1, 2, figsize=(10, 3.5), sharey=True, layout="constrained")
    for pulls, ax in zip([5, 50], axes, strict=True):
        places = rng.normal(1, 0.3, pulls)
        rewards = 0.5 + 0.1 * places + rng.normal(0, 0.1, pulls)
        gram, totals = np.eye(2), np.zeros(2)
        for place, reward in zip(places, rewards, strict=True):
            gram, totals = updated(gram, totals, np.array([1, place]), reward)
        for alpha, style, name in [(1, "--", "bound, α = 1"), (0, "-", "prediction")]:
            line = [upper_bound(gram, totals, np.array([1, place]), alpha) for place in grid]
            ax.plot(grid, line, style, label=name)
        ax.plot(grid, 0.5 + 0.1 * grid, ":", color="black", label="true mean")
        ax.plot(places, rewards, ".", color="grey", label="rewards seen")
        ax.set(title=f"After {pulls} pulls", xlabel="feature")
    axes[0].set_ylabel("reward")
    axes[1].legend()
    plt.show()

# %% [markdown]
# The bound closes in where there is data, and stays high elsewhere. Your two functions now make an
# agent. Only the pulled arm learns, and `act` must remember the features for `update`.


# %%
class MyLinUCB:
    def __init__(self, problem, seed, alpha=0.25):
        size = 1 + problem.n_features
        self.models = [(np.eye(size), np.zeros(size)) for _ in range(problem.n_arms)]
        self.alpha = alpha

    def act(self, obs):
        self.x = np.append(1.0, obs)
        return np.argmax([upper_bound(*model, self.x, self.alpha) for model in self.models])

    def update(self, arm, reward):
        self.models[arm] = tuple(map(np.array, updated(*self.models[arm], self.x, reward)))


if lab.solved("update", "bound"):
    agents = {"your LinUCB": MyLinUCB, "the library's": "linucb:alpha=0.25", "blind": "thompson"}
    results = evaluate(agents, digits, runs=3, loop="step")
    print_scores(results, agents)
    _, ax = plt.subplots(figsize=(8, 4), layout="constrained")
    results.plot("regret", ax=ax)
    ax.set_title("On the digits, regret is the number of mistakes")
    plt.show()

# %% [markdown]
# The two LinUCBs differ only in how they break ties. Those scores include all the early mistakes.
# How much does the bonus matter? We use the library's agent, which is faster.

# %%
alphas = [0, 0.03, 0.1, 0.25, 0.5, 1, 2, 4]
names = [f"linucb:alpha={alpha}" for alpha in alphas]
results = evaluate(names, digits, runs=10, checkpoints=1)
means, lows, highs = np.transpose([results.mean(name, "reward") for name in names]) / len(labels)

fig, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
ax.errorbar([str(alpha) for alpha in alphas], means, [means - lows, highs - means], marker="o")
ax.set(xlabel="α", ylabel="share right, 95% interval", ylim=(0, 1))
plt.show()

# %% [markdown]
# **Question.** Why does the score fall at each end? Think of an arm whose first few pulls all paid
# 0: what is its $b$, and what does it predict?

# %% [markdown] tags=["solution"]
# **Answer.** Such an arm has $b = 0$, so it predicts 0 for every image. With $\alpha = 0$ it is
# played only when no other arm predicts more than 0, so it can wait long for its first success. The
# bonus gets it tried on images unlike those on which it failed. With a large $\alpha$, the width
# outweighs the prediction, and the agent spends this short run on guesses that it expects to fail.

# %% [markdown]
# ## 4. What a line cannot see (10 minutes)
#
# Here is a far smaller problem, with two features and two arms. Arm 1 pays inside a circle, and arm
# 0 outside it. We let an agent play 3,000 rounds, and then map its choices.

# %%
points = np.random.default_rng(0).uniform(-2, 2, (3000, 2))
inside = (np.hypot(*points.T) < 1.6).astype(int)


def map_choices(name, features, title, ax):
    env = gym.make("Contextual/Classification-v0", data=(features, inside))
    agent = make_agent(name, env, seed=0)
    obs, _ = env.reset(seed=0)
    earned = 0
    for _ in features:
        arm = agent.act(obs)
        obs, reward, *_ = env.step(arm)
        agent.update(arm, reward)
        earned += reward
    choices = np.array([agent.predicted_rewards(row).argmax() for row in features])
    for arm, marker in enumerate(".+"):
        ax.plot(*points[choices == arm].T, marker, markersize=3, label=f"prefers arm {arm}")
    ax.add_patch(plt.Circle((0, 0), 1.6, fill=False, linewidth=2, zorder=3))
    ax.set(title=f"{title}: {earned / len(points):.0%} right", aspect="equal")
    ax.set(xlabel="x[0]", ylabel="x[1]")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, markerscale=3)


_, ax = plt.subplots(figsize=(4.5, 4.5), layout="constrained")
map_choices("linucb", points, "LinUCB", ax)
plt.show()

# %% [markdown]
# A coin would get 50%, and this is not much better. Two linear predictions are equal along a
# straight line, and no line parts a disc from its surroundings. More rounds cannot help: the widths
# shrink all the same, and the agent grows sure of a wrong model.
#
# But the model need only be linear in its *weights*. We may feed it any function of the features.
#
# ### Exercise 5: features
#
# `x` holds a point's two coordinates. Return up to 12 numbers, from which a linear model can tell
# the inside of a circle from the outside. The check tries circles with **other centres and sizes**
# too. The intercept is added for you. Hint: multiply out $(x_0 - c_0)^2 + (x_1 - c_1)^2 < r^2$.


# %%
def expanded(x):
    # BEGIN SOLUTION
    return np.array([x[0], x[1], x[0] ** 2 + x[1] ** 2])
    # END SOLUTION


lab.check("features", expanded)

# %% [markdown]
# When you do not know the shape, **random features** can stand in: many cosines of random mixtures
# of the features, whose weighted sums can come near any smooth function. Here are 50. The library's
# `kernel-ucb` makes such features for you.

# %%
if lab.solved("features"):
    _, (left, right) = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
    map_choices("linucb", np.array([expanded(x) for x in points], float), "Your features", left)
    rng = np.random.default_rng(0)
    cosines = np.cos(points @ rng.normal(size=(2, 50)) + rng.uniform(0, 2 * np.pi, 50))
    map_choices("linucb", cosines / 5, "Random features", right)  # A row's length is near 1.
    plt.show()

# %% [markdown]
# **Question.** Why not give the digits' agent every product of two pixels as well?

# %% [markdown] tags=["solution"]
# **Answer.** That makes 2,080 more weights for each arm, and the whole run has only 1,797 rounds.
# Each feature is one more direction in which the width starts large and must be explored. And $A$
# has an entry for each pair of features, so 33 times the features take over 1,000 times the memory.
# A richer model errs less in the end, but costs more on the way.

# %% [markdown]
# ## 5. A shift (15 minutes)
#
# LinUCB also assumes that the weights never change. In `Contextual/Linear-v0` the means really are
# linear in the features, and rewards are 0 or 1. With `shift=0.45`, every arm's reward moves to the
# next arm after 45% of the run. The features look just as they did, so nothing warns the agent.

# %%
WORLD = {"n_arms": 3, "n_features": 3, "horizon": 3000}
worlds = {
    "No shift": gym.make("Contextual/Linear-v0", **WORLD),
    "A shift at round 1,350": gym.make("Contextual/Linear-v0", shift=0.45, **WORLD),
}


def race(agents, runs):
    _, axes = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
    for (title, world), ax in zip(worlds.items(), axes, strict=True):
        evaluate(agents, world, runs=runs, loop="step").plot("regret", ax=ax)
        ax.set_title(title)
    axes[1].axvline(1350, color="grey", linestyle=":")
    axes[0].autoscale(axis="y")
    plt.show()


race({"LinUCB": "linucb", "blind": "thompson"}, runs=10)

# %% [markdown]
# **Question.** Just after the shift, LinUCB loses faster than the agent that ignores the features.
# Why? And why does its bonus not rescue it?

# %% [markdown] tags=["solution"]
# **Answer.** It picks the arm that used to be best, which is now seldom the best, while the blind
# agent is still right by luck. The width depends on $A$ alone, which records the features that were
# seen and nothing of the rewards. So bad predictions do not widen it, and the new rows must slowly
# outweigh the old ones.

# %% [markdown]
# ### Exercise 6: own agent
#
# Write one agent for hidden worlds like these two, where the shift may come at any time. Its mean
# regret must be below 200 with a shift, **and** below 130 without one. Start from `MyLinUCB`. Any
# idea is allowed; here are two.
#
# - **A discount.** In every round, multiply every arm's $A$ and $b$ by a $\gamma$ such as 0.995.
#   Add $(1 - \gamma) I$ to $A$, so that the penalty does not fade too.
# - **A restart.** Begin afresh every 500 rounds or so, or when the recent rewards fall well short
#   of their predictions.


# %%
class MyAgent:
    def __init__(self, problem, seed):
        self.n_arms, self.size = problem.n_arms, 1 + problem.n_features
        # BEGIN SOLUTION
        self.models = [(np.eye(self.size), np.zeros(self.size)) for _ in range(self.n_arms)]
        # END SOLUTION

    def act(self, obs):
        self.x = np.append(1.0, obs)
        # BEGIN SOLUTION
        return np.argmax([upper_bound(*model, self.x, 0.5) for model in self.models])
        # END SOLUTION

    def update(self, arm, reward):
        # BEGIN SOLUTION
        refill = 0.005 * np.eye(self.size)
        self.models = [(0.995 * gram + refill, 0.995 * totals) for gram, totals in self.models]
        self.models[arm] = updated(*self.models[arm], self.x, reward)
        # END SOLUTION


lab.check("own agent", MyAgent)

# %%
if lab.solved("own agent"):
    race({"LinUCB": "linucb", "yours": MyAgent}, runs=5)

# %% [markdown]
# ## A question on the theory
#
# Let each round's features be a one-hot vector that names one of $d$ groups, with no constant in
# front. What do LinUCB's prediction and width become? Which agent of lab 1 is that?

# %% [markdown] tags=["solution"]
# **Answer.** The matrix is diagonal, with the penalty plus $n$ for a group in which the arm was
# pulled $n$ times. So the prediction is nearly that group's average reward, and the width is
# nearly $1/\sqrt{n}$. It is a separate UCB for each group, with a constant in place of $\ln t$.

# %% [markdown]
# ## What to take away
#
# - A context-free agent can at best match the best fixed arm, and that may be worth very little.
# - LinUCB is a ridge regression for each arm, plus a bonus for features that the arm has not met.
# - The bonus measures missing data, not a wrong model. It notices neither a curve nor a shift.
# - Richer features cure the first, and forgetting the second. Both cost regret when not needed.
#
# **If you have time:** race `linucb`, `lin-thompson`, `kernel-ucb` and `squarecb` on `digits`. Then
# use `images` in place of `pixels`, so that every feature is 16 times as large. Which agents mind?

# %%
lab.progress()
