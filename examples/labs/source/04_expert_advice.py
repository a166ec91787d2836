# %% [markdown]
# # Lab 4: Expert advice on real data
#
# A post office has six machines that read handwritten digits. Some are good and some are poor, and
# nobody knows which. For each letter, you see what every machine thinks, and choose one digit. You
# then learn only whether the letter arrived. If it did not, you are not told the right digit.
#
# This is a **bandit with expert advice**. In about an hour you will write EXP4, the classic agent
# for it, and race it against FTPL-SPM and against PPO, a general method of deep reinforcement
# learning. You need regret from lab 1. Importance weighting, from lab 3, is explained again.
#
# **How the lab works.** Run the cells in order, with Shift+Enter. In each exercise, replace the
# line `raise NotImplementedError` with your code, and run the cell again. Its last line checks your
# answer and explains what is wrong. The first use of each built-in agent takes a few seconds.

# %%
import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import train_test_split
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

from bandit_agents import evaluate, trace
from bandit_agents.labs import Lab
from bandit_envs import experts_from_classifiers

lab = Lab(4)

# %% [markdown]
# ## 1. Meet the experts (10 minutes)
#
# The data are 1,797 real handwritten digits of 8 × 8 pixels, which ship with scikit-learn. We fit
# six classifiers on some of them, and keep the rest as the post. Each classifier is an **expert**,
# each digit is an **arm**, and an expert's **advice** is a probability for each arm.

# %%
images, labels = load_digits(return_X_y=True)
x, images, y, labels = train_test_split(
    images, labels, train_size=0.4, stratify=labels, random_state=0
)
experts = {
    "naive Bayes": GaussianNB().fit(x, y),
    "neighbours": KNeighborsClassifier(5).fit(x[:150], y[:150]),
    "ridge": RidgeClassifier().fit(x[-70:], y[-70:]),
    "small tree": DecisionTreeClassifier(max_depth=3, random_state=0).fit(x, y),
    "knows 0 to 4": KNeighborsClassifier(3).fit(x[y < 5], y[y < 5]),
    "guesser": DummyClassifier().fit(x, y),
}

# Each round draws one of the unseen images at random. The right digit pays 1, and the others 0.
env = experts_from_classifiers(images, labels, experts, order="resample", horizon=6000)
all_advice = env.spec.kwargs["advice"]
print("images, experts, arms:", all_advice.shape)

# %%
_, axes = plt.subplots(2, 2, figsize=(9, 5), width_ratios=[1, 2], layout="constrained")
for (left, right), digit in zip(axes, [2, 8], strict=True):
    row = np.argmax(labels == digit)
    left.imshow(images[row].reshape(8, 8), cmap="gray_r")
    left.set(title=f"The label is {digit}", xticks=[], yticks=[])
    shades = right.imshow(all_advice[row], cmap="gray_r", vmin=0, vmax=1, aspect="auto")
    right.set(title="The advice", xlabel="arm", xticks=range(10))
    right.set_yticks(range(len(experts)), list(experts))
    plt.colorbar(shades, label="probability")
plt.show()

# %% [markdown]
# The agent sees only the table on the right, never the image. To *follow* an expert is to draw an
# arm from its row. Regret now compares the agent with following the **best expert** throughout.
#
# ### Exercise 1: expert rewards
#
# `advice[t, k, a]` is the probability that expert `k` gives to digit `a` for image `t`, and
# `labels[t]` is the right digit. Return an array with the mean reward of following each expert.


# %%
def expert_rewards(advice, labels):
    # BEGIN SOLUTION
    on_the_right_digit = advice[np.arange(len(labels)), :, labels]  # images × experts
    return on_the_right_digit.mean(axis=0)
    # END SOLUTION


lab.check("expert rewards", expert_rewards)

# %%
if lab.solved("expert rewards"):
    _, ax = plt.subplots(figsize=(7, 3), layout="constrained")
    ax.bar_label(ax.barh(list(experts), expert_rewards(all_advice, labels)), fmt="%.3f", padding=3)
    ax.set(title="What the agent does not know", xlabel="mean reward", xlim=(0, 1))
    ax.invert_yaxis()
    plt.show()

# %% [markdown]
# **Question.** Thompson sampling won lab 1. What would it earn here, with the ten digits as its
# arms?

# %% [markdown] tags=["solution"]
# **Answer.** About 0.1. It ignores the advice and looks for the best fixed digit, but each digit is
# right about a tenth of the time. What can be learnt here is whom to believe, not which arm to
# pull.

# %% [markdown]
# ## 2. Build EXP4 (25 minutes)
#
# EXP4 keeps a weight $w_k$ on each of the $K$ experts; the weights sum to 1. It picks an expert by
# weight and follows it. If $\pi_{k,a}$ is expert $k$'s advice for arm $a$, the chance of that arm
# is
#
# $$P_a = \sum_k w_k\, \pi_{k,a}.$$
#
# ### Exercise 2: mixture
#
# Return the array $P$. `advice` has a row for each expert, and a column for each arm.


# %%
def mixture(weights, advice):
    # BEGIN SOLUTION
    return weights @ advice
    # END SOLUTION


