# %% [markdown]
# # Lab 9: Arms with features
#
# A news site's items come and go, and none lasts long enough to be tested alone. In about an hour
# you will build one model that serves every item, even a new one, and see what it takes to stay
# safe when the rewards turn against it. You need the ideas of lab 7: ridge regression and LinUCB.
#
# **How the lab works.** Run the cells in order, with Shift+Enter. In each exercise, replace the
# line `raise NotImplementedError` with your code, and run the cell again. Its last line checks your
# answer and explains what is wrong. The first use of each built-in agent takes a few seconds,
# while it is compiled.

# %%
import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np

from bandit_agents import Problem, evaluate
from bandit_agents.labs import Lab

lab = Lab(9)

# %% [markdown]
# ## 1. Items that come and go (10 minutes)
#
# Twenty items are live, and every 100 visits the oldest gives way to a new one. Each item has five
# features, and so has each visitor. The items on offer in a round are its **candidates**.

# %%
NEWS = "Candidates/News-v0"
env = gym.make(NEWS)
problem = Problem.from_env(env)
obs, _ = env.reset(seed=0)
print("The visitor:", problem.features(obs).round(1))
print("The first three items:", problem.candidates(obs)[:3].round(1), sep="\n")

rates = []
for _ in range(300):
    env.step(0)
    rates.append(env.unwrapped.last_means)
_, ax = plt.subplots(figsize=(9, 4), layout="constrained")
image = ax.imshow(100 * np.transpose(rates), aspect="auto", interpolation="nearest", vmax=10)
plt.colorbar(image, label="chance of a click, in %", extend="max")
ax.set(xlabel="visit", ylabel="item's place", yticks=range(0, 20, 5))
ax.set(title="Some items are better than others, and each visitor has favourites")
plt.show()

# %% [markdown]
# An item is live for 2,000 visits. Shown one time in twenty, it gets about three clicks in its
# whole life. **Predict before you run it:** how much can Thompson sampling gain, if it takes each
# place for an arm and ignores the features?

# %%
blind = evaluate(["uniform", "thompson"], NEWS, runs=6)
blind.plot()
plt.show()

# %% [markdown]
# ## 2. One model for all items (25 minutes)
#
# What carries over to a new item is what we know of its features. So let one regression predict
# every click, from a vector $x$ that describes both the item $a$ and the visitor $u$. If $x$ merely
# joins the two, the visitor adds the same amount to every item. To learn who likes what, $x$ needs
# the **products** of the two sides.
#
# ### Exercise 1: crossing
#
# `items` has a row for each item. Return a row for each, with every product of $(1, a)$ and
# $(1, u)$. For $a = (2)$ and $u = (5, 7)$, that is $(1, 5, 7, 2, 10, 14)$.


# %%
def crossed(items, visitor):
    # BEGIN SOLUTION
    items = np.column_stack([np.ones(len(items)), items])
    return (items[:, :, None] * np.append(1.0, visitor)).reshape(len(items), -1)
    # END SOLUTION


lab.check("crossing", crossed)

# %% [markdown]
# The model keeps $V = I + \sum x x^\top$ and $b = \sum r\,x$, over the items that it has shown.
# It shows the item with the highest bound
#
# $$x^\top V^{-1} b + \alpha \sqrt{x^\top V^{-1} x}.$$
#
# ### Exercise 2: bounds
#
# Return the bound of each row of `inputs`. `matrix` is $V$, and `sums` is $b$.


# %%
def bounds(inputs, matrix, sums, alpha):
    # BEGIN SOLUTION
    solved = np.linalg.solve(matrix, inputs.T).T
    return solved @ sums + alpha * np.sqrt((solved * inputs).sum(axis=1))
    # END SOLUTION


lab.check("bounds", bounds)

# %% [markdown]
# Your functions now make two agents: one **joins** the two sides, and one **crosses** them. Beside
# them is the library's `portfolio`, which follows whichever of several learners is doing best.


# %%
def joined(items, visitor):
    return np.column_stack([np.ones(len(items)), items, np.tile(visitor, (len(items), 1))])


def shared_linucb(inputs_of):
    class SharedLinUCB:
        def __init__(self, problem, seed):
            size = inputs_of(np.zeros((1, 5)), np.zeros(5)).shape[1]
            self.problem, self.matrix, self.sums = problem, np.eye(size), np.zeros(size)

        def act(self, obs):
            self.inputs = inputs_of(self.problem.candidates(obs), self.problem.features(obs))
            return int(np.argmax(bounds(self.inputs, self.matrix, self.sums, alpha=0.2)))

        def update(self, arm, reward):
            self.matrix += np.outer(self.inputs[arm], self.inputs[arm])
            self.sums += reward * self.inputs[arm]

    return SharedLinUCB


if lab.solved("crossing", "bounds"):
    agents = {"joined": shared_linucb(joined), "crossed": shared_linucb(crossed)}
    shared = evaluate(agents | {"portfolio": "portfolio", "uniform": "uniform"}, NEWS, runs=3)
    shared.plot(band=None)
    plt.show()

