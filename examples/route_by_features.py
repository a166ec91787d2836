"""Route questions between language models by their features, when each model has a cost.

    python examples/route_by_features.py FILE --cost small=0 --cost large=0.1

FILE is a CSV file with a row for each question. Each model has a column that says whether its
answer was right, and the other columns are features, such as the subject and the length. A reward
is 1 for a right answer, less the model's cost: at 0.1, ten calls cost what one right answer is
worth. Without --cost, every True/False column is a model, and the most accurate one costs 0.1.

Features pay only where the best model differs between questions, and that depends on the costs. So
the routers are compared at several multiples of them. Then one is trained, saved and served.
"""

import argparse
import math
import tempfile
from pathlib import Path

import gymnasium as gym
import pandas as pd
from route_questions import read_grades

from bandit_agents import evaluate, load_agent, make_agent

DEFAULT_COST = 0.1
MULTIPLES = (0, 1, 2, 4)
BLIND = "thompson"


def model_and_cost(text):
    model, _, cost = text.rpartition("=")
    if not model or not 0 <= float(cost) < math.inf:
        raise ValueError(text)
    return model, float(cost)


def read_questions(path, costs):
    """The grades, the features and each model's cost."""
    table = pd.read_csv(path, encoding_errors="replace")
    # A count that is mostly 0 or 1 is still a feature.
    counts = [name for name in table.select_dtypes("number") if table[name].max() > 1]
    grades = read_grades(path, list(costs), ignored=counts)
    if not costs:
        costs = dict.fromkeys(grades, 0.0) | {grades.mean().idxmax(): DEFAULT_COST}
    features = table.drop(columns=grades.columns)
    if features.columns.empty:
        raise ValueError("it needs a column of features beside the models' grades.")
    return grades, features, pd.Series(costs)


def replay(grades, features, costs):
    """The questions in a random order, as a file may be sorted. Rewards are scaled to [0, 1]."""
    return gym.make(
        "bandit_envs:Contextual/Replay-v0",
        rewards=grades - costs,
        columns=list(grades),
        features=features,
        scale=(-costs.max(), 1),
        order="shuffle",
    )


def compare(grades, features, costs, router, runs, seed):
    """Each policy's reward per 100 questions, and the router's lead over the blind agent."""
    env = replay(grades, features, costs)
    results = evaluate({"router": router, "blind": BLIND}, env, runs=runs, seed=seed, checkpoints=1)
    unit = 100 * (1 + costs.max()) / len(grades)  # Undoes the scaling.
    scores = {f"always {model}": 100 * mean for model, mean in (grades - costs).mean().items()}
    for label, name in [("blind", f"{BLIND}, without features"), ("router", router)]:
        scores[name] = unit * results.mean(label, "reward")[0] - 100 * costs.max()
    best_fixed = 100 * (grades - costs).mean().max()
    lead, low, high = (unit * each for each in results.difference("router", "blind", "reward"))
    return {name: f"{score:.1f}" for name, score in scores.items()} | {
        "lead over the best fixed model": f"{scores[router] - best_fixed:+.1f}",
        f"lead over {BLIND}": f"{lead:+.1f}",
        "  its 95% interval": f"[{low:+.1f}, {high:+.1f}]",
    }


def trained(router, env, grades, features, costs, seed):
    """An agent that has met every question as a raw row, and has been paid in the true units."""
    agent = make_agent(router, env, seed=seed, low=-costs.max(), high=1)  # Takes env's encoding.
    rows, rewards = features.to_dict("records"), (grades - costs).to_numpy()
    for question in features.sample(frac=1, random_state=seed).index:
        arm = agent.act(rows[question])
        agent.update(arm, rewards[question, arm])
    return agent


def serve(state_file, row, models):
    """All that a service needs is the saved agent, which holds the encoding."""
    agent = load_agent(state_file)
    predictions = zip(models, agent.predicted_rewards(row), strict=True)
    print(f"\n{row}")
    print("  predicted rewards:", ", ".join(f"{name} {value:.2f}" for name, value in predictions))
    decision = agent.decide(row)  # Once it is graded: agent.learn(decision.id, grade - cost).
    print(f"  goes to {models[decision.arm]}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", help="a CSV file of features and grades")
    parser.add_argument(
        "--cost", type=model_and_cost, action="append", default=[], metavar="MODEL=COST"
    )
    parser.add_argument("--agent", default="linucb", help="a built-in agent that uses features")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    router, seed = arguments.agent, arguments.seed
    try:
        grades, features, costs = read_questions(arguments.file, dict(arguments.cost))
        env = replay(grades, features, costs)
    except (OSError, ValueError) as error:
        parser.error(f"Cannot use {arguments.file}: {error}")
    try:
        if not hasattr(make_agent(router, env), "predicted_rewards"):
            parser.error(f"{router} does not learn from features. Try linucb.")
        table = {
            f"costs x {times}": compare(
                grades, features, times * costs, router, arguments.runs, seed
            )
            for times in MULTIPLES
        }
    except ValueError as error:
        parser.error(str(error))

    for model, cost in costs.items():
        print(f"{model} is right on {grades[model].mean():.1%}, and costs {cost:g}.")
    print(*env.unwrapped.encoding.notes, sep="\n")
    print(f"\nReward per 100 questions, over {arguments.runs} orders of all {len(grades):,}")
    print(pd.DataFrame(table).to_string())
    print("The agents' figures include their learning. The intervals are for these questions only.")

    agent = trained(router, env, grades, features, costs, seed)
    rows = features[list(env.unwrapped.encoding.columns)].to_dict("records")
    first_models_lead = [(p := agent.predicted_rewards(row))[0] - p[1:].max() for row in rows]
    print("\nA saved router, on the questions that suit the first model most and least:")
    with tempfile.TemporaryDirectory() as folder:
        agent.save(state_file := Path(folder, "router.npz"))
        for extreme in max, min:
            serve(
                state_file, rows[first_models_lead.index(extreme(first_models_lead))], costs.index
            )


if __name__ == "__main__":
    main()
