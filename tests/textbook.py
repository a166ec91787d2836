"""Agents, adversaries and attacks as textbooks, papers, blogs and students write them.

They were written before the compiler, in many styles on purpose. Never change one to suit it.
"""

import math
from collections import deque, namedtuple
from math import log, sqrt

import numpy as np

TOLERANCE = 1e-4
EPS = 1e-12

Decision = namedtuple("Decision", ["id", "arm"])


class SlidingWindowUCB:
    """Garivier and Moulines (2011)."""

    def __init__(self, problem, seed, window=200, xi=0.6):
        self.n_arms = problem.n_arms
        self.window = window
        self.xi = xi
        self.history = deque()
        self.counts = np.zeros(self.n_arms, dtype=int)
        self.sums = np.zeros(self.n_arms)
        self.t = 0

    def act(self, obs):
        unseen = np.flatnonzero(self.counts == 0)
        if len(unseen) > 0:
            return int(unseen[0])
        padding = np.sqrt(self.xi * np.log(min(self.t, self.window)) / self.counts)
        return int(np.argmax(self.sums / self.counts + padding))

    def update(self, arm, reward):
        self.t += 1
        self.history.append((arm, reward))
        self.counts[arm] += 1
        self.sums[arm] += reward
        if len(self.history) > self.window:
            old_arm, old_reward = self.history.popleft()
            self.counts[old_arm] -= 1
            self.sums[old_arm] -= old_reward


def kl_bernoulli(p, q):
    p = min(max(p, EPS), 1 - EPS)
    q = min(max(q, EPS), 1 - EPS)
    return p * math.log(p / q) + (1 - p) * math.log((1 - p) / (1 - q))


def kl_upper_bound(mean, level, max_iterations=50):
    """The largest q with kl(mean, q) <= level, by bisection."""
    low, high = mean, 1
    for _ in range(max_iterations):
        if high - low < TOLERANCE:
            break
        middle = (low + high) / 2
        if kl_bernoulli(mean, middle) > level:
            high = middle
        else:
            low = middle
    return (low + high) / 2


class KLUCB:
    """Garivier and Cappé (2011)."""

    def __init__(self, problem, seed, c=0):
        self.K = problem.n_arms
        self.c = c
        self.N = np.zeros(self.K)
        self.S = np.zeros(self.K)
        self.t = 0

    def index(self, a):
        if self.N[a] == 0:
            return float("inf")
        level = math.log(self.t) + self.c * math.log(max(1, math.log(self.t)))
        return kl_upper_bound(self.S[a] / self.N[a], level / self.N[a])

    def act(self, obs):
        return np.argmax([self.index(a) for a in range(self.K)])

    def update(self, arm, reward):
        self.t += 1
        self.N[arm] += 1
        self.S[arm] += reward


class Exp3:
    """Auer, Cesa-Bianchi, Freund and Schapire (2002), figure 1."""

    def __init__(self, problem, seed, gamma=None):
        self.rng = np.random.default_rng(seed)
        self.k = k = problem.n_arms
        if gamma is None:
            gamma = min(1, math.sqrt(k * math.log(k) / ((math.e - 1) * (problem.horizon or 1000))))
        self.gamma = gamma
        self.weights = np.ones(k)
        self.probs = None

    def act(self, obs):
        self.probs = (1 - self.gamma) * self.weights / self.weights.sum() + self.gamma / self.k
        return self.rng.choice(self.k, p=self.probs)

    def update(self, arm, reward):
        estimate = reward / self.probs[arm]
        self.weights[arm] *= np.exp(self.gamma * estimate / self.k)
        self.weights /= self.weights.max()  # Avoid overflow.


class ThompsonSampling:
    """Agrawal and Goyal (2012), algorithm 2."""

    def __init__(self, problem, seed, prior=(1.0, 1.0)):
        self._rng = np.random.default_rng(seed)
        self.alpha = np.full(problem.n_arms, prior[0])
        self.beta = np.full(problem.n_arms, prior[1])

    def act(self, obs) -> int:
        theta = self._rng.beta(self.alpha, self.beta)
        return int(theta.argmax())

    def update(self, arm: int, reward: float) -> None:
        success = self._rng.binomial(1, reward)
        self.alpha[arm] += success
        self.beta[arm] += 1 - success


def softmax(x):
    z = np.exp(x - np.max(x))
    return z / np.sum(z)