lab.check("mixture", mixture)

# %% [markdown]
# Say we pull arm $a$, and it has the loss 1 − reward. That tells us about **every** expert who
# advised $a$, not only the one that we followed. Each is charged in proportion to its advice:
#
# $$\hat\ell_k = \pi_{k,a}\, \frac{1 - \text{reward}}{P_a}.$$
#
# Dividing by $P_a$ is *importance weighting*. An arm that is pulled one time in ten counts ten
# times when it is. So on average, each expert is charged exactly what following it would have lost.
#
# ### Exercise 3: estimates
#
# Return the array $\hat\ell$, with one entry for each expert. `chance` is the number $P_a$.


# %%
def loss_estimates(advice, arm, reward, chance):
    # BEGIN SOLUTION
    return advice[:, arm] * (1 - reward) / chance
    # END SOLUTION


lab.check("estimates", loss_estimates)

# %% [markdown]
# Let us test "on average". We play 10,000 rounds with equal weights, and never look at a label
# except to pay the reward.

# %%
if lab.solved("expert rewards", "mixture", "estimates"):
    rng = np.random.default_rng(0)
    equal = np.full(len(experts), 1 / len(experts))
    estimates = []
    for row in rng.integers(len(labels), size=10_000):
        chances = mixture(equal, all_advice[row])
        arm = rng.choice(10, p=chances / np.sum(chances))
        reward = float(arm == labels[row])
        estimates.append(loss_estimates(all_advice[row], arm, reward, chances[arm]))

    print(f"{'mean loss':<14}{'estimated':>10}{'true':>8}")
    true = 1 - np.asarray(expert_rewards(all_advice, labels))
    for name, estimate, loss in zip(experts, np.mean(estimates, axis=0), true, strict=True):
        print(f"{name:<14}{estimate:>10.3f}{loss:>8.3f}")

# %% [markdown]
# It remains to turn the summed estimates $L_k$ into weights. EXP4 uses **exponential weights**,
# with a learning rate $\eta$ that falls with the round $t$. With $N$ arms,
#
# $$w_k = \frac{e^{-\eta L_k}}{\sum_j e^{-\eta L_j}}, \qquad \eta = \sqrt{\frac{\ln K}{t N}}.$$
#
# Its expected regret is at most $2\sqrt{T N \ln K}$, whatever the data. The number of experts
# enters only through its logarithm, because each round informs us about all of them.
#
# ### Exercise 4: exp4
#
# Write `expert_weights` and `update`. The check plays your agent beside the library's, and compares
# their weights in every round. It also tries very large losses.


# %%
class MyEXP4:
    def __init__(self, problem, seed):
        self.problem = problem  # It has n_experts and n_arms.
        self.rng = np.random.default_rng(seed)
        self.losses = np.zeros(problem.n_experts)
        self.t = 1

    def expert_weights(self):
        # BEGIN SOLUTION
        eta = np.sqrt(np.log(self.problem.n_experts) / (self.t * self.problem.n_arms))
        weights = np.exp(-eta * (self.losses - self.losses.min()))
        return weights / weights.sum()
        # END SOLUTION

    def act(self, obs):
        # Both are kept for update().
        self.advice = self.problem.advice(obs)
        self.chances = mixture(self.expert_weights(), self.advice)
        return self.rng.choice(self.problem.n_arms, p=self.chances)

    def update(self, arm, reward):
        # BEGIN SOLUTION
        self.losses += loss_estimates(self.advice, arm, reward, self.chances[arm])
        self.t += 1
        # END SOLUTION


lab.check("exp4", MyEXP4)

# %% [markdown]
# Here is whom it trusts over one run, beside FTPL-SPM. The expert form of FTPL-SPM perturbs the
# experts' losses, follows the leader, and finds $1/P_a$ by resampling. The weights are on a
# logarithmic scale, so that the small ones can be told apart.

# %%
if lab.solved("exp4"):
    _, axes = plt.subplots(2, figsize=(9, 6), sharex=True, layout="constrained")
    for agent, ax in zip([MyEXP4, "ftpl-spm"], axes, strict=True):
        trace(agent, env, every=20).plot("expert_weights", ax=ax)
        ax.set(yscale="log", ylim=(1e-4, 1.2))
    plt.show()

# %% [markdown]
# **Question.** Which experts fade fastest? Compare with the bar chart. Does it matter much that
# EXP4 has still not chosen between the best two?

# %% [markdown] tags=["solution"]
# **Answer.** On average a worse expert fades faster: the difference in $L$ grows with the gap in
# reward. The best two are only 0.01 apart, so following the runner-up costs little, for the same
# reason that it is hard to tell from the best. EXP4's small weights are noisy, and can be out of
# order: one miss on a rare arm is divided by a tiny $P_a$, which makes a cliff. FTPL-SPM's heavy
# tail keeps more weight on the poor experts, which is its insurance against a change.