# %% [markdown]
# **Question.** The joined model has 11 weights and the crossed one 36. Which should lead early in
# a run, and which late? What can neither of them learn about an item?

# %% [markdown] tags=["solution"]
# **Answer.** The joined model has less to learn, so it may lead at first. But it ranks the items
# alike for everyone, so its regret keeps a steeper slope. Neither can learn an item's own appeal,
# beyond what its features explain. That takes an effect for each id, as the library's agents have.

# %% [markdown]
# ## 3. When the rewards turn against you (20 minutes)
#
# A regression trusts that its weights stand still. Take 50 fixed arms whose means are linear in
# five features, and let all the means swing up and down together. The best arm never changes, but
# an arm that was tried in a good spell looks better than it is.
#
# The cure is an estimate that is unbiased in *every* round. Draw the arm from known chances $p$.
# With $S = \sum_i p_i\,x_i x_i^\top$, a pull of arm $a$ that loses $\ell$ gives **every** arm $i$
# the estimate
#
# $$\hat\ell_i = \ell\; x_i^\top S^{-1} x_a.$$
#
# ### Exercise 3: estimates
#
# `features` has a row for each arm. Return all the estimates.


# %%
def estimates(features, chances, arm, loss):
    # BEGIN SOLUTION
    return loss * features @ np.linalg.solve(features.T * chances @ features, features[arm])
    # END SOLUTION


lab.check("estimates", estimates)

# %%
if lab.solved("estimates"):
    features = np.column_stack([np.ones(9), np.linspace(-1, 1, 9)])
    chances, losses = np.arange(1, 10) / 45, features @ [0.5, 0.3]
    each = np.array([estimates(features, chances, arm, losses[arm]) for arm in range(9)])
    _, ax = plt.subplots(figsize=(9, 4), layout="constrained")
    ax.plot(features[:, 1], each[:-1].T, color="grey", linewidth=0.8)
    ax.plot(features[:, 1], each[-1], color="grey", linewidth=0.8, label="from one pull")
    ax.plot(features[:, 1], chances @ each, linewidth=3, label="their mean, by the chances")
    ax.plot(features[:, 1], losses, "o", label="true losses")
    ax.set(xlabel="the arm's feature", ylabel="loss")
    ax.set_title("Most are far off, but their mean is exact")
    ax.legend()
    plt.show()

# %% [markdown]
# `exp2` plays exponential weights on these estimates, and is proved safe against any adversary.
# `ftpl-spm-rv` first takes a forecast from each loss, so that the swings cancel. Nothing is proved
# for it. **Predict before you run it:** who wins where the means stand still, and who where they
# swing?

# %%
_, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained", sharey=True)
worlds = {"The means stand still": "Linear/Stochastic-v0", "They swing": "Linear/Constrained-v0"}
for ax, (title, world) in zip(axes, worlds.items(), strict=True):
    evaluate(["linucb", "exp2", "ftpl-spm-rv"], world, runs=60).plot(ax=ax)
    ax.set_title(title)
plt.show()

# %% [markdown]
# **Question.** Why is the estimate unbiased? Write the loss of arm $a$ as $x_a^\top\theta$, and
# average over $a$. What does it become if each arm's features are one-hot?

# %% [markdown] tags=["solution"]
# **Answer.** Its mean is $x_i^\top S^{-1} \sum_a p_a x_a x_a^\top \theta = x_i^\top S^{-1} S\,
# \theta = x_i^\top\theta$, whatever $\theta$ is in that round. With one-hot features $S$ is
# diagonal, and the estimate is EXP3's: $\ell / p_a$ for the arm that was pulled, and 0 for others.

# %% [markdown]
# ## A question on the theory
#
# Show that $\sum_i p_i\, x_i^\top S^{-1} x_i = d$, where $d$ is the number of features. Why does
# that make the number of arms matter so little?

# %% [markdown] tags=["solution"]
# **Answer.** Each term is the trace of $p_i\, S^{-1} x_i x_i^\top$, so the sum is the trace of
# $S^{-1} S$, which is $d$. For losses of at most 1, that sum bounds the mean of
# $\sum_i p_i\,\hat\ell_i^2$, which is what the estimates' noise costs in a round. With one-hot
# features it would be the number of arms, $K$. So the regret is about $\sqrt{dT \ln K}$ in place of
# $\sqrt{KT \ln K}$.

# %% [markdown]
# ## What to take away
#
# - When arms come and go, learn about their features, in one model for all.
# - Only products of an item's features and a visitor's can give each visitor their own ranking.
# - With features, the price of exploring depends on their number, and hardly on that of the arms.
# - A regression is quickest while the world stands still. Weighting by known chances is safer.
#
# **If you have time:** pass `env_kwargs={"shift": 0.5}` to the comparison in part 2, so that tastes
# change halfway. Then let your agent forget, by shrinking `matrix` and `sums` in every round.

# %%
lab.progress()