class Exp4:
    """Lattimore and Szepesvári (2020), algorithm 11. It needs experts."""

    def __init__(self, problem, seed, gamma=0.0):
        self.problem = problem
        self.rng = np.random.default_rng(seed)
        n, k, m = problem.horizon or 1000, problem.n_arms, problem.n_experts
        self.eta = np.sqrt(2 * np.log(m) / (n * k))
        self.gamma = gamma
        self.scores = np.zeros(m)

    def act(self, obs):
        self.E = self.problem.advice(obs)
        Q = softmax(self.eta * self.scores)
        P = Q @ self.E
        self.P = P / P.sum()
        return int(self.rng.choice(len(self.P), p=self.P))

    def update(self, arm, reward):
        x_hat = np.ones(self.problem.n_arms)
        x_hat[arm] = 1 - (1 - reward) / (self.P[arm] + self.gamma)
        self.scores += self.E.dot(x_hat)


class GradientBandit:
    """Sutton and Barto (2018), section 2.8."""

    def __init__(self, problem, seed, step_size=0.1, use_baseline=True):
        self.rng = np.random.default_rng(seed)
        self.actions = np.arange(problem.n_arms)
        self.H = np.zeros(problem.n_arms)
        self.step_size = step_size
        self.use_baseline = use_baseline
        self.average_reward = 0
        self.time = 0

    @property
    def policy(self):
        return softmax(self.H)

    def act(self, obs):
        return self.rng.choice(self.actions, p=self.policy)

    def update(self, action, reward):
        self.time += 1
        self.average_reward += (reward - self.average_reward) / self.time
        baseline = self.average_reward if self.use_baseline else 0
        one_hot = np.zeros_like(self.H)
        one_hot[action] = 1
        self.H = self.H + self.step_size * (reward - baseline) * (one_hot - self.policy)


class EpsilonGreedy:
    def __init__(self, problem, seed, epsilon=0.1):
        self.rng = np.random.default_rng(seed)
        self.epsilon = epsilon
        self.counts = [0] * problem.n_arms
        self.values = [0 for _ in range(problem.n_arms)]

    def act(self, obs):
        if self.rng.random() < self.epsilon:
            return self.rng.integers(len(self.values))
        else:
            return self.values.index(max(self.values))

    def update(self, chosen_arm, reward):
        self.counts[chosen_arm] = self.counts[chosen_arm] + 1
        n = self.counts[chosen_arm]
        value = self.values[chosen_arm]
        self.values[chosen_arm] = ((n - 1) / float(n)) * value + (1 / float(n)) * reward


class SuccessiveElimination:
    """Slivkins (2019), section 1.3."""

    def __init__(self, problem, seed, scale=0.25):
        self.T = problem.horizon or 10_000
        self.scale = scale
        self.active = list(range(problem.n_arms))
        self.position = 0
        self.n = np.zeros(problem.n_arms, dtype=np.int64)
        self.mu = np.zeros(problem.n_arms)

    def radius(self, a):
        return sqrt(self.scale * log(self.T) / self.n[a])

    def act(self, obs):
        return self.active[self.position]

    def update(self, arm, reward):
        self.n[arm] += 1
        self.mu[arm] += (reward - self.mu[arm]) / self.n[arm]
        self.position += 1
        if self.position == len(self.active):
            best_lcb = max(self.mu[a] - self.radius(a) for a in self.active)
            self.active = [a for a in self.active if self.mu[a] + self.radius(a) >= best_lcb]
            self.position = 0


class UCB1:
    """Auer, Cesa-Bianchi and Fischer (2002), with ties broken at random."""

    exploration = 2

    def __init__(self, problem, seed):
        self.rng = np.random.default_rng(seed)
        self.n_arms = problem.n_arms
        self.pulls = np.zeros(self.n_arms)
        self.means = np.zeros(self.n_arms)

    def bonus(self, t):
        return np.sqrt(self.exploration * np.log(t) / self.pulls)

    def act(self, obs):
        for arm in range(self.n_arms):
            if self.pulls[arm] == 0:
                return arm
        ucb = self.means + self.bonus(self.pulls.sum())
        return int(self.rng.choice(np.where(ucb == ucb.max())[0]))

    def update(self, arm, reward):
        assert 0 <= reward <= 1, "rewards must be in [0, 1]"
        self.pulls[arm] += 1
        self.means[arm] += (reward - self.means[arm]) / self.pulls[arm]