# %% [markdown]
# ## 3. Against deep reinforcement learning (10 minutes)
#
# **PPO** trains a neural network from observations to arms, by nudging it towards the choices that
# paid. Here it is Stable-Baselines3's PPO, learning as it plays. It gets the same 60 numbers as the
# others, but nobody tells it that they are advice, or that number 13 has to do with digit 3.
#
# **Predict before you run it:** who is ahead after 500 rounds, and who earns most at the end? The
# cell takes ten seconds or so.

# %%
results = evaluate(["exp4", "ftpl-spm", "sb3-ppo"], env, runs=3, checkpoints=24)
print(results)


def show(results):
    _, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    results.plot(ax=left)
    left.set_title("Regret against the best expert")
    for name, line in zip(results, left.lines, strict=True):
        earned = np.diff(results[name].reward.mean(axis=0), prepend=0)
        style = {"color": line.get_color(), "ls": line.get_ls(), "marker": line.get_marker()}
        right.plot(results.rounds, earned / np.diff(results.rounds, prepend=0), label=name, **style)
    if lab.solved("expert rewards"):
        best = max(expert_rewards(all_advice, labels))
        right.axhline(best, color="grey", linewidth=4, alpha=0.4, label="best expert")
    right.set(title="Recent reward", xlabel="round", ylabel="reward a round")
    right.legend(frameon=False)
    plt.show()


show(results)

# %% [markdown]
# **Question.** Why does PPO start so badly? Its regret curve then turns *down*. What can it do that
# EXP4 cannot? Which would you use for 1,000 letters, and which for a million?

# %% [markdown] tags=["solution"]
# **Answer.** PPO starts by guessing, and must learn thousands of network weights from rewards
# alone. EXP4 starts from the experts' average, and has six numbers to learn. But EXP4 only ever
# follows one expert at a time, with weights that ignore the letter in hand. PPO can combine them:
# it can side with the majority, or believe an expert only about the digits that it knows. So it can
# earn more than the best expert. EXP4 wins on 1,000 letters. On a million, PPO probably does, at
# far more computing time and with no guarantee if the post changes. Three runs give wide bands, so
# raise `runs` before you trust a small difference.

# %% [markdown]
# ## 4. Beat the best expert (15 minutes)
#
# Can you have both EXP4's quick start and PPO's finish?
#
# ### Exercise 5: own agent
#
# Write an agent that earns clearly more than the best expert. The check uses a hidden problem with
# 4 arms and 12 experts. Five of them are fairly good, and make their mistakes independently. The
# other seven are worse than chance. Any idea is allowed; here are two.
#
# - **A weighted vote.** Keep EXP4's weights, but most of the time pull the arm with the largest
#   $P_a$, and only now and then draw from $P$. Set `self.chances` to the chances that you really
#   used, or the estimates will be biased.
# - **Track records.** For each expert, keep the average reward of the pulls that it advised. Let
#   the experts vote, with more say for a better record.


# %%
class MyAgent(MyEXP4):
    def act(self, obs):
        # BEGIN SOLUTION
        self.advice = self.problem.advice(obs)
        votes = mixture(self.expert_weights(), self.advice)
        self.chances = 0.15 * votes
        self.chances[np.argmax(votes)] += 0.85
        return self.rng.choice(self.problem.n_arms, p=self.chances)
        # END SOLUTION


lab.check("own agent", MyAgent)

# %% [markdown]
# That problem was made for voting. Does your idea carry over to the real digits?

# %%
if lab.solved("own agent"):
    show(evaluate({"exp4": "exp4", "yours": MyAgent}, env, runs=5, checkpoints=24))

# %% [markdown]
# **Question.** When does a vote beat its best member, and when not? What have you given up?

# %% [markdown] tags=["solution"]
# **Answer.** A vote gains when several experts are about equally good and err on different images.
# Real classifiers tend to find the same images hard, which limits the gain. Part of the gain here
# has another cause: an expert with soft advice earns more if you take its favourite than if you
# draw from it. As the weights gather on one expert, the vote fades into that expert's favourite.
# The price is EXP4's guarantee: less exploration means noisier estimates, and an agent that is
# easier to mislead.

# %% [markdown]
# ## A question on the theory
#
# EXP4 has a regret of about $\sqrt{TN \ln K}$, with $K$ experts and $N$ arms. An agent that takes
# each expert for an arm has about $\sqrt{TK}$. Where does the saving come from, and when is there
# none?

# %% [markdown] tags=["solution"]
# **Answer.** One pull tells of every expert who gave that arm some chance, so EXP4 explores $N$
# arms and not $K$ experts. The experts cost only $\ln K$. So the first bound is the smaller only if
# $K > N \ln K$, which takes many more experts than arms: our six are too few. If each expert
# advises an arm of its own, no pull is shared and nothing is saved.

# %% [markdown]
# ## What to take away
#
# - With advice, the question changes from "which arm?" to "whom do I believe?".
# - One reward teaches you about every expert who advised that arm.
# - An agent that is built for the problem's structure learns in far fewer rounds than a general
#   one. The general one may find what that structure leaves out.
# - Low regret means matching a comparator. It says nothing of whether something better exists.
#
# **If you have time:** add 100 more guessers to `experts`, and see how little EXP4's regret grows.
# Or pass `experts_from_classifiers` your own data and models.

# %%
lab.progress()