class UCBTuned(UCB1):
    """Section 4 of the same paper."""

    def __init__(self, problem, seed):
        super().__init__(problem, seed)
        self.squares = np.zeros(self.n_arms)

    def bonus(self, t):
        variance = self.squares / self.pulls - self.means**2 + super().bonus(t)
        return np.sqrt(np.log(t) / self.pulls * np.minimum(1 / 4, variance))

    def update(self, arm, reward):
        super().update(arm, reward)
        self.squares[arm] += reward**2


class DiscountedThompson:
    """Gaussian Thompson sampling that forgets."""

    def __init__(self, problem, seed, discount=0.999):
        self.rng = np.random.default_rng(seed)
        self.discount = discount
        self.stats = np.zeros((problem.n_arms, 2))  # Weight and weighted reward.

    @staticmethod
    def posterior(weight, total):
        return total / (weight + 1), 0.5 / (weight + 1) ** 0.5

    def act(self, obs):
        best_arm, best_sample = None, -np.inf
        for arm, row in enumerate(self.stats):
            mean, std = self.posterior(row[0], row[1])
            sample = self.rng.normal(loc=mean, scale=std)
            if sample > best_sample:
                best_arm, best_sample = arm, sample
        return best_arm

    def update(self, arm, reward):
        self.stats *= self.discount
        self.stats[arm, 0] += 1
        self.stats[arm, 1] += reward


class DelayedExp3:
    """Exponential weights on losses, which remembers each decision until its reward comes."""

    def __init__(self, problem, seed, eta=0.02):
        self.rng = np.random.default_rng(seed)
        self.eta = eta
        self.losses = np.zeros(problem.n_arms)
        self.pending = {}
        self.next_id = 0

    def decide(self, obs):
        p = softmax(-self.eta * self.losses)
        arm = min(int(np.searchsorted(np.cumsum(p), self.rng.random())), len(p) - 1)
        self.next_id += 1
        self.pending[self.next_id] = (arm, p[arm])
        return Decision(self.next_id, arm)

    def learn(self, id, reward):
        arm, probability = self.pending.pop(id)
        self.losses[arm] += (1 - reward) / probability

    def act(self, obs):
        return self.decide(obs).arm

    def update(self, arm, reward):
        self.learn(self.next_id, reward)


def punish_the_favourite(view):
    means = np.full(view.n_arms, 0.6)
    if view.last_arm is not None:
        means[np.argmax(view.pulls)] = 0.3
        means[view.last_arm] -= 0.1
    return means


class RandomWalk:
    """Each arm's mean takes a Gaussian step in every round."""

    def __init__(self, sigma=0.01):
        self.sigma = sigma
        self.means = None

    def __call__(self, view):
        if self.means is None:
            self.means = view.rng.uniform(0.2, 0.8, size=view.n_arms)
        self.means = np.clip(self.means + view.rng.normal(0, self.sigma, view.n_arms), 0, 1)
        return self.means


def rotating_experts(view):
    """For experts: the good arm moves every 100 rounds, and only expert 0 follows it."""
    good = (view.t // 100) % view.n_arms
    means = [0.8 if arm == good else 0.4 for arm in range(view.n_arms)]
    advice = np.zeros((view.n_experts, view.n_arms))
    advice[0, good] = 1.0
    for expert in range(1, view.n_experts):
        advice[expert, expert % view.n_arms] = 1.0
    return means, advice


def swap_best_and_worst(view, means):
    corrupted = means.copy()
    best, worst = np.argmax(means), np.argmin(means)
    corrupted[best], corrupted[worst] = means[worst], means[best]
    return corrupted


class PromoteTarget:
    """After Jun, Li, Ma and Zhu (2018): push every arm below a target that is seldom pulled."""

    def __init__(self, target=-1, margin=0.1):
        self.target = target
        self.margin = margin
        self.attacks = 0

    def __call__(self, view, means):
        if view.pulls[self.target] > 0.9 * view.t:
            return means
        self.attacks += 1
        wanted = np.minimum(means, max(0, means[self.target] - self.margin))
        wanted[self.target] = means[self.target]
        return wanted


AGENTS = [
    SlidingWindowUCB,
    KLUCB,
    Exp3,
    ThompsonSampling,
    Exp4,
    GradientBandit,
    EpsilonGreedy,
    SuccessiveElimination,
    UCB1,
    UCBTuned,
    DiscountedThompson,
    DelayedExp3,
]
ADVERSARIES = [punish_the_favourite, RandomWalk(), rotating_experts]
ATTACKS = [swap_best_and_worst, PromoteTarget()]
